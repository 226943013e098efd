import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo import plot
from tests import oracles


@pytest.fixture
def ax():
    figure, axes = plt.subplots()
    yield axes
    plt.close(figure)


def test_a_glyph_lies_along_its_axis(ax):
    assert plot.glyphs(np.eye(3), (0, 1, 0), ax=ax) is ax
    width, height = np.ptp(
        np.concatenate([p.vertices for p in ax.collections[0].get_paths()]), axis=0
    )
    assert height > 5 * width


def test_the_map_is_equal_area(ax):
    R = oracles.haar(20)
    assert plot.sphere(R, axes="y", ax=ax) is ax
    assert_allclose((ax.collections[0].get_offsets() ** 2).sum(axis=1), 1 - np.abs(R[:, 2, 1]))


def test_spectra_and_curves_show_the_numbers(ax):
    sets = [oracles.haar(9), oracles.haar(5)]
    assert plot.filter_spectra(sets, 4, ax=ax) is ax
    assert ax.images[0].get_array()[1, 4] == pytest.approx(oracles.band_power(sets[1], 4))
    line = plot.cv_against_N({"random": sets}).lines[0]
    assert_allclose(line.get_xydata()[0], [5, oracles.cv(sets[1], oracles.SHAPE, oracles.D)])
    plt.close(line.figure)


def test_triaxiality_runs_from_0_to_1(ax):
    assert plot.shape_triangle(ax=ax) is ax
    values = ax.collections[0].get_array()
    assert values.max() == pytest.approx(1) and values.min() == pytest.approx(0, abs=1e-12)
    with pytest.raises(ValueError, match="axes"):
        plot.sphere(gfo.load(5), axes="w", ax=ax)


def test_one_set_is_one_row_and_sets_have_names(ax):
    for one in (gfo.load(30), gfo.as_quaternions(gfo.load(30)), list(gfo.load(30))):
        assert plot.filter_spectra(one, 4, colorbar=False, ax=ax).images[-1].get_array().shape == (
            1,
            5,
        )
    plot.filter_spectra({"ours": gfo.load(9), "random": oracles.haar(9)}, ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["ours", "random"]
    plot.sphere({"ours": gfo.load(9), "random": oracles.haar(5)}, ax=ax)
    assert [len(points.get_offsets()) for points in ax.collections] == [9, 5]


def test_the_plots_take_a_table_of_b_tensors():
    scan = gfo.protocol.build(
        ["PTE:1000:8", "LTE:2000:9", "STE:2000:3"], b0=1, sets="shipped", full_output=True
    )
    u = scan.rotations[scan.shell == 0][:, :, 2]
    for table in (scan, scan.btens):
        assert_allclose(
            (plot.sphere(table).collections[0].get_offsets() ** 2).sum(axis=1), 1 - np.abs(u[:, 2])
        )
        band_2 = plot.filter_spectra(table).images[0].get_array()[0, 2]
        assert band_2 == pytest.approx(np.mean(1.5 * (u @ u.T) ** 2 - 0.5))
        points = plot.cv_against_N({"scan": table}).lines[0].get_xydata()
        assert_allclose(
            points[0],
            [8, oracles.cv(scan.rotations[scan.shell == 0], (0.5, 0.5, 0), oracles.D)],
            rtol=1e-4,
        )
        assert plot.glyphs(table).get_xlim()[1] > 5
    plt.close("all")


@pytest.mark.parametrize("sizes", [(8, 9), (8, 60)], ids=["within a decade", "over several"])
def test_the_axis_of_cvs_is_in_percent(sizes):
    ax = plot.cv_against_N({"gfo": [gfo.load(N) for N in sizes]})
    ax.figure.draw_without_rendering()
    labels = [label for label in ax.get_yticklabels(which="both") if label.get_text()]
    assert len(labels) >= 2
    for label in labels:
        percent = float(label.get_text().removesuffix("%"))
        assert percent == pytest.approx(100 * label.get_position()[1])
    plt.close(ax.figure)
