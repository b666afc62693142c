"""Small systems whose answers are known, and models that were fitted to their snapshots."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import rbfrom


@pytest.fixture(scope="package", autouse=True)
def close_figures():
    yield
    plt.close("all")


def _series(values, step=1.0):
    time = step * np.arange(len(values))
    coords = {"time": time, "site": np.arange(values.shape[1])}
    return xr.Dataset({"u": (("time", "site"), values, {"units": "m"})}, coords)


@pytest.fixture(scope="package")
def series():
    """Labels values (time, site)."""
    return _series


@pytest.fixture(scope="package")
def lorenz():
    return rbfrom.systems.lorenz63(9000)


@pytest.fixture(scope="package", params=["flow", "map"])
def lorenz_model(request, lorenz):
    """A flow of the system's own form, and a map of kernels alone."""
    settings = {"trend": "quadratic", "n_centres": 0, "substeps": 1}
    if request.param == "map":
        settings = {"trend": "none", "n_centres": 200, "width": 2.5, "ridge": 1e-24}
    return lorenz.isel(time=slice(8000)).rbfrom.fit(form=request.param, effort=0, **settings)


@pytest.fixture(scope="package")
def henon_model():
    """x' = 1 - 1.4 x² + 0.3 x(t - 1), seen as one value with one step of memory."""
    x = [0.1, 0.1]
    for _ in range(1600):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    data = _series(np.array(x[100:])[:, None])
    return data.rbfrom.fit(form="map", trend="quadratic", n_centres=0, memory=1, effort=0)


@pytest.fixture(scope="package")
def linear():
    """The matrix of a noisy, non-normal linear map, and its snapshots."""
    matrix = np.array([[0.8, 0.9, 0.0], [0.0, 0.7, -0.4], [0.0, 0.4, 0.7]])
    values = np.random.default_rng(0).normal(size=(6000, 3))
    for t in range(1, len(values)):
        values[t] += matrix @ values[t - 1]
    return matrix, _series(values + 5, step=0.5)


@pytest.fixture(scope="package")
def seasonal():
    """Monthly fields with a masked cell and a yearly cycle, and a model with seasons and memory."""
    rng = np.random.default_rng(1)
    month, index = np.arange(1260), rng.normal(size=(1260, 2))
    for t in month[1:]:  # the first pattern persists in winter, and fades in summer
        index[t] += [0.6 + 0.35 * np.cos(2 * np.pi * (t - 1) / 12), 0.3] * index[t - 1]
    values = np.tensordot(index, rng.normal(size=(2, 4, 5)), 1) + 0.1 * rng.normal(
        size=(1260, 4, 5)
    )
    values += 280 + 10 * np.sin(2 * np.pi * month / 12)[:, None, None]
    values[:, 0, 0] = np.nan
    coords = {
        "date": xr.date_range("1900", periods=1260, freq="MS", calendar="noleap", use_cftime=True),
        "lat": ("lat", np.linspace(-15, 15, 4), {"units": "degrees_north"}),
        "lon": ("lon", np.linspace(100, 140, 5), {"units": "degrees_east"}),
    }
    data = xr.Dataset({"sst": (("date", "lat", "lon"), values, {"units": "K"})}, coords)
    reduced = data.isel(date=slice(1200)).rbfrom.pod(n_modes=2, anomalies=True)
    settings = {"trend": "linear", "n_centres": 0, "memory": 2, "seasonal": 1, "ridge": 1e-8}
    return data, reduced.rbfrom.fit(form="map", effort=0, **settings)


@pytest.fixture(scope="package")
def forced_model():
    """u' = u / 2 + push."""
    push = np.random.default_rng(2).normal(size=400)
    u = np.zeros(400)
    for t in range(1, 400):
        u[t] = 0.5 * u[t - 1] + push[t - 1]
    data = _series(u[:, None])
    forcing = xr.DataArray(push, {"time": data["time"]}, name="push")
    return data.rbfrom.fit(form="map", trend="linear", n_centres=0, forcing=forcing, effort=0)
