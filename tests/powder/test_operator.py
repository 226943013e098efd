"""Properties that hold for every table, every set of weights and every combination of options."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gfo import Protocol, io, powder
from tests import oracles

GRID = (3, 2, 2)
SHAPES = [(0, 0, 1), (0, 0.5, 0.5), (1 / 3,) * 3, (0, 1 / 3, 2 / 3)]
OPTIONS = ["weights", "sigma", "exclude", "deviation", "mask", "rescale"]
WAYS = ["te", "Delta", "labels", "followed", "keyword"]
pytestmark = pytest.mark.filterwarnings("ignore::gfo.GFOWarning")


@dataclass
class Case:
    """Two series of the same encodings, interleaved, and kept apart in one of the `WAYS`."""

    data: np.ndarray
    scan: Protocol
    series: np.ndarray
    options: dict
    call: str

    def targets(self):
        first = self.scan[[np.flatnonzero(self.series == s)[0] for s in (0, 1)]]
        return replace(first, btens=[np.diag([0, 0, 0.9])] * 2)

    def results(self, **changes):
        """Return (..., outputs, bands), and the series that each output is of."""
        options = {"data": self.data, "btens": self.scan} | self.options | changes
        if self.call == "estimate":
            found = powder.estimate(targets=self.targets(), snr=50, **options)
            return found[..., None], np.array([0, 1])
        shells = options.get("labels", powder.shells(self.scan))
        of_series = self.series[np.unique(shells, return_index=True)[1]]
        if self.call == "average":
            return powder.average(**options)[..., None], of_series
        return powder.invariants(L=2, **options), of_series


@st.composite
def cases(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    call = draw(st.sampled_from(["average", "invariants", "estimate"]))
    way = draw(st.sampled_from(WAYS[:3] if call == "estimate" else WAYS))
    chosen = [name for name in OPTIONS if rng.random() < 0.65]
    encodings = [np.zeros(3)] + [b * np.array(SHAPES[rng.integers(4)]) for b in (0.5, 1.2)]
    sizes = [3, *rng.integers(13, 17, 2)]
    order = rng.permutation(2 * sum(sizes))
    shell = np.tile(np.repeat([0, 1, 2], sizes), 2)[order]
    series, V = np.repeat([0, 1], sum(sizes))[order], len(order)
    R = oracles.haar(V, rng.integers(1000))
    btens = R * np.array(encodings)[shell, None] @ R.swapaxes(1, 2)
    D = oracles.tensors(oracles.haar(12, 3), (0.2, 0.4, 1.8)).reshape(*GRID, 3, 3)
    data = np.exp(-np.einsum("...ij,vij->...v", D, btens)) + 0.02 * rng.random((*GRID, V))
    records = {
        "te": {"timing": {"te": 0.06 + 0.02 * series}},
        "Delta": {"timing": {"Delta": 0.02 + 0.02 * series}},
        "labels": {"labels": np.array(["a", "b"])[series]},
        "followed": {"labels": 3 * series + shell, "follow_labels": True},
        "keyword": {},
    }
    weights = rng.uniform(0.5, 1.5, V)
    weights[[np.flatnonzero(shell == s)[0] for s in range(3)]] = 0
    values = {
        "weights": weights,
        "sigma": rng.uniform(0.05, 0.1, GRID),
        "exclude": rng.random((*GRID, V)) < 0.04,
        "deviation": rng.uniform(-0.015, 0.015, (*GRID, 3, 3)),
        "rescale": "drift",
        "mask": np.arange(12).reshape(GRID) != 5,
    }
    options = {name: values[name] for name in chosen if (name, call) != ("weights", "estimate")}
    if way in ("Delta", "followed", "keyword"):  # those share their b = 0 level, or have none
        options.pop("rescale", None)
    if way == "keyword":
        options["labels"] = 2 * shell + series
    return Case(data, Protocol(btens, **records[way]), series, options, call)


@given(cases(), st.booleans())
def test_a_correction_vanishes_with_its_cause(case, has_nan):
    if has_nan:
        case.data[0, 0, 0, 7] = np.nan
    nothing = {"deviation": np.zeros((*GRID, 3, 3)), "exclude": []}
    for name, blank in nothing.items():
        without, with_blank = (case.results(**{name: value})[0] for value in (None, blank))
        assert_allclose(with_blank, without, rtol=1e-6, atol=1e-12)


@settings(max_examples=10)
@given(cases())
def test_a_tiny_deviation_changes_next_to_nothing(case):
    without, tiny = (case.results(deviation=L)[0] for L in (None, np.full((3, 3), 1e-9)))
    assert_allclose(tiny, without, rtol=1e-6, atol=1e-8)


@given(cases(), st.sampled_from([np.nan, 0, 1e6]))
def test_samples_that_do_not_count_change_nothing(case, junk):
    before, of_series = case.results()
    if "rescale" in case.options:  # which refuses a series that has no signal
        junk = 1e6
    ignored = np.zeros(case.data.shape, bool) | case.options.get("exclude", False)
    ignored |= case.options.get("weights", 1) == 0
    ignored |= case.series == 1
    after, _ = case.results(data=np.where(ignored, junk, case.data))
    assert np.isfinite(before[..., of_series == 0, 0]).any()
    assert_allclose(after[..., of_series == 0, :], before[..., of_series == 0, :], atol=1e-9)


@given(cases(), st.sampled_from([".nii", ".nii.gz"]), st.booleans())
def test_an_image_gives_what_its_array_gives(case, suffix, in_two):
    options = dict(case.options)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for key in options.keys() - {"weights", "labels", "rescale"}:
            values = options[key] * 1.0
            if key == "deviation":
                values = values.swapaxes(-1, -2).reshape(*GRID, 9)
            options[key] = oracles.save_image(folder / f"{key}{suffix}", values)
        parts = np.array_split(case.data, 1 + in_two, axis=-1)
        images = [oracles.save_image(folder / f"{i}{suffix}", x) for i, x in enumerate(parts)]
        if case.call == "estimate":
            options |= {"targets": case.targets(), "snr": 50}
        if case.call == "invariants":
            options["invariants"] = 2
        io.average_nifti(images, case.scan, folder / "m.nii", **options)
        found = nib.load(
            folder / ("m_S2.nii" if case.call == "invariants" else "m.nii"), mmap=False
        )
        assert_allclose(found.get_fdata(), case.results()[0][..., -1], atol=1e-9)
