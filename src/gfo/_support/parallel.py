"""The one parallel map, and progress bars. Neither changes a result."""

import numbers
import os
import threading
import time
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import ContextDecorator, contextmanager
from functools import cache
from typing import Any, TypeVar

from gfo._support.messages import GFOWarning, warn

T = TypeVar("T")
#: In seconds: how often a worker process checks that its parent is still alive.
_PARENT_CHECK_INTERVAL = 0.2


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


class Workers:
    """A map over joblib's workers, which end when the `with` block does.

    Starting processes takes a second or two, so callers pass `n_jobs=1` for shorter work.
    A backend that the user chose with `joblib.parallel_config` is obeyed, and is left running.
    """

    def __init__(self, n_jobs: int) -> None:
        self.n_jobs = n_jobs
        self._owns_processes = False

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if self._owns_processes:
            from joblib.externals.loky import get_reusable_executor

            # Otherwise they idle for minutes, and a parent that is itself a worker cannot exit.
            get_reusable_executor(reuse=True).terminate(kill_workers=error_type is not None)

    def starmap(self, function: Callable[..., T], tasks: list[tuple[Any, ...]]) -> Iterator[T]:
        """Yield `function(*task)` for each task, in order."""
        if self.n_jobs == 1 or len(tasks) < 2:
            for task in tasks:
                with one_thread:
                    result = function(*task)
                yield result
            return
        from joblib import delayed

        calls = (delayed(_call)(function, task, os.getpid()) for task in tasks)
        for result, messages in self._pool()(calls):
            for message in messages:
                warn(message)
            yield result

    def _pool(self) -> Any:
        import joblib

        backend, _ = joblib.parallel.get_active_backend()
        options: dict[str, Any] = {"n_jobs": self.n_jobs, "max_nbytes": None}
        if backend.supports_return_generator:
            options["return_as"] = "generator"
        if isinstance(backend, joblib.parallel.LokyBackend):
            options |= {"initializer": _exit_with_parent, "initargs": (os.getpid(),)}
            self._owns_processes = backend.effective_n_jobs(self.n_jobs) > 1
        return joblib.Parallel(**options)


def _call(function: Callable[..., T], task: tuple[Any, ...], caller: int) -> tuple[T, list[str]]:
    """Return the result of a task, and the warnings that the calling process has not seen."""
    if os.getpid() == caller:
        with one_thread:
            return function(*task), []
    with one_thread, warnings.catch_warnings(record=True, action="always") as caught:
        result = function(*task)
    return result, [str(item.message) for item in caught if item.category is GFOWarning]


def _exit_with_parent(parent: int) -> None:
    """End this worker process when its parent is gone, even if that was killed by a signal."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_PARENT_CHECK_INTERVAL)
        os._exit(1)

    # On Windows the parent's number never changes, and a launcher may stand between the two.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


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
