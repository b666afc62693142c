"""Exponential time differencing for ``da/dt = linear * a + nonlinear(a)``, fourth order.

The scheme is Cox and Matthews's, with Kassam and Trefethen's contour means for its weights.
"""

import math
from collections.abc import Callable

import numpy as np

Advance = Callable[[np.ndarray], np.ndarray]

_CONTOUR = np.exp(1j * np.pi * (np.arange(32) + 0.5) / 32)


def substeps_in(interval: float, max_step: float) -> int:
    return max(1, math.ceil(interval / max_step - 1e-9))


def etdrk4(linear: np.ndarray, nonlinear: Advance, interval: float, max_step: float) -> Advance:
    """A function that moves states (..., n) on by `interval`. `linear` is (n,), a diagonal."""
    substeps = substeps_in(interval, max_step)
    step = interval / substeps
    whole, half = np.exp(step * linear), np.exp(step * linear / 2)
    # The formulas cancel near z = 0. Their mean over a circle about z does not.
    z = step * linear[:, None] + _CONTOUR
    stage, first, middle, last = (
        step * weight.mean(axis=1).real
        for weight in (
            (np.exp(z / 2) - 1) / z,
            (np.exp(z) * (4 - 3 * z + z**2) - 4 - z) / z**3,
            2 * (np.exp(z) * (z - 2) + 2 + z) / z**3,
            (np.exp(z) * (4 - z) - 4 - 3 * z - z**2) / z**3,
        )
    )

    def advance(state: np.ndarray) -> np.ndarray:
        for _ in range(substeps):
            decayed = half * state
            rate = nonlinear(state)
            a = decayed + stage * rate
            rate_a = nonlinear(a)
            rate_b = nonlinear(decayed + stage * rate_a)
            rate_c = nonlinear(half * a + stage * (2 * rate_b - rate))
            state = whole * state + first * rate + middle * (rate_a + rate_b) + last * rate_c
        return state

    return advance
