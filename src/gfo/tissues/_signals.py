"""Signal models, the default tissue ensemble, and the harmonic content of a signal."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gfo._geometry import quaternions as quat
from gfo._geometry import shapes, tensors
from gfo._geometry.shapes import Kind
from gfo._support.checks import Array, finite
from gfo._support.messages import warn
from gfo._support.parallel import one_thread
from gfo.harmonics import _real
from gfo.harmonics._grid import EulerGrid, SphereGrid
from gfo.tissues._pores import Mixture, Pore

#: Takes (K, 3, 3) b-tensors in ms/µm² and returns (K,) signals.
SignalModel: TypeAlias = Callable[[Array], ArrayLike]
Tissue: TypeAlias = Any  # a tensor or a `SignalModel`; beside a waveform, a pore or a mixture too

_ORDERS = (8, 12, 16, 20, 24, 32, 40, 48, 64)
_FINE_TAIL = 1e-18
#: From this order on grids are dear, and no set of a permitted size reaches that far. So this
#: larger fraction of the variance may be left there.
_DEAR_ORDER, _DEAR_TAIL = 32, 1e-10
#: A warning says if the finest grid leaves over this fraction of the variance in its last bands.
_UNRESOLVED = 1e-6
#: Eigenvalues this close are equal but for their rounding, as are those of a rotated tensor.
_SYMMETRIC = 100 * shapes.EXACT
#: Grids above this order take 20 to 80 MB each, and are made anew.
_LARGEST_KEPT = 40
#: Values that are transformed at a time. That takes some six times their memory.
_TRANSFORMED = 2**20


@dataclass(frozen=True)
class Gaussian:
    """The signal exp(-B : D)."""

    D: Array

    def __call__(self, btens: Array) -> Array:
        return np.exp(-btens.reshape(-1, 9) @ self.D.ravel())


@dataclass(frozen=True)
class Custom:
    """A user's signal model, with its output checked."""

    function: SignalModel
    #: What a message says of its argument.
    takes: str = "it must take (K, 3, 3) b-tensors"

    def __call__(self, btens: Array) -> Array:
        values = finite(self.function(btens), "the output of the signal function")
        if values.shape != (len(btens),):
            raise ValueError(
                f"the signal function returned shape {values.shape} for {btens.shape}; "
                f"{self.takes} and return (K,) signals"
            )
        return values


Model: TypeAlias = Gaussian | Custom


def model(D: Tissue, B: Array) -> Model:
    """Return the signal model of one tissue, checked against the encodings B."""
    return _models([D], B)[0]


def _models(tissues: list[Tissue], B: Array) -> list[Model]:
    if any(isinstance(tissue, Pore | Mixture) for tissue in tissues):
        raise ValueError(
            "a pore or a mixture sees more than the b-tensor; pass the waveform as (g, dt) in "
            "place of B, or use Prior.from_waveform"
        )
    models = [_model(tissue, B) for tissue in tissues]
    # Units are checked together, because among others one compartment may well be nearly still.
    diffusion_tensors = [one.D for one in models if isinstance(one, Gaussian)]
    if diffusion_tensors:
        tensors.check_d(B, np.array(diffusion_tensors))
    return models


def _model(D: Tissue, B: Array) -> Model:
    if callable(D):
        tensors.check_b(B)
        return Custom(D)
    tensor = tensors.as_tensor(D, "D")
    tensors.check_bd(B, tensor)
    return Gaussian(tensor)


def listed(D: Any) -> list[Any]:
    """Return one tissue, or several, as a list."""
    items = list(D) if isinstance(D, list | tuple) else [D]
    if any(isinstance(item, Pore | Mixture) or callable(item) for item in items):
        return items
    return list(tensors.as_tensors(D, "D"))


def ensemble(D: Any, B: Array) -> list[tuple[float, Model]]:
    """Return weighted models: the user's tissues with equal weight, or the paper's ensemble."""
    if D is None:
        tensors.check_b(B)
        return paper_ensemble()
    models = _models(listed(D), B)
    return [(1 / len(models), one) for one in models]


def mix(D: Any, B: Array) -> list[tuple[float, Model]]:
    """Return the user's tissues, or the default mix: half the paper's ensemble, and half sticks."""
    return with_sticks(ensemble(D, B)) if D is None else ensemble(D, B)


