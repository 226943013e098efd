"""Inputs and helpers that several test files here share."""

from pathlib import Path

import numpy as np

import gfo
from gfo import io

U = gfo.load(7, "esr-s2")[:, :, 2]
STICKS = U[:, :, None] * U[:, None]


def read_text(name, content, **options):
    Path(name).write_text(content)
    return io.read_btensors(name, **options)


def fsl(b, vectors=U, names=("a.bval", "a.bvec")):
    np.savetxt(names[0], [np.broadcast_to(b, len(vectors))], "%g")
    np.savetxt(names[1], np.transpose(vectors), "%.8f")
    return names[0]


def b_values(btens):
    return (1000 * np.trace(btens, axis1=1, axis2=2)).round(2).tolist()
