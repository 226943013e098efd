"""Averages over the directions of a fibre or a cylinder, with no code of gfo's."""

import numpy as np
from _report import D

_Z, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_AZIMUTH = np.arange(96)[:, None] * np.pi / 48
_RING = np.sqrt(1 - _Z**2)
_AXES = np.dstack([_RING * np.cos(_AZIMUTH), _RING * np.sin(_AZIMUTH), _Z + 0 * _AZIMUTH])
_AXES = _AXES.reshape(-1, 3)
_HAAR = np.tile(_WEIGHTS, 96) / 192
_TENSORS = D[0] * np.eye(3) + (D[2] - D[0]) * _AXES[:, :, None] * _AXES[:, None]


def signals(btens):
    """Return (directions, volumes) signals, and the weight of each direction."""
    return np.exp(-_TENSORS.reshape(-1, 9) @ btens.reshape(-1, 9).T), _HAAR


def cv(btens, weights=None):
    return cv_of_signals(*signals(btens), weights)


def cv_of_axes(signal, R):
    """Return the CV of (N, 3, 3) rotations, given the unrotated signal at any (K, 3) axes."""
    return cv_of_signals(np.transpose([signal(_AXES @ rotation) for rotation in R]), _HAAR)


def cv_of_signals(values, haar, weights=None):
    estimates = np.average(values, axis=1, weights=weights)
    mean = haar @ estimates
    return np.sqrt(haar @ (estimates - mean) ** 2) / mean
