import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rbfrom import RbfromError, RolloutError, systems


def assert_steps_solve(velocity, run):
    states, dt = run["state"].values, float(run["time"][1])
    for start, end in zip(states[:-1:10], states[1::10], strict=True):
        exact = solve_ivp(
            lambda _, x: velocity(x), (0, dt), start, "DOP853", rtol=3e-14, atol=1e-14
        )
        np.testing.assert_allclose(end, exact.y[:, -1], rtol=0, atol=1e-11)


@pytest.mark.parametrize("dt", [0.01, 0.3])
def test_lorenz63_agrees_with_scipy(dt):
    def velocity(state):
        x, y, z = state
        return [9 * (y - x), x * (35 - z) - y, x * y - 2 * z]

    assert_steps_solve(velocity, systems.lorenz63(100, dt=dt, sigma=9, rho=35, beta=2))


@pytest.mark.parametrize(("sites", "forcing"), [(40, 8), (5, 10)])
def test_lorenz96_agrees_with_scipy(sites, forcing):
    def velocity(x):
        return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + forcing

    run = systems.lorenz96(100, sites=sites, forcing=forcing)
    assert run["state"].std() > 2
    assert_steps_solve(velocity, run)


def test_a_run_continues_from_labelled_or_plain_starts():
    whole = systems.lorenz63(20)
    head = whole.isel(time=slice(11))
    for start in (head, head["state"].T, whole.isel(time=10), list(whole["state"].values[10])):
        np.testing.assert_array_equal(systems.lorenz63(10, initial=start).state, whole.state[10:])
    later = systems.lorenz63(5, initial=head, transient=0.05)
    np.testing.assert_array_equal(later["state"], whole["state"][15:])


def test_the_exponent_is_stated_only_for_reference_parameters():
    assert systems.lorenz96(1, forcing=10, transient=0).attrs["lyapunov_exponent"] == 2.27
    assert "lyapunov_exponent" not in systems.lorenz96(1, forcing=9, transient=0).attrs
    assert "lyapunov_exponent" not in systems.lorenz63(1, rho=20, transient=0).attrs


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"snapshots": 0}, "snapshots must be"),
        ({"snapshots": 1e15}, "memory"),
        ({"dt": -1}, "dt must be"),
        ({"rho": np.nan}, "rho must be"),
        ({"initial": [1, 2]}, r"shape \(3,\)"),
        ({"initial": "origin"}, "must be numbers"),
        ({"initial": [1, 2, np.nan]}, "missing"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(RbfromError, match=message):
        systems.lorenz63(**arguments)


def test_overflow_names_the_step():
    with pytest.raises(RolloutError, match="step 1 of"):
        systems.lorenz63(initial=[1e200, 1e200, 1e200])
