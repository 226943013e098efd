"""Harmonic analysis on SO(3) and on SO(3)/D2, in the conventions of arXiv:2601.14970."""

from gfo.harmonics._fourier import convolve, fourier, inverse_fourier
from gfo.harmonics._grid import euler_grid
from gfo.harmonics._wigner import (
    character,
    projector,
    quotient_basis,
    quotient_dim,
    quotient_vectors,
    wigner_D,
)

__all__ = [
    "character",
    "convolve",
    "euler_grid",
    "fourier",
    "inverse_fourier",
    "projector",
    "quotient_basis",
    "quotient_dim",
    "quotient_vectors",
    "wigner_D",
]
