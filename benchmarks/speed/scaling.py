"""Time and memory of a whole `fit` call on a record, and on one ten times as long."""

import tracemalloc

import xarray as xr

from benchmarks.speed import Row
from benchmarks.speed.models import LORENZ96
from benchmarks.speed.timing import timed
from rbfrom import systems

_SNAPSHOTS = 20_000


def _fit(data: xr.Dataset, n_centres: int = LORENZ96.n_centres) -> None:
    data.rbfrom.fit(n_centres=n_centres, width=LORENZ96.width, form="flow", effort=0)


def _seconds_and_peak(data: xr.Dataset) -> tuple[float, int]:
    tracemalloc.start()
    try:
        return timed(lambda: _fit(data))[0], tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def measure() -> list[Row]:
    data = systems.lorenz96(10 * _SNAPSHOTS)
    _fit(data.isel(time=slice(1000)), 50)  # imports and compiles
    short, small = _seconds_and_peak(data.isel(time=slice(_SNAPSHOTS)))
    long, large = _seconds_and_peak(data)
    return [
        (
            "fit on 10 times the snapshots: time",
            "at most 11 ×",
            f"{long / short:.1f} × ({long:.1f} s against {short:.1f} s)",
        ),
        (
            "the same: peak memory beyond the input",
            "at most 1.3 ×",
            f"{large / small:.2f} × ({large / 1e6:.0f} MB against {small / 1e6:.0f} MB)",
        ),
    ]
