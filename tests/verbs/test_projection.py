import numpy as np
import pytest
import xarray as xr
from eofs.standard import Eof

from rbfrom import RbfromError
from rbfrom.verbs.pod import pod
from rbfrom.verbs.projection import aligned_fields, project, reconstruct


@pytest.fixture(scope="module")
def reduced(wave):
    return pod(wave.isel(time=slice(180)), n_modes=3, weights=None)


def test_new_snapshots_are_projected_as_by_eofs(wave, reduced):
    training, later = wave["sst"][:180], wave["sst"][180:]
    peer = Eof(training.values).projectField((later - training.mean("time")).values, neofs=3)
    found = project(reduced, later)
    np.testing.assert_allclose(found * np.sign(found[0] * peer[0]), peer, atol=1e-9)
    np.testing.assert_array_equal(found["time"], later["time"])


def test_fields_come_back_in_their_units_with_their_mask(wave, reduced):
    back = reconstruct(reduced, project(reduced, wave))
    xr.testing.assert_allclose(back, wave, atol=0.06)
    assert back["sst"].attrs == {"units": "K", "long_name": "sst"}


def test_an_empty_snapshot_gives_nan_and_leaves_the_others_alone(wave, reduced):
    holed = wave.where(wave["time"] != wave["time"][5])
    expected = project(reduced, wave).where(wave["time"] != wave["time"][5])
    xr.testing.assert_equal(project(reduced, holed), expected)


def test_coefficients_are_matched_by_mode_and_keep_their_other_dimensions(reduced):
    weights = xr.DataArray([[2.0, 1.0], [0.0, -1.0]], {"case": ["a", "b"], "mode": [3, 1]})
    expected = reduced["sst_mean"] + xr.dot(weights, reduced["sst_modes"], dim="mode")
    found = reconstruct(reduced, weights)["sst"]
    xr.testing.assert_allclose(found, expected.transpose("case", ...))


def test_a_perturbation_has_no_mean_and_plain_arrays_are_taken(reduced):
    found = reconstruct(reduced, [0, 1, 0], perturbation=True)["sst"]
    np.testing.assert_allclose(found, reduced["sst_modes"].sel(mode=2))


def test_the_cycle_follows_the_valid_time_of_a_forecast(wave):
    seasons = wave + 5 * np.cos(wave["time"].dt.month)
    model = pod(seasons, anomalies=True)
    dates = wave["time"].values[:6].reshape(2, 3)
    calm = xr.DataArray(np.zeros((2, 3, model.sizes["mode"])), dims=("init", "lead", "mode"))
    found = reconstruct(model, calm.assign_coords(valid_time=(("init", "lead"), dates)))["sst"]
    expected = seasons["sst"].groupby("time.month").mean().values[:6]
    np.testing.assert_allclose(found.values.reshape(expected.shape), expected)


def test_the_users_own_mode_dimension_is_kept_apart_from_ours():
    values = np.random.default_rng(0).standard_normal((20, 4))
    data = xr.DataArray(values, {"time": np.arange(20), "mode": [5, 6, 7, 8]}, name="coefficients")
    model = pod(data, energy=1)
    xr.testing.assert_allclose(reconstruct(model, project(model, data))["coefficients"], data)


def test_aligned_fields_lie_on_the_models_grid_and_stay_lazy(wave, reduced):
    other = wave.sortby("lat").rename(time="date").transpose("lon", ...).chunk(date=50)
    aligned = aligned_fields(reduced, other)
    assert aligned["sst"].chunks is not None
    xr.testing.assert_equal(aligned, wave)


@pytest.mark.parametrize(
    ("coefficients", "message"),
    [
        (np.zeros(5), "the model's 3 modes, got 5"),
        (np.zeros(3, complex), "real numbers"),
        (xr.DataArray(np.zeros(3), dims="k"), "dimension 'mode'"),
        (xr.Dataset(), "holds no coefficients"),
    ],
)
def test_unusable_coefficients_are_refused(reduced, coefficients, message):
    with pytest.raises(RbfromError, match=message):
        reconstruct(reduced, coefficients)
