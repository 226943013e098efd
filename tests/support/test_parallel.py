import os
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import joblib
import numpy as np
import psutil
import pytest

import gfo
from gfo import protocol
from gfo._support.parallel import Workers

needs_processes = pytest.mark.skipif(
    joblib.cpu_count() < 2 or os.name != "posix", reason="it needs two cores and signals"
)


def have_ended(pids, seconds=30):
    def is_running(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + seconds
    while any(map(is_running, pids)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return not any(map(is_running, pids))


def test_workers_change_no_result(monkeypatch):
    monkeypatch.setattr("gfo.protocol._sets._WORTH_WORKERS", 0)
    shells = [((0, 1, 2), N) for N in range(20, 28)]
    assert np.array_equal(*(protocol.build(shells, effort=0.7, n_jobs=n) for n in (1, 2)))


@needs_processes
def test_workers_pass_on_their_warnings_and_end_with_the_block():
    def task():
        warnings.warn("from a worker", gfo.GFOWarning, stacklevel=1)
        return os.getpid()

    with pytest.warns(gfo.GFOWarning, match="from a worker"), Workers(2) as workers:
        pids = set(workers.starmap(task, [()] * 4))
    assert os.getpid() not in pids and have_ended(pids, seconds=0)


@needs_processes
def test_no_worker_outlives_a_caller_that_is_terminated():
    script = """
import os, pathlib, time
from gfo._support.parallel import Workers
def task():
    pathlib.Path(f"{os.getpid()}.pid").touch()
    time.sleep(600)
with Workers(2) as workers:
    list(workers.starmap(task, [()] * 2))
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL) as caller:
        while caller.poll() is None and len(list(Path().glob("*.pid"))) < 2:
            time.sleep(0.05)
        children = [child.pid for child in psutil.Process(caller.pid).children(recursive=True)]
        caller.send_signal(signal.SIGTERM)
    assert len(children) >= 2 and have_ended(children)
