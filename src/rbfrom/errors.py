"""What rbfrom raises and warns."""

import importlib
import sys
import warnings
from pathlib import Path
from types import FrameType, ModuleType

_PACKAGE_FOLDER = str(Path(__file__).parent / "_")[:-1]


class RbfromError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class RolloutError(RbfromError):
    """A run left the range of floating point numbers. The message names the step."""


class RbfromWarning(UserWarning):
    """The call went through, but its result needs a second look."""


def warn(message: str) -> None:
    """Issue an `RbfromWarning` that points at the user's line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RbfromWarning, stacklevel=level)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise RbfromError(
            f"{purpose} needs {module}, which is not installed. Run `pip install {module}`, "
            f'or `pip install ".[{extra}]"` in a clone of rbfrom.'
        ) from error