def paper_ensemble(nodes: int = 6) -> list[tuple[float, Model]]:
    """Return weighted tissues for d1 and d2 uniform in [0, 2], with d3 = 2.

    It is a Gauss-Legendre rule. Swapping d1 and d2 only rotates the tissue, so d1 <= d2 suffices.
    """
    x, w = np.polynomial.legendre.leggauss(nodes)
    return [
        (w[i] * w[j] / (4 if i == j else 2), Gaussian(np.diag([x[i] + 1, x[j] + 1, 2.0])))
        for i, j in zip(*np.triu_indices(nodes), strict=True)
    ]


def with_sticks(tissues: list[tuple[float, Model]]) -> list[tuple[float, Model]]:
    """Give half of the weight to sticks, D = (0, 0, 2), as the last tissue.

    They are a corner of the paper's ensemble that it barely samples, yet white matter is full of
    them. Without them the odd bands, which fibres lack, would be served at the fibres' expense.
    """
    stick = Gaussian(np.diag([0.0, 0.0, 2.0]))
    return [*((weight / 2, signal) for weight, signal in tissues), (0.5, stick)]


def grid_rotations(grid: EulerGrid) -> tuple[Array, Array]:
    """Return a grid's matrices and weights. They are shared: do not write to them."""
    return _kept_rotations(grid) if grid.L <= _LARGEST_KEPT else _kept_rotations.__wrapped__(grid)


@lru_cache(maxsize=6)
def _kept_rotations(grid: EulerGrid) -> tuple[Array, Array]:
    q, weights = grid.points()
    return quat.to_matrices(q), weights


@cache
def sphere_rotations(L: int) -> tuple[Array, Array]:
    """Return the matrices and weights of `SphereGrid(L)`. They are shared too."""
    q, weights = SphereGrid(L).points()
    return quat.to_matrices(q), weights


def orders(B: Array, models: list[Model], lowest: int = 0) -> Iterator[int]:
    """Yield rising grid orders, from one that may suffice for these signals."""
    return orders_for(_sharpness(B, models), lowest)


def _sharpness(B: Array, models: list[Model]) -> float:
    """Return the largest x of the signals that vary like exp(-x cos²); 0 if none is Gaussian."""
    spreads = [np.ptp(np.linalg.eigvalsh(m.D)) for m in models if isinstance(m, Gaussian)]
    return float(max(spreads, default=0) * np.ptp(np.linalg.eigvalsh(B)))


def orders_for(x: float, lowest: int) -> Iterator[int]:
    """Yield them for a signal like exp(-x cos²), whose bands fall off as exp(-l² / 4x)."""
    guess = max(lowest, min(4 + 5 * np.sqrt(x), _ORDERS[-2]))
    return (order for order in _ORDERS if order >= guess)


@dataclass(frozen=True)
class Spectrum:
    """Signals g -> S(g diag(B) g.T) on a grid that resolves them."""

    grid: EulerGrid
    #: Gives the (signals, points) values anew. On the finest grid they are too large to keep.
    values: Callable[[], Array]
    #: ∫ S D^l U^l in the real basis, (signals, 2l+1, d_l) for each l; on a whole grid, with no U^l.
    bands: list[Array]

    @property
    def means(self) -> Array:
        """The true powder averages."""
        return self.bands[0][:, 0, 0]

    @property
    def powers(self) -> Array:
        """E_l(S), of shape (signals, bands)."""
        return np.stack([(band**2).sum(axis=(1, 2)) for band in self.bands], axis=1)


def spectrum(
    eigenvalues: Array, models: list[Model], *, lowest: int = 0, tail: float = _FINE_TAIL
) -> Spectrum:
    """Expand signals up to the band where only a fraction `tail` of their variance is left."""
    B = np.diag(eigenvalues)
    if tail <= _FINE_TAIL:  # coarser grids than this would be tried in vain
        lowest = max(lowest, min(_DEAR_ORDER, int(8 + 7 * np.sqrt(_sharpness(B, models)))))
    shape = shapes.classify(B, _SYMMETRIC)

    def btensors(grid: EulerGrid) -> Array:
        return tensors.rotate(grid_rotations(grid)[0], B)

    def at_order(order: int) -> Spectrum:
        grid = EulerGrid(order, half=True)
        if shape.kind is Kind.TRIAXIAL:
            return on_grid(btensors, models, grid)
        bands = _bands_on_sphere(shape, models, order)
        return Spectrum(grid, lambda: on_grid(btensors, models, grid).values(), bands)

    return first_resolved(map(at_order, orders(B, models, lowest)), tail)


