"""Series of unequal gain, and drift."""

import re
import warnings
from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo import Protocol, io, powder
from tests.oracles import save_image, save_xps

FIRST, SECOND = (
    Protocol(gfo.protocol.build([f"LTE:{b}:20"], b0=4, sets="shipped")) for b in (1000, 2000)
)
SCAN = FIRST + SECOND
CLEAN = 1000 * np.exp(-0.8 * SCAN.btens.trace(0, 1, 2))
TRUE = 1000 * np.exp([0, -0.8, -1.6])
TIME = np.arange(48) / 47
GAIN, DRIFT = np.repeat([1, 1.3], 24), 1 - 0.12 * TIME + 0.04 * TIME**2
SAWTOOTH = GAIN * np.tile(1 - 0.1 * TIME[:24], 2)


def head(levels, rng, sigma=20):
    """A tenth of the voxels have tissue, each with its own S0."""
    S0 = np.where(np.arange(4000) % 10, 0, rng.uniform(0.5, 1.5, 4000)).reshape(10, 20, 20, 1)
    data = np.hypot(rng.normal(S0 * CLEAN * levels, sigma), rng.normal(0, sigma, (10, 20, 20, 48)))
    return data, S0[..., 0]


def named_options(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as notes:
        powder.average(*arguments, **options)
    return [str(note.message).partition("--rescale ")[2].partition(")")[0] for note in notes]


@pytest.mark.parametrize(
    ("levels", "named", "rescale"),
    [
        (GAIN, ["series"], "series"),
        (DRIFT, ["series", "drift"], "drift"),
        (SAWTOOTH, ["series", "drift"], ["series", "drift"]),
        (GAIN * DRIFT, ["series", "drift"], ["drift", "series"]),
    ],
)
def test_each_fault_is_named_and_corrected(levels, named, rescale, rng):
    data, S0 = head(levels, rng)
    assert named_options(data, SCAN) == named
    found = powder.average(data, SCAN, rescale=rescale, sigma=20)[S0 > 0]
    assert_allclose(found.sum(axis=0) / S0.sum(), TRUE, rtol=0.006)
    assert_allclose(powder.average(CLEAN * levels, SCAN, rescale=rescale), TRUE)


def test_what_is_left_is_still_named(rng):
    assert named_options(head(SAWTOOTH, rng)[0], SCAN, rescale="series") == ["drift"]
    assert named_options(head(GAIN, rng)[0], SCAN, rescale="drift") == ["series"]
    assert named_options(head(DRIFT, rng)[0], SCAN.btens) == ["drift"]
    assert named_options(head(GAIN, rng)[0], SCAN.btens) == ["drift"]


def test_small_differences_noise_and_other_echo_times_draw_no_word(rng):
    assert not named_options(head(np.repeat([1, 1.015], 24), rng)[0], SCAN)
    assert not named_options(head(1 - 0.015 * TIME, rng)[0], SCAN.btens)
    for voxels in (1, 2, 5) * 10:
        assert not named_options(rng.normal(CLEAN, 100, (voxels, 48)), SCAN)
    echoes = replace(SCAN, timing={"te": np.repeat([0.06, 0.1], 24)})
    data = head(GAIN, rng)[0]
    with pytest.warns(gfo.GFOWarning, match="changed nothing"):
        found = powder.average(data, echoes, rescale="series")
    assert np.array_equal(found, powder.average(data, echoes))


def test_excluded_samples_set_no_level(rng):
    data, _ = head(GAIN, rng, sigma=0)
    lost = np.zeros(data.shape, bool)
    lost[:5, ..., 6] = lost[3:, ..., 30] = lost[..., 12] = True
    found = powder.average(np.where(lost, 0, data), SCAN, exclude=lost, rescale="series")
    assert_allclose(found, powder.average(data / GAIN, SCAN), rtol=1e-5, atol=1e-9)


def test_rescaling_needs_references():
    with pytest.raises(ValueError, match="volume 24 has none"):
        powder.average(CLEAN[:26], FIRST + SECOND[1:3], rescale="series")
    with pytest.raises(ValueError, match="rescale must be one of"):
        powder.average(CLEAN, SCAN, rescale="gain")
    order = np.argsort(-CLEAN, kind="stable")[4:]
    with pytest.warns(gfo.GFOWarning, match="too close together"):
        assert_allclose(powder.average(CLEAN[order], SCAN.btens[order], rescale="drift"), TRUE)


def test_the_command_compares_images_and_the_series_of_an_xps(run, rng, monkeypatch):
    monkeypatch.setattr("gfo.io._images.reading.BLOCK", 1500)
    data, _ = head(GAIN, rng)
    save_image("a.nii", data[..., :24])
    nib.Nifti1Image(data[..., 24:], np.eye(4), dtype="i2").to_filename("b.nii.gz")
    save_image("ab.nii", data)
    io.write_btensors("a.npy", FIRST)
    io.write_btensors("b.npy", SECOND)
    save_xps("ab_xps.mat", SCAN.btens, s_ind=np.repeat([1, 2], 24))
    for items in ("a.nii a.npy b.nii.gz b.npy", "ab.nii ab_xps.mat --follow shells"):
        line = f"average {items} -o m.nii --overwrite"
        assert float(re.search(r"one is (\S+)% from", run(line))[1]) == pytest.approx(30, abs=0.3)
        assert "note" not in run(f"{line} --rescale series")
        expected = powder.average(data, SCAN, rescale="series")
        assert_allclose(nib.load("m.nii").get_fdata(), expected, atol=0.02)
