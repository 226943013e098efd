"""Sharing a few seconds of work with processes that take a second to start."""

import importlib
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from gfo._support.parallel import one_thread, starmap

T = TypeVar("T")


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

    from joblib.externals.loky import ProcessPoolExecutor

    waiting, pool = deque(range(len(tasks))), ProcessPoolExecutor(helpers)
    by_helpers: dict[int, Any] = {}

    def keep_a_helper_busy() -> None:
        pool.submit(_load, function.__module__).result()
        for place in _taken(waiting):
            by_helpers[place] = pool.submit(_call, function, tasks[place])
            by_helpers[place].exception()  # waits

    with ThreadPoolExecutor(helpers) as threads:
        try:
            for _ in range(helpers):
                threads.submit(keep_a_helper_busy)
            for place in _taken(waiting):
                with one_thread:
                    results[place] = function(*tasks[place])
                done()
            for place in sorted(set(range(len(tasks))) - results.keys()):
                # A helper that failed leaves its task to this process, which then names the cause.
                messages: list[Warning | str] = []
                with suppress(Exception):
                    results[place], messages = by_helpers[place].result()
                if place not in results:
                    with one_thread:
                        results[place] = function(*tasks[place])
                for message in messages:
                    warnings.warn(message, stacklevel=4)
                done()
        finally:
            waiting.clear()
            pool.shutdown(kill_workers=True)
    return [results[place] for place in range(len(tasks))]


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
