"""Record a run, one snapshot after another."""

import numpy as np
from threadpoolctl import threadpool_limits

from rbfrom.errors import RolloutError
from rbfrom.progress import progress_bar
from rbfrom.systems.etdrk4 import Advance

_REMEDY = (
    "Use a start nearer the attractor, or a shorter max_step or a finer resolution where there "
    "is one."
)


def march(
    advance: Advance, start: np.ndarray, snapshots: int, skipped: int = 0, remedy: str = _REMEDY
) -> np.ndarray:
    """States (snapshots, *start.shape), the first of them `skipped` steps after `start`."""
    states = np.empty((snapshots, *start.shape))
    states[0] = state = start
    steps = skipped + snapshots - 1
    with (
        threadpool_limits(1),  # the products are too small to share out
        np.errstate(over="ignore", invalid="ignore"),
        progress_bar(steps, "Solving") as bar,
    ):
        for step in range(1, steps + 1):
            state = advance(state)
            if not np.isfinite(state).all():
                raise RolloutError(f"The solution overflowed at step {step} of {steps}. {remedy}")
            states[max(step - skipped, 0)] = state
            bar.update()
    return states
