from pathlib import Path

import nibabel as nib
import numpy as np
from numpy.testing import assert_allclose
from scipy.io import loadmat

from gfo import Protocol, io, powder
from tests import oracles
from tests.oracles import save_image
from tests.powder.simulation import SCAN, SIX, WHITE, magnitude, signals, truth


def test_several_series_make_one_image(run, rng):
    data = {"lte": rng.uniform(50, 99, (2, 2, 2, 9)), "ste": rng.uniform(5, 9, (2, 2, 2, 4))}
    run("protocol linear:2000:8 --b0 1 --sets shipped -o lte.bval")
    run("protocol spherical:2000:3 --b0 1 --sets shipped -o ste.b")
    Path("lte.bvec").rename("rotated.txt")
    Path("lte.bdelta").unlink()
    oracles.save_image("lte.nii", data["lte"])
    nib.Nifti1Image(data["ste"], np.eye(4), dtype="i2").to_filename("ste.nii.gz")
    line = "average lte.nii lte.bval --shape LTE --bvec rotated.txt"
    line += " ste.nii.gz ste.b --shape STE --bvec auto -o m.nii --overwrite"
    run(line + " --drop 3,11")
    lte, ste = data["lte"], nib.load("ste.nii.gz").get_fdata()
    means = [
        (lte[..., 0] + ste[..., 0]) / 2,
        ste[..., [1, 3]].mean(-1),
        np.delete(lte, [0, 3], -1).mean(-1),
    ]
    assert_allclose(nib.load("m.nii").get_fdata(), np.stack(means, -1))
    assert "0.09" in run(line + " --te 0.06 --te 0.09") and nib.load("m.nii").shape[-1] == 4
    assert "count from 0 to 12" in run(line + " --drop 13", 2)
    assert "9 volumes but the table ste.b has 4" in run("average lte.nii ste.b -o n.nii", 2)
    oracles.save_image("ste.nii.gz", data["ste"], np.diag([2, 1, 1, 1]))
    assert "another grid" in run(line, 2)


def test_the_command_gives_what_arrays_give(run, monkeypatch, rng):
    monkeypatch.setattr("gfo.powder._driver._SAMPLES", 1)
    grid = (9, 8, 5)
    data = magnitude(signals(SCAN, WHITE, 360), 0.03, rng).reshape(*grid, -1)
    sigma, mask, slices = (
        rng.uniform(0.02, 0.04, grid),
        rng.random(grid) > 0.2,
        rng.random((124, 5)) < 0.02,
    )
    exclude = np.broadcast_to(slices.T, data.shape)
    for name, values in {
        "dwi": data,
        "sigma": sigma * mask,
        "mask": mask * 1.0,
        "lost": exclude * 1.0,
    }.items():
        save_image(f"{name}.nii.gz", values)
    np.savetxt(
        "dwi.eddy_outlier_map",
        slices,
        "%d",
        header="One row per scan, one column per slice.",
        comments="",
    )
    io.write_btensors("dwi.bval", SCAN)
    line = "average dwi.nii.gz dwi.bval --sigma sigma.nii.gz --snr 30 --overwrite -o m.nii.gz"
    options = {"sigma": sigma, "mask": mask, "exclude": exclude, "snr": 30}
    assert "not corrected for noise" in run(line + " --invariants 2")
    for lost in ("lost.nii.gz", "dwi.eddy_outlier_map"):
        run(f"{line} --mask mask.nii.gz --exclude {lost} --invariants 4")
        assert_allclose(
            nib.load("m.nii.gz").get_fdata(), powder.average(data, SCAN, **options), atol=1e-6
        )
        maps = [nib.load(f"m_S{l}.nii.gz").get_fdata() for l in (2, 4)]
        assert_allclose(
            np.stack(maps, -1), powder.invariants(data, SCAN, 4, **options)[..., 2::2], atol=1e-6
        )
    run(
        "average dwi.nii.gz dwi.bval --sigma 0.03 --snr 30 --exclude 5,9-10 --drop 2 --target "
        "LTE:1500 --target LTE:0 -o t.nii"
    )
    kept = np.arange(124) != 2
    lost = np.isin(np.arange(124), [5, 9, 10])[kept]
    expected = powder.estimate(
        data[..., kept], SCAN[kept], ["LTE:1500", "LTE:0"], snr=30, sigma=0.03, exclude=lost
    )
    assert_allclose(nib.load("t.nii").get_fdata(), expected, atol=1e-6)
    assert Path("t.bval").read_text() == "1500 0\n"
    save_image("sigma.nii.gz", sigma[1:])
    assert "another grid" in run(line + " --invariants 2", 2)
    assert "exclude has 1 volumes" in run(
        "average dwi.nii.gz dwi.bval --exclude mask.nii.gz -o n.nii", 2
    )


def test_targets_are_repeated_for_each_echo_time(run):
    one = signals(SCAN, WHITE, 1)[0]
    oracles.save_xps("a_xps.mat", np.tile(SCAN, (2, 1, 1)), te=np.repeat([0.1, 0.06], 124))
    save_image("a.nii", np.concatenate([one / 4, one]))
    assert "error" in run("average a.nii a_xps.mat --target linear:2500 --snr 100 -o m.nii")
    assert_allclose(
        nib.load("m.nii").get_fdata().ravel(), np.array([1, 0.25]) * truth(2.5, WHITE), rtol=0.005
    )


def test_followed_series_stay_apart_and_keep_their_index(run):
    btens, s_ind = np.tile([0 * SIX[0], *SIX], (2, 1, 1)), np.repeat([1, 2], 7)
    oracles.save_xps("a_xps.mat", btens, s_ind=s_ind)
    save_image("a.nii", np.exp(-btens.trace(0, 1, 2) * 1.02 * np.repeat([1, 0.6], 7)))
    save_image("dev.nii", (1.02**0.5 - 1) * np.eye(3).ravel())
    run("average a.nii a_xps.mat --follow s_ind --grad-dev dev.nii --axes bvec -o m.nii")
    assert_allclose(nib.load("m.nii").get_fdata().ravel(), np.exp([0, 0, -1, -0.6]), rtol=0.008)
    assert loadmat("m_xps.mat", simplify_cells=True)["xps"]["s_ind"].tolist() == [1, 2, 1, 2]


def test_b0_serves_every_diffusion_time_but_those_never_mix():
    scan = Protocol(
        [0 * SIX[0], *SIX, *SIX], timing={"Delta": np.repeat([0, 0.02, 0.04], [1, 6, 6])}
    )
    D, L = np.repeat([0, 1, 0.6], [1, 6, 6]), -0.03 * np.eye(3)
    found = powder.average(np.exp(-D * 0.97**2), scan, deviation=L)
    alone = powder.average(np.exp(-D * 0.97**2)[:7], scan[:7], deviation=L)
    assert_allclose(found[:2], alone)
    assert (np.abs(np.log(found[1:]) / [-1, -0.6] - 1) < (1 - 0.97**2) / 3).all()
    assert_allclose(powder.estimate(np.exp(-D), scan, scan[[7]], snr=100), np.exp(-0.6), rtol=0.002)


def test_old_maps_are_mentioned(run):
    io.write_btensors("a.npy", SCAN)
    save_image("a.nii", np.ones(124))
    line = "average a.nii a.npy -o m.nii.gz --overwrite --invariants"
    assert "note" not in run(f"{line} 4")
    assert "m_S4.nii.gz: left from an earlier run" in run(f"{line} 2")
