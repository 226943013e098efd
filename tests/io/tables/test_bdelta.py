from pathlib import Path

import numpy as np
import pytest

import gfo
from gfo import io, powder
from tests.io.samples import U, fsl


def test_a_shape_for_each_volume_comes_from_a_file():
    fsl(2000, np.tile(U, (2, 1)))
    Path("shapes.txt").write_text("LTE\n" * 7 + "STE\n" * 7)
    Path("a.bdelta").write_text("1 " * 7 + "0 " * 7)
    for shape in (None, "shapes.txt", Path("a.bdelta")):
        assert powder.shells(io.read_btensors("a.bval", shape=shape)).tolist() == [1] * 7 + [0] * 7
    with pytest.warns(gfo.GFOWarning, match="gives other shapes"):
        io.read_btensors("a.bval", shape="linear")
