"""Pictures of rotation sets, with matplotlib (the extra `plot`).

Each function draws on the axes `ax`, or on new ones, and returns them.
"""

from gfo.plot._curves import cv_against_N, filter_spectra
from gfo.plot._glyphs import glyphs, sphere
from gfo.plot._triangle import shape_triangle

__all__ = ["cv_against_N", "filter_spectra", "glyphs", "shape_triangle", "sphere"]
