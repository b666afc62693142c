import numpy as np
import pytest
import xarray as xr

import rbfrom
from rbfrom import RbfromError, RbfromWarning, RolloutError

MONTHS = xr.date_range("1900-01-01", periods=3000, freq="MS", use_cftime=True, calendar="noleap")


def series(values, name="x"):
    return xr.DataArray(values, {"time": MONTHS[: len(values)]}, "time", name)


def autoregression(carry, shocks):
    values = np.zeros(len(shocks))
    for t in range(1, len(values)):
        values[t] = carry[t - 1] * values[t - 1] + shocks[t - 1]
    return values


@pytest.fixture(scope="module")
def lorenz_model():
    snapshots = rbfrom.systems.lorenz63(3000)
    return snapshots.rbfrom.fit(trend="quadratic", n_centres=0, form="flow", effort=0)


def test_a_run_holds_its_start_and_continues_the_time_axis(wave, wave_model):
    name = next(iter(wave.data_vars))
    run = wave_model.rbfrom.rollout(3, wave.isel(time=slice(20)))
    np.testing.assert_array_equal(run["time"], wave["time"][19:23])
    assert run[name].dims == wave[name].dims and run[name].attrs["units"] == wave[name].units
    np.testing.assert_allclose(run["coefficients"][0], wave_model.rbfrom.project(wave)[19])


def test_a_hindcast_is_the_rollout_from_each_start(wave, wave_model):
    name = next(iter(wave.data_vars))
    hindcast = wave_model.rbfrom.hindcast(wave, 4, inits=wave["time"][[30, 50]])
    run = wave_model.rbfrom.rollout(4, wave.isel(time=slice(51)))
    np.testing.assert_allclose(hindcast[name][1], run[name][1:], atol=1e-10)
    np.testing.assert_array_equal(hindcast["valid_time"][1], run["time"][1:])


def test_only_members_are_noisy_and_the_seed_fixes_them(wave_model):
    def run(**options):
        return wave_model.rbfrom.rollout(5, **options)["coefficients"]

    xr.testing.assert_equal(run(random_state=1), run(random_state=2))
    xr.testing.assert_equal(run(members=3), run(members=3))
    assert (run(members=3) != run(members=3, random_state=1))[:, 1:].all()


def test_noise_gives_the_variance_of_the_process():
    shocks = np.random.default_rng(0).normal(size=3000)
    model = series(autoregression(np.full(3000, 0.8), shocks)).rbfrom.fit(preset="lim")
    members = model.rbfrom.rollout(40, members=2000)["x"]
    assert members[:, 1].var() == pytest.approx(1, rel=0.12)
    assert members[:, -1].var() == pytest.approx(1 / (1 - 0.8**2), rel=0.15)


def test_seasonal_dynamics_and_noise_follow_the_calendar():
    winter = np.cos(2 * np.pi * np.arange(3000) / 12)
    shocks = (1 + 0.6 * winter) * np.random.default_rng(0).normal(size=3000)
    data = series(autoregression(0.5 + 0.4 * winter, shocks))
    model = data.rbfrom.fit(preset="lim", seasonal=True)
    starts = series(np.full(12, 10.0))
    stepped = model.rbfrom.hindcast(starts, 1, members=500)["x"].squeeze("lead")
    np.testing.assert_allclose(stepped.mean("member") / 10, 0.5 + 0.4 * winter[:12], atol=0.07)
    assert stepped.std("member")[0] > 2.3 * stepped.std("member")[6]


def test_memory_continues_a_wave_that_one_snapshot_cannot():
    values = np.sin(0.3 * np.arange(220))
    data = xr.DataArray(values, dims="time", name="x")
    model = data[:200].rbfrom.fit(preset="lim", memory=1, effort=0)
    np.testing.assert_allclose(model.rbfrom.rollout(20)["x"], values[199:], atol=1e-5)
    with pytest.warns(RbfromWarning, match="remembers 1 past"):
        model.rbfrom.rollout(1, data[:1])


@pytest.fixture(scope="module")
def forced():
    push = series(np.random.default_rng(1).normal(size=300), "push").assign_attrs(units="W")
    response = series(autoregression(np.full(300, 0.5), 2 * push.values))
    data = xr.merge([response, push]).isel(time=slice(250))
    return data.rbfrom.fit(preset="lim", forcing="push", effort=0), response, push


def test_a_forcing_is_aligned_by_its_labels(forced):
    model, response, push = forced
    run = model.rbfrom.rollout(50, forcing=push[::-1])
    assert "push" not in run
    np.testing.assert_allclose(run["x"], response[249:], atol=1e-7)


def test_a_linear_model_follows_a_forcing_beyond_what_it_has_seen(forced):
    assert forced[0].rbfrom.rollout(60, forcing=100.0)["x"][-1] == pytest.approx(400)


def test_a_forcing_that_is_lacking_short_or_in_other_units_is_refused(forced):
    model, _, push = forced
    for forcing, message in [
        (None, "driven by"),
        (push, "no value at 10 of the times"),
        (push.assign_attrs(units="kW"), "fitted in 'W'"),
    ]:
        with pytest.raises(RbfromError, match=message):
            model.rbfrom.rollout(60, forcing=forcing)


@pytest.mark.parametrize("distance", [1e2, 1e4, 1e100])
def test_the_guard_brings_a_polynomial_back_from_any_start(lorenz_model, distance):
    far = rbfrom.systems.lorenz63(2).isel(time=[0]) + distance
    with pytest.warns(RbfromWarning, match="guard"):
        run = lorenz_model.rbfrom.rollout(500, far)
    assert np.isfinite(run["corrector_share"]).all() and run["corrector_share"].max() > 0
    assert (abs(run["state"][-300:]) < [25, 30, 55]).all()


def test_without_the_guard_an_overflow_names_its_step(lorenz_model):
    far = rbfrom.systems.lorenz63(2).isel(time=[0]) + 1e6
    with pytest.raises(RolloutError, match=r"at step \d"):
        lorenz_model.rbfrom.rollout(500, far, corrector=False)


def test_a_run_that_cannot_fit_in_memory_is_refused_at_once(lorenz_model):
    with pytest.raises(RbfromError, match=r"would need [\d.]+ TB"):
        lorenz_model.rbfrom.rollout(10**12)


def test_snapshots_and_bare_modes_cannot_be_run(wave):
    for data in (wave, wave.rbfrom.pod()):
        with pytest.raises(RbfromError, match=r"\.rbfrom\.fit\(\)"):
            data.rbfrom.rollout(1)
