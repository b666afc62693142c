"""Sum patterns into fields, lazily when they are large."""

import importlib.util
import math
from typing import Any

import numpy as np

from rbfrom.limits import require_memory

LAZY_BYTES = 2**28
_CHUNK_BYTES = 2**25


def stays_lazy(size: int) -> bool:
    """Whether fields of `size` bytes in all are left to dask. Too large without it is refused."""
    if size > LAZY_BYTES and importlib.util.find_spec("dask"):
        return True
    require_memory(
        size,
        "These fields",
        "Install dask to compute them piece by piece, or pass fields=False for the coefficients.",
    )
    return False


def expand(loadings: np.ndarray, patterns: np.ndarray, shape: tuple[int, ...], lazy: bool) -> Any:
    """`loadings` (..., k) times `patterns` (k, cells), as an array (..., *shape)."""
    if not lazy:
        return _combine(loadings, patterns, shape)
    import dask.array

    leading = loadings.ndim - 1
    room, chunks = max(1, _CHUNK_BYTES // (8 * math.prod(shape))), []
    for size in reversed(loadings.shape[:-1]):
        chunks.append(min(size, room))
        room = max(1, room // size)
    samples, cells = tuple(range(leading)), tuple(range(leading + 2, leading + 2 + len(shape)))
    return dask.array.blockwise(
        _combine,
        samples + cells,
        dask.array.from_array(loadings, chunks=(*chunks[::-1], -1), name=False),
        (*samples, leading),
        dask.array.from_array(patterns, chunks=-1, name=False),
        (leading, leading + 1),
        new_axes=dict(zip(cells, shape, strict=True)),
        concatenate=True,
        meta=np.empty((0,) * (leading + len(shape))),
        shape=shape,
    )


def _combine(loadings: np.ndarray, patterns: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    flat = np.ascontiguousarray(loadings).reshape(-1, patterns.shape[0])
    return (flat @ patterns).reshape((*loadings.shape[:-1], *shape))
