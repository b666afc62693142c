"""Compile with numba, caching the machine code wherever a folder can be written."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit` with a cache. For a read-only install numba uses the user's cache folder."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no writable folder at all: compile anew in each process
            return numba.njit(**options)(function)

    return decorate


# For loops that allocate nothing: counting references to their arrays would cost as much as
# the arithmetic of a small model.
hot_loop = compiled(_nrt=False)
