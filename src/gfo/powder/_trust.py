"""How large an expected error may be. These limits decide every warning of coverage and each NaN.

An expected error is an RMS over the judging tissues and their orientations, with no noise. A fibre
alone errs about twice as much, and isotropic tissue less.
"""

import numpy as np

from gfo._support.checks import Array

#: A result gets a warning past this share of the signal, unless the error is below this share of
#: S0, which no scan's noise lets through.
_DOUBTFUL, _NEGLIGIBLE = 0.02, 5e-4
#: A result is NaN where lost data add this share of S0, which is more than a shell's usual noise;
#: or at high b, this share of the signal.
_SPOILED_OF_S0, _SPOILED_OF_SIGNAL = 0.009, 0.1
#: A message names at most this many shells or targets.
_NAMED = 5


def is_doubtful(error: Array, signal: Array) -> Array:
    """Say whether results with these errors need a warning."""
    return error > np.maximum(_DOUBTFUL * signal, _NEGLIGIBLE)


def is_spoiled(added: Array, own: Array, signal: Array) -> Array:
    """Say whether lost data add too much to errors. They may add as much as was there."""
    return added > np.maximum(np.minimum(_SPOILED_OF_S0, _SPOILED_OF_SIGNAL * signal), own)


def listed(items: list[str]) -> str:
    """Join the first few distinct items."""
    distinct = list(dict.fromkeys(items))
    more = f"; and {len(distinct) - _NAMED} more" if len(distinct) > _NAMED else ""
    return "; ".join(distinct[:_NAMED]) + more
