"""Parallel maps and progress bars that leave results unchanged."""

import numbers
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ContextDecorator, contextmanager
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401 (it has a BLAS of its own, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _OneThread(ContextDecorator):
    """Holds BLAS at one thread while any thread of this process is inside.

    Sums then run in one order whatever `n_jobs` is, and our small matrices go faster too.
    It also decorates cached functions, whose last bits must not depend on who called them first.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._depth:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._depth += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._limit.restore_original_limits()


one_thread = _OneThread()


def check_jobs(n_jobs: Any) -> int:
    """Return a valid number of workers."""
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a positive integer, or -1 for all cores; got {n_jobs!r}")
    return int(n_jobs)


def _call(function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    with one_thread:
        return function(*arguments)


def starmap(
    function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], n_jobs: int
) -> Iterator[T]:
    """Yield `function(*task)` in order, on joblib's active backend unless `n_jobs` is 1."""
    if n_jobs == 1:
        return (_call(function, task) for task in tasks)
    from joblib import Parallel, delayed

    try:
        pool = Parallel(n_jobs=n_jobs, max_nbytes=None, return_as="generator")
    except ValueError:  # a backend that can only return everything at once
        pool = Parallel(n_jobs=n_jobs, max_nbytes=None)
    return iter(pool(delayed(_call)(function, task) for task in tasks))


@contextmanager
def progress_bar(total: int | None, label: str, show: bool | None) -> Iterator[Any]:
    """Yield a tqdm bar. With `show` None it appears only on a terminal, and after a second."""
    from tqdm import tqdm

    hidden = None if show is None else not show
    options = {"delay": 0 if show else 1, "leave": False, "miniters": 0}
    with tqdm(total=total, desc=label, disable=hidden, **options) as bar:
        yield bar


def tracked(items: Collection[T], label: str, show: bool | None = None) -> Iterator[T]:
    """Yield the items, under a `progress_bar`."""
    with progress_bar(len(items), label, show) as bar:
        for item in items:
            yield item
            bar.update()
