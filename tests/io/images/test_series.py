"""Series and their times: sidecars, timed tables, and images with more volumes than their table."""

from pathlib import Path

import numpy as np
import pytest

from gfo import Protocol, io
from tests.io.images.samples import MERGED, SIGNAL, TABLE, averaged, series
from tests.oracles import save_image


def test_images_and_tables_in_another_order():
    save_image("a.nii", SIGNAL)
    save_image("b.nii", SIGNAL[:1])
    with pytest.raises(ValueError, match="7 and 1 volumes, but the table was joined from 1 and 7"):
        io.average_nifti(["a.nii", "b.nii"], Protocol.join([TABLE[:1], TABLE]), "m.nii")
    io.average_nifti(["a.nii", "b.nii"], Protocol.join([TABLE[:1], TABLE[1:], TABLE[:1]]), "m.nii")
    assert averaged() == [1000, 400]
    with pytest.raises(ValueError, match="read_protocol"):
        io.average_nifti("a.nii", "a.bval", "n.nii")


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
