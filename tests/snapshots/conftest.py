import numpy as np
import pytest
import xarray as xr


@pytest.fixture
def field():
    """Make random snapshots `t` (time, lat, lon) at the given times, or for so many days."""

    def make(time=20, lat=(-30.0, 0.0, 30.0, 60.0), lon=(0.0, 90.0, 180.0, 270.0), seed=0):
        if isinstance(time, int):
            time = xr.date_range("2000-01-01", periods=time)
        grid = xr.Dataset(coords={"time": time, "lat": list(lat), "lon": list(lon)})
        values = np.random.default_rng(seed).standard_normal(
            (grid.sizes["time"], len(lat), len(lon))
        )
        return grid.assign(t=(("time", "lat", "lon"), values, {"units": "K"}))

    return make
