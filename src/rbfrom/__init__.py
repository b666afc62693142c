"""Learn a small, explicit, fast dynamical model from snapshots held in xarray."""

import importlib
from types import ModuleType

from rbfrom import accessor  # noqa: F401  (registers .rbfrom)
from rbfrom._version import __version__
from rbfrom.errors import RbfromError, RbfromWarning, RolloutError

__all__ = ["RbfromError", "RbfromWarning", "RolloutError", "__version__", "datasets", "systems"]


def __getattr__(name: str) -> ModuleType:
    # These two pull in pooch and numba, which would make `import rbfrom` slow.
    if name in ("datasets", "systems"):
        return importlib.import_module(f"rbfrom.{name}")
    raise AttributeError(f"module 'rbfrom' has no attribute {name!r}")
