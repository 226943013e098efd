import numpy as np
import pytest
from numpy.testing import assert_allclose

import gfo
from gfo import waveforms as W
from tests.waveforms.samples import pulses


def test_stejskal_tanner_with_ramps():
    u, dt = np.array([2, 3, 6]) / 7, 2e-5
    delta, Delta, ramp = 500 * dt, 820 * dt, 20 * dt
    b = (2.6752218744e8 * 0.05) ** 2 * (
        delta**2 * (Delta - delta / 3) + ramp**3 / 30 - delta * ramp**2 / 6
    )
    assert_allclose(W.btensor(pulses(u), dt), b * 1e-9 * np.outer(u, u), rtol=1e-10)
    assert_allclose(W.btensor(W.resample(pulses(u), dt, dt / 4), dt / 4), W.btensor(pulses(u), dt))


def test_an_unrefocused_waveform_warns():
    with pytest.warns(gfo.GFOWarning, match="not refocused"):
        W.btensor(np.abs(pulses((1, 0, 0))), 1e-5)


def test_peaks_and_limits_are_per_axis():
    g = pulses((0.6, 0, -0.8))
    assert_allclose(W.peaks(g, 1e-5), [[0.03, 0, 0.04], [150, 0, 200]])
    assert W.check_limits(g, 1e-5, max_gradient=0.04, max_slew=200).slew.max() == pytest.approx(200)
    with pytest.raises(ValueError, match=r"axis z reaches 0\.04 T/m"):
        W.check_limits(g, 1e-5, max_gradient=0.035)
    with pytest.raises(ValueError, match="max_slew"):
        W.check_limits(g, 1e-5, max_slew=180)
    with pytest.raises(ValueError, match="T/m"):
        W.check_limits(g, 1e-5, max_gradient=80)


@pytest.mark.parametrize(
    ("g", "dt", "cause"),
    [
        (pulses((1, 0, 0)).T, 1e-5, "transpose"),
        (pulses((1, 0, 0), 80), 1e-5, "mT/m"),
        (pulses((1, 0, 0)), 0.01, "seconds"),
        (pulses((1, 0, 0)), 0, "positive"),
        (pulses((np.nan, 0, 0)), 1e-5, "NaN"),
    ],
)
def test_bad_waveforms_name_the_cause(g, dt, cause):
    with pytest.raises(ValueError, match=cause):
        W.btensor(g, dt)
