"""Solve a quadratic system of ordinary differential equations to rounding, by Taylor series."""

from collections.abc import Sequence

import numpy as np

from rbfrom.jit import compiled
from rbfrom.systems.etdrk4 import Advance

ONE = -1
"""The index of a factor that is the constant 1."""

Term = tuple[int, int, int, float]
"""``(i, j, k, weight)`` adds ``weight * x[j] * x[k]`` to ``dx[i]/dt``. `ONE` stands last."""

_ORDER = 14
_TOLERANCE = 1e-15
_MOST_SUBSTEPS = 100_000


def taylor(terms: Sequence[Term], interval: float) -> Advance:
    """A function that moves a state (n,) on by `interval`."""
    indices = np.array([term[:3] for term in terms])
    weights = np.array([term[3] for term in terms], dtype=float)
    return lambda state: _advance(state, indices, weights, interval)


@compiled()
def _advance(
    start: np.ndarray, indices: np.ndarray, weights: np.ndarray, remaining: float
) -> np.ndarray:
    size = len(start)
    state = start.copy()
    series = np.zeros((size + 1, _ORDER + 1))
    for _ in range(_MOST_SUBSTEPS):
        series.fill(0.0)
        series[ONE, 0] = 1.0
        for i in range(size):
            series[i, 0] = state[i]
        for order in range(_ORDER):
            for term in range(len(weights)):
                i, j, k = indices[term, 0], indices[term, 1], indices[term, 2]
                product = 0.0
                for lower in range(1 if k == ONE else order + 1):
                    product += series[j, order - lower] * series[k, lower]
                series[i, order + 1] += weights[term] * product / (order + 1)
        scale, tail = 1.0, 1e-300
        for i in range(size):
            scale, tail = max(scale, abs(state[i])), max(tail, abs(series[i, _ORDER]))
        step = min(remaining, (_TOLERANCE * scale / tail) ** (1 / _ORDER))
        for i in range(size):
            state[i] = 0.0
            for order in range(_ORDER, -1, -1):
                state[i] = state[i] * step + series[i, order]
        remaining -= step
        if not remaining > 0:
            return state
    state.fill(np.nan)
    return state
