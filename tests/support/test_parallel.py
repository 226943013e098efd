import os
import time
import warnings

import joblib
import numpy as np
import pytest

import gfo
from gfo import protocol
from gfo._support.sharing import share


def test_helpers_change_no_result():
    shells = [((0, 1, 2), N) for N in range(20, 28)]
    assert np.array_equal(*(protocol.build(shells, effort=0.7, n_jobs=n) for n in (1, 2)))


@pytest.mark.skipif(joblib.cpu_count() < 2, reason="a helper needs a core")
def test_a_helper_takes_tasks_and_its_warnings_arrive(tmp_path):
    def task(main):
        if os.getpid() != main:
            warnings.warn("from a helper", gfo.GFOWarning, stacklevel=1)
            (tmp_path / "seen").touch()
        for _ in range(600):  # this process waits until the helper has had its turn
            time.sleep(0 if (tmp_path / "seen").exists() else 0.1)
        return os.getpid()

    task.__module__ = "os"
    with pytest.warns(gfo.GFOWarning, match="from a helper"):
        assert len(set(share(task, [(os.getpid(),)] * 2, 2, list))) == 2
