import numpy as np
import oracles
import pytest
from numpy.testing import assert_allclose
from oracles import haar

import gfo
from gfo import waveforms as W
from gfo._geometry import quaternions


def pulses(axis, amplitude=0.05, ramp=20, flat=480, gap=300):
    lobe = np.concatenate([np.arange(ramp) / ramp, np.ones(flat), np.arange(ramp, 0, -1) / ramp])
    return amplitude * np.outer(np.concatenate([lobe, np.zeros(gap), -lobe, [0]]), axis)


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


@pytest.mark.parametrize(
    "B", [(0, 1, 2), (2, 0, 1), (1, 1, 0), oracles.tensors(haar(1), (0.1, 0.5, 1))[0]]
)
def test_reshaping_a_sphere(spherical_waveform, B):
    g, dt = spherical_waveform
    assert_allclose(
        W.btensor(W.reshape(g, dt, B), dt), oracles.tensors(np.eye(3)[None], B)[0], atol=1e-12
    )


def test_a_stick_cannot_become_triaxial():
    with pytest.raises(ValueError, match="spherical one"):
        W.reshape(pulses((1, 0, 0)), 1e-5, (0, 1, 2))


def test_rotation_first_aligns_the_axes(spherical_waveform):
    g, dt = spherical_waveform
    R, shuffled = haar(6), W.reshape(g, dt, (2, 0, 1)) @ haar(1, 3)[0]
    turned = W.rotate(shuffled, R, B=(0, 1 / 3, 2 / 3))
    assert_allclose(W.btensor(turned, dt), oracles.tensors(R, (0, 1, 2)), atol=1e-12)
    assert_allclose(
        np.linalg.norm(turned, axis=2), [np.linalg.norm(shuffled, axis=1)] * 6, atol=1e-14
    )
    with pytest.warns(gfo.GFOWarning, match="loses its gain"):
        assert_allclose(W.rotate(shuffled, R)[2], shuffled @ R[2].T, atol=1e-15)
    with pytest.raises(ValueError, match="reshape"):
        W.rotate(shuffled, R, B=(0, 0, 1))


def test_x_carried_onto_minus_x():
    g, half_turn = pulses((1, 0, 0)), np.diag([-1.0, -1, 1])
    assert_allclose(W.rotate(g, half_turn, B=(1, 0, 0))[0], -g)
    assert_allclose(np.abs(W.rotate(-g, np.eye(3), B=(1, 0, 0))[0]), np.abs(g))
    R = gfo.as_matrices(quaternions.z_onto(np.array([[0.0, 0, -1]])))
    assert_allclose(R[0] @ [0, 0, 1], [0, 0, -1], atol=1e-15)


def test_encode_realises_a_protocol(spherical_waveform, linear_table):
    g, dt = spherical_waveform
    scan = gfo.protocol.build(
        [((2, 0, 1), 6), ((1, 1, 1), 4), ((1, 1, 0), 5)], b0=1, sets="shipped", full_output=True
    )
    for table in (scan, scan.btens):
        with pytest.warns(gfo.GFOWarning, match="shell 1, 2 is left unmatched"):
            assert_allclose(W.btensor(W.encode(g, dt, table), dt), scan.btens, atol=1e-11)
    first, second = W.encode(g, dt, scan, match=False)[scan.shell == 1][:2]
    assert not np.allclose(first, second)
    assert_allclose(
        W.btensor(W.encode(pulses((1, 0, 0)), dt, linear_table), dt), linear_table, atol=1e-11
    )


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
