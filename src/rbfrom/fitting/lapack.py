"""Three routines of SciPy's LAPACK, called so that other threads run meanwhile.

SciPy's own wrappers hold Python's lock. All matrices here are float64, in Fortran order.
"""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from numba.extending import get_cython_function_address

_QR_PANEL = 64


@cache
def _routine(library: str, name: str, n_arguments: int) -> Callable[..., None]:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)(address)


def _call(library: str, name: str, *arguments: bytes | float | np.ndarray) -> None:
    """Fortran takes every argument by its address."""
    held = [np.array(a, np.intc) if isinstance(a, int) else np.asarray(a) for a in arguments]
    for matrix in (array for array in held if array.ndim):
        if matrix.dtype != np.float64 or not matrix.flags.f_contiguous:
            raise ValueError(f"{name} needs float64 matrices in Fortran order")
    _routine(library, name, len(held))(*(array.ctypes.data for array in held))


def add_gram(total: np.ndarray, rows: np.ndarray) -> None:
    """Add ``rows.T @ rows`` to the upper triangle of `total`."""
    columns, n = np.asfortranarray(rows.T, float), len(total)
    assert total.shape == (n, n) and len(columns) == n
    _call("blas", "dsyrk", b"U", b"N", n, len(rows), 1.0, columns, n, 1.0, total, n)


def add_rows(triangle: np.ndarray, rows: np.ndarray, upper: bool = False) -> None:
    """Turn `triangle` into R of ``[triangle; rows]``. `rows` may be `upper`, and may be lost."""
    rows, (m, n) = np.asfortranarray(rows, float), rows.shape
    assert triangle.shape == (n, n)
    panel, failure = min(_QR_PANEL, n), np.zeros((), np.intc)
    reflectors, work = np.empty((2, panel * n))
    sizes = m, n, m * upper, panel
    matrices = triangle, n, rows, max(m, 1), reflectors, panel, work
    _call("lapack", "dtpqrt", *sizes, *matrices, failure)


def solve_positive(system: np.ndarray, right: np.ndarray) -> np.ndarray | None:
    """From the upper triangle of `system`, which is lost. None unless it is positive definite."""
    solution, (n, k), failure = (
        np.array(right, float, order="F"),
        right.shape,
        np.zeros((), np.intc),
    )
    assert system.shape == (n, n)
    _call("lapack", "dposv", b"U", n, k, system, n, solution, n, failure)
    return None if failure else solution
