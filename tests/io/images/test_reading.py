import gzip
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from tests.oracles import save_image


@pytest.mark.parametrize("form", ["offset 0", "pair", "analyze", "5-D", "5-D, last"])
def test_images_in_other_forms(run, saved_scan, linear_table, form):
    name = "other.hdr" if form in ("pair", "analyze") else "other.nii"
    if form == "offset 0":
        raw = Path("k.nii").read_bytes()
        Path(name).write_bytes(raw[:108] + bytes(4) + raw[112:])
    elif form.startswith("5-D"):
        save_image(name, np.expand_dims(saved_scan, 3 if form == "5-D" else 4))
    else:
        (nib.Nifti1Pair if form == "pair" else nib.AnalyzeImage)(saved_scan, np.eye(4)).to_filename(
            name
        )
    run(f"average {name} k.txt -o mean.nii.gz")
    assert_allclose(
        nib.load("mean.nii.gz").get_fdata(), gfo.powder.average(saved_scan, linear_table)
    )


def test_masks_and_data_that_are_not_what_they_should_be(run, saved_scan, linear_table):
    Path("cut.nii.gz").write_bytes(gzip.compress(Path("mask.nii").read_bytes(), 0)[:-60])
    assert "cut.nii.gz: it is cut short" in run("average k.nii k.txt --mask cut.nii.gz -o a.nii", 2)
    save_image("empty.nii", np.zeros((2, 3, 4)))
    assert "mask is empty" in run("average k.nii k.txt --mask empty.nii -o a.nii")
    with pytest.raises(ValueError, match="get_fdata"):
        gfo.powder.average(nib.load("k.nii"), linear_table)
