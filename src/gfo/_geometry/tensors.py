"""The one place where b-tensors and diffusion tensors are converted and validated."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfo._support.checks import Array, finite
from gfo._support.messages import warn

#: The largest b-value times diffusivity that the quadratures resolve.
MAX_BD = 150.0
#: The largest b-value in ms/µm² for which a signal is modelled, and the largest in a table.
MAX_B, MAX_TABLE_B = 75.0, 500.0
MAX_VOLUMES = 10_000
#: In ms/µm². Up to here a volume counts as b = 0, as it does for DIPY.
_HIGHEST_B0 = 0.05
#: In ms/µm². A typed b from here on was more likely meant in s/mm².
UNLIKELY_B = 20.0
#: In µm²/ms. No tissue diffuses this slowly, so a lower D was given in mm²/s or m²/s.
_LOWEST_D = 0.01
#: A typed tensor may be skew or negative by this fraction of its size, through rounding.
_TYPED_ROUNDING = 1e-6


#: The encoding (at b = 1) and the tissue that the paper tests with.
PAPER_B = (0.0, 1 / 3, 2 / 3)
PAPER_D = (0.1, 0.1, 2.8)


def rotate(R: Array, tensor: Array) -> Array:
    """Return R T R.T, exactly symmetric."""
    rotated = R @ tensor @ R.swapaxes(-1, -2)
    return (rotated + rotated.swapaxes(-1, -2)) / 2


def as_tensor(value: ArrayLike, name: str) -> Array:
    """Return three eigenvalues, or a symmetric matrix, as a 3x3 matrix."""
    array = finite(value, name)
    if array.shape == (3,):
        array = np.diag(array)
    if array.shape != (3, 3):
        raise ValueError(
            f"{name} must be three eigenvalues or a symmetric 3x3 matrix, got shape {array.shape}"
        )
    return _semidefinite(array[None], name, slack=_TYPED_ROUNDING)[0]


def as_tensors(value: Any, name: str) -> Array:
    """Return one tensor, or several, as (K, 3, 3).

    Nine numbers are one matrix if they are symmetric, and three triples of eigenvalues only if
    they are not and come as a list or tuple.
    """
    is_list = isinstance(value, list | tuple) and len(value) > 0
    mixes_forms = is_list and len({np.shape(item) for item in value}) > 1
    if mixes_forms:
        return np.array([as_tensor(item, name) for item in value])
    array = finite(value, name)
    if array.size == 0:
        raise ValueError(f"{name} is empty; pass at least one tensor")
    is_square = array.shape == (3, 3)
    is_matrix = is_square and _asymmetry(array[None])[0] <= _TYPED_ROUNDING
    if is_square and not is_matrix and not is_list:
        raise ValueError(
            f"{name} is a 3x3 array that is not symmetric; if its rows are three sets of "
            f"eigenvalues, pass list({name})"
        )
    is_one_tensor = is_matrix or array.ndim < 2
    items = [array] if is_one_tensor else array
    return np.array([as_tensor(item, name) for item in items])


def as_table(btens: ArrayLike) -> Array:
    """Return the b-tensors of a scan as (V, 3, 3), in ms/µm²."""
    if isinstance(btens, str | os.PathLike):
        raise ValueError(
            f"btens must be b-tensors, not a file's name; pass gfo.io.read_protocol({str(btens)!r})"
        )
    array = finite(btens, "btens")
    if array.ndim != 3 or array.shape[1:] != (3, 3) or not len(array):
        hint = ""
        if array.ndim == 3 and array.shape[:2] == (3, 3):
            hint = "; for MATLAB's 3x3xN layout pass np.moveaxis(btens, -1, 0)"
        raise ValueError(f"btens must have shape (V, 3, 3), got {array.shape}{hint}")
    # Printed tables round a zero eigenvalue to a slightly negative one.
    array = _semidefinite(array, "b-tensor", slack=5e-3, floor=2e-4)
    check_b(array, MAX_TABLE_B)
    return array


def are_tensors(array: Array) -> bool:
    """Tell (V, 3, 3) b-tensors from rotations."""
    symmetric = array.shape[1:] == (3, 3) and np.allclose(array, array.swapaxes(1, 2), atol=1e-6)
    # 180° rotations are symmetric too, but they are their own inverses.
    return symmetric and not np.allclose(array @ array, np.eye(3), atol=0.01)


def _asymmetry(tensors: Array) -> Array:
    scale = np.abs(tensors).max(axis=(1, 2)) + 1e-300
    return np.abs(tensors - tensors.swapaxes(1, 2)).max(axis=(1, 2)) / scale


def _semidefinite(tensors: Array, name: str, slack: float, floor: float = 0.0) -> Array:
    def label(flags: Array) -> str:
        return name if len(tensors) == 1 else f"{name} {flags.argmax()}"

    skew = _asymmetry(tensors) > slack
    if skew.any():
        raise ValueError(f"{label(skew)} is not symmetric; pass a tensor, not a rotation")
    tensors = (tensors + tensors.swapaxes(1, 2)) / 2
    values = np.linalg.eigvalsh(tensors)
    negative = values[:, 0] < -slack * np.abs(values).max(axis=1) - floor
    if negative.any():
        raise ValueError(
            f"{label(negative)} has a negative eigenvalue ({values[negative.argmax(), 0]:.3g}); "
            "all three must be zero or positive"
        )
    return tensors


def trace(tensors: Array) -> Array:
    """Return the b-values of b-tensors."""
    return np.trace(tensors, axis1=-2, axis2=-1)


def orientations(btens: Array) -> Array:
    """Return the anisotropic parts of (V, 3, 3) tensors as unit 9-vectors; zero for a sphere.

    With a symmetry axis, two of them are √3 times the sine of the angle between their axes apart.
    """
    b = trace(btens)
    vectors = (btens - b[:, None, None] / 3 * np.eye(3)).reshape(-1, 9)
    lengths = np.linalg.norm(vectors, axis=1)
    is_anisotropic = lengths > _TYPED_ROUNDING * b
    return np.divide(
        vectors, lengths[:, None], out=np.zeros_like(vectors), where=is_anisotropic[:, None]
    )


def is_b0(b: Any) -> Any:
    """Say whether b counts as zero. Such a volume needs no direction, and has no orientation."""
    return b <= _HIGHEST_B0 * (1 + 1e-8)  # 50 s/mm² must pass, however it was rounded


def is_b0_shell(btens: Array) -> bool:
    """Say whether a shell counts as b = 0, which its mean b decides."""
    return bool(is_b0(trace(btens).mean()))


def check_b(B: Array, limit: float = MAX_B) -> None:
    """Refuse b-tensors that no signal model serves, or past `MAX_TABLE_B`, no table holds."""
    b = trace(B).max()
    if b > limit:
        scope = " for a signal model (a plain average needs none)" if b <= MAX_TABLE_B else ""
        raise ValueError(
            f"b = {b:g} is past the limit of {limit:g} ms/µm²{scope}; "
            "if it is in s/mm², divide by 1000 (if in s/m², by 1e9)"
        )


def check_count(V: int) -> None:
    """Refuse a scan with too many volumes."""
    if V > MAX_VOLUMES:
        raise ValueError(f"{V} volumes are past the limit of {MAX_VOLUMES}; split the scan")


def warn_of_unlikely_b(B: Array) -> None:
    """Warn of a b-value that was typed in, and is more likely a low one in s/mm²."""
    b = trace(B).max()
    if UNLIKELY_B <= b <= MAX_B:
        warn(
            f"b = {b:g} looks like s/mm², but b is in ms/µm² here, so it means {1e3 * b:g} s/mm². "
            f"If you meant {b:g} s/mm², write {b / 1e3:g}; if you work ex vivo, pass your tissue "
            "as D"
        )


def check_d(B: Array, D: Array) -> None:
    """Refuse tissues whose diffusivities cannot be in µm²/ms, unless B is in a unit to match."""
    largest, b = np.linalg.eigvalsh(D).max(), trace(B).max()
    # B in s/mm² with D in mm²/s is consistent: b is then large, and yet b·D is ordinary.
    units_match = b > MAX_B and b * largest >= 1e-3
    if 0 < largest < _LOWEST_D and not units_match:
        unit, factor = ("mm²/s", "1000") if largest > 1e-7 else ("m²/s", "1e9")
        raise ValueError(
            f"D reaches only {largest:g}, which looks like {unit}; it must be in µm²/ms, so "
            f"multiply it by {factor}"
        )


def check_bd(B: Array, D: Array) -> None:
    """Refuse a b·D that no quadrature here resolves, which nearly always means wrong units."""
    b, largest = trace(B).max(), np.linalg.eigvalsh(D).max()
    if b * largest > MAX_BD:
        remedy = "if D is in µm²/s or 1e-6 mm²/s" if largest > max(b, 50) else "if B is in s/mm²"
        raise ValueError(
            f"b·D = {b * largest:g} is past the {MAX_BD:g} that gfo can resolve. B must be in "
            f"ms/µm² and D in µm²/ms: {remedy}, divide it by 1000"
        )


def is_diagonal(tensors: Array) -> bool:
    """Say whether all tensors are diagonal, up to rounding."""
    return bool(np.abs(tensors * (1 - np.eye(3))).max() <= 1e-13 * np.abs(tensors).max())


def principal(tensors: Array) -> tuple[Array, Array]:
    """Return rising eigenvalues, and eigenvectors as the columns of proper rotations."""
    values, axes = np.linalg.eigh(tensors)
    axes[..., 0] *= np.sign(np.linalg.det(axes))[..., None]
    return np.maximum(values, 0), axes


def own_frame(tensor: Array) -> tuple[Array, Array]:
    """Like `principal` for one tensor, but a diagonal one keeps its axes and their order."""
    if is_diagonal(tensor):
        return np.maximum(tensor.diagonal(), 0), np.eye(3)
    return principal(tensor)


def triple(values: ArrayLike) -> str:
    """Format eigenvalues for people."""
    return "(" + ", ".join(f"{value:.4g}" for value in np.round(np.asarray(values), 9) + 0.0) + ")"
