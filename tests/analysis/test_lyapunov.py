import numpy as np
import pytest

from rbfrom import RbfromError
from rbfrom.analysis.lyapunov import kaplan_yorke


def test_lorenz_has_its_known_spectrum(lorenz_model):
    result = lorenz_model.rbfrom.lyapunov(20_000, corrector=False)
    miss = np.abs(result["exponent"] - [0.9056, 0, -14.572])
    assert (miss < 3 * result["standard_error"] + [0, 0, 0.3]).all()
    assert (result["standard_error"] < 0.06).all()
    assert result["dimension"] == pytest.approx(2.062, abs=0.01)
    assert 0 < result["dimension_error"] < 0.01
    assert result["divergence"] == pytest.approx(-(10 + 1 + 8 / 3), rel=0.02)


def test_a_map_with_memory_has_more_exponents_than_modes(henon_model):
    result = henon_model.rbfrom.lyapunov(8000, n_exponents=2)
    np.testing.assert_allclose(result["exponent"], [0.4192, -1.6232], atol=0.015)
    assert result["divergence"] == pytest.approx(np.log(0.3), abs=1e-6)
    assert result["dimension"] == pytest.approx(1.258, abs=0.01)


def test_too_few_exponents_give_the_divergence_but_no_dimension(henon_model):
    result = henon_model.rbfrom.lyapunov(500)
    assert result.sizes["index"] == 1 and np.isnan(result["dimension"])
    assert result["divergence"] == pytest.approx(np.log(0.3), abs=1e-6)


def test_finite_time_exponents_belong_to_their_time_and_state(series):
    x = [0.3]
    for _ in range(500):
        x.append(3.9 * x[-1] * (1 - x[-1]))
    model = series(np.array(x)[:, None]).rbfrom.fit(
        form="map", trend="quadratic", n_centres=0, effort=0
    )
    result = model.rbfrom.lyapunov(300, window=6)
    run = model.rbfrom.rollout(300)["u"].isel(site=0)
    slopes = np.log(np.abs(3.9 * (1 - 2 * run)))
    ahead = slopes.rolling(time=6).mean().shift(time=-5).sel(time=result["time"])
    np.testing.assert_allclose(result["finite_time_exponent"][:, 0], ahead, atol=1e-5)
    states = model.rbfrom.reconstruct(result)["u"][:, 0]
    np.testing.assert_allclose(states, run.sel(time=result["time"]))


def test_a_seasonal_model_has_its_floquet_exponent_per_day(seasonal):
    model, year = seasonal[1], np.eye(6)
    for jacobian in model.rbfrom.jacobian(model["coefficients"][:14]).values.reshape(12, 2, 6):
        year = np.vstack([year[:2] + 365 / 12 * jacobian @ year, year[:4]])
    result = model.rbfrom.lyapunov(1200)
    per_day = np.log(np.abs(np.linalg.eigvals(year)).max()) / 365
    assert result["exponent"][0] == pytest.approx(per_day, rel=0.01)
    assert result["exponent"].attrs["units"] == "days-1" and result["dimension"] == 0


def test_a_forced_model_takes_its_forcing(forced_model):
    result = forced_model.rbfrom.lyapunov(100, forcing=1.0)
    assert result["exponent"].item() == pytest.approx(np.log(0.5), abs=1e-6)


@pytest.mark.parametrize(
    ("exponents", "dimension"), [([1, 0, -4], 2.25), ([0, 0, -1], 2), ([-1, -2], 0), ([1], np.nan)]
)
def test_kaplan_yorke(exponents, dimension):
    np.testing.assert_equal(kaplan_yorke(np.array(exponents, float)), dimension)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 10}, "at least 50"),
        ({"steps": 100, "n_exponents": 3}, "at most that"),
        ({"steps": 100, "window": 60}, "half"),
        ({"steps": 10**13}, "memory"),
    ],
)
def test_bad_requests_are_refused(henon_model, options, message):
    with pytest.raises(RbfromError, match=message):
        henon_model.rbfrom.lyapunov(**options)
