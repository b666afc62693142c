"""The NumPy loop for linear models, beside the compiled one."""

import subprocess
import sys
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rbfrom.dynamics.model import NO_FACTOR, Drive, Guard, InputLayout
from rbfrom.dynamics.noise import Noise
from rbfrom.integration.evaluation import VectorField
from rbfrom.integration.runs import compiled_throughout, run

ROWS, STEPS = 5, 60
COMPILES_NOTHING = """
import numpy as np, xarray as xr, rbfrom
from numba.core import dispatcher

def refuse(*_):
    raise AssertionError("compiled code was asked for")

dispatcher.Dispatcher.compile = refuse
waves = np.sin(np.arange(300)[:, None] / 9 + [0, 1])
data = xr.DataArray(waves + np.random.default_rng(0).normal(0, 0.01, (300, 2)), dims=("time", "x"))
linear = {"n_centres": 0, "polynomial": "linear", "noise": "gaussian", "effort": 0.05}
for settings in ({"preset": "lim"}, linear):
    model = data.rbfrom.fit(**settings)
    model.rbfrom.rollout(50, members=3), model.rbfrom.hindcast(data, 3), model.rbfrom.normal_modes()
"""


@pytest.fixture(params=["map", "flow"])
def case(request, random_model):
    """Forced, seasonal, noisy and unstable, with a guard. The map has memory too."""
    layout, rng = InputLayout(3, 2 * (request.param == "map"), 1, 1), np.random.default_rng(1)
    model = random_model(layout, form=request.param, substeps=1 + (request.param == "flow"))
    terms = np.vstack([model.library.terms, [1, layout.size - 1, NO_FACTOR]])
    model = replace(
        model,
        library=replace(model.library, terms=terms),
        weights=10 * rng.normal(size=(len(terms), 3)),
        guard=Guard(rng.normal(size=(7, layout.n_state)), 1.0, 3.0, 4),
        noise=Noise(0.1 * np.eye(3)[None]),
    )
    drive = Drive(rng.normal(size=(ROWS, STEPS + 1, 1)), rng.random((ROWS, STEPS + 1)))
    starts = rng.normal(size=(ROWS, layout.n_state)) * np.array([1, 1, 1, 50, 1e200])[:, None]
    return model, starts, drive


def noisy_run(model, starts, drive, rows=slice(None)):
    generators = [np.random.default_rng(seed) for seed in range(ROWS)]
    return run(model, starts[rows], STEPS, drive[rows], generators=generators[rows])


def test_both_loops_give_the_same_run_and_the_same_jumps(case):
    runs = []
    for engine in (nullcontext, compiled_throughout):
        with engine():
            runs.append(noisy_run(*case))
    assert runs[0].recalls.all()
    for ours, theirs in zip(*(vars(each).values() for each in runs), strict=True):
        assert_allclose(ours, theirs, rtol=1e-10, atol=1e-12)


def test_a_run_does_not_depend_on_its_company(case):
    assert_array_equal(noisy_run(*case, slice(1, 2)).path[0], noisy_run(*case).path[1])


def test_the_jacobian_is_the_change_of_the_velocity(case):
    field, layout = VectorField(case[0]), case[0].layout
    point = np.random.default_rng(2).normal(size=(1, layout.size))
    changes = field.velocity(point + np.eye(layout.n_state, layout.size)) - field.velocity(point)
    assert_allclose(field.jacobian(point)[0], changes.T, atol=1e-12)


def test_a_linear_model_is_fitted_and_run_without_the_compiler():
    subprocess.run([sys.executable, "-W", "ignore", "-c", COMPILES_NOTHING], check=True)
