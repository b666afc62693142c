"""Learn a model from snapshots, or from their modes and clusters."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from rbfrom import settings
from rbfrom.dynamics.record import Record
from rbfrom.errors import RbfromError, warn
from rbfrom.features import keywords_of
from rbfrom.integration.runs import compiled_throughout
from rbfrom.reduction.truncation import Truncation
from rbfrom.snapshots.attributes import declared_unit
from rbfrom.snapshots.climatology import LIMITED
from rbfrom.store import basis
from rbfrom.store.clusters import stored_centroids, with_clusters
from rbfrom.store.dynamics import with_dynamics
from rbfrom.store.provenance import stamp
from rbfrom.store.records import training_record
from rbfrom.store.tuning import with_tuning
from rbfrom.tuning.learning import FitResult, fit_record, learn
from rbfrom.tuning.noise import choose_partition
from rbfrom.tuning.options import FitOptions
from rbfrom.verbs.lattice import with_lattice
from rbfrom.verbs.members import with_quantile_maps
from rbfrom.verbs.skipped_stages import Stages, run_skipped_stages
from rbfrom.verbs.training import driven_record, with_forcing_cycles, without_forcing
from rbfrom.verbs.verdict import with_verdict
from rbfrom.verdict.trend import trend_helps

Inputs = dict[str, xr.DataArray]


def fit(data: xr.Dataset | xr.DataArray, *, forcing: Any = None, **keywords: Any) -> xr.Dataset:
    """`keywords` are those of `rbfrom.settings.TABLE`."""
    chosen = settings.resolved(keywords, (*settings.SEARCH, *settings.SEED))
    fixed, ridge = settings.fixed_hyperparameters(keywords)
    data, inputs = without_forcing(data, forcing)

    def prepare(**more: Any) -> tuple[Stages, Record, FitOptions]:
        stages = run_skipped_stages(data, keywords | more)
        return stages, *_problem(stages, inputs, chosen, fixed, ridge)

    stages, record, options = prepare()
    is_open = stages.ran_pod and keywords.get("detrend") is None and not inputs
    may_drift = options.preset == "auto" and options.searches and basis.clock(stages.reduced).dated
    if is_open and may_drift and trend_helps(record, options.unit):
        keywords["detrend"] = LIMITED
        stages, record, options = prepare()
    with compiled_throughout(options.searches and not options.is_linear):
        result = learn(record, options)
        if record.axes is not None and result.hyperparameters.n_modes < record.n_modes:
            # The search has found that a small state is better off in a few of its modes.
            stages, record, options = prepare(n_modes=result.hyperparameters.n_modes)
            again = fit_record(record, result.hyperparameters, options)
            result = replace(again, candidates=result.candidates)
        if options.preset == "auto" and chosen["noise"] != "gaussian":
            result, options = _with_regions(stages.reduced, record, result, options)
        if (placed := result.hyperparameters.n_centres) < fixed.get("n_centres", 0):
            warn(
                f"Centres lie on distinct snapshots, so this record gives {placed:,} "
                f"and not n_centres={fixed['n_centres']:,}."
            )
        model = _model(stages.reduced, result, options, inputs)
        model = with_quantile_maps(model, result.dynamics, record, options.seed)
        model = with_verdict(model, record, result, options)
    again_by = _history(stages, result, options, inputs)
    if chosen["noise"] == "gaussian":
        again_by["noise"] = "gaussian"
    return stamp(model, stages.reduced, "fit", again_by, options.seed)


def _with_regions(
    reduced: xr.Dataset, record: Record, result: FitResult, options: FitOptions
) -> tuple[FitResult, FitOptions]:
    """With noise that follows the state, if that is better."""
    if result.dynamics.noise is None:
        return result, options
    h, fields = result.hyperparameters, basis.encoding_of(reduced).fields.values()
    patterns = np.hstack([np.nan_to_num(f.modes[: h.n_modes]) * np.sqrt(f.metric) for f in fields])
    if basis.in_own_coordinates(reduced):
        patterns = np.diag(1 / options.unit)
    partition, dynamics = choose_partition(result.dynamics, record, h, options, patterns)
    return replace(result, dynamics=dynamics), replace(options, partition=partition)


def _problem(
    stages: Stages,
    inputs: Inputs,
    chosen: dict[str, Any],
    fixed: dict[str, Any],
    ridge: float | None,
) -> tuple[Record, FitOptions]:
    reduced, preset, fixed = stages.reduced, chosen["preset"], dict(fixed)
    record, years = driven_record(reduced, inputs)
    series = basis.training_series(reduced)
    record = replace(record, times=np.asarray(basis.clock(reduced).elapsed(series.times), float))
    if basis.in_own_coordinates(reduced):
        record = record.in_own_coordinates()
    if fixed.get("seasonal") and record.drive.phase is None:
        raise RbfromError(
            "seasonal needs dated snapshots, at least three a year. Give the time coordinate "
            "dates, or leave seasonal out."
        )
    shares = reduced["explained_variance_ratio"].values
    usual_modes = len(shares)
    if not stages.modes_are_free:
        fixed["n_modes"] = usual_modes
    elif record.axes is None:
        usual_modes = min(Truncation().count(shares), len(shares))
    centroids = stored_centroids(reduced)
    if count := stages.n_clusters if centroids is None else len(centroids):
        fixed["n_clusters"] = count
    # With its width and its K, the paper's model is complete.
    is_complete = "width" in fixed and "bic" not in reduced
    searches = chosen["effort"] > 0 and (
        preset == "auto" or (preset == "paper" and not is_complete)
    )
    record, fixed, local = with_lattice(reduced, record, fixed, preset == "auto" and searches)
    if local and preset != "auto":
        raise RbfromError(f'preset="{preset}" has no local kernels. Leave preset or local out.')
    usual_noise = preset == "lim" or (preset == "auto" and searches)
    return record, FitOptions(
        preset,
        fixed,
        ridge,
        usual_modes,
        centroids,
        *_error_scale(reduced, record, stages.modes_are_free),
        years=years,
        noise=usual_noise if chosen["noise"] is None else bool(chosen["noise"]),
        effort=chosen["effort"],
        seed=chosen["random_state"],
        searches=searches,
        local=local,
    )


def _error_scale(reduced: xr.Dataset, record: Record, whole: bool) -> tuple[np.ndarray, float]:
    """The unit of each mode's error, and the share of the variance that counts as lost.

    Coordinates of the user's own count alike, and modes by their energy. Where the user chose
    the modes, they are the whole state.
    """
    if basis.in_own_coordinates(reduced):
        return record.deviation * np.sqrt(record.n_modes), 0.0
    held = min(1.0, float(reduced["explained_variance_ratio"].sum())) if whole else 1.0
    return record.metric * np.linalg.norm(record.deviation / record.metric) / held**0.5, 1 - held


def _model(
    reduced: xr.Dataset, result: FitResult, options: FitOptions, inputs: Inputs
) -> xr.Dataset:
    model = reduced
    if options.centroids is None:
        model = basis.truncate(reduced, result.hyperparameters.n_modes)
        model = with_clusters(model, training_record(model), result.centroids, None)
    units = {name: declared_unit(array.attrs) or "" for name, array in inputs.items()}
    model = with_forcing_cycles(with_dynamics(model, result.dynamics, units), inputs)
    return with_tuning(model, result, options.preset)


def _history(
    stages: Stages, result: FitResult, options: FitOptions, inputs: Inputs
) -> dict[str, Any]:
    """The keywords that give the same model from the same input, with no search."""
    h, given = result.hyperparameters, dict(stages.keywords)
    keywords = keywords_of(h) | ({"n_clusters": h.n_clusters} if h.n_clusters > 1 else {})
    given.pop("energy", None)
    if not h.seasonal and options.is_free("seasonal"):
        del keywords["seasonal"]  # stating it would take the seasons from the noise too
    if not stages.ran_pod or basis.in_own_coordinates(stages.reduced):
        del keywords["n_modes"]
    if not stages.may_cluster:
        keywords.pop("n_clusters", None)
    keywords |= {"noise": result.dynamics.noise is not None}
    keywords |= {"forcing": list(inputs)} if inputs else {}
    return {
        "preset": options.preset,
        **given,
        **keywords,
        "effort": 0,
        "random_state": options.seed,
    }
