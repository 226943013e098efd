import csv
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gfo import io, powder
from gfo.io._images import reading, writing
from tests.io.images.samples import SIGNAL, TABLE
from tests.oracles import save_image

AFFINE = np.array([[2, 0.1, 0, -30], [0, 2, 0, 5], [0, 0, 3, 1], [0, 0, 0, 1]])


@pytest.fixture
def data(rng, linear_table):
    return rng.uniform(0, 1000, (5, 6, 7, len(linear_table)))


def save(path, data, dtype="f4", kind=nib.Nifti1Image, affine=AFFINE):
    image = kind(data, affine, kind.header_class(endianness=">" if dtype[0] == ">" else "<"))
    image.set_data_dtype(dtype)
    image.header["descrip"] = "phantom"
    image.header.extensions.append(nib.nifti1.Nifti1Extension("comment", b"kept"))
    image.to_filename(path)
    return path


@pytest.mark.parametrize("spill", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("suffix", "dtype", "kind"),
    [
        (".nii", "f4", nib.Nifti1Image),
        (".nii.gz", "i2", nib.Nifti1Image),
        (".nii", ">i2", nib.Nifti1Image),
        (".nii.gz", "f8", nib.Nifti2Image),
    ],
)
def test_streamed_average(
    tmp_path, monkeypatch, data, linear_table, suffix, dtype, kind, weighted, spill
):
    monkeypatch.setattr(reading, "BLOCK", 64)
    monkeypatch.setattr("gfo.powder._driver._SUMMED", 10)
    if spill:
        monkeypatch.setattr(writing, "_IN_MEMORY", 0)
        monkeypatch.setattr(writing, "_FRACTION", 0)
    path, out = save(tmp_path / f"in{suffix}", data, dtype, kind), tmp_path / f"out{suffix}"
    w, labels = (
        powder.weights(linear_table) if weighted else np.ones(25),
        powder.shells(linear_table),
    )
    listing = io.average_nifti(path, linear_table, out, weights=w if weighted else None)
    stored, result = nib.load(path).get_fdata(), nib.load(out)
    expected = [np.average(stored[..., labels == k], -1, w[labels == k]) for k in range(3)]
    assert_allclose(result.get_fdata(), np.stack(expected, -1), atol=2e-3)
    assert_allclose(result.affine, AFFINE, atol=1e-6)
    assert (
        result.header["descrip"] == b"phantom"
        and result.header.extensions[0].get_content() == b"kept"
    )
    assert_allclose(np.loadtxt(listing, skiprows=2)[:, 1:3], [[3, 0], [8, 0.7], [14, 2]])
    assert len(list(tmp_path.iterdir())) == 6


def test_mask_and_nan(tmp_path, data, linear_table):
    data[0, 0, 0, 3] = data[1, 1, 1, 3] = np.nan
    mask = np.ones((5, 6, 7))
    mask[0] = 0
    path = save(tmp_path / "in.nii", data)
    io.average_nifti(path, linear_table, tmp_path / "out.nii", mask=save(tmp_path / "m.nii", mask))
    result = nib.load(tmp_path / "out.nii").get_fdata()
    assert not result[0].any() and np.isnan(result).sum() == 1
    with pytest.raises(ValueError, match="affine"):
        io.average_nifti(
            path,
            linear_table,
            tmp_path / "b.nii",
            mask=save(tmp_path / "n.nii", mask, affine=np.eye(4)),
        )


def test_RAS_and_LAS_give_the_same_average(tmp_path, data, linear_table):
    results = []
    for name, sign in (("ras", 1), ("las", -1)):
        affine = np.diag([2 * sign, 2, 2, 1])
        io.write_btensors(tmp_path / f"{name}.bval", linear_table, affine=affine)
        btens = io.read_btensors(tmp_path / f"{name}.bval", shape="linear")
        path = save(tmp_path / f"{name}.nii", data[::sign], affine=affine)
        io.average_nifti(path, btens, tmp_path / f"{name}_pa.nii", weights=powder.weights(btens))
        results.append(nib.as_closest_canonical(nib.load(tmp_path / f"{name}_pa.nii")).get_fdata())
    assert_allclose(*results, rtol=1e-6)


@pytest.mark.parametrize("name", ["in.nii", "in.nii.gz"])
def test_errors_leave_nothing_behind(tmp_path, data, linear_table, name):
    path, out = save(tmp_path / name, data), tmp_path / "out.nii"
    with pytest.raises(ValueError, match=r"25 volumes.* 24"):
        io.average_nifti(path, linear_table[:24], out)
    with pytest.raises(ValueError, match="lose the scan"):
        io.average_nifti(path, linear_table, path, overwrite=True)
    whole = path.read_bytes()
    for length in (len(whole) - 3, len(whole) // 2, 100):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="cut short"):
            io.average_nifti(path, linear_table, out)
    assert list(tmp_path.iterdir()) == [path]


def test_the_output_has_one_extension():
    image = nib.Nifti1Image(SIGNAL.reshape(1, 1, 1, 7), np.eye(4))
    image.header.extensions.append(nib.nifti1.Nifti1Extension("afni", b"<AFNI_attributes/>"))
    image.to_filename("a.nii")
    io.average_nifti("a.nii", TABLE, "m.nii")
    assert len(nib.load("m.nii").header.extensions) == 1


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("=1+1", "'=1+1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ('say "hi"', 'say "hi"'),
        ('"""a"", b"', '"a", b'),
        ("Tom's 50% run#2 # a comment", "Tom's 50% run#2"),
    ],
)
def test_a_label_stays_text_in_a_spreadsheet(run, typed, shown):
    save_image("a.nii", SIGNAL)
    io.write_btensors("a.bval", TABLE)
    Path("labels.txt").write_text(f"{typed}\n" * 7)
    run("average a.nii a.bval --labels labels.txt -o m.nii")
    rows = csv.reader(Path("m_shells.tsv").read_text().splitlines()[2:], delimiter="\t")
    assert [row[-1] for row in rows] == [shown] * 2


def test_coverage_is_not_judged_without_vectors(run):
    save_image("a.nii", SIGNAL[:2])
    Path("a.bval").write_text("0 1000\n")
    printed = run("average a.nii a.bval --shape linear -o m.nii")
    assert printed.count("note:") == 1 and "is not checked" in printed
