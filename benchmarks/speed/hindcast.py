"""The public `hindcast`, fields included, against the same model and fields in NumPy."""

import numpy as np

from benchmarks.speed import Row, baseline
from benchmarks.speed.timing import best_seconds
from rbfrom import systems
from rbfrom.store.dynamics import read_dynamics

_TRAINING, _STARTS, _LEADS = 20_000, 100, 200
_KERNELS = {"n_clusters": 10, "n_centres": 2800, "width": 12, "ridge": 1e-8, "substeps": 1}


def measure() -> list[Row]:
    data = systems.lorenz96(_TRAINING + 50 * _STARTS, dt=0.01)
    training, later = data.isel(time=slice(_TRAINING)), data.isel(time=slice(_TRAINING, None))
    model = training.rbfrom.pod(n_modes=40).rbfrom.fit(preset="paper", effort=0, **_KERNELS)
    inits, starts = later["time"].values[::50], later["state"].values[::50]
    flow = baseline.Flow(read_dynamics(model))
    probes = model["coefficients"][:41].copy(data=np.eye(41, 40, -1))
    images = model.rbfrom.reconstruct(probes)["state"].values
    mean, modes = images[0], images[1:] - images[0]
    projection = np.linalg.inv(modes)

    def ours() -> np.ndarray:
        return model.rbfrom.hindcast(later, _LEADS, inits=inits)["state"].values

    def theirs() -> np.ndarray:
        return flow.run((starts - mean) @ projection, _LEADS)[:, 1:] @ modes + mean

    np.testing.assert_allclose(ours()[:, :5], theirs()[:, :5], atol=1e-4)
    fast, slow = best_seconds(ours, theirs, repeats=3)
    return [
        (
            f"`hindcast` of {_STARTS} starts and {_LEADS} leads, r = 40, 2800 centres, with fields",
            "5 × NumPy",
            f"{slow / fast:.1f} × ({fast:.2f} s against {slow:.2f} s)",
        )
    ]
