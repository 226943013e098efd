"""Inputs and helpers that several test files here share."""

import numpy as np

from gfo.tissues import Cylinder
from tests import oracles


def brute_cv(G, dt, radius=5):
    """Turn the cylinder's axis over the sphere."""
    turns, weights = oracles.grid(9)
    signals = [Cylinder(radius, axis=axis).signal(G, dt).mean() for axis in turns[::18, :, 2]]
    return np.sqrt(np.cov(signals, aweights=weights[::18], ddof=0)) / np.average(
        signals, weights=weights[::18]
    )


def turned(g, R):
    return g @ R.transpose(0, 2, 1)


def pulses(axis, amplitude=0.05, ramp=20, flat=480, gap=300):
    lobe = np.concatenate([np.arange(ramp) / ramp, np.ones(flat), np.arange(ramp, 0, -1) / ramp])
    return amplitude * np.outer(np.concatenate([lobe, np.zeros(gap), -lobe, [0]]), axis)
