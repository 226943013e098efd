"""Inputs and helpers that several test files here share."""

from functools import cache

import numpy as np

import gfo
from gfo import powder
from tests import oracles
from tests.oracles import haar

WHITE = ((0.5, (0, 0, 2.3)), (0.4, (0.55, 0.65, 1.7)), (0.1, (3, 3, 3)))
GREY = ((0.3, (0, 0, 1.9)), (0.7, (0.9, 0.95, 1.0)))
TISSUES = [((1, oracles.D),), ((1, (0.3, 0.6, 1.7)),), ((1, (0.8, 0.8, 0.8)),), WHITE]
SCAN = gfo.protocol.build(["LTE:1000:30", "LTE:2000:30", "LTE:3000:60"], b0=4, sets="shipped")
SIX = oracles.tensors(gfo.load(6, "esr-s2"), (0, 0, 1))
TOP = powder.shells(SCAN) == 3


def signals(btens, tissue, count=200, L=0):
    F = np.eye(3) + L
    turned = [
        (share, F.swapaxes(-1, -2) @ oracles.tensors(haar(count), D) @ F) for share, D in tissue
    ]
    return sum(share * np.exp(-np.einsum("gij,vij->gv", D, btens)) for share, D in turned)


@cache
def truth(b, tissue):
    pairs = [(share, oracles.signals(np.diag([0, 0, b])[None], D, 16)) for share, D in tissue]
    return sum(share * weights @ S[:, 0] for share, (S, weights) in pairs)


def error(found, b, tissue):
    return np.sqrt(np.mean((found / truth(b, tissue) - 1) ** 2))


def magnitude(values, sigma, rng):
    return np.hypot(
        values + sigma * rng.normal(size=values.shape), sigma * rng.normal(size=values.shape)
    )


def isotropic(D):
    return ((1, (D,) * 3),)
