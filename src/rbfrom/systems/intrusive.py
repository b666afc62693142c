"""Galerkin models: the baselines that, unlike a fitted model, know the equations."""

import math

import numpy as np
import xarray as xr

from rbfrom._version import __version__
from rbfrom.errors import RbfromError
from rbfrom.limits import whole_number
from rbfrom.systems.arguments import Start, checked_sampling
from rbfrom.systems.marching import march
from rbfrom.systems.periodic import system_of
from rbfrom.systems.subspaces import LocalGalerkin, local_subspaces


def galerkin(
    snapshots: xr.Dataset,
    steps: int,
    initial: Start | None = None,
    *,
    n_modes: int,
    n_clusters: int = 1,
    random_state: int = 0,
) -> xr.Dataset:
    """Run a flow's own equations, projected onto modes of its snapshots.

    With one cluster this is the global Galerkin model (g-ROM). With more it is the
    quantised-local one (ql-ROM): the snapshots are split by k-means, each cluster has a POD about
    its centroid and a projection of its own, and the state changes basis whenever its nearest
    centroid changes.

    Parameters
    ----------
    snapshots
        From `kuramoto_sivashinsky`, `kolmogorov` or `rbfrom.datasets.load`, with the attributes
        that name the equations.
    steps
        How many steps to take, each as long as the time between `snapshots`.
    initial
        A field, or snapshots whose last is the start. By default the end of `snapshots`.
    n_modes, n_clusters
        The modes in each cluster, and the number of clusters.
    random_state
        The seed of k-means.

    Returns
    -------
    xarray.Dataset
        The variables of `snapshots` at ``steps + 1`` times. The first is the projected start.

    Raises
    ------
    RolloutError
        If the run overflows, which too few modes can cause.

    Examples
    --------
    >>> from rbfrom import systems
    >>> ks = systems.kuramoto_sivashinsky(1000)
    >>> systems.galerkin(ks, 100, n_modes=30, n_clusters=3)["u"].shape
    (101, 128)
    """
    system = system_of(snapshots)
    steps = whole_number("steps", steps, 1)
    n_modes = whole_number("n_modes", n_modes, 1)
    n_clusters = whole_number("n_clusters", n_clusters, 1)
    seed = whole_number("random_state", random_state, 0)
    if n_modes > len(system.equations.linear):
        raise RbfromError(
            f"n_modes={n_modes:,} is more than the solver's {len(system.equations.linear):,} "
            "unknowns. Ask for fewer."
        )
    count = snapshots.sizes.get("time", 1)
    if count < n_clusters * (n_modes + 1):
        raise RbfromError(
            f"n_modes={n_modes} and n_clusters={n_clusters} need at least "
            f"{n_clusters * (n_modes + 1):,} snapshots, got {count:,}. Give more, or ask for fewer."
        )
    values = len(system.variables) * math.prod(system.sizes.values())
    dt = checked_sampling(steps + 1, _time_step(snapshots), 0, values).dt
    initial = snapshots if initial is None else initial
    training, start = system.states(snapshots), system.start(initial)

    subspaces = local_subspaces(training, n_modes, n_clusters, seed)
    model = LocalGalerkin(system.equations, subspaces, dt, system.parameters["max_step"])
    remedy = "Truncated equations can be unstable: use more modes or clusters, or fewer steps."
    states = march(model.advance, model.represented(start), steps + 1, remedy=remedy)

    dtype = np.result_type("float32", *(snapshots[name].dtype for name in system.variables))
    run = system.dataset(states, dt, dtype.name)
    settings = {"n_modes": n_modes, "n_clusters": n_clusters, "random_state": seed}
    listed = ", ".join(f"{name}={value}" for name, value in {"steps": steps, **settings}.items())
    history = [snapshots.attrs.get("history"), f"rbfrom {__version__}: galerkin({listed})"]
    time = run["time"].copy(data=run["time"].values + _last_time(initial))
    return run.assign_coords(time=time.variable).assign_attrs(
        title=f"{'Quantised-local' if n_clusters > 1 else 'Global'} Galerkin model: {system.title}",
        history="\n".join(filter(None, history)),
    )


def _time_step(snapshots: xr.Dataset) -> float:
    if "time" not in snapshots.coords or snapshots["time"].dtype.kind not in "fiu":
        raise RbfromError("The snapshots need their time coordinate, in the equations' own unit.")
    return float(np.median(np.diff(snapshots["time"])))


def _last_time(initial: Start) -> float:
    time = initial.coords.get("time") if isinstance(initial, xr.Dataset | xr.DataArray) else None
    return float(time.values.flat[-1]) if time is not None and time.dtype.kind in "fiu" else 0.0
