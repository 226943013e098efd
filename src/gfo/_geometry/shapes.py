"""The one place where the shape of a tensor is classified, with every tolerance for that."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from gfo._geometry import tensors
from gfo._support.checks import Array

# Each tolerance is a difference of eigenvalues, as a fraction of their sum.

#: A symmetry that is exact to this level may be used to shorten a quadrature, at no loss.
EXACT = 1e-14
#: Typed or printed eigenvalues that differ by less than this were meant to be equal.
ROUNDING = 1e-6
#: An axis with less than this is not encoded. Real linear waveforms have some 1e-4 on the others.
ABSENT = 1e-3
#: An axis with more than this is encoded. The gap keeps rounding from deciding between the two.
PRESENT = 2 * ABSENT
#: Eigenvalues of a real scan that are this close count as equal. Imaging gradients add about this.
EQUAL = 0.01
#: A waveform has a wanted shape if it is this close. Optimised waveforms miss theirs by 1 to 2%.
SIMILAR = 0.03
#: Shapes that are further apart than this, in eigenvalues or in b_delta, are of different kinds.
RELATED = 0.05

#: The b_delta of each named shape.
B_DELTAS = {"linear": 1.0, "planar": -0.5, "spherical": 0.0, "lte": 1.0, "pte": -0.5, "ste": 0.0}
#: A b_delta this close to one of those has its name.
_NAMED_B_DELTA = 0.025
#: If the smallest eigenvalue is over this fraction of the largest, the principal axes mean little.
_NEARLY_SPHERICAL = 0.8


class Kind(Enum):
    """The symmetry of a tensor."""

    SPHERICAL = "all three eigenvalues are equal"
    AXISYMMETRIC = "two eigenvalues are equal"
    TRIAXIAL = "all three eigenvalues differ"


class Shape(NamedTuple):
    """A tensor as `axes @ diag(eigenvalues) @ axes.T`."""

    #: They rise, except that two equal ones come first, so that z is the symmetry axis.
    eigenvalues: Array
    axes: Array
    kind: Kind


def classify(tensor: Array, tolerance: float = EQUAL) -> Shape:
    """Return the shape of a tensor. For a stack: its mean eigenvalues, and the axes of each."""
    values, axes = tensors.principal(tensor)
    values = values.reshape(-1, 3).mean(axis=0)
    low, middle, high = values
    gap = tolerance * values.sum()
    if high - low <= gap:
        return Shape(np.full(3, values.mean()), axes, Kind.SPHERICAL)
    if min(middle - low, high - middle) > gap:
        return Shape(values, axes, Kind.TRIAXIAL)
    is_prolate = middle - low < high - middle
    order = [0, 1, 2] if is_prolate else [1, 2, 0]
    values = values[order]
    values[:2] = values[:2].mean()
    return Shape(values, axes[..., order], Kind.AXISYMMETRIC)


def is_spherical(eigenvalues: Array, tolerance: float = EQUAL) -> Array:
    """Say whether (..., 3) eigenvalues are all equal."""
    return np.asarray(np.ptp(eigenvalues, axis=-1) <= tolerance * eigenvalues.sum(axis=-1))


def is_nearly_spherical(tensor: Array) -> bool:
    """Say whether a tensor is so near to a sphere that its axes mean nothing."""
    low, _, high = np.linalg.eigvalsh(tensor)
    return bool(low > _NEARLY_SPHERICAL * high)


def is_linear(tensor: Array, tolerance: float = EQUAL) -> bool:
    """Say whether a tensor, or a stack on average, encodes along one axis only."""
    _, middle, high = np.linalg.eigvalsh(tensor).reshape(-1, 3).mean(axis=0)
    return bool(high > 0 and middle <= tolerance * high)


def is_triaxial(eigenvalues: Array) -> Array:
    """Say whether (..., 3) rising eigenvalues all differ, by more than rounding does at b = 0."""
    smallest_step = np.diff(eigenvalues, axis=-1).min(axis=-1)
    return np.asarray(smallest_step > EQUAL * eigenvalues.sum(axis=-1) + ROUNDING)


def parameters(eigenvalues: Array) -> tuple[Array, Array]:
    """Return b_delta and b_eta of (..., 3) eigenvalues; each is 0 where it is undefined."""
    values = np.sort(eigenvalues, axis=-1)
    low, middle, high = np.moveaxis(values, -1, 0)
    b = values.sum(axis=-1)
    # By convention, zz is the eigenvalue furthest from the mean. A tie counts as prolate.
    tie = 1e-9 * b
    is_prolate = high - middle >= middle - low - tie
    zz = np.where(is_prolate, high, low)
    xx = np.where(is_prolate, low, high)
    anisotropy = zz - (xx + middle) / 2
    is_defined = np.abs(anisotropy) > tie
    anisotropy = np.where(is_defined, anisotropy, 1.0)
    b_delta = is_defined * anisotropy / np.where(is_defined, b, 1.0)
    b_eta = np.abs(is_defined * 1.5 * (middle - xx) / anisotropy)
    return b_delta + 0.0, b_eta  # adding zero makes -0.0 print as 0


def b_deltas(btens: Array) -> Array:
    """Return the b_delta of each of (V, 3, 3) b-tensors."""
    return parameters(tensors.principal(btens)[0])[0]


def main_axis(btens: Array) -> Array:
    """Return the (V, 3) eigenvectors whose eigenvalue is furthest from the mean."""
    values, axes = tensors.principal(btens)
    is_oblate = parameters(values)[0] < 0
    return np.where(is_oblate[:, None], axes[..., 0], axes[..., 2])


def name(eigenvalues: Array) -> str:
    """Name the shape of three eigenvalues, in a way that suits a file's name too."""
    b_delta, b_eta = map(float, parameters(eigenvalues))
    if is_triaxial(np.sort(eigenvalues)):
        return f"delta{b_delta:.2f}_eta{b_eta:.2f}"
    for known, value in B_DELTAS.items():
        if abs(b_delta - value) <= _NAMED_B_DELTA:
            return known
    return f"delta{b_delta:.2f}"
