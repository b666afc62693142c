import numpy as np
import pytest
import xarray as xr

from rbfrom import RbfromError, RbfromWarning

LINEAR = {"form": "map", "trend": "linear", "n_centres": 0, "noise": True, "effort": 0}


def rms(values):
    return float(np.sqrt((values**2).mean()))


def exact_filter(model, observed, variance):
    """The textbook Kalman filter of a linear map, as fields: means and standard deviations."""
    r, lags = model.sizes["mode"], model.attrs["rbfrom_memory"] + 1
    zero = xr.DataArray(np.zeros((lags, r)), dims=("lag", "mode"))
    step = float(model["time"][1] - model["time"][0])
    shift = np.zeros(r * lags)
    shift[:r] = step * model.rbfrom.velocity(zero).values
    matrix, noise = np.eye(r * lags, k=-r), np.zeros((r * lags, r * lags))
    matrix[:r] = np.eye(r, r * lags) + step * model.rbfrom.jacobian(zero).values.reshape(r, -1)
    noise[:r, :r] = model["noise_factor"].values[0] @ model["noise_factor"].values[0].T
    operator = np.pad(model["u_modes"].values.T, [(0, 0), (0, r * (lags - 1))])
    centre, discarded = model["u_mean"].values, model["u_discarded_variance"].values
    mean, covariance, fields = np.zeros(r * lags), 100 * np.eye(r * lags), []
    for values in observed:
        mean, covariance = matrix @ mean + shift, matrix @ covariance @ matrix.T + noise
        seen = np.isfinite(values)
        h, errors = operator[seen], np.diag((variance + discarded)[seen])
        gain = covariance @ h.T @ np.linalg.inv(h @ covariance @ h.T + errors)
        mean = mean + gain @ ((values - centre)[seen] - h @ mean)
        covariance = covariance - gain @ h @ covariance
        spread = np.sqrt(np.diag(operator @ covariance @ operator.T) + discarded)
        fields.append([centre + operator @ mean, spread])
    return np.swapaxes(fields, 0, 1)


@pytest.mark.parametrize(("n_modes", "memory"), [(3, 0), (2, 2)])
def test_it_agrees_with_the_exact_kalman_filter(linear, n_modes, memory):
    data, rng = linear[1], np.random.default_rng(0)
    reduced = data.isel(time=slice(2000)).rbfrom.pod(n_modes=n_modes)
    model = reduced.rbfrom.fit(memory=memory, **LINEAR)
    error = xr.DataArray([0.3, 1.0, 0.5], {"site": data["site"]})
    observed = data["u"][3000:3150] + error.values * rng.normal(size=(150, 3))
    observed = observed.where(rng.random(observed.shape) < 0.6)
    observed[100:110] = np.nan
    with_gap = observed.drop_isel(time=range(100, 110))
    result = model.rbfrom.assimilate(with_gap, error, inflation=1, corrector=False)
    mean, spread = exact_filter(model, observed.values, error.values**2)
    np.testing.assert_allclose(result["u"][70:], mean[70:], atol=1e-6)
    np.testing.assert_allclose(result["u_spread"][70:], spread[70:], atol=1e-6)
    np.testing.assert_array_equal(result["n_observed"], observed.count("site"))


def test_chaos_is_tracked_from_one_component(lorenz, lorenz_model):
    truth = lorenz["state"][8000:8701]
    x = truth[::10].sel(component=0)
    result = lorenz_model.rbfrom.assimilate(x + np.random.default_rng(0).normal(size=x.size), 1.0)
    error, spread = rms((result["state"] - truth)[200:]), rms(result["state_spread"][200:])
    assert error < 0.15 * truth.std("time").mean() and 0.5 < spread / error < 2
    assert np.isfinite(result.rbfrom.plot.assimilation(truth).lines[1].get_ydata()).all()
    forecast = lorenz_model.rbfrom.rollout(20, initial=result)["state"]
    assert forecast["time"][0] == truth["time"][-1]
    assert rms(forecast - lorenz["state"].values[8700:8721]) < 2


