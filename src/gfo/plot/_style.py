"""The colours and markers of all pictures."""

from typing import Any

import numpy as np

from gfo._support.checks import optional

#: Okabe and Ito's palette, which readers with any common colour blindness can tell apart. Its
#: yellow is too pale for small marks, and its black is kept for b = 0 and for lines.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
#: Marks a result that is NaN. No curve on the same page has this colour.
MISSING = PALETTE[-1]
_MARKERS = "o^sDvPX*"


def colours(count: int) -> Any:
    """Return (count, 4) colours. If the palette has too few, they run from dark to light."""
    if count <= len(PALETTE):
        return optional("matplotlib.colors", "plot").to_rgba_array(PALETTE)[:count]
    return optional("matplotlib", "plot").colormaps["viridis"](np.linspace(0, 0.9, count))


def marker(number: int) -> str:
    """Return the marker of a curve, so that colour is never all that tells two apart."""
    return _MARKERS[number % len(_MARKERS)]
