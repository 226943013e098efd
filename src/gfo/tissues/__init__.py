"""Models of tissue, for priors and for evaluation. Each is accepted wherever `D` is."""

from gfo._geometry.tensors import PAPER_D as FIBRE

__all__ = ["FIBRE"]
