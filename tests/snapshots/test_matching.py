import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rbfrom import RbfromError
from rbfrom.verbs.pod import pod
from rbfrom.verbs.projection import observed_series, project


def in_unit(data, unit):
    return data.assign(t=data["t"].assign_attrs(units=unit))


SAME = {
    "transposed": lambda d: d.transpose("lon", "time", "lat"),
    "north first": lambda d: d.sortby("lat", ascending=False),
    "signed longitudes": lambda d: d.assign_coords(lon=(d["lon"] + 180) % 360 - 180).sortby("lon"),
    "rounded labels": lambda d: d.assign_coords(lat=d["lat"] + 1e-5),
    "larger domain": lambda d: d.reindex(lat=np.arange(-90.0, 91, 15), fill_value=7.0),
    "other names": lambda d: d.rename(lat="latitude", lon="longitude", time="valid_time"),
    "other spelling": lambda d: in_unit(d, "kelvin"),
    "more variables": lambda d: d.assign(u=2 * d["t"]),
    "filled mask": lambda d: d.fillna(0),
    "time reversed": lambda d: d.isel(time=slice(None, None, -1)),
    "cftime": lambda d: d.convert_calendar("standard", use_cftime=True),
    "size-1 level": lambda d: d.expand_dims(level=[500]),
    "unnamed array": lambda d: d["t"].rename(None),
    "lazy": lambda d: d.chunk(lat=1),
}
OTHER = {
    "values of lat": lambda d: d.assign_coords(lat=d["lat"] + 2),
    "values of lon": lambda d: d.isel(lon=slice(1, None)),
    "must have the dimension 'lat'": lambda d: d.mean("lat"),
    "but has 'time', 'cell'": lambda d: d.stack(cell=("lat", "lon")),
    "is in 'degC'": lambda d: in_unit(d, "degC"),
    "needs 't'": lambda d: d.rename(t="u"),
    "missing at 3 of the model's 15 cells": lambda d: d.where(d["lat"] > -30),
    "infinite": lambda d: d.where(d["lat"] > -30, np.inf),
    "noleap calendar": lambda d: d.convert_calendar("noleap"),
    "are numbers": lambda d: d.assign_coords(time=np.arange(20)),
    "no time coordinate": lambda d: d.drop_vars("time"),
    "dimensions that the model lacks": lambda d: d.expand_dims(level=[500, 850]),
    "2 of those steps": lambda d: d.isel(time=slice(None, None, 2)),
    "0.25 of those steps": lambda d: d.resample(time="6h").ffill(),
}


@pytest.fixture
def data(field):
    data = field()
    data["t"][:, 0, 0] = np.nan
    return data


@pytest.mark.parametrize("change", SAME)
def test_the_same_data_in_another_form_is_matched_by_label(data, change):
    reduced = pod(data)
    found = observed_series(reduced, SAME[change](data))
    np.testing.assert_allclose(found.values, reduced["coefficients"], atol=1e-12)
    np.testing.assert_array_equal(found.times, data["time"])


@pytest.mark.parametrize("message", OTHER)
def test_other_data_is_refused(data, message):
    with pytest.raises(RbfromError, match=message):
        observed_series(pod(data), OTHER[message](data))


def test_another_level_is_refused(data):
    for at in (lambda p: data.assign_coords(level=p), lambda p: data.expand_dims(level=[p])):
        with pytest.raises(RbfromError, match="values of level"):
            project(pod(at(500)), data.assign_coords(level=850))


def test_another_curvilinear_grid_of_the_same_shape_is_refused(data):
    lat, lon = (c.variable for c in xr.broadcast(data["lat"], data["lon"]))
    bare = data.drop_vars(["lat", "lon"]).rename(lat="j", lon="i")
    curved = bare.assign_coords(lat=(("j", "i"), lat.values), lon=(("j", "i"), lon.values))
    for other in (
        curved.isel(j=slice(None, None, -1)),
        curved.isel(j=[3, 2, 1, 0]).rename(lat="nav_lat"),
        curved.isel(j=[3, 2, 1, 0]).reset_coords(),
    ):
        with pytest.raises(RbfromError, match="other values of lat"):
            project(pod(curved), other)


def test_stations_are_matched_by_name():
    values = np.random.default_rng(0).random((9, 3))
    data = xr.DataArray(values, {"time": np.arange(9), "station": ["Oslo", "Åre", "Kiel"]})
    reduced = pod(data)
    np.testing.assert_allclose(project(reduced, data.sortby("station")), reduced["coefficients"])


def test_months_match_however_they_are_stamped(field):
    data = field(pd.date_range("2000", periods=48, freq="MS"))
    reduced = pod(data, anomalies=True)
    ends = data.assign_coords(time=pd.date_range("2000", periods=48, freq="ME"))
    np.testing.assert_allclose(
        observed_series(reduced, ends).values, reduced["coefficients"], atol=1e-12
    )


def test_numeric_time_is_converted_to_the_models_unit(field):
    reduced = pod(field(("time", 24.0 * np.arange(9), {"units": "hours"})))
    series = observed_series(reduced, field(("time", np.arange(9), {"units": "days"})))
    np.testing.assert_allclose(series.times, reduced["time"])


def test_a_lone_snapshot_keeps_a_date_that_is_spelled_or_auxiliary(field):
    data = field(40)
    dates = data["time"].values
    spelled = data.assign_coords(time=data["time"].dt.strftime("%Y%m%d").astype(int))
    auxiliary = data.assign_coords(time=np.arange(40), when=("time", dates))
    for other in (spelled, auxiliary):
        assert observed_series(pod(other), other.isel(time=7)).times == dates[7]


def test_a_lone_snapshot_and_members(data):
    reduced = pod(data)
    expected = reduced["coefficients"]
    xr.testing.assert_allclose(project(reduced, data.isel(time=3)), expected.isel(time=3))
    members = project(reduced, data.expand_dims(member=["a", "b"], axis=-1))
    xr.testing.assert_allclose(members.sel(member="b", drop=True), expected)
