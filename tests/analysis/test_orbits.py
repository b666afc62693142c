import numpy as np
import pytest
import xarray as xr

from rbfrom import RbfromError, RbfromWarning

PERIOD = 2 * np.pi


def spirals(step):
    """Runs of dr/dt = μ r (1 - r²) with μ = 0.1 and unit frequency, (run, time, site)."""
    time, start = step * np.arange(round(60 / step)), np.array([0.2, 0.5, 0.8, 1.3])[:, None]
    radius = (1 + (start**-2 - 1) * np.exp(-0.2 * time)) ** -0.5
    values = np.stack([radius * np.cos(time + 7 * start), radius * np.sin(time + 7 * start)], -1)
    return xr.Dataset({"u": (("member", "time", "site"), values)}, {"time": time})


def test_shortest_lorenz_orbits_once_each(lorenz_model):
    orbits = lorenz_model.rbfrom.periodic_orbits(max_period=2.5, n_guesses=40)
    np.testing.assert_allclose(orbits["period"], [1.558652, 2.305907, 2.305907], rtol=1e-4)
    np.testing.assert_allclose(orbits["multiplier"][:, 0], [4.7129, 9.1655, 9.1655], rtol=5e-3)
    np.testing.assert_allclose(orbits["multiplier"][:, 1], 1, atol=1e-3)
    assert not orbits["stable"].any() and (orbits["closing_error"] < 1e-5).all()
    x = lorenz_model.rbfrom.reconstruct(orbits)["state"].sel(component=0).mean("phase")
    assert x[1] == pytest.approx(-x[2].item(), rel=1e-2) and abs(x[1]) > 1  # mirror images


@pytest.mark.parametrize(("form", "step"), [("flow", 0.1), ("map", 0.1), ("map", 0.5)])
def test_a_limit_cycle_is_found_once_between_whole_steps(form, step):
    model = spirals(step).rbfrom.fit(form=form, trend="cubic", n_centres=0, effort=0)
    orbit = model.rbfrom.periodic_orbits(n_guesses=15).squeeze("orbit")
    assert orbit["period"] == pytest.approx(PERIOD, rel=1e-4) and orbit["stable"]
    np.testing.assert_allclose(orbit["multiplier"], [1, np.exp(-0.2 * PERIOD)], rtol=0.05)
    x, y = model.rbfrom.reconstruct(orbit)["u"].values.T
    np.testing.assert_allclose(np.hypot(x, y), 1, atol=2e-3)
    np.testing.assert_allclose(np.diff(np.unwrap(np.arctan2(y, x))), PERIOD / len(x), rtol=1e-2)


def test_a_limit_cycle_seen_through_memory():
    data = spirals(0.5).isel(site=[0])
    model = data.rbfrom.fit(form="map", trend="cubic", n_centres=0, memory=1, effort=0)
    orbit = model.rbfrom.periodic_orbits(n_guesses=15).squeeze("orbit")
    assert orbit["period"] == pytest.approx(PERIOD, rel=2e-3) and orbit["stable"]


def test_a_discrete_map_has_whole_periods(henon_model):
    orbits = henon_model.rbfrom.periodic_orbits(max_period=6)
    # The Hénon attractor has no orbit of period 3 or 5.
    np.testing.assert_array_equal(orbits["period"], [2, 4, 6, 6])
    pair = np.unique(henon_model.rbfrom.reconstruct(orbits)["u"][0].round(6))
    np.testing.assert_allclose(pair, np.sort(np.roots([1.96, -0.98, 0.49 - 1.4])), atol=1e-5)
    np.testing.assert_allclose(orbits["multiplier"].prod("index"), 0.3 ** orbits["period"], 1e-5)


def test_finding_none_warns_and_can_be_saved(lorenz_model, tmp_path):
    with pytest.warns(RbfromWarning, match="No periodic orbit"):
        orbits = lorenz_model.rbfrom.periodic_orbits(max_period=1.0, n_guesses=8)
    orbits.to_netcdf(tmp_path / "none.nc")
    assert xr.load_dataset(tmp_path / "none.nc").sizes["orbit"] == 0


def test_meaningless_requests_say_why(forced_model, henon_model):
    with pytest.raises(RbfromError, match=r"linear.*fixed_points"):
        forced_model.rbfrom.periodic_orbits(forcing=0.0)
    with pytest.raises(RbfromError, match="at least two steps"):
        henon_model.rbfrom.periodic_orbits(max_period=1)
