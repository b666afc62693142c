"""Nearest points, farthest-point samples and local principal axes."""

import numpy as np

from rbfrom.jit import compiled

TANGENT_ENERGY = 0.99
_DISTANCES_AT_ONCE = 2**20
_ROUNDING = 1e-14  # of a squared distance that is found from products


def nearest(points: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the index of the nearest target and the distance to it."""
    origin = targets.mean(axis=0)
    targets = targets - origin
    half_squares = 0.5 * np.sum(targets**2, axis=1)
    index, distance = np.empty(len(points), int), np.empty(len(points))
    size = max(1, _DISTANCES_AT_ONCE // max(targets.shape))
    for first in range(0, len(points), size):
        span = slice(first, first + size)
        block = points[span] - origin
        closeness = block @ targets.T
        closeness -= half_squares
        index[span] = closeness.argmax(axis=1)
        distance[span] = np.linalg.norm(block - targets[index[span]], axis=1)
    return index, distance


@compiled(fastmath={"reassoc", "contract"})
def _spread_out(columns: np.ndarray, first: int, count: int) -> np.ndarray:
    d, n = columns.shape
    chosen = np.empty(count, np.int64)
    gap, squares = np.full(n, np.inf, np.float32), np.empty(n, np.float32)
    latest = first
    for place in range(count):
        chosen[place] = latest
        squares[:] = 0
        for j in range(d):
            column, there = columns[j], columns[j, latest]
            for i in range(n):
                squares[i] += (column[i] - there) ** 2
        widest = 0.0
        for i in range(n):
            gap[i] = min(gap[i], squares[i])
            if gap[i] > widest:
                widest, latest = gap[i], i
        if widest == 0:
            return chosen[: place + 1]
    return chosen


def _spread_out_plainly(points: np.ndarray, first: int, count: int) -> np.ndarray:
    squares, chosen = np.sum(points**2, axis=1), [first]
    gap = np.full(len(points), np.inf)
    while len(chosen) < count:
        latest = chosen[-1]
        gap = np.minimum(gap, squares + squares[latest] - 2 * (points @ points[latest]))
        if gap.max() <= _ROUNDING * squares[first]:
            break
        chosen.append(int(gap.argmax()))
    return np.array(chosen)


def farthest_points(points: np.ndarray, count: int, *, compile: bool = True) -> np.ndarray:
    """Indices of up to `count` distinct points, from the one farthest from their mean."""
    centred = points - points.mean(axis=0)
    radii = np.linalg.norm(centred, axis=1)
    if not compile:
        return _spread_out_plainly(centred, int(radii.argmax()), count)
    columns = np.array(centred.T / (radii.max() or 1), dtype=np.float32, order="C")
    return _spread_out(columns, int(radii.argmax()), min(count, len(points)))


def principal_axes(
    points: np.ndarray, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Variances, largest first, and the axes that have them, as columns."""
    centred = points - np.average(points, axis=0, weights=weights)
    share = np.full(len(points), 1 / len(points)) if weights is None else weights / weights.sum()
    variances, axes = np.linalg.eigh((centred * share[:, None]).T @ centred)
    return np.maximum(variances[::-1], 0), axes[:, ::-1]


def tangent_dimension(variances: np.ndarray) -> int:
    return 1 + int(np.searchsorted(np.cumsum(variances), TANGENT_ENERGY * variances.sum()))
