"""Sharing a few seconds of work with processes that take a second to start."""

import importlib
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain, islice
from typing import Any, TypeVar

from gfo._support.parallel import one_thread, starmap

T = TypeVar("T")

#: In seconds: how long helpers wait for another call before they end.
_IDLE = 60


def _load(module: str) -> None:
    importlib.import_module(module)


def _call(function: Callable[..., T], task: tuple[Any, ...]) -> tuple[T, list[Warning | str]]:
    with one_thread, warnings.catch_warnings(record=True, action="always") as caught:
        return function(*task), [warning.message for warning in caught]


def share(
    function: Callable[..., T],
    tasks: Sequence[tuple[Any, ...]],
    n_jobs: int,
    done: Callable[[], object],
) -> list[T]:
    """Return `function(*task)` for each task, and call `done` as each ends.

    This process starts on the tasks at once, and `n_jobs - 1` helpers join in when they are ready.
    So the work never waits for a helper to start. A joblib backend that the user chose is obeyed.
    """
    results: dict[int, T] = {}
    helpers = _count_helpers(n_jobs, len(tasks))
    if not helpers:
        for place, result in enumerate(starmap(function, tasks, n_jobs if helpers is None else 1)):
            results[place] = result
            done()
        return list(results.values())

    pool, waiting = _pool(helpers), deque(range(len(tasks)))
    by_helpers: dict[int, Any] = {}

    def hand_over_a_task(_: Any) -> None:
        for place in islice(_taken(waiting), 1):
            by_helpers[place] = pool.submit(_call, function, tasks[place])
            by_helpers[place].add_done_callback(hand_over_a_task)

    try:
        for _ in range(helpers):
            pool.submit(_load, function.__module__).add_done_callback(hand_over_a_task)
        for place in chain(_taken(waiting), range(len(tasks))):
            if place in results:
                continue
            # A task that a helper failed at is done here too, where any error has its full cause.
            if place in by_helpers and not by_helpers[place].exception():
                results[place], messages = by_helpers[place].result()
                for message in messages:
                    warnings.warn(message, stacklevel=4)
            else:
                with one_thread:
                    results[place] = function(*tasks[place])
            done()
    finally:
        waiting.clear()
    return [results[place] for place in range(len(tasks))]


@lru_cache(maxsize=1)
def _kept_pool(helpers: int) -> Any:
    from joblib.externals.loky import ProcessPoolExecutor

    return ProcessPoolExecutor(helpers, timeout=_IDLE)


def _pool(helpers: int) -> Any:
    """Return the helpers of the last call, unless one of them has been killed since."""
    try:
        _kept_pool(helpers).submit(int)
    except RuntimeError:
        _kept_pool.cache_clear()
    return _kept_pool(helpers)


def _count_helpers(n_jobs: int, tasks: int) -> int | None:
    """Return how many helpers to start, or None if the user has chosen a backend."""
    if n_jobs == 1 or tasks < 2:
        return 0
    import joblib

    if not isinstance(joblib.parallel.get_active_backend()[0], joblib.parallel.LokyBackend):
        return None
    return int(min(joblib.effective_n_jobs(n_jobs), joblib.cpu_count(), tasks)) - 1


def _taken(waiting: deque[int]) -> Iterator[int]:
    """Yield items until none is left, while other threads take some too."""
    with suppress(IndexError):
        while True:
            yield waiting.popleft()
