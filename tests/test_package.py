import dataclasses
import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gfo

MODULES = [found.name for found in pkgutil.walk_packages(gfo.__path__, "gfo.")]


def test_the_core_needs_nothing_heavy():
    script = """
import sys, gfo
gfo.evaluate.cv(gfo.optimize(60, effort=0.05), (0, 1, 2), (0.1, 0.1, 2.8))
gfo.evaluate.invariants([1] * 12, gfo.load(12), 2)
gfo.powder.weights(gfo.protocol.build([((0, 1, 2), 6)], effort=0.1))
print(*sys.modules)
"""
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    heavy = {
        "spherical",
        "quaternionic",
        "numba",
        "matplotlib",
        "nibabel",
        "h5py",
        "dipy",
        "gfo.io",
    }
    assert not heavy & set(loaded.stdout.split())


@pytest.mark.parametrize(
    "code", ["gfo.load(44)", "import gfo.cli; gfo.cli.main(['list'])", "dir(gfo), gfo.io.FORMATS"]
)
def test_loading_a_set_waits_for_no_scipy(code):
    script = f"import sys, gfo; {code}; assert 'scipy' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_average_does_not_import_the_optimiser(saved_scan):
    script = """
import sys, gfo.cli
assert not gfo.cli.main("average k.nii k.txt -o m.nii --weighted --sigma 0.1 --exclude 3".split())
assert not {"gfo.optimize", "gfo._audit"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_lazy_names_are_listed_and_can_be_called():
    script = """
import gfo
assert {"load", "optimize", "io", "Prior"} <= set(dir(gfo)) and gfo.optimize(2).shape == (2, 3, 3)
from gfo import *
assert optimize.refine and all(name in globals() for name in gfo.__all__)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    for module in (gfo, gfo.io, gfo.powder):  # type checkers read the list in the stub
        stub = Path(module.__file__ + "i").read_text()
        assert set(re.findall(r'"(\w+)",', stub)) == set(module.__all__)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "nibabel", None)
    with pytest.raises(ImportError, match="pip install nibabel"):
        gfo.io.average_nifti("a.nii", np.zeros((1, 3, 3)), "b.nii")


def test_public_functions_have_a_short_signature():
    for module in map(importlib.import_module, ["gfo", *(m for m in MODULES if "._" not in m)]):
        for value in (getattr(module, name) for name in getattr(module, "__all__", [])):
            if inspect.isfunction(value) or dataclasses.is_dataclass(value):
                assert "numpy." not in str(inspect.signature(value)), value
