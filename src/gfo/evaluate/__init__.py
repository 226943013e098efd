"""How good a rotation set is.

`B` is three eigenvalues or a symmetric matrix, in ms/µm². `D` is the same in µm²/ms, or your own
function from (K, 3, 3) b-tensors to (K,) signals. Averages over orientations use the Haar measure.

A waveform `(g, dt)` can stand in place of `B`. Volume i then plays `g @ R[i].T`, and `D` may be one
of `gfo.tissues` too, while a function takes (K, T, 3) gradients. For the (V, T, 3) waveforms of one
shell, already rotated, pass None as `R`.
"""

from gfo.evaluate._average import (
    ErrorBudget,
    bias,
    cv,
    distribution,
    error_budget,
    powder_average,
    signal,
    true_average,
)
from gfo.evaluate._bands import (
    band_powers,
    signal_band_powers,
    sobolev_fit,
    variance,
    variance_bound,
)
from gfo.evaluate._invariants import InvariantErrors, invariant_errors, invariants, true_invariants
from gfo.evaluate._scorecard import Scorecard, scorecard

__all__ = [
    "ErrorBudget",
    "InvariantErrors",
    "Scorecard",
    "band_powers",
    "bias",
    "cv",
    "distribution",
    "error_budget",
    "invariant_errors",
    "invariants",
    "powder_average",
    "scorecard",
    "signal",
    "signal_band_powers",
    "sobolev_fit",
    "true_average",
    "true_invariants",
    "variance",
    "variance_bound",
]
