"""Inputs and helpers that several test files here share."""

import numpy as np

import gfo
from tests import oracles
from tests.oracles import D


def axes(btens):
    return np.linalg.eigh(btens)[1][..., 2]


def minimum_angle(u):
    return np.degrees(np.arccos(np.abs(u @ u.T - np.eye(len(u))).max()))


def cv(btens, tissue=D):
    S, w = oracles.signals(btens, tissue)
    mean = S.mean(axis=1)
    return np.sqrt(w @ (mean - w @ mean) ** 2) / (w @ mean)


def repelling(N, b):
    return oracles.tensors(gfo.load(N, "esr-s2"), (0, 0, b))
