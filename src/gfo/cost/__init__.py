"""The GFO cost J of arXiv:2601.14970, and its extension to matrix band weights."""

from gfo.cost._api import chebyshev_cost, chebyshev_gradient, gfo_cost, residuals
from gfo.cost._priors import sobolev_weights

__all__ = ["chebyshev_cost", "chebyshev_gradient", "gfo_cost", "residuals", "sobolev_weights"]
