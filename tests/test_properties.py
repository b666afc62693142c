"""However a travelling wave is laid out and labelled, its forecast is the wave's own future."""

import numpy as np
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

TRAINING, AHEAD = 40, 5
LINEAR = {"trend": "linear", "form": "map", "n_centres": 0, "ridge": 1e-12, "effort": 0}
CALENDARS = ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]
# Among them are names that a model or a result uses for something else.
SPACE_NAMES = [
    "x",
    "lat",
    "depth",
    "mode",
    "lead",
    "init",
    "cluster",
    "rank",
    "höhe",
    "y$1$",
    "a b",
]
FIELD_NAMES = ["u", "coefficients", "label", "θ", "p$2$", "sea ice", "kernel", "u_mean"]
TEXTS = ["", " ", "°C", "m s$^{-1}$", "$", "温度", "<b>", "a\nb", "{0} %s"]
VALUES = [None, True, 1.5, 7, [], [1, 2], ["a", "é"], {"a": 1}, b"\xff", np.float32(2), *TEXTS]

seeded = settings(
    max_examples=25,
    derandomize=True,
    database=None,
    phases=["generate"],
    deadline=None,
    suppress_health_check=list(HealthCheck),
)


@st.composite
def times(draw):
    count = TRAINING + AHEAD
    if draw(st.integers(0, 3)) == 0:
        return draw(st.sampled_from([0, -7, 1000])) + np.arange(count) * draw(
            st.sampled_from([1, 24, 0.25])
        )
    calendar = draw(st.sampled_from(CALENDARS))
    in_numpy = calendar == "standard" and draw(st.booleans())
    start = draw(st.sampled_from(["1899-12-01", "2000-02-01", "2150-06-01"][: 3 - in_numpy]))
    freq = draw(st.sampled_from(["10min", "6h", "D", "7D", "MS", "ME", "QS", "YS"]))
    return xr.date_range(
        start, periods=count, freq=freq, calendar=calendar, use_cftime=not in_numpy
    )


attributes = st.dictionaries(
    st.sampled_from(["units", "long_name", "history", "comment", "größe", "US$", "$", "a/b"]),
    st.sampled_from(VALUES),
    max_size=4,
)


@st.composite
def waves(draw):
    """A Dataset of one or two fields, and the name of its time."""
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    time = draw(st.sampled_from(["time", "valid_time", "T"]))
    space = draw(st.lists(st.sampled_from(SPACE_NAMES), min_size=1, max_size=3, unique=True))
    sizes = {dim: draw(st.integers(1 if index else 3, 5)) for index, dim in enumerate(space)}
    data = xr.Dataset(coords={time: draw(times())}, attrs=draw(attributes))
    for dim, size in sizes.items():
        if direction := draw(st.sampled_from([1, -1, 0])):
            data.coords[dim] = (dim, 10.0 * direction * np.arange(size), draw(attributes))
    angle = 0.4 * xr.Variable(time, np.arange(TRAINING + AHEAD))
    for name in draw(st.lists(st.sampled_from(FIELD_NAMES), min_size=1, max_size=2, unique=True)):
        dims = space[: draw(st.integers(1, len(space)))]
        shape = [sizes[dim] for dim in dims]
        mean, phase = (xr.Variable(dims, rng.uniform(0, 6, shape)) for _ in range(2))
        masked = rng.random(shape) < draw(st.sampled_from([0, 0.4]))
        masked.flat[:3] = False
        field = (mean + np.sin(angle + phase)).where(xr.Variable(dims, ~masked))
        field = field.astype(draw(st.sampled_from([np.float32, np.float64])))
        data[name] = field.transpose(*draw(st.permutations([time, *dims])))
        data[name].attrs = draw(attributes)
    return data, time


def through_a_file(result, folder):
    result.to_netcdf(folder / "result.nc")
    return xr.load_dataset(folder / "result.nc", decode_timedelta=False)


def labels(time):
    return [str(label).replace("T", " ")[:19] for label in time.values.ravel()]


def assert_describes(result, field):
    """Text comes back letter for letter, under every name that netCDF allows."""
    for key, value in field.attrs.items():
        if isinstance(value, str) and value.strip() and key not in ("$", "a/b"):
            assert result.attrs[key] == value
    assert str(result.attrs["long_name"])


@seeded
@given(case=waves())
def test_a_rollout_from_a_saved_model_continues_the_wave(tmp_path, case):
    data, time = case
    training, truth = (
        data.isel({time: slice(TRAINING)}),
        data.isel({time: slice(TRAINING - 1, None)}),
    )
    before = training.copy(deep=True)
    model = training.rbfrom.pod(n_modes=2).rbfrom.fit(**LINEAR)
    run = through_a_file(through_a_file(model, tmp_path).rbfrom.rollout(AHEAD), tmp_path)
    xr.testing.assert_identical(training, before)
    assert labels(run[time]) == labels(truth[time])
    for name, field in truth.data_vars.items():
        assert run[name].dims == (time, *(dim for dim in field.dims if dim != time))
        np.testing.assert_allclose(run[name].transpose(*field.dims), field, atol=1e-4)
        assert_describes(run[name], field)
        for dim in set(field.coords) - {time}:
            np.testing.assert_array_equal(run[dim], field[dim])


@seeded
@given(case=waves(), shuffle=st.randoms(use_true_random=False))
def test_a_hindcast_from_reordered_snapshots_meets_the_wave(tmp_path, case, shuffle):
    data, time = case
    model = data.isel({time: slice(TRAINING)}).rbfrom.pod(n_modes=2).rbfrom.fit(**LINEAR)
    order = {
        dim: shuffle.sample(range(len(index)), len(index)) for dim, index in data.indexes.items()
    }
    observed = data.isel(order).transpose(*shuffle.sample(list(data.dims), len(data.dims)))
    forecast = model.rbfrom.hindcast(observed, AHEAD, inits=data[time].values[[TRAINING - 1]])
    forecast, truth = through_a_file(forecast, tmp_path), data.isel({time: slice(TRAINING, None)})
    assert labels(forecast["valid_time"]) == labels(truth[time])
    for name, field in truth.data_vars.items():
        np.testing.assert_allclose(forecast[name][0], field.transpose(time, ...), atol=1e-4)
        assert_describes(forecast[name], field)


@seeded
@given(case=waves())
def test_reconstruct_undoes_project(tmp_path, case):
    data, time = case
    reduced = through_a_file(data.rbfrom.pod(n_modes=2), tmp_path)
    back = reduced.rbfrom.reconstruct(reduced.rbfrom.project(data))
    assert labels(back[time]) == labels(data[time])
    for name, field in data.data_vars.items():
        np.testing.assert_allclose(back[name].transpose(*field.dims), field, atol=1e-4)
