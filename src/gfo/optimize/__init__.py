"""Geometric Filter Optimization. This module is also the call: `gfo.optimize(44)`."""

import importlib
import inspect
import sys
from types import ModuleType
from typing import Any

from gfo.optimize._api import optimize, particle_swarm, refine
from gfo.optimize._result import Result

__all__ = ["Result", "optimize", "particle_swarm", "refine"]


class _CallableModule(ModuleType):
    __call__ = staticmethod(optimize)
    __signature__ = inspect.signature(optimize)

    def __reduce__(self) -> tuple[Any, ...]:
        # Lets the call travel to worker processes, as a function would.
        return importlib.import_module, (self.__name__,)


sys.modules[__name__].__class__ = _CallableModule
__doc__ = f"{__doc__}\n\n{inspect.getdoc(optimize)}"