def _bands_on_sphere(shape: shapes.Shape, models: list[Model], L: int) -> list[Array]:
    """Return `Spectrum.bands` of an encoding with a symmetry axis, from its directions alone."""
    grid = SphereGrid(L)
    across, _, along = shape.eigenvalues
    u = sphere_rotations(L)[0][:, :, 2]
    btens = across * np.eye(3) + (along - across) * u[:, :, None] * u[:, None]
    even_bands = grid.transform(np.array([signal(btens) for signal in models]))
    axis = int(np.abs(shape.axes[:, 2]).argmax())
    bands = []
    for l in range(L + 1):
        if l % 2:
            bands.append(np.zeros((len(models), 2 * l + 1, len(_real.columns(l, True)))))
        else:
            bands.append(even_bands[l // 2][:, :, None] * _invariant_column(l, axis))
    return bands


@cache
@one_thread
def _invariant_column(l: int, axis: int) -> Array:
    """Return the mix of the d_l columns of an even band that is invariant about x, y or z."""
    if axis == 2:
        return np.eye(l // 2 + 1)[0]
    onto_axis = quat.z_onto(np.eye(3)[[axis]])
    return _real.basis(l, onto_axis)[0, l + _real.columns(l, True), 0]


def rotation_spectrum(models: list[Model], lowest: int) -> Spectrum:
    """Expand signals that are given as functions of the encoding's rotation."""
    q = quat.haar(np.random.default_rng(0), 8)
    R = quat.to_matrices(quat.images(q, symmetric=True)).reshape(-1, 3, 3)
    rotated = [signal(R).reshape(4, -1) for signal in models]
    symmetric = all(np.ptp(S, axis=0).max() <= 1e-12 * np.abs(S).max() for S in rotated)
    grids = (EulerGrid(order, half=symmetric) for order in orders_for(0, lowest))
    spectra = (on_grid(lambda grid: grid_rotations(grid)[0].copy(), models, grid) for grid in grids)
    return first_resolved(spectra, _FINE_TAIL)


def first_resolved(spectra: Iterator[Spectrum], tail: float) -> Spectrum:
    """Return the first of ever finer spectra whose last bands hold a `tail` of the variance."""
    for found in spectra:
        order = found.grid.L
        check_average(found.means.min())
        relative_powers = (found.powers / found.means[:, None] ** 2).mean(axis=0)
        variance = relative_powers * (2 * np.arange(order + 1) + 1)
        # The small term keeps the rounding of an isotropic signal from counting as its variance.
        in_last_bands = variance[-2:].sum() / (variance[1:].sum() + 1e-6)
        if in_last_bands <= (tail if order < _DEAR_ORDER else max(tail, _DEAR_TAIL)):
            break
    if in_last_bands > _UNRESOLVED:
        warn(
            f"band {order} does not resolve the signal: its last two bands hold "
            f"{in_last_bands:.1g} of its variance, which limits the result. Use a lower b or a "
            "smoother model"
        )
    return found


def on_grid(
    argument: Callable[[EulerGrid], Any], models: Sequence[Callable[[Any], Array]], grid: EulerGrid
) -> Spectrum:
    """Expand `model(argument(grid))` for each model."""

    def values(models_at_a_time: int) -> Iterator[Array]:
        points = argument(grid)
        for start in range(0, len(models), models_at_a_time):
            some = models[start : start + models_at_a_time]
            yield np.array([signal(points) for signal in some])

    points_in_grid = (2 * grid.L + 1) * (grid.L + 1) ** 2
    batches = values(max(1, _TRANSFORMED // points_in_grid))
    transformed = [grid.transform(batch, grid.L, grid.half) for batch in batches]
    bands = [np.concatenate(band) for band in zip(*transformed, strict=True)]
    return Spectrum(grid, lambda: next(values(len(models))), bands)


def unweighted(signal: Model) -> float:
    """Return the signal at b = 0, to which an SNR refers."""
    return float(signal(np.zeros((1, 3, 3)))[0])


def check_average(average: float) -> None:
    """Refuse a powder average that cannot be divided by."""
    if not average > 1e-100:
        raise ValueError(
            f"the signal's powder average is {average:.3g}, and relative errors need a positive "
            "one; check the signal model, and that B is in ms/µm²"
        )
