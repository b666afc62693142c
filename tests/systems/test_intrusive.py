import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

from rbfrom import RbfromError, RolloutError, systems

KS = {"length": 22, "points": 48}
KOLMOGOROV = {"points": 24}


@pytest.fixture(scope="module")
def ks():
    return systems.kuramoto_sivashinsky(3000, transient=100, **KS)


@pytest.fixture(scope="module")
def flow():
    return systems.kolmogorov(900, reynolds=30, transient=50, **KOLMOGOROV)


def errors(snapshots, truth, ranks, n_clusters):
    steps, exact = truth.sizes["time"] - 1, truth.to_dataarray().values
    runs = (systems.galerkin(snapshots, steps, n_modes=r, n_clusters=n_clusters) for r in ranks)
    return [abs(run.to_dataarray().values - exact).max() / abs(exact).max() for run in runs]


@pytest.mark.parametrize("n_clusters", [1, 4])
def test_ks_converges_to_the_solver_as_the_rank_grows(ks, n_clusters):
    truth = systems.kuramoto_sivashinsky(41, initial=ks, **KS)
    few, some, many, every = errors(ks, truth, (12, 20, 28, 47), n_clusters)
    assert few > 5 * some > 25 * many
    assert many < 1e-3
    assert every < 1e-6


@pytest.mark.parametrize("n_clusters", [1, 2])
def test_kolmogorov_converges_to_the_solver_as_the_rank_grows(flow, n_clusters):
    truth = systems.kolmogorov(7, reynolds=30, initial=flow, **KOLMOGOROV)
    few, some, many = errors(flow, truth, (20, 130, 240), n_clusters)
    assert few > 2 * some > 10 * many
    assert many < 1e-4


def test_the_global_model_is_the_projection_made_on_the_grid(ks):
    u = ks["u"].values
    mean = u.mean(axis=0)
    modes = np.linalg.svd(u - mean, full_matrices=False)[2][:10]
    k = 2 * np.pi * np.fft.rfftfreq(48, 22 / 48)

    def velocity(_, coefficients):
        field = mean + coefficients @ modes
        rate = (k**2 - k**4) * np.fft.rfft(field) - 0.5j * k * np.fft.rfft(field**2)
        return modes @ np.fft.irfft(rate)

    end = solve_ivp(velocity, (0, 5), modes @ (u[-1] - mean), rtol=1e-9, atol=1e-10).y[:, -1]
    run = systems.galerkin(ks, 20, n_modes=10)
    np.testing.assert_allclose(run["u"][-1], mean + end @ modes, atol=1e-5)


def test_local_bases_are_switched_and_fit_better_than_a_global_one(ks):
    def rank(run):
        return np.linalg.matrix_rank(run["u"].values - run["u"].values[0], tol=1e-8)

    assert rank(systems.galerkin(ks, 400, n_modes=14)) == 14
    assert rank(systems.galerkin(ks, 400, n_modes=14, n_clusters=6)) > 20

    def lost(start, n_clusters):
        run = systems.galerkin(ks, 1, start, n_modes=8, n_clusters=n_clusters)
        return float(((run["u"][0] - start["u"]) ** 2).sum())

    starts = [ks.isel(time=time) for time in range(0, 3000, 500)]
    assert sum(lost(each, 6) for each in starts) < 0.7 * sum(lost(each, 1) for each in starts)


def test_a_run_is_labelled_like_its_input_and_continues_its_time(ks, tmp_path):
    given = ks.isel(time=slice(None, None, 2)).astype("float32").transpose()
    run = systems.galerkin(given, 3, n_modes=20, n_clusters=2)
    np.testing.assert_allclose(run["time"], 749.5 + 0.5 * np.arange(4))
    xr.testing.assert_identical(run["x"], ks["x"])
    assert run["u"].dtype == "float32"
    assert run["u"].attrs == ks["u"].attrs
    assert run.attrs["history"].startswith(ks.attrs["history"] + "\n")
    run.to_netcdf(tmp_path / "run.nc")
    again = systems.galerkin(given, 3, n_modes=20, n_clusters=2)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "run.nc"), again)
    assert systems.galerkin(ks, 1, ks.isel(time=8), n_modes=20)["time"][0] == 2


@pytest.mark.parametrize(
    ("spoil", "arguments", "message"),
    [
        (lambda ks: ks.drop_attrs(), {}, "equations of these snapshots are not known"),
        (lambda ks: ks.isel(x=slice(24)), {}, "whole domain"),
        (lambda ks: ks.where(ks["time"] != 1), {}, "missing"),
        (lambda ks: ks.drop_vars("time"), {}, "time coordinate"),
        (lambda ks: ks.isel(time=0), {}, "at least 11 snapshots"),
        (lambda ks: ks.isel(time=slice(44)), {"n_clusters": 4}, "smallest cluster"),
        (lambda ks: ks, {"n_modes": 48}, "47 unknowns"),
    ],
)
def test_unusable_input_is_named(ks, spoil, arguments, message):
    with pytest.raises(RbfromError, match=message):
        systems.galerkin(spoil(ks), 5, **{"n_modes": 10, **arguments})


def test_an_unstable_truncation_says_so(ks):
    with pytest.raises(RolloutError, match="more modes"):
        systems.galerkin(ks, 20_000, n_modes=2)
