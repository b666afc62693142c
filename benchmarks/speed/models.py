"""The models that are timed: kernels fitted to the Lorenz systems, with both safeguards."""

from dataclasses import replace
from functools import cache

import numpy as np

from rbfrom import systems
from rbfrom.field.dynamics import Dynamics
from rbfrom.field.record import Record
from rbfrom.fitting.calibration import calibrate_corrector, calibrate_guard
from rbfrom.fitting.problem import Problem
from rbfrom.fitting.recipe import Recipe
from rbfrom.partition.clusters import find_centroids

LORENZ63 = Recipe(3, n_clusters=3, n_centres=1000, width=2.0, form="flow", substeps=1)
LORENZ96 = Recipe(40, n_clusters=10, n_centres=2800, width=12.0, form="flow", substeps=1)
_TRAINING = 20_010  # the derivatives' stencil takes ten


@cache
def regression(recipe: Recipe) -> tuple[Problem, np.ndarray]:
    """A problem of 20,000 rows, and 100 states from after them."""
    solver = {LORENZ63: systems.lorenz63, LORENZ96: systems.lorenz96}[recipe]
    values = solver(_TRAINING + 5000, dt=0.01)["state"].to_numpy()
    record = Record(values[:_TRAINING], np.array([0, _TRAINING]), 0.01, np.ones(recipe.n_modes))
    centroids = find_centroids(record, recipe.n_clusters, seed=0)
    return Problem(record, recipe, centroids), values[_TRAINING::50]


@cache
def fitted(recipe: Recipe) -> Dynamics:
    problem, _ = regression(recipe)
    dynamics = problem.solve(recipe)
    corrector = calibrate_corrector(problem, dynamics)
    return replace(dynamics, corrector=corrector, guard=calibrate_guard(problem.record, dynamics))
