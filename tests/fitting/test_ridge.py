import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from benchmarks.speed import baseline
from rbfrom import systems
from rbfrom.dynamics.hyperparameters import Hyperparameters
from rbfrom.dynamics.record import Record
from rbfrom.fitting.problem import Problem
from rbfrom.fitting.ridge import Factor, RidgePath, factorise, solve

both_routes = pytest.mark.parametrize("by_qr", [False, True], ids=["gram", "qr"])
shapes = pytest.mark.parametrize("shape", [(60, 1), (60, 2), (60, 9), (12, 20), (150, 70)], ids=str)


def regression(shape):
    rng = np.random.default_rng(0)
    features = rng.normal(1, 1, shape) * 10.0 ** rng.uniform(-4, 4, shape[1])
    return features, rng.normal(size=(shape[0], 2)), np.linalg.norm(features, axis=0)


def factor_of(features, targets, by_qr):
    blocks = np.array_split(np.hstack([features, targets]), [1, 8, 10])
    return factorise(
        [blocks[:2], blocks[2:3], blocks[3:]], features.shape[1], targets.shape[1], by_qr
    )


def by_least_squares(features, targets, penalty, prior=0.0):
    root = np.sqrt(penalty) * np.ones(features.shape[1])
    pulls = root[:, None] * prior * np.ones(targets.shape[1])
    return np.linalg.lstsq(np.vstack([features, np.diag(root)]), np.vstack([targets, pulls]))[0]


@both_routes
@shapes
def test_weights_are_scikit_learns_on_unit_columns(shape, by_qr):
    features, targets, norms = regression(shape)
    factor = factor_of(features, targets, by_qr)
    path = RidgePath(factor)
    for ridge in (1e-4, 3.0):
        expected = Ridge(ridge, fit_intercept=False).fit(features / norms, targets).coef_.T
        for weights in (solve(factor, np.full(shape[1], ridge)), path.weights(ridge)):
            assert_allclose(weights * norms[:, None], expected, rtol=1e-7, atol=1e-9)


@both_routes
def test_each_column_is_pulled_to_its_prior_by_its_own_penalty(by_qr):
    features, targets, norms = regression((60, 9))
    penalty, prior = np.geomspace(1e-6, 100, 9), np.random.default_rng(1).normal(size=(9, 2))
    weights = solve(factor_of(features, targets, by_qr), penalty, prior / norms[:, None])
    expected = by_least_squares(features / norms, targets, penalty, prior)
    assert_allclose(weights * norms[:, None], expected, rtol=1e-9)


@both_routes
@shapes
def test_press_is_the_brute_force_leave_one_out_error(shape, by_qr):
    features, targets, norms = regression(shape)
    unit, ridges, chosen = features / norms, np.array([1e-4, 0.5]), np.arange(0, shape[0], 5)

    def left_out(row, ridge):
        weights = by_least_squares(np.delete(unit, row, 0), np.delete(targets, row, 0), ridge)
        return (targets[row] - unit[row] @ weights) ** 2

    expected = [np.mean([left_out(row, ridge) for row in chosen], axis=0) for ridge in ridges]
    path = RidgePath(factor_of(features, targets, by_qr))
    errors = path.left_out_errors(np.hstack([features, targets])[chosen], ridges)
    assert_allclose(errors, expected, rtol=1e-6)


def test_press_is_infinite_where_the_fit_only_interpolates():
    features, targets, _ = regression((12, 20))
    path = RidgePath(factor_of(features, targets, True))
    errors = path.left_out_errors(np.hstack([features, targets]), np.array([1e-20, 1.0]))
    assert np.isinf(errors[0]).all() and np.isfinite(errors[1]).all()


def test_qr_keeps_the_accuracy_that_the_normal_equations_lose():
    x = np.linspace(-1, 1, 400)[:, None]
    features = np.exp(-4 * (x - np.linspace(-1, 1, 40)) ** 2)
    targets = features @ np.random.default_rng(0).normal(size=(40, 1))
    gram, qr = (factor_of(features, targets, by_qr) for by_qr in (False, True))
    tiny = np.full(40, 1e-26)
    for weights in (solve(qr, tiny), RidgePath(qr).weights(1e-26)):
        assert np.abs(features @ weights - targets).max() < 1e-11
    assert 1e-9 < np.abs(features @ solve(gram, tiny) - targets).max() < 1e-2


@both_routes
def test_empty_and_repeated_columns_need_no_penalty(by_qr):
    x = np.linspace(1, 2, 30)[:, None]
    features = np.hstack([x, 0 * x, x])
    weights = solve(factor_of(features, 3 * x, by_qr), np.zeros(3))
    assert_allclose(features @ weights, 3 * x, rtol=1e-9)
    assert weights[1] == 0


def test_a_matrix_that_no_penalty_can_repair_is_an_error():
    broken = Factor(np.diag([1.0, -np.inf]), np.ones((2, 1)), np.ones(2), by_qr=False)
    with pytest.raises(np.linalg.LinAlgError):
        solve(broken, np.zeros(2))


def test_fit_equals_the_numpy_baseline():
    values = systems.lorenz63(1200)["state"].to_numpy()
    record = Record(values, np.array([0, len(values)]), 0.01, np.ones(3))
    settings = Hyperparameters(3, n_centres=150, width=0.3, form="flow", substeps=1)
    problem = Problem(record, settings, values[[0, 600]])
    dynamics, ridge, curve = problem.solve_by_press(settings)
    data = problem.library, values[problem.rows], problem.targets(problem.rows)
    assert_allclose(curve.press, baseline.fit_by_svd(*data, curve.ridges)[1], rtol=1e-2)
    weights = baseline.fit_by_svd(*data, np.array([ridge]))[0]
    assert_allclose(dynamics.weights, weights, atol=1e-4 * np.abs(weights).max())
