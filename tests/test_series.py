"""Series and their times: sidecars, timed tables, and images with more volumes than their table."""

import json
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import save_image

import gfo
from gfo import Protocol, io, powder

U = np.concatenate([np.zeros((1, 3)), gfo.load(6, "esr-s2")[:, :, 2]])
TABLE = U[:, :, None] * U[:, None]
SIGNAL = np.repeat([1000.0, 400], [1, 6])


def averaged():
    return nib.load("m.nii").get_fdata().ravel().round(6).tolist()


def series(*sidecars):
    """Write series of falling signal, and return the command that averages them."""
    for place, sidecar in enumerate(sidecars):
        save_image(f"s{place}.nii.gz", SIGNAL / 4**place)
        io.write_btensors(f"s{place}.bval", TABLE)
        if sidecar is not None:
            text = sidecar if isinstance(sidecar, str) else json.dumps(sidecar)
            Path(f"s{place}.json").write_text(text)
    pairs = " ".join(f"s{place}.nii.gz s{place}.bval" for place in range(len(sidecars)))
    return f"average {pairs} -o m.nii --overwrite"


APART, MERGED = [1000, 250, 400, 100], [625, 250]


@pytest.mark.parametrize(
    ("first", "second", "values", "said"),
    [
        ({"EchoTime": 0.06}, {"EchoTime": 0.12}, APART, "te = 0.12 s, from its sidecar"),
        ({"RepetitionTime": 2}, {"RepetitionTime": 4}, APART, "differ in tr are kept apart"),
        ({"EchoTime": 0.06, "InversionTime": 2}, {"EchoTime": 0.06}, APART, "differ in ti"),
        ({"RepetitionTime": 3.2}, {"RepetitionTime": 3.34}, MERGED, "tr = 3.34 s"),
        ({"EchoTime": 0.089}, {"EchoTime": 0.0891}, MERGED, "te = 0.089 s"),
        ({"EchoTime": 0.06, "InversionTime": 0}, {"EchoTime": "0.06"}, MERGED, "te = 0.06 s"),
        ({"EchoTime": 0.06, "InversionTime": 2}, None, MERGED, "taken to be like the others"),
        ({"EchoTime": 0.06}, {"EchoTime": 60}, MERGED, "s1.json was not used"),
        ({"EchoTime": 0.06}, '{"EchoTime": 0.1', MERGED, "s1.json was not used"),
        ({"EchoTime": 0.06}, {"EchoTime": [0.1, 0.2]}, MERGED, "neither one number nor 7"),
    ],
)
def test_sidecars_keep_apart_what_differs_and_nothing_else(run, first, second, values, said):
    printed = run(series(first, second))
    assert averaged() == values and said in printed
    assert ("kept apart" in printed) == (values == APART)


def test_a_typed_time_wins_and_an_option_ignores_sidecars(run):
    line = series({"EchoTime": 0.06}, {"EchoTime": 0.12})
    assert "the 0.06 s of the table or the option is used" in run(f"{line} --te 0.06")
    assert averaged() == MERGED
    assert "note" not in run(f"{line} --te 0.06 --te auto") and averaged() == APART
    assert "sidecar" not in run(f"{line} --no-sidecars") and averaged() == MERGED
    images, scan = ["s0.nii.gz", "s1.nii.gz"], Protocol.join([TABLE, TABLE])
    for sidecars, values in ((True, APART), (False, MERGED)):
        io.average_nifti(images, scan, "m.nii", sidecars=sidecars, overwrite=True)
        assert averaged() == values
    assert io.add_sidecars(scan[1:], images, drop=[0]).te.tolist() == [0.06] * 6 + [0.12] * 7


def test_images_and_tables_in_another_order():
    save_image("a.nii", SIGNAL)
    save_image("b.nii", SIGNAL[:1])
    with pytest.raises(ValueError, match="7 and 1 volumes, but the table was joined from 1 and 7"):
        io.average_nifti(["a.nii", "b.nii"], Protocol.join([TABLE[:1], TABLE]), "m.nii")
    io.average_nifti(["a.nii", "b.nii"], Protocol.join([TABLE[:1], TABLE[1:], TABLE[:1]]), "m.nii")
    assert averaged() == [1000, 400]
    with pytest.raises(ValueError, match="read_protocol"):
        io.average_nifti("a.nii", "a.bval", "n.nii")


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


@pytest.mark.parametrize("b", [1e3, 1e9])
def test_a_camino_scheme_of_b_vectors(b):
    rows = np.column_stack([U, b * U.any(axis=1)])
    np.savetxt("a.scheme", rows, header="VERSION: BVECTOR", comments="")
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
    ],
)
def test_bad_timed_tables_name_the_cause(content, cause):
    Path("a.txt").write_text(content + "\n")
    with pytest.raises(ValueError, match=cause):
        io.read_protocol("a.txt")


def test_the_volumes_that_a_scanner_adds(run):
    io.write_btensors("tensor3.dat", TABLE[1:])
    save_image("ge.nii", np.append(1000, SIGNAL))
    assert "--leading-b0 2" in run("average ge.nii tensor3.dat -o m.nii", 2)
    run("average ge.nii tensor3.dat -o m.nii --leading-b0 2 --drop 1")
    assert averaged() == [1000, 400]
    numbers = " ".join(map(str, 1000 * TABLE.ravel()))
    Path("method").write_text(f"##$PVM_DwBMat=( 7, 3, 3 )\n{numbers}\n##END=\n")
    save_image("bruker.nii", np.append(SIGNAL, SIGNAL / 4))
    line = "average bruker.nii method -o m.nii --overwrite"
    assert "PVM_NRepetitions" in run(line, 2) and "--repeats 2" in run(line, 2)
    run(f"{line} --repeats 2")
    assert averaged() == MERGED


def test_a_plain_mean_needs_no_vectors(run):
    line = series(None)
    save_image("b0.nii", np.full((1, 1, 1), 1000.0))
    Path("b0.bval").write_text("0\n")
    assert "note" not in run(line.replace("average", "average b0.nii b0.bval") + " --weighted")
    assert averaged() == [1000, 400]
    Path("s0.bvec").unlink()
    assert "without vectors" in run(line) and averaged() == [1000, 400]
    assert "--bvec" in run(f"{line} --invariants 2", 2)
