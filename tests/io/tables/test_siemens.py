import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gfo import io, powder
from tests.io.samples import b_values, read_text
from tests.io.tables.samples import read


@pytest.mark.parametrize("name", ["a.dvs", "a.txt"])
@pytest.mark.parametrize(
    ("scaling", "b"),
    [("None", [0, 4000, 1000]), ("unity", [0, 1000, 1000]), ("Maximum", [0, 1000, 250])],
)
def test_siemens_blocks_and_scaling(name, scaling, b):
    content = (
        f"[directions=1]\nVector[0]=(1,0,0)\n[Directions = 3]\nNormalisation = {scaling}\n"
        "CoordinateSystem = prs\nVector[0] = ( 0, 0, 0 )\nVector[1] = (0,2,0)\nVector[2] = "
        "(0,0,1)\n"
    )
    with pytest.raises(ValueError, match="--block"):
        read_text(name, content, shape="linear", b_max=1000)
    for block in (3, "#2"):
        assert b_values(read_text(name, content, shape="linear", b_max=1000, block=block)) == b


def test_lund_waveform_indices_keep_shells_apart():
    Path("a.dvs").write_text(
        "[directions=2]\nfwfMode = 1\nvector[0]=(1,0,0,1)\nvector[1]=(0,1,0,2)\n"
    )
    assert powder.shells(io.read_protocol("a.dvs", shape="linear", b_max=900)).tolist() == [0, 1]


def test_vectors_go_by_their_index():
    content = "[directions=2]\nvector[1]=(0,0,1) # last\nvector[0]=(0,0.5,0)\n"
    assert b_values(read_text("a.dvs", content, shape="linear", b_max=800)) == [200, 800]


def test_siemens_layout(tmp_path, linear_table):
    io.write_btensors(tmp_path / "a.dvs", linear_table)
    text = (tmp_path / "a.dvs").read_text()
    assert "[directions=25]\nNormalization = None\nCoordinatesystem = xyz\n" in text
    v = np.array(re.findall(r"vector\[\d+\]=\((.*),(.*),(.*)\)", text), float)
    assert_allclose(2 * v[:, :, None] * v[:, None], linear_table, atol=1e-7)
    with pytest.raises(ValueError, match="cut short"):
        read(tmp_path, "b.dvs", text[:-5], shape="linear")
    with pytest.raises(ValueError, match="b_max"):
        read(tmp_path, "b.dvs", text.split("\n", 1)[1], shape="linear")
    assert_allclose(
        io.read_btensors(tmp_path / "b.dvs", shape="linear", b_max=1000),
        linear_table / 2,
        atol=1e-7,
    )


@pytest.mark.parametrize("ending", [");", ",)", ", ) ;"])
def test_the_endings_that_real_rows_have(ending):
    text = f"[directions=2]\nvector[0] = (1.0,0.0,0.0{ending}\nvector[1] = (0,0.5,0{ending}\n"
    assert b_values(read_text("a.dvs", text, shape="linear", b_max=1000)) == [1000, 250]
