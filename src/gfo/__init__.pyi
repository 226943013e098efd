# `lazy_loader` reads these imports, and makes each when its name is first used.
from . import (
    cost,
    designs,
    evaluate,
    harmonics,
    io,
    library,
    plot,
    powder,
    protocol,
    tissues,
    waveforms,
)
from . import optimize as _optimize_module
from ._geometry.encodings import btensors
from ._geometry.rotations import as_matrices, as_quaternions
from ._scan.record import Protocol
from ._support.messages import GFOWarning
from ._version import __version__
from .cost._priors import Prior
from .library import available, load
from .protocol._plan import Plan, plan

# The module can be called, which a type checker can only be told by naming the function.
optimize = _optimize_module.optimize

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
