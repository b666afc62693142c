"""Time rivals in turn, so that a change in the machine's pace hits them alike."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from rbfrom.threads import n_threads

# On one thread the processor's own clock serves, which other programs disturb far less.
clock = time.process_time if n_threads() == 1 else time.perf_counter


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The seconds that `work` takes, and its result."""
    time.sleep(0.15)  # idle BLAS threads spin for a while, and would slow the next rival
    started = clock()
    result = work()
    return clock() - started, result


def best_seconds(*rivals: Callable[[], object], repeats: int = 4) -> np.ndarray:
    """The shortest time of each. A first round, which may compile, is not counted."""
    rounds = [[timed(work)[0] for work in rivals] for _ in range(1 + repeats)]
    return np.min(rounds[1:], axis=0)
