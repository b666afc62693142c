"""The streamed regression with its sweep of ridges, against one thin SVD."""

import copy

import numpy as np

from benchmarks.speed import Row, baseline
from benchmarks.speed.models import LORENZ96, regression
from benchmarks.speed.timing import seconds
from rbfrom.fitting.ridge import GRAM_FLOOR
from rbfrom.integration.evaluation import Field


def measure() -> list[Row]:
    # Not the cached problem, which may hold its factorisation already.
    problem, unseen = regression.__wrapped__(LORENZ96)
    ours, theirs = [], []
    our_time = min(
        seconds(lambda: ours.append(copy.copy(problem).solve_by_press(LORENZ96))) for _ in range(2)
    )
    dynamics, ridge, curve = ours[0]

    def by_svd() -> None:
        states, targets = problem.record.values[problem.rows], problem.targets(problem.rows)
        theirs.extend(baseline.fit_by_svd(problem.library, states, targets, curve.ridges))

    their_time = seconds(by_svd)
    weights, press = theirs
    ours_there = Field(dynamics).velocity(unseen)
    theirs_there = np.hstack(baseline.Features(problem.library)(unseen)) @ weights
    difference = np.linalg.norm(ours_there - theirs_there) / np.linalg.norm(theirs_there)
    route = "QR" if curve.ridges[0] < GRAM_FLOOR else "the normal equations"
    measured = (
        f"{their_time / our_time:.1f} × ({our_time:.1f} s against {their_time:.1f} s), by {route}; "
        f"ridge {ridge:.0e} against {curve.ridges[press.argmin()]:.0e}, and the fields differ by "
        f"{difference:.0e}"
    )
    return [("fit, 20,000 × 2800, ridge sweep included", "4 × a thin SVD", measured)]
