"""Rotation sets for powder averaging in diffusion MRI (arXiv:2601.14970).

>>> import gfo
>>> R = gfo.load(44)
>>> gfo.evaluate.cv(R, B=(0, 1, 2), D=(0.1, 0.1, 2.8)) < 0.01
True
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from gfo import cost, designs, evaluate, harmonics, library, powder, protocol, tissues, waveforms
from gfo._geometry.rotations import as_matrices, as_quaternions
from gfo._geometry.tensors import btensors
from gfo._scan.record import Protocol
from gfo._support.checks import GFOWarning
from gfo._version import __version__
from gfo.cost._priors import Prior
from gfo.library import available, load
from gfo.protocol._plan import Plan, plan

if TYPE_CHECKING:
    from gfo import io, plot
    from gfo.optimize import optimize
else:
    from gfo import optimize  # the module, which can be called

__all__ = [
    "GFOWarning",
    "Plan",
    "Prior",
    "Protocol",
    "__version__",
    "as_matrices",
    "as_quaternions",
    "available",
    "btensors",
    "cost",
    "designs",
    "evaluate",
    "harmonics",
    "io",
    "library",
    "load",
    "optimize",
    "plan",
    "plot",
    "powder",
    "protocol",
    "tissues",
    "waveforms",
]


def __getattr__(name: str) -> ModuleType:
    # The core never imports the modules that face the outside world.
    if name in ("io", "plot"):
        return importlib.import_module(f"gfo.{name}")
    raise AttributeError(f"module 'gfo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
