import numpy as np
import pytest
import xarray as xr
from scipy.integrate import simpson, solve_ivp

from rbfrom import RbfromError, systems


def derivative(field, axis, order=1, period=2 * np.pi):
    field = np.moveaxis(field, axis, -1)
    k = 2 * np.pi * np.fft.rfftfreq(field.shape[-1], period / field.shape[-1])
    return np.moveaxis(np.fft.irfft((1j * k) ** order * np.fft.rfft(field)), -1, axis)


@pytest.fixture(scope="module")
def ks_start():
    return systems.kuramoto_sivashinsky(1, length=22, points=64, transient=100)


@pytest.fixture(scope="module")
def torus():
    return systems.kolmogorov(400, transient=100)


def test_ks_agrees_with_an_implicit_solver_on_the_grid(ks_start):
    def velocity(_, u):
        slope, second, fourth = (derivative(u, 0, order, 22) for order in (1, 2, 4))
        return -u * slope - second - fourth

    start = ks_start["u"].values[0] + 0.3
    exact = solve_ivp(velocity, (0, 2), start, "Radau", rtol=1e-9, atol=1e-10).y[:, -1]
    run = systems.kuramoto_sivashinsky(2, dt=2, length=22, points=64, max_step=0.005, initial=start)
    np.testing.assert_allclose(run["u"][1], exact, atol=1e-7)


def test_kolmogorov_converges_at_fourth_order(torus):
    coarse, fine, exact = (
        systems.kolmogorov(2, dt=2, max_step=step, initial=torus)["u"].values[1]
        for step in (0.1, 0.05, 0.01)
    )
    assert np.log2(abs(coarse - exact).max() / abs(fine - exact).max()) == pytest.approx(4, abs=0.3)


def test_kolmogorov_settles_on_the_laminar_flow_at_low_reynolds_number():
    run = systems.kolmogorov(1, reynolds=2, wavenumber=3, points=16, transient=60)
    laminar = 2 / 3**2 * np.sin(3 * run["y"])
    assert abs(run["u"] - laminar).max() < 1e-9
    assert abs(run["v"]).max() < 1e-9


def test_kolmogorov_balances_energy_and_obeys_the_vorticity_equation(torus):
    run = systems.kolmogorov(101, dt=0.01, initial=torus)
    u, v, y = run["u"].values, run["v"].values, run["y"].values[:, None]
    vorticity = derivative(v, 2) - derivative(u, 1)
    assert abs(derivative(u, 2) + derivative(v, 1)).max() < 1e-12

    energy = (u**2 + v**2).mean(axis=(1, 2)) / 2
    power = (u * np.sin(4 * y) - vorticity**2 / 20).mean(axis=(1, 2))
    assert energy[-1] - energy[0] == pytest.approx(simpson(power, dx=0.01), rel=1e-5)

    advection = u * derivative(vorticity, 2) + v * derivative(vorticity, 1)
    diffusion = (derivative(vorticity, 1, 2) + derivative(vorticity, 2, 2)) / 20
    rate = (vorticity[2] - vorticity[0]) / 0.02
    residual = rate - (diffusion - advection - 4 * np.cos(4 * y))[1]
    resolved = np.fft.rfft2(residual, norm="forward")[np.r_[-15:16], :16]
    assert abs(resolved).max() < 1e-5 * abs(rate).max()


def test_the_default_start_reaches_the_torus_whatever_the_rounding(torus):
    energy = (torus["u"] ** 2 + torus["v"] ** 2).mean(["y", "x"]) / 2
    assert energy.mean() == pytest.approx(0.249, abs=0.001)  # the travelling wave has 0.300
    assert energy.std() > 5e-4  # and does not vary

    start = systems.kolmogorov(1, transient=0).to_dataarray().values[:, 0]
    start += 1e-6 * np.random.default_rng(0).normal(size=start.shape)
    nudged = systems.kolmogorov(1, initial=start, transient=100)
    assert abs(nudged["u"][0] - torus["u"][0]).max() < 1e-5


def test_results_are_labelled_and_survive_a_file(ks_start, torus, tmp_path):
    assert ks_start["x"].attrs["modulo"] == 22
    assert "lyapunov_exponent" not in ks_start.attrs
    for run in (ks_start, torus.isel(time=[0, 1]), systems.lorenz63(2), systems.lorenz96(2)):
        assert all(v.attrs["units"] == "1" and v.attrs["long_name"] for v in run.variables.values())
        run.to_netcdf(tmp_path / "run.nc")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / "run.nc"), run)


def test_a_start_that_the_solver_would_alter_is_refused(torus):
    with pytest.raises(RbfromError, match="no mean flow"):
        systems.kolmogorov(2, initial=torus.isel(time=0) + 1)
    with pytest.raises(RbfromError, match=r"variable v\(y, x\)"):
        systems.kolmogorov(2, initial=torus["u"])
