"""Pictures of sets, protocols and averages, with matplotlib (the extra `plot`).

`protocol` and `average` draw the pictures of the commands' `--plot`, and return a figure. The
others draw on the axes `ax`, or on new ones, and return them.
"""

from gfo.plot._average import average
from gfo.plot._curves import cv_against_N, filter_spectra
from gfo.plot._glyphs import glyphs, sphere
from gfo.plot._pages import check_file
from gfo.plot._protocol import protocol
from gfo.plot._triangle import shape_triangle

__all__ = [
    "average",
    "check_file",
    "cv_against_N",
    "filter_spectra",
    "glyphs",
    "protocol",
    "shape_triangle",
    "sphere",
]
