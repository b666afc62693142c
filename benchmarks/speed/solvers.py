"""Models of the paper's size against the solvers that made their data, over the same time."""

from collections.abc import Callable

import xarray as xr

from benchmarks.speed import Row
from benchmarks.speed.timing import best_seconds
from rbfrom import datasets, systems

_TRAINING = 6000  # the cost of a step does not depend on it


def _race(
    name: str, solver: Callable[..., xr.Dataset], steps: int, n_clusters: int, **settings: float
) -> str:
    data = datasets.load(name).isel(time=slice(_TRAINING))
    clustered = data.rbfrom.pod().rbfrom.cluster(n_clusters)
    model = clustered.rbfrom.fit(preset="paper", kernel_shape="widened", effort=0, **settings)
    theirs, fields, coefficients = best_seconds(
        lambda: solver(steps + 1, initial=data.isel(time=[-1])),
        lambda: model.rbfrom.rollout(steps).load(),
        lambda: model.rbfrom.rollout(steps, fields=False),
        repeats=2,
    )
    return (
        f"{theirs / fields:.1f} × ({fields / steps * 1e6:.0f} µs a snapshot against "
        f"{theirs / steps * 1e6:.0f}); {theirs / coefficients:.1f} × without the fields; "
        f"{model.sizes['mode']} modes"
    )


def measure() -> list[Row]:
    ks = _race("ks", systems.kuramoto_sivashinsky, 2000, 10, n_centres=3000, width=6, ridge=1e-8)
    flow = _race("kolmogorov", systems.kolmogorov, 500, 1, n_centres=2000, width=2, ridge=1e-10)
    return [
        ("Kuramoto–Sivashinsky, 3000 centres, against its solver", "", ks),
        ("Kolmogorov flow, 2000 centres, against its solver", "", flow),
    ]