def test_cycles_masks_calendars_and_an_ensemble_to_go_on_from(seasonal):
    data, model = seasonal
    truth = data["sst"][1200:]
    result = model.rbfrom.assimilate(truth[:, [0, 2], ::2].drop_isel(date=[5, 6]), 0.01)
    error = (result["sst"] - truth).drop_isel(date=[5, 6])
    assert rms(error) < 0.2 and result["sst_spread"][:, 0, 0].isnull().all()
    assert 0.7 < rms(result["sst_spread"].drop_isel(date=[5, 6])) / rms(error) < 1.4
    assert rms(result["sst_spread"][6]) > 3 * rms(result["sst_spread"][4])
    assert (result["n_observed"][:5] == 5).all() and result["sst_spread"].attrs["units"] == "K"
    members = model.rbfrom.rollout(2, initial=model.rbfrom.reconstruct(result["ensemble"]))["sst"]
    np.testing.assert_allclose(members.isel(date=0).mean("member"), result["sst"][-1], atol=1e-8)


def test_one_variable_informs_another_whose_name_is_also_ours(linear):
    u = linear[1]["u"]
    data = xr.Dataset({"misfit": u[:, 0], "wind": u[:, 1:].assign_attrs(units="m s-1")}, {})
    model = data.isel(time=slice(2000)).rbfrom.fit(**LINEAR)
    truth = data.isel(time=slice(3000, 3150))
    result = model.rbfrom.assimilate(truth[["wind"]], {"wind": 0.01})
    assert rms(result["misfit"] - truth["misfit"]) < 0.6 * truth["misfit"].std()
    assert 0.7 < rms(result["rbfrom_misfit"]) < 1.3
    with pytest.raises(RbfromError, match="its own error"):
        model.rbfrom.assimilate(truth, 0.1)


def test_forcing_seed_and_inflation(forced_model, series):
    observed = series(np.full((30, 1), 2.0))
    result = forced_model.rbfrom.assimilate(observed, 0.1, forcing=1.0, inflation=1.2)
    assert result["u"][-1] == pytest.approx(2, abs=1e-6) and result["inflation"][-1] == 1.2
    again = forced_model.rbfrom.assimilate(observed, 0.1, forcing=1.0, inflation=1.2)
    xr.testing.assert_identical(result, again)
    with pytest.warns(RbfromWarning, match="spread is too small"):
        forced_model.rbfrom.assimilate(observed, 0.1, forcing=-1.0, inflation=1)


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda u: u * np.nan, {}, "No observation"),
        (lambda u: u.where(u.date != u.date[1], np.inf), {}, "infinite"),
        (lambda u: u.rename("t2m"), {}, "none of the model's"),
        (lambda u: u[:, :2].assign_coords(lat=[1.0, 2.0]), {}, "not on the model's grid"),
        (lambda u: u.expand_dims(member=2), {}, "several members"),
        (lambda u: u.assign_attrs(units="degC"), {}, "Convert"),
        (lambda u: u, {"error": -1}, "error must be"),
        (lambda u: u, {"error": {"slp": 1}}, "no entry for sst"),
        (lambda u: u, {"error": xr.DataArray([1.0], {"lat": [15.0]})}, "error is missing"),
        (lambda u: u, {"inflation": 0.05}, "at least 1"),
        (lambda u: u, {"members": 1}, "members"),
    ],
)
def test_bad_input_is_refused(seasonal, spoil, options, message):
    data, model = seasonal
    with pytest.raises(RbfromError, match=message):
        model.rbfrom.assimilate(spoil(data["sst"][1200:1204]), **({"error": 0.1} | options))


def test_times_between_steps_are_refused(henon_model, series):
    with pytest.raises(RbfromError, match=r"1\.5 steps after"):
        henon_model.rbfrom.assimilate(series(np.zeros((3, 1)), step=1.5), 0.1)


def test_members_that_the_guard_catches_do_not_feign_certainty(henon_model, series):
    beyond_the_attractor = series(np.array([[8.0], [np.nan], [np.nan]]))
    with pytest.warns(RbfromWarning, match="drawn anew"):
        result = henon_model.rbfrom.assimilate(beyond_the_attractor, 0.01)
    assert result["guard_recalls"][1] == result.sizes["member"]
    assert result["u_spread"][1] > 0.5 * henon_model["coefficients"].std()
