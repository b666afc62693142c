import numpy as np
import pytest

from rbfrom import systems
from rbfrom.dynamics.hyperparameters import Hyperparameters
from rbfrom.dynamics.record import Record
from rbfrom.fitting import ridge
from rbfrom.fitting.problem import Problem
from rbfrom.fitting.sparsity import without_idle_terms


def test_lorenz63_keeps_the_six_terms_of_its_equations():
    values = systems.lorenz63(3000, dt=0.005)["state"].values
    record = Record(values, np.array([0, len(values)]), 0.005, np.ones(3))
    h = Hyperparameters(3, polynomial=3, form="flow", polynomial_ridge=1e-24)
    model = Problem(record, h, np.empty((0, 0))).solve(h)
    terms = model.library.in_use(model.weights)[0].terms
    assert {tuple(t[t >= 0]) for t in terms} == {(), (0,), (1,), (2,), (0, 1), (0, 2)}


@pytest.mark.parametrize("by_qr", [False, True])
@pytest.mark.parametrize("weak", [0, 1e-5])
def test_weak_terms_stay_if_they_are_real(weak, by_qr):
    rng = np.random.default_rng(0)
    features, truth = rng.normal(size=(400, 8)), np.array([1, 2, *[weak] * 6])[:, None]
    block = np.hstack([features, features @ truth + 1e-8 * rng.normal(size=(400, 1))])
    factor, penalty = ridge.factorise([[block.copy()]], 8, 1, by_qr), np.full(8, 1e-11)
    weights = without_idle_terms(factor, penalty, ridge.solve(factor, penalty), lambda: block)
    assert np.count_nonzero(weights) == np.count_nonzero(truth)
    np.testing.assert_allclose(weights, truth, atol=1e-8)
