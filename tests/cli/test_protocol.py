import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from tests import oracles


def test_shells_by_name(run):
    run(
        "protocol linear:1000:7 PTE:2000:6 -0.25:500:6 --sets shipped 0,1,2:3000:6 ste:700:3 "
        "0.4/3,0.4/3,0.4/3:3 -o a.mat"
    )
    rows = gfo.powder.describe(gfo.io.read_protocol("a.mat"))
    expected = [(3, 0.4, 0), (6, 0.5, -0.25), (3, 0.7, 0), (7, 1, 1), (6, 2, -0.5), (6, 3, 0.5)]
    assert_allclose([row[:3] for row in rows], expected, atol=1e-9)
    in_python = gfo.protocol.build([("linear", 1, 7)], units="ms/µm²", sets="shipped")
    assert np.array_equal(in_python, gfo.protocol.build(["LTE:1000:7"], sets="shipped"))


@pytest.mark.parametrize("name", ["a.bval", "a.dvs", "tensor5.dat", "dti_vectors_input.txt"])
def test_shapes_go_beside_a_table_or_into_tables_of_their_own(run, name):
    line = f"protocol linear:1000:7 planar:2000:6 --b0 2 --sets shipped -o {name} -o all.npy"
    assert "--split" in run(line)
    (shapes,) = Path().glob("*.bdelta")
    assert_allclose(gfo.io.read_btensors(name, shape=shapes), np.load("all.npy"), atol=1e-5)
    assert "Rank for DTI 7" in run(f"evaluate {name} --shape {shapes}")
    assert "note" not in run(line + " --split")
    for shape, count in (("linear", 8), ("planar", 7)):
        own = Path(shape, name) if name[0] != "a" else name.replace(".", f"_{shape}.")
        table = gfo.io.read_btensors(own, shape=shape)
        assert len(table) == count and not table[0].any()
        assert_allclose(table, np.load(f"all_{shape}.npy"), atol=1e-5)


def test_a_low_b_in_s_per_mm2_is_questioned_first(run):
    assert "b = 40 looks like s/mm²" in run("protocol 0,0,40:6 --sets shipped -o b.bval")
    assert "note" not in run("protocol linear:40000:6 --sets shipped -o c.bval")


def test_only_folders_are_removed_from_the_recorded_command(run):
    Path("study").mkdir()
    shutil.copy(oracles.WAVE_FILE, "study/w_AB.txt")
    shells = "linear:2000/3:6 study/w_AB.txt:3000/2:2"
    run(f"protocol {shells} --duration 1/10 --effort 0.05 -o study/f.b")
    assert (
        "gfo protocol linear:2000/3:6 w_AB.txt:3000/2:2 --duration 1/10"
        in Path("study/f.b").read_text()
    )
