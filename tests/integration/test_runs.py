import signal
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

from rbfrom import threads
from rbfrom.dynamics.model import Drive, InputLayout
from rbfrom.dynamics.noise import Noise
from rbfrom.errors import RolloutError
from rbfrom.integration import runs
from rbfrom.integration.runs import run
from rbfrom.integration.tangents import TangentModel

SPIRAL = np.array([[-0.1, 1.0], [-1.0, -0.1]])


def generators(*seeds):
    return [np.random.default_rng(seed) for seed in seeds]


def test_flow_is_fourth_order_in_its_substeps(linear_model):
    start = np.array([[1.0, 0.5]])
    ends = [run(replace(linear_model(SPIRAL), substeps=n), start, 3).final for n in (8, 16, 32)]
    errors = np.linalg.norm(np.vstack(ends) - expm(3 * SPIRAL) @ start[0], axis=1)
    assert_allclose(np.log2(errors[:-1] / errors[1:]), 4, atol=0.05)


def test_forcing_is_interpolated_within_a_step(linear_model):
    model = linear_model([[0, 1]], step=0.5, entries=InputLayout(1, n_forcing=1))
    time = 0.5 * np.arange(9)
    path = run(replace(model, substeps=3), np.zeros((1, 1)), 8, Drive(time[None, :, None])).path
    assert_allclose(path.ravel(), time**2 / 2)


def test_map_with_memory_and_season_is_its_recurrence(linear_model):
    entries = InputLayout(1, memory=2, harmonics=1)
    model = linear_model([[-0.5, 0.3, -0.2, 1.0, 2.0]], "map", entries=entries)
    phase, x = np.arange(31) / 12 % 1, [3.0, 2.0, 1.0]
    for angle in 2 * np.pi * phase[:-1]:
        x.append(0.5 * x[-1] + 0.3 * x[-2] - 0.2 * x[-3] + np.cos(angle) + 2 * np.sin(angle))
    result = run(model, np.array([[1.0, 2.0, 3.0]]), 30, Drive(phase=phase[None]))
    assert_allclose(result.path.ravel(), x[2:])
    assert_allclose(result.final[0], x[:-4:-1])


def test_noise_has_the_covariance_of_its_season(linear_model):
    noise = np.array([[[1.0, 0.0], [0.8, 0.6]], [[2.0, 0.0], [-1.0, 0.5]]])
    model = replace(
        linear_model(-np.eye(2), "map"), noise=Noise(noise)
    )  # it forgets all at each step
    drive = Drive(phase=np.array([[0.0, 0.5, 0.0]]))
    path = run(model, np.zeros((1, 2)), 2, drive, members=20_000, generators=generators(0)).path
    for step, factor in enumerate(noise, 1):
        assert_allclose(np.cov(path[:, step].T), factor @ factor.T, rtol=0.05)


def test_a_trajectory_does_not_depend_on_its_company(random_model):
    model = random_model(InputLayout(7), (300, 45), 2)
    starts = np.random.default_rng(1).normal(size=(5, 7))
    alone = [run(model, start[None], 20).path[0] for start in starts]
    assert_array_equal(run(model, starts, 20).path, alone)


def test_pieces_batches_and_threads_change_nothing(random_model, monkeypatch):
    model = replace(random_model(InputLayout(3, 1, 1), (40,)), noise=Noise(0.1 * np.eye(3)[None]))
    rng = np.random.default_rng(1)
    starts, drive = rng.normal(size=(5, 6)), Drive(rng.normal(size=(5, 24, 1)))

    def path():
        return run(model, starts, 23, drive, members=3, generators=generators(*range(5))).path

    whole = path()
    monkeypatch.setattr(runs, "_VALUES_PER_PIECE", 100)
    monkeypatch.setattr(runs, "_ROWS_AT_ONCE", 7)
    monkeypatch.setattr(threads, "_WORTH_A_THREAD", 0)
    monkeypatch.setattr(threads, "n_threads", lambda: 3)
    assert_array_equal(path(), whole)


def test_overflow_names_its_step(linear_model, monkeypatch):
    monkeypatch.setattr(runs, "_VALUES_PER_PIECE", 200)
    doubling, starts = linear_model([[1]], "map"), np.array([[0.0], [1.0]])
    with pytest.raises(RolloutError, match="at step 1,024"):
        run(doubling, starts, 2000)
    path = run(doubling, starts, 2000, strict=False).path
    assert np.isfinite(path).sum(axis=(1, 2)).tolist() == [2001, 1024]


def test_ctrl_c_stops_a_long_run_early(random_model, monkeypatch):
    march, steps_taken = runs.march, []

    def interrupted(*arguments):
        march(*arguments)
        steps_taken.append(arguments[-1].shape[1])
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(runs, "march", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run(random_model(InputLayout(3), (1000,)), np.zeros((1, 3)), 2_000_000)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert sum(steps_taken) < 50_000


@pytest.mark.parametrize("form", ["flow", "map"])
def test_tangents_agree_with_finite_differences(random_model, form):
    model = random_model(InputLayout(3, 1, 1, 1), (260, 9), 4, form, 2 if form == "flow" else 1)
    rng = np.random.default_rng(1)
    start, nudges = rng.normal(size=6), rng.normal(size=(4, 6))
    drive = Drive(rng.normal(size=(11, 1)), np.arange(11) / 12)

    def final(state):
        return run(model, state[None], 10, drive[None]).final[0]

    leg = TangentModel(model, 4, safeguards=False).advance(start, nudges, 10, drive)
    slopes = [(final(start + 1e-5 * h) - final(start - 1e-5 * h)) / 2e-5 for h in nudges]
    assert_array_equal(leg.state, final(start))
    assert_allclose(leg.perturbations, slopes, rtol=0, atol=1e-8)


def test_tangents_take_another_step(linear_model):
    tangent = TangentModel(linear_model(SPIRAL), 2, safeguards=False)
    leg = tangent.advance(np.ones(2), np.eye(2), 100, step=0.01)
    assert_allclose(leg.perturbations.T, expm(SPIRAL), rtol=1e-8)
