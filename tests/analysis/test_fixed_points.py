import numpy as np
import pytest
import xarray as xr

from rbfrom import RbfromError, RbfromWarning

SIDE = np.sqrt(72)
LORENZ_POINTS = np.array([[-SIDE, -SIDE, 27], [0, 0, 0], [SIDE, SIDE, 27]])


def lorenz_jacobian(x, y, z):
    return np.array([[-10, 10, 0], [28 - z, -1, -x], [y, x, -8 / 3]])


def test_lorenz_foci_with_the_eigenvalues_and_eigenvectors_of_the_equations(lorenz_model):
    points = lorenz_model.rbfrom.fixed_points()
    points = points.sortby(points["coefficients"].isel(mode=0))
    states = lorenz_model.rbfrom.reconstruct(points)["state"]
    np.testing.assert_allclose(states, LORENZ_POINTS, atol=0.1)
    np.testing.assert_array_equal(points["n_unstable"], [2, 1, 2])
    focus, matrix = points.isel(point=2), lorenz_jacobian(*LORENZ_POINTS[2])
    values = (focus["eigenvalue_real"] + 1j * focus["eigenvalue_imag"]).values
    np.testing.assert_allclose(values, [0.094 + 10.1945j, 0.094 - 10.1945j, -13.8546], rtol=0.02)
    real, imag = (
        lorenz_model.rbfrom.reconstruct(focus[part], perturbation=True)["state"].values
        for part in ("eigenvector_real", "eigenvector_imag")
    )
    for value, vector in zip(values, real + 1j * imag, strict=True):
        miss = np.linalg.norm(matrix @ vector - value * vector)
        assert miss < 0.03 * abs(value) * np.linalg.norm(vector)


def test_the_zeros_of_fading_kernels_are_left_out(lorenz):
    model = lorenz.rbfrom.fit(
        form="flow", trend="none", n_centres=300, width=0.5, ridge=1e-10, effort=0
    )
    assert np.abs(model.rbfrom.velocity([90.0, -90.0, 200.0])).max() < 1e-9
    states = model.rbfrom.reconstruct(model.rbfrom.fixed_points(max_distance=100))["state"].values
    gaps = np.linalg.norm(states[:, None] - LORENZ_POINTS, axis=2)
    assert (gaps.min(axis=1) < 3).all() and (gaps.min(axis=0)[[0, 2]] < 0.5).all()


def test_a_map_with_memory_gives_rates(henon_model):
    points = henon_model.rbfrom.fixed_points(max_distance=2)
    roots = np.sort(np.roots([1.4, 0.7, -1]))[::-1]
    np.testing.assert_allclose(henon_model.rbfrom.reconstruct(points)["u"][:, 0], roots, atol=1e-6)
    first = points.isel(point=0)
    multipliers = np.exp(first["eigenvalue_real"] + 1j * first["eigenvalue_imag"])
    np.testing.assert_allclose(multipliers, np.roots([1, 2.8 * roots[0], -0.3]), atol=1e-6)
    assert points["distance"][0] < 0.01 < points["distance"][1]


def test_forcing_must_be_held_still(forced_model):
    point = forced_model.rbfrom.fixed_points(forcing={"push": 0.4})
    assert forced_model.rbfrom.reconstruct(point)["u"].item() == pytest.approx(0.8, abs=1e-6)
    for forcing in (None, xr.DataArray([0.0, 1.0], {"time": [0.0, 1.0]})):
        with pytest.raises(RbfromError, match="held still"):
            forced_model.rbfrom.fixed_points(forcing=forcing)


def test_finding_none_warns_and_can_be_saved(forced_model, tmp_path):
    with pytest.warns(RbfromWarning, match="No fixed point"):
        points = forced_model.rbfrom.fixed_points(forcing=100.0)
    points.to_netcdf(tmp_path / "none.nc")
    assert xr.load_dataset(tmp_path / "none.nc").sizes["point"] == 0


def test_seasons_leave_no_fixed_point(seasonal):
    with pytest.raises(RbfromError, match=r"time of year.*seasonal=False"):
        seasonal[1].rbfrom.fixed_points()
