from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gfo import io, powder
from tests.io.images.samples import TABLE, U, averaged
from tests.oracles import save_image


def stejskal_tanner(Delta, te, blank=False):
    """Rows at b = 1000 s/mm², with pulses of 10 ms."""
    G = np.sqrt(1e9 / (Delta - 0.01 / 3)) / (2.675222e8 * 0.01)
    rows = np.column_stack([U, np.tile([G, Delta, 0.01, te], (7, 1))])
    rows[0, 3 : 7 if blank else 4] = 0
    return rows


@pytest.mark.parametrize("header", ["VERSION: STEJSKALTANNER", "%--x--y--z--|G|--DELTA--", ""])
@pytest.mark.parametrize("blank", [False, True])
def test_a_camino_scheme_keeps_its_diffusion_times_apart(run, header, blank):
    rows = np.vstack([stejskal_tanner(Delta, 0.08, blank) for Delta in (0.04, 0.02)])
    np.savetxt("a.scheme", rows, "%.8f", header=header, comments="")
    scan = io.read_protocol("a.scheme")
    assert_allclose(scan.btens, np.tile(TABLE, (2, 1, 1)), atol=1e-5)
    assert set(scan.te) == {0.08} and scan.timing["Delta"][[1, 8]].tolist() == [0.04, 0.02]
    save_image("a.nii", np.repeat([1000.0, 550, 1000, 450], [1, 6, 1, 6]))
    assert "differ in Delta" in run("average a.nii a.scheme --shape linear -o m.nii")
    assert averaged() == [1000] * (1 if blank else 2) + [450, 550]


@pytest.mark.parametrize(("b", "version"), [(1e3, "BVECTOR"), (1e9, "BVECTOR"), (1e9, "2")])
def test_a_camino_scheme_of_b_vectors(b, version):
    rows = np.column_stack([U, b * U.any(axis=1)])
    np.savetxt("a.scheme", rows, header=f"VERSION: {version}", comments="")
    assert_allclose(io.read_btensors("a.scheme"), TABLE, atol=1e-9)


@pytest.mark.parametrize("names", ["gx,gy,gz,Delta,delta,TE,b,TR", "TE,G,delta,gz,gy,gx,Delta,TR"])
def test_an_mdt_protocol_in_any_order(names):
    known = ["gx", "gy", "gz", "G", "Delta", "delta", "TE"]
    columns = dict(zip(known, stejskal_tanner(0.03, 0.06).T, strict=True))
    columns |= {"b": 1e9 * U.any(axis=1), "TR": np.full(7, 7.1)}
    np.savetxt("a.prtcl", np.transpose([columns[n] for n in names.split(",")]), header=names)
    scan = io.read_protocol("a.prtcl")
    assert_allclose(scan.btens, TABLE, atol=1e-5)
    assert powder.describe(scan)[1].timing == {"Delta": 0.03, "delta": 0.01, "te": 0.06, "tr": 7.1}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0 0 1 40 0.03 0.01 0.06", "T/m"),
        ("0 0 1 0.04 30 10 60", "in seconds"),
        ("0 0 1 0.04 0.01 0.03 0.06", "swap"),
        ("VERSION: STEJSKALTANNER\n0 0 1 1000", "where 7 were expected"),
        ("VERSION: GRADIENT_WAVEFORM\n1 0.01 0 0 1", "only BVECTOR"),
        ("#gx,gy,gz,TE\n0 0 1 0.06", "either b, or G"),
        ("#gx,gy,gz,b,TE,TR\n0 0 1 1e9 0.06", "where 6 were expected"),
        ("#gx,gy,gz,b,TE,TR\n0 0 1 1e9 60 4", "all times in seconds, or all in ms"),
        ("1 0 0 1000 70 400 6000", "--columns x,y,z,b,TE,TI,TR"),
        ("1 0 0 1000 70 nan", "--columns"),
        ("1 0 0 1000 0.07", "--columns"),
    ],
)
def test_bad_timed_tables_name_the_cause(content, cause):
    Path("a.txt").write_text(content + "\n")
    with pytest.raises(ValueError, match=cause):
        io.read_protocol("a.txt")


def test_a_heading_in_capitals_tells_the_two_deltas_by_their_size():
    np.savetxt("a.prtcl", stejskal_tanner(0.03, 0.06), header="GX,GY,GZ,G,DELTA,DELTA,TE")
    scan = io.read_protocol("a.prtcl")
    assert_allclose(scan.btens, TABLE, atol=1e-5)
    assert scan.timing["delta"][1] == 0.01


@pytest.mark.parametrize("header", ["gx,gy,gz,b,maxG", "x y z b maxG"])
def test_a_named_fifth_column_is_no_b_delta(header):
    np.savetxt("a.prtcl", np.column_stack([U, 1e9 * U.any(axis=1), np.full(7, 0.3)]), header=header)
    assert_allclose(io.read_btensors("a.prtcl"), TABLE, atol=1e-9)


@pytest.mark.parametrize("unit", [1, 1e3])
@pytest.mark.parametrize("is_headed", [False, True])
def test_named_columns_of_a_relaxation_study(run, unit, is_headed):
    vectors = np.column_stack([U, 1e3 * U.any(axis=1)])
    times = unit * np.array([[0.07, 0.4, 6], [0.07, np.nan, 6], [0.1, 0.4, 6]])
    rows = np.column_stack([np.tile(vectors, (3, 1)), np.repeat(times, 7, axis=0)])
    np.savetxt("a.txt", rows, header="x y z b TE TI TR" * is_headed)
    columns = None if is_headed else "x,y,z,b,TE,TI,TR"
    scan = io.read_protocol("a.txt", columns=columns)
    assert_allclose(scan.btens, np.tile(TABLE, (3, 1, 1)), atol=1e-9)
    assert_allclose(scan.timing["ti"], np.repeat([0.4, np.nan, 0.4], 7))
    save_image("a.nii", np.repeat([1.0, 2, 3], 7))
    run("average a.nii a.txt -o m.nii" + f" --columns {columns}" * (not is_headed))
    assert averaged() == [1, 2, 3] * 2


def test_a_column_can_be_skipped_but_not_misspelled():
    np.savetxt("a.txt", np.column_stack([np.arange(7), U, 1e3 * U.any(axis=1)]))
    assert_allclose(io.read_btensors("a.txt", columns="skip,x,y,z,b"), TABLE, atol=1e-9)
    with pytest.raises(ValueError, match="unknown name 'TEE'"):
        io.read_btensors("a.txt", columns="TEE,x,y,z,b")
