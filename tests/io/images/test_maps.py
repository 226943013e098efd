from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo import io, powder
from tests.oracles import save_image
from tests.powder.simulation import SCAN, TISSUES, TOP, WHITE, error, magnitude, signals

GRID = (6, 5, 4)


def test_grad_dev_in_RAS_and_LAS_and_in_scanner_axes(run, rng):
    """One head in one magnet, stored in two ways."""
    L = rng.uniform(-0.025, 0.025, (120, 3, 3))  # in scanner axes
    data = signals(SCAN, TISSUES[0], 120, L).reshape(*GRID, -1)
    flip = np.diag([-1, 1, 1])  # either way, the x of a .bvec points left
    nine = (flip @ L @ flip).swapaxes(1, 2).reshape(*GRID, 9)
    io.write_btensors(["scanner.b", "scanner.npy"], SCAN)
    for sign in (1, -1):
        affine = np.diag([2.0 * sign, 2, 2, 1])
        io.write_btensors("dwi.bval", SCAN, affine=affine, overwrite=True)
        save_image("dwi.nii.gz", data[::sign], affine)
        save_image("grad_dev.nii.gz", nine[::sign], affine)
        for table in ("dwi.bval", "scanner.b", "scanner.npy --axes scanner"):
            run(f"average dwi.nii.gz {table} --grad-dev grad_dev.nii.gz -o m.nii --overwrite")
            assert error(nib.load("m.nii").get_fdata()[..., 3], 3, TISSUES[0]) < 0.001
    run(
        "average dwi.nii.gz scanner.npy --axes bvec --grad-dev grad_dev.nii.gz --snr 100 -o "
        "wrong.nii"
    )
    assert error(nib.load("wrong.nii").get_fdata()[..., 3], 3, TISSUES[0]) > 0.006
    assert "--axes" in run(
        "average dwi.nii.gz scanner.npy --grad-dev grad_dev.nii.gz --snr 9 -o n.nii", 2
    )


@pytest.mark.parametrize("table", ["dwi.bval", "dwi.b"])
@pytest.mark.parametrize("axes", [(-1, -1, 1), (-1, 1, 1), (1, 1, 1)], ids=["LPS", "LAS", "RAS"])
def test_tortoise_s_deviation_and_vectors_are_in_plain_voxel_axes(run, rng, axes, table):
    L, affine = rng.uniform(-0.03, 0.03, (120, 3, 3)), np.diag([*2.0 * np.array(axes), 1])
    scan = SCAN[~TOP]  # in voxel axes, as L is
    L[0] = 0
    nine = (np.eye(3) + L).swapaxes(1, 2).reshape(*GRID, 9)
    nine[0, 0, 0] = 0  # outside its mask
    values, vectors = np.linalg.eigh(scan)
    u, b = vectors[:, :, 2], 1e3 * values[:, 2]
    np.savetxt("dwi.bval", [b])
    np.savetxt("dwi.bvec", u.T)
    np.savetxt("dwi.b", np.column_stack([u * axes, b]))
    save_image("dwi.nii", signals(scan, TISSUES[0], 120, L).reshape(*GRID, -1), affine)
    save_image("dev.nii", nine, affine)
    line = f"average dwi.nii {table} --shape linear --grad-dev dev.nii -o m.nii --overwrite"
    assert "--grad-dev-format tortoise" in run(line, 2)
    assert "note" not in run(f"{line} --grad-dev-format tortoise")
    true = powder.average(signals(scan, TISSUES[0], 120), scan)
    assert_allclose(nib.load("m.nii").get_fdata().reshape(120, 3), true, rtol=0.003)
    save_image("dev.nii", L.reshape(*GRID, 9), affine)
    assert "L alone" in run(f"{line} --grad-dev-format tortoise", 2)


@pytest.mark.parametrize(
    "text", ["3-5", "[3, 4, 5]", "3 – 4\n5 # motion", "(3, 4, 5)\n", "[3 4 5]"]
)
def test_a_file_of_volumes_may_hold_ranges_and_brackets(run, saved_scan, text):
    Path("bad.txt").write_text(text)
    assert "volumes 3, 4, 5 excluded" in run("average k.nii k.bval --exclude bad.txt -o m.nii")


def test_excluding_the_only_b0_volume_leaves_the_summary_of_the_rest(run):
    btens = gfo.protocol.build(["linear:1000:12"], b0=1, sets="shipped")
    io.write_btensors("a.bval", btens)
    save_image("a.nii", np.broadcast_to(np.repeat([1000.0, 497], [1, 12]), (2, 2, 2, 13)))
    assert " 497 " in run("average a.nii a.bval --exclude 0 -o m.nii")


def test_repeated_options_all_count_or_are_each_for_a_series(run, rng):
    scan, grid = SCAN[~TOP], (3, 2, 4)
    data = magnitude(signals(scan, WHITE, 24), 0.03, rng).reshape(*grid, 64)
    parts, lost = (slice(40), slice(40, None)), rng.random((64, 4)) < 0.03
    for name, part in zip("ab", parts, strict=True):
        save_image(f"{name}.nii", data[..., part])
        io.write_btensors(f"{name}.npy", scan[part])
    np.savetxt("a.eddy_outlier_map", lost[:40], "%d")
    save_image("b_lost.nii", np.broadcast_to(lost[40:].T, (*grid, 24)).astype("u1"))
    save_image("sigma.nii", np.full(grid, 0.02))
    Path("list.txt").write_text("3\n50\n")
    line = "average a.nii a.npy b.nii b.npy -o m.nii --overwrite"
    run(
        f"{line} --sigma 0.03 --sigma sigma.nii --exclude a.eddy_outlier_map --exclude '7 17' "
        "--exclude b_lost.nii --exclude list.txt --exclude 21"
    )
    lost[[3, 7, 17, 21, 50]] = True
    sigma = np.repeat([0.03, 0.02], [40, 24])
    expected = powder.average(data, scan, sigma=sigma, exclude=lost.T[None, None])
    assert_allclose(nib.load("m.nii").get_fdata(), expected, atol=1e-6)
    for flags, cause in (
        ("--sigma 1 --sigma 2 --sigma 3", "3 times for 2 series"),
        ("--sigma 1 --sigma 0", "positive"),
        ("--exclude b_lost.nii", "one for each series"),
        ("--exclude 64", "names volume 64"),
        ("--mask sigma.nii --mask b_lost.nii", "--mask is given twice"),
    ):
        assert cause in run(f"{line} {flags}", 2)
