"""Compile with numba, caching the machine code wherever a folder can be written."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

from rbfrom._version import __version__

_SHARED = {"error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _digest(folder: Path) -> str:
    sources = [path.read_bytes() for path in sorted(folder.glob("[!.]*.py"))]
    return hashlib.sha256(b"".join([__version__.encode(), *sources])).hexdigest()[:10]


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with a cache. For a read-only install numba uses the user's cache folder.

    The function may use compiled code and constants from its own folder only.
    """
    options = {"nogil": True, **_SHARED, **options}

    def decorate(function: Callable[..., Any]) -> Any:
        # numba watches only the function's own file, and would keep stale copies of callees
        # from other files. It names its cache files after the function.
        function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)).parent)
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no writable folder at all: compile anew in each process
            return numba.njit(**options)(function)

    return decorate


def inner_loop(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """For a function that only compiled code calls, and that allocates nothing.

    It gets no wrapper for Python, which takes longer to compile than the function itself, and
    counts no references, which would cost as much as the arithmetic of a small model.
    """
    return register_jitable(_nrt=False, **_SHARED, **options)


# For a function that has one caller and calls others. numba optimises a callee again at every
# level above it, so each level that is pasted into its caller shortens the compilation.
pasted = numba.njit(inline="always")
