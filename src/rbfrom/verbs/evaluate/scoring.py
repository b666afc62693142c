"""Score a model against snapshots that it has not seen."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from rbfrom.dynamics.record import Record, evenly
from rbfrom.errors import RbfromError, warn
from rbfrom.limits import whole_number
from rbfrom.snapshots.grid import rename_grid
from rbfrom.snapshots.series import Series
from rbfrom.store import basis
from rbfrom.store.basis.fields import field_templates, with_grid
from rbfrom.store.dynamics import read_dynamics
from rbfrom.store.provenance import stamp
from rbfrom.store.records import training_record
from rbfrom.verbs.evaluate import climate
from rbfrom.verbs.evaluate.events import read_thresholds
from rbfrom.verbs.evaluate.fields import ObservedFields
from rbfrom.verbs.evaluate.labels import NAMES, described, labelled, map_name, time_step
from rbfrom.verbs.evaluate.skill import Runner, Wanted, default_leads, skill
from rbfrom.verbs.forcing import Forcing, drive_for
from rbfrom.verbs.products.indices import Indices, read_indices
from rbfrom.verbs.projection import Labelled
from rbfrom.verification import diagnostics, planning
from rbfrom.verification.scores import BY_NAME

_SOURCES = ("observed", "model")
_MOST_MAPS = 48
_MAP_VALUES = 5e7  # of members at cells


def evaluate(
    model: xr.Dataset,
    observed: Labelled,
    *,
    leads: int | None = None,
    starts: int | None = None,
    members: int | None = None,
    steps: int | None = None,
    indices: Indices = None,
    above: Any = None,
    map_leads: Any = None,
    others: Mapping[str, Labelled] | None = None,
    corrector: bool = True,
    forcing: Forcing = None,
    random_state: int = 0,
    sampling: float = 1.0,
) -> xr.Dataset:
    """With `sampling` below 1, the scores of ensembles are taken from fewer cells."""
    leads, starts = _count("leads", leads), _count("starts", starts)
    members, steps = _count("members", members), _count("steps", steps)
    seed = whole_number("random_state", random_state, 0)
    dynamics, clock = read_dynamics(model), basis.clock(model)
    runner = Runner(model, dynamics, training_record(model), bool(corrector), forcing, seed)
    regions, rivals = read_indices(model, indices), _other_runs(model, others)
    thresholds = read_thresholds(model, regions, above)
    truth = ObservedFields(model, observed)
    record = _driven(runner, truth.record, truth.series)
    _require_room(record, dynamics.layout.memory, leads or 1)
    if seen := _count_seen(runner, truth):
        warn(
            f"{seen:,} of the {len(record):,} observed snapshots are in the training data too, so "
            "these scores flatter the model. Evaluate on snapshots that pod() and fit() never saw."
        )
    if dynamics.noise is None:
        if members not in (None, 1) or thresholds:
            warn("This model has no noise, so it is scored as one run. Fit it with noise=True.")
        members = 1

    templates, variables = field_templates(model), basis.variable_names(model)
    leads = leads or default_leads(runner, truth)
    members = members or planning.default_members(dynamics, leads)
    cells = sum(templates[name].size for name in variables)
    starts = starts or planning.default_starts(dynamics, leads, members, cells)
    rows = evenly(record.rows(dynamics.layout.memory, leads), starts)
    mapped = _map_leads(map_leads, leads, len(rows) * members * cells)
    wanted = Wanted(regions, thresholds, mapped, sampling)
    with np.errstate(all="ignore"):  # a forecast that overflows scores NaN
        arrays, maps = skill(runner, truth, record.drive, rows, leads, members, wanted)

    free_rows, usual_steps = planning.free_runs(record, dynamics)
    steps = steps or usual_steps
    run = runner.run(truth.series, free_rows, steps, members=1)
    free = climate.as_record(run, record)
    if len(free) < run.share.size:
        warn(
            f"The long run overflowed after {np.diff(free.breaks).min() - 1:,} of {steps:,} steps. "
            "Its statistics are of the part before that."
        )
    records = [record, free, *(rival.record for rival in rivals.values())]
    fields = [*variables, *regions]
    origins = [*variables, *(region.variable for region in regions.values())]
    arrays |= {
        "field": fields,
        "field_units": [str(templates[name].attrs.get("units", "")) for name in origins],
        "source": [*_SOURCES, *rivals],
        "derivative_nrmse": diagnostics.derivative_nrmse(dynamics, record),
        "condition_number": diagnostics.condition_number(dynamics, _fitted_rows(runner, record)),
        **climate.distributions(records, runner.training),
        **climate.time_scales(records, time_step(clock)[0]),
        **climate.spatial_spectra(model, fields, [truth, *rivals.values()], free),
        **climate.safeguards(dynamics, run, record, free),
    }
    start_time = clock.coordinate(truth.series.times[rows], "start")
    result = labelled(arrays, clock).assign_coords(
        mode=model.variables["mode"], start_time=start_time
    )
    result = result.merge(_on_grid(templates, variables, maps), combine_attrs="override")
    result.attrs["rbfrom_seen_in_training"] = seen
    settings = {"leads": leads, "starts": len(rows), "members": members, "steps": steps}
    return stamp(result, model, "evaluate", settings | {"corrector": bool(corrector)}, seed)


def _count(name: str, value: int | None) -> int | None:
    return None if value is None else whole_number(name, value, 1)


def _map_leads(given: Any, leads: int, values_per_lead: int) -> np.ndarray:
    """By default every lead, where that is quick, and otherwise four."""
    if given is None:
        is_quick = leads <= _MOST_MAPS and leads * values_per_lead <= _MAP_VALUES
        return np.unique(
            range(1, leads + 1) if is_quick else np.maximum([1, leads // 4, leads // 2, leads], 1)
        )
    chosen = np.unique([whole_number("map_leads", each, 1) for each in np.ravel(given).tolist()])
    if not chosen.size or chosen[-1] > leads:
        raise RbfromError(f"map_leads must be some of the steps 1 to {leads}, got {given!r}.")
    return chosen


def _other_runs(model: xr.Dataset, others: Any) -> dict[str, ObservedFields]:
    if others is None:
        return {}
    named = isinstance(others, Mapping) and not isinstance(others, xr.Dataset)
    if not named or any(name in others for name in _SOURCES):
        raise RbfromError(
            'others must map names to runs, as in {"Galerkin": run}, and the names "observed" and '
            '"model" are taken.'
        )
    return {str(name): ObservedFields(model, run) for name, run in others.items()}


def _require_room(record: Record, memory: int, leads: int) -> None:
    longest = int(np.diff(record.breaks).max())
    if longest <= memory + leads:
        raise RbfromError(
            f"A forecast needs {memory + leads + 1:,} consecutive snapshots (the start, {memory} "
            f"for the model's memory and {leads:,} ahead), but observed has at most {longest:,} in "
            f"a row. Give a longer record{' or fewer leads' if leads > 1 else ''}."
        )


def _count_seen(runner: Runner, observed: ObservedFields) -> int:
    """Plain numbers may start again in a new run, but snapshots with other dates are new."""
    clock, record = basis.clock(runner.model), observed.record
    if clock.dated:
        trained = clock.elapsed(basis.training_times(runner.model))
        record = record.select(np.flatnonzero(np.isin(observed.elapsed, trained)))
    return diagnostics.count_seen(runner.training, record) if len(record) else 0


def _driven(runner: Runner, record: Record, series: Series) -> Record:
    drive = drive_for(
        runner.model, runner.dynamics, series.times, runner.forcing, series.run, series.members
    )
    return replace(record, drive=drive)


def _fitted_rows(runner: Runner, observed: Record) -> Record:
    """The training record. Of a driven model the observed one, which the forcing covers."""
    if observed.n_forcing:
        return observed
    return _driven(runner, runner.training, basis.training_series(runner.model))


def _on_grid(
    templates: xr.Dataset, variables: list[str], maps: dict[str, dict[str, np.ndarray]]
) -> xr.Dataset:
    """The maps on the user's grid. A name of that grid which the scores use gets ``input_``."""
    grid = templates.drop_vars(variables)
    names = {str(name) for name in (*grid.variables, *templates.dims)}
    moved = {name: f"input_{name}" for name in names & NAMES}
    fields = {}
    for name, scored in maps.items():
        template = templates[name]
        dims = ["forecast", "map_lead", *(moved.get(str(dim), dim) for dim in template.dims)]
        for score, values in scored.items():
            long_name, unit = BY_NAME[score].long_name, BY_NAME[score].units
            attrs = described(
                f"{long_name} of {name}", unit.format(field=template.attrs.get("units", ""))
            )
            attrs |= {
                k: v for k, v in template.attrs.items() if k == "grid_mapping" and v not in moved
            }
            values = values.reshape(*values.shape[:2], *template.shape)
            masked = np.where(template.isnull().values, np.nan, values)
            fields[map_name(name, score)] = xr.Variable(dims, masked, attrs)
    return with_grid(fields, rename_grid(grid, moved)) if fields else xr.Dataset()
