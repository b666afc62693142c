"""Lyapunov exponents of any stepping rule, by following close neighbours of a trajectory."""

from collections.abc import Callable

import numpy as np

_GAP = 1e-6
_STRIDE = 10  # steps between orthogonalisations
_SETTLING = 50  # strides in which the directions align


def growth_rates(
    step: Callable[[np.ndarray], np.ndarray], state: np.ndarray, count: int, dt: float, steps: int
) -> np.ndarray:
    """(stride, count), whose means are the leading exponents; NaN if the run overflows.

    `step` moves states (size, run) on by `dt`, and `state` is (size, 1).
    """
    directions = np.linalg.qr(np.random.default_rng(0).normal(size=(len(state), count)))[0]
    growth = np.full((_SETTLING + steps // _STRIDE, count), np.nan)
    for row in growth:
        bundle = np.hstack([state, state + _GAP * directions])
        for _ in range(_STRIDE):
            bundle = step(bundle)
        if not np.isfinite(bundle).all():
            break
        state = bundle[:, :1]
        directions, stretch = np.linalg.qr((bundle[:, 1:] - state) / _GAP)
        row[:] = np.log(np.abs(stretch.diagonal()))
    return growth[_SETTLING:] / (_STRIDE * dt)
