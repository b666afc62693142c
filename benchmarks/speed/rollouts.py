"""Rollouts against the NumPy baseline, with the corrector and the guard on in both."""

from functools import cache

import numpy as np

from benchmarks.speed import Row, baseline, models
from benchmarks.speed.timing import best_seconds, matrix_product_rate
from rbfrom import systems
from rbfrom.field.dynamics import Dynamics
from rbfrom.integration.runs import run

_TRAINING = 20_000


@cache
def _model_and_starts(n_modes: int) -> tuple[Dynamics, np.ndarray]:
    """The starts are 100 states from after the training record."""
    solver, recipe = {
        3: (systems.lorenz63, models.LORENZ63),
        40: (systems.lorenz96, models.LORENZ96),
    }[n_modes]
    record = models.as_record(solver(_TRAINING + 5000))
    return models.fitted(record.select(np.arange(_TRAINING)), recipe), record.values[_TRAINING::50]


def _race(n_modes: int, members: int, steps: int) -> tuple[float, str]:
    """Our seconds for each evaluation of the field, and the result in words."""
    dynamics, starts = _model_and_starts(n_modes)
    starts, flow = starts[:members], baseline.Flow(dynamics)
    times = best_seconds(lambda: run(dynamics, starts, steps), lambda: flow.run(starts, steps))
    ours, theirs = times / (4 * dynamics.substeps * steps * members)
    return ours, f"{theirs / ours:.1f} × ({ours * 1e6:.1f} µs an evaluation, NumPy {theirs * 1e6:.0f})"


def small() -> list[Row]:
    return [("one trajectory, r = 3, 1000 centres", "12 ×", _race(3, 1, 5000)[1])]


def large() -> list[Row]:
    return [("one trajectory, r = 40, 2800 centres", "2 ×", _race(40, 1, 2000)[1])]


def ensemble() -> list[Row]:
    each, words = _race(40, 100, 200)
    library = _model_and_starts(40)[0].library
    # Only the two matrix products count: the exponential and the safeguards come on top.
    rate, peak = 2 * 40 * (len(library.kernels) + len(library)) / each, matrix_product_rate()
    share = f"{rate / peak:.0%} ({rate / 1e9:.0f} of {peak / 1e9:.0f} GFLOP/s)".replace("%", " %")
    return [
        ("100 members, r = 40, 2800 centres", "4 ×", words),
        ("the same, as a share of the matrix-product rate", "50 %", share),
    ]
