"""The models that are timed: kernels fitted to the Lorenz systems, with both safeguards."""

from dataclasses import replace

import numpy as np
import xarray as xr

from rbfrom.field.dynamics import Dynamics
from rbfrom.field.record import Record
from rbfrom.fitting.calibration import calibrate_corrector, calibrate_guard
from rbfrom.fitting.problem import Problem
from rbfrom.fitting.recipe import Recipe
from rbfrom.partition.clusters import find_centroids

LORENZ63 = Recipe(3, n_clusters=3, n_centres=1000, width=2.0, form="flow", substeps=1)
LORENZ96 = Recipe(40, n_clusters=10, n_centres=2800, width=12.0, form="flow", substeps=1)


def as_record(solution: xr.Dataset) -> Record:
    values = solution["state"].to_numpy()
    step = float(solution["time"][1] - solution["time"][0])
    return Record(values, np.array([0, len(values)]), step, np.ones(values.shape[1]))


def fitted(record: Record, recipe: Recipe) -> Dynamics:
    problem = Problem(record, recipe, find_centroids(record, recipe.n_clusters, seed=0))
    dynamics = problem.solve(recipe)
    corrector = calibrate_corrector(problem, dynamics) if recipe.n_centres else None
    return replace(dynamics, corrector=corrector, guard=calibrate_guard(record, dynamics))
