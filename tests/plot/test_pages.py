"""The pictures of a protocol and of an average show the numbers that they claim to."""

import sys
from itertools import combinations
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from tests import oracles
from tests.oracles import WAVE_FILE

SCAN = gfo.protocol.build(
    ["LTE:1000:24", "LTE:2000:30", "STE:1000:3"], b0=6, sets="shipped", full_output=True
)


def panel(figure, start):
    (ax,) = [ax for ax in figure.axes if ax.get_title().startswith(start)]
    plt.close(figure)
    return ax


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def drifting():
    data = np.zeros((6, 5, 3, len(SCAN)))
    data[1:5, 1:4, 2] = 1000 * np.exp(-0.8 * SCAN.btens.trace(0, 1, 2))
    return data * np.linspace(1, 0.9, len(SCAN))


def test_a_protocol_shows_its_order_its_axes_and_its_cvs():
    figure = gfo.plot.protocol(SCAN)
    assert_allclose(
        panel(figure, "Order").collections[0].get_offsets()[:, 1], gfo.powder.shells(SCAN)
    )
    table = SCAN.btens[SCAN.shell == 1]
    points = panel(figure, "3: linear").collections[0].get_offsets()
    assert_allclose(1 - (points**2).sum(axis=1), np.sqrt(table[:, 2, 2] / 2), atol=1e-9)
    cv = oracles.cv(gfo.load(30, "linear"), (0, 0, 2), oracles.D)
    marks = panel(figure, "Error").collections[0].get_offsets()
    assert_allclose(marks[-1], (3, 100 * cv), rtol=1e-3)


def test_an_average_shows_the_drift_that_it_removed(tmp_path):
    oracles.save_image(tmp_path / "a.nii", drifting())
    found = gfo.io.average_nifti(
        tmp_path / "a.nii", SCAN, tmp_path / "m.nii", rescale="drift", full_output=True
    )
    for figure in (gfo.plot.average(found), gfo.plot.average(drifting(), SCAN, rescale="drift")):
        levels = lines(panel(figure, "Signal at b = 0"))
        volumes, change = levels["as scanned"].T
        assert_allclose(change, -10 * volumes / (len(SCAN) - 1), atol=1e-6)
        assert_allclose(levels["rescaled"][:, 1], 0, atol=1e-6)
        b, signal = lines(panel(figure, "Mean"))["linear"].T
        assert_allclose(signal, 1000 * np.exp(-0.8e-3 * b), rtol=0.003)
        assert panel(figure, "0: b = 0").images[0].get_array().max() == pytest.approx(1000)


@pytest.mark.parametrize(
    "line",
    [
        "protocol STE:1000:3 --sets shipped -o p.mat",
        "evaluate a.mat",
        "evaluate gfo:12 esr:12 a.mat",
        f"evaluate gfo:8 esr:8 --waveform {WAVE_FILE} --duration 0.1 --b-value 1000 "
        "--pore cylinder:5",
        "average a.nii a.mat -o m.nii --rescale drift",
        "average a.nii a.mat -o m.nii --rescale drift --target linear:1500 --snr 50",
    ],
)
def test_each_command_draws_one_picture(run, line):
    gfo.io.write_btensors("a.mat", SCAN)
    oracles.save_image("a.nii", drifting())
    assert "a.png" in run(f"{line} --plot a.png").partition("Wrote")[2]
    assert plt.imread("a.png").std() > 0.03 and not plt.get_fignums()
    assert b"--plot a.png" in Path("a.png").read_bytes()
    assert "exists" in run(f"{line} --plot a.png", 2)


@pytest.mark.parametrize(
    "line", ["protocol LTE:1000:6 -o p.b", "evaluate none.b", "average none.nii none.b -o m.nii"]
)
def test_what_cannot_be_drawn_is_refused_before_the_work(run, line, monkeypatch):
    assert ".png, .pdf, .svg" in run(f"{line} --plot a.nii", 2)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install matplotlib" in run(f"{line} --plot a.png", 2)
    assert not list(Path().iterdir())


def test_compared_sets_are_drawn_by_test_case_and_not_as_a_scan():
    sets = {"gfo": gfo.load(12), "esr": gfo.load(12, "esr")}
    figure = gfo.plot.protocol({name: gfo.btensors(R, (0, 1, 2)) for name, R in sets.items()})
    assert not any("Order" in ax.get_title() for ax in figure.axes)
    marks = panel(figure, "Variation").collections[::2]
    for R, mark in zip(sets.values(), marks, strict=True):
        cv = oracles.cv(R, (0, 1, 2), oracles.D)
        assert mark.get_offsets()[0, 1] == pytest.approx(100 * cv, rel=1e-3)


@pytest.mark.parametrize("count", [5, 12])
def test_titles_do_not_collide_and_slices_have_colour_bars(count):
    btens = np.tile(np.eye(3) / 3, (count, 1, 1))
    times = {"te": 0.05 + 0.01 * np.arange(count), "Delta": 0.02 + 0.001 * np.arange(count)}
    scan = gfo.Protocol(
        btens, timing=times, labels=[f"WIDE_LABEL_NUMBER_{i}" for i in range(count)]
    )
    figure = gfo.plot.average(np.ones((4, 4, 1, count)), scan)
    figure.canvas.draw()
    boxes = [ax.title.get_window_extent() for ax in figure.axes if ax.get_title()]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    assert sum(image.colorbar is not None for ax in figure.axes for image in ax.images) == count
    plt.close(figure)
