"""The rotation schemes that the paper compares GFO with. Each returns (N, 3, 3) matrices."""

from gfo.designs._baselines import naive, random
from gfo.designs._hopf import hopf
from gfo.designs._repulsion import esr, esr_energy, esr_s2, esr_s2_energy
from gfo.designs._t_design import DesignNotFound, t_design, t_design_residual

__all__ = [
    "DesignNotFound",
    "esr",
    "esr_energy",
    "esr_s2",
    "esr_s2_energy",
    "hopf",
    "naive",
    "random",
    "t_design",
    "t_design_residual",
]
