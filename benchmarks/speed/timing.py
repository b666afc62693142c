"""Time rivals in turn, so that a change in the machine's pace hits them alike."""

import time
from collections.abc import Callable

import numpy as np


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def best_seconds(*rivals: Callable[[], object], repeats: int = 7) -> np.ndarray:
    """The shortest wall time of each. A first round, which may compile, is not counted."""
    rounds = []
    for _ in range(1 + repeats):
        rounds.append([_after_a_rest(work) for work in rivals])
    return np.min(rounds[1:], axis=0)


def _after_a_rest(work: Callable[[], object]) -> float:
    time.sleep(0.15)  # idle BLAS threads spin for a while, and would slow the next rival
    return seconds(work)


def matrix_product_rate(size: int = 2000) -> float:
    """Floating point operations a second in a large product of doubles, on all cores."""
    left, right = np.random.default_rng(0).standard_normal((2, size, size))
    out = np.empty((size, size))
    return 2 * size**3 / best_seconds(lambda: np.matmul(left, right, out=out), repeats=5)[0]
