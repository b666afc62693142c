"""Forecasts by a model and its baselines, scored by lead, by month and cell by cell."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from rbfrom.dynamics.model import Drive, Dynamics
from rbfrom.dynamics.record import Record, evenly
from rbfrom.fitting.calibration import decorrelation_steps
from rbfrom.integration.runs import Run
from rbfrom.limits import require_memory
from rbfrom.snapshots import calendars
from rbfrom.snapshots.series import Series
from rbfrom.store import basis
from rbfrom.store.basis import Encoding
from rbfrom.verbs.evaluate.events import EventFinder
from rbfrom.verbs.evaluate.fields import ObservedFields, WholeFields
from rbfrom.verbs.evaluate.labels import time_step
from rbfrom.verbs.forcing import Forcing
from rbfrom.verbs.held_out import climatology_at, in_modes, terms_at, training_snapshots
from rbfrom.verbs.products.indices import Index
from rbfrom.verbs.starts import forecast
from rbfrom.verdict.baselines import LinearInverse, tuned_truncation
from rbfrom.verdict.folds import Snapshots
from rbfrom.verification import planning
from rbfrom.verification.events import BINS, Events
from rbfrom.verification.moments import Forecasts, MomentAccumulator, Trial
from rbfrom.verification.scores import (
    BY_NAME,
    N_MOMENTS,
    Moments,
    block_resamples,
    intervals,
    normalised_error,
    scores,
    valid_steps,
)

_FEWEST_STARTS_IN_MONTH = 3
_NO_MAPS = np.empty(0, int)


@dataclass(frozen=True)
class Runner:
    """A model, with the settings that all its runs share."""

    model: xr.Dataset
    dynamics: Dynamics
    training: Record
    corrector: bool
    forcing: Forcing
    seed: int

    def run(self, series: Series, rows: np.ndarray, steps: int, members: int | None = None) -> Run:
        """With the model's noise, if it has any and `members` is given. NaN after an overflow."""
        return forecast(
            self.model,
            self.dynamics,
            series,
            rows,
            steps,
            members=None if self.dynamics.noise is None else members,
            corrector=self.corrector,
            forcing=self.forcing,
            seed=self.seed,
            strict=False,
        )[0]

    def forecasts(
        self, series: Series, rows: np.ndarray, normal: np.ndarray, members: int
    ) -> Forecasts:
        """As anomalies from the climatology `normal` (rows, leads, r)."""
        leads = normal.shape[1]
        path = self.run(series, rows, leads).path[:, 1:] - normal
        if members == 1 or self.dynamics.noise is None:
            return Forecasts(path)
        ensemble = self.run(series, rows, leads, members).path[:, 1:]
        ensemble = ensemble.reshape(len(rows), members, leads, -1)
        return Forecasts(path, ensemble - normal[:, None], is_ours=True)


@dataclass(frozen=True)
class Wanted:
    """What is scored besides the fields by lead. Thresholds are by the name of a series."""

    indices: dict[str, Index]
    thresholds: dict[str, float]
    map_leads: np.ndarray  # in steps
    sampling: float  # as in a `Trial`


def default_leads(runner: Runner, observed: ObservedFields) -> int:
    """Enough to see a few pilot forecasts fail, as far as the record allows."""
    record, memory = observed.record, runner.dynamics.layout.memory
    most = planning.longest_lead(record, runner.dynamics)
    rows = evenly(record.rows(memory, most), planning.PILOT_STARTS)
    decorrelation = decorrelation_steps(runner.training)
    leads = min(most, planning.enough_leads(np.zeros(1), decorrelation))
    while True:
        path = runner.run(observed.series, rows, leads).path[:, 1:]
        truth = record.values[record.ahead(rows, leads)[:, 1:]]
        valid = valid_steps(normalised_error(path, truth, runner.training.deviation))
        if valid.max() < leads or leads == most:
            return min(most, planning.enough_leads(valid, decorrelation))
        leads = min(most, 4 * leads)


def skill(
    runner: Runner,
    observed: ObservedFields,
    drive: Drive,
    rows: np.ndarray,
    leads: int,
    members: int,
    wanted: Wanted,
) -> tuple[dict[str, Any], dict[str, dict[str, np.ndarray]]]:
    """The arrays of the result, and for each gridded variable its maps (forecast, lead, cells)."""
    training, clock = runner.training, basis.clock(runner.model)
    generator = np.random.default_rng(runner.seed)
    snapshots = training_snapshots(runner.model)
    normal = climatology_at(snapshots, terms_at(runner.model, observed.series.times, drive.forcing))
    anomalies, ahead = observed.record.values - normal, observed.record.ahead(rows, leads)
    forecasts = {"model": runner.forecasts(observed.series, rows, normal[ahead[:, 1:]], members)}
    known = in_modes(snapshots).values - climatology_at(snapshots, snapshots.terms)
    forecasts |= _baselines(snapshots, known, anomalies[rows], leads, members, generator)
    needed = np.unique(ahead)
    truth = anomalies[needed]
    trial = Trial(truth, np.searchsorted(needed, rows), list(forecasts.values()), wanted.sampling)
    times = observed.series.times[needed]
    finder = EventFinder(runner.model, known, times, normal[needed]) if members > 1 else None
    accumulators = _accumulators(runner, observed, needed, normal[needed], trial, wanted, finder)

    moments = [each.moments() for each in accumulators.values()]
    block = planning.block_length(rows, leads + decorrelation_steps(training))
    resamples = block_resamples(len(rows), block, generator)
    paths = [*(each.path for each in trial.forecasts), truth[trial.starts, None]]
    nrmse = np.array(
        [normalised_error(path, truth[trial.valid_rows], training.deviation) for path in paths]
    )
    step, lead = time_step(clock)[0], clock.lead_coordinate(leads)[0]
    arrays = {
        "forecast": [*forecasts, "persistence"],
        "bound": ["lower", "upper"],
        "start": np.arange(len(rows), dtype=np.int32),
        "lead": lead,
        "lead_time": step * np.arange(1, leads + 1),
        "nrmse": nrmse,
        "valid_prediction_time": step * valid_steps(nrmse),
        "field_prediction_time": step * np.stack([*map(_valid_field_steps, moments)], axis=1),
        "truncation_rmse": [each.truncation_error() for each in accumulators.values()],
        **_by_field([scores(each.mean(axis=2)) for each in moments], "", members),
        **_by_field([intervals(each, resamples) for each in moments], "_interval", members),
    }
    if members > 1:
        counted = [each.calibration(generator) for each in accumulators.values()]
        arrays |= {name: np.array([each[name] for each in counted]) for name in counted[0]}
        arrays["event"] = [_event(wanted.thresholds.get(name)) for name in accumulators]
        arrays["probability"] = (np.arange(BINS) + 0.5) / BINS
        arrays["rank"] = np.arange(1, members + 2, dtype=np.int32)
    if clock.dated:
        months = calendars.month_of(calendars.to_ticks(observed.series.times[rows]), clock.calendar)
        arrays |= _by_month(moments, months % 12 + 1, members)
    maps = {}
    for name, accumulator in accumulators.items():
        if (totals := accumulator.maps()).size:
            mapped = _kept(scores(totals), members)
            maps[name] = {k: v for k, v in mapped.items() if BY_NAME[k].mapped}
            arrays["map_lead"] = lead[wanted.map_leads - 1]
    return arrays, maps


def _event(threshold: float | None) -> str:
    return f"anomaly above {'the upper tercile' if threshold is None else f'{threshold:g}'}"


def _baselines(
    snapshots: Snapshots,
    known: np.ndarray,
    starts: np.ndarray,
    leads: int,
    members: int,
    generator: np.random.Generator,
) -> dict[str, Forecasts]:
    """From the anomalies `starts` (n, r). Those of the training record are `known`."""
    training, shape = in_modes(snapshots), (len(starts), members, leads, starts.shape[1])
    metric = training.metric
    linear = LinearInverse(replace(training, values=known / metric))
    count = tuned_truncation(snapshots, min(leads, decorrelation_steps(training)))
    path = metric * linear.forecast(starts / metric, count, leads)
    if members == 1:
        return {"lim": Forecasts(path), "climatology": Forecasts(np.zeros(path.shape))}
    ensemble = linear.forecast(np.repeat(starts / metric, members, axis=0), count, leads, generator)
    drawn = known[generator.integers(len(known), size=(*shape[:2], 1))]
    return {
        "lim": Forecasts(path, metric * ensemble.reshape(shape)),
        "climatology": Forecasts(np.zeros(path.shape), np.broadcast_to(drawn, shape)),
    }


def _accumulators(
    runner: Runner,
    observed: ObservedFields,
    needed: np.ndarray,
    normal: np.ndarray,
    trial: Trial,
    wanted: Wanted,
    finder: EventFinder | None,
) -> dict[str, MomentAccumulator]:
    """One for each variable and then for each index, with the observations added."""
    areas, of_variables, of_indices = basis.cell_weights(runner.model), {}, {}
    indices, map_leads, encoding = wanted.indices, wanted.map_leads, basis.encoding_of(runner.model)
    means = encoding.averaged({key: (i.variable, i.weights) for key, i in indices.items()})

    def events(of: Encoding, name: str) -> Events | None:
        return None if finder is None else finder.events(of, name, wanted.thresholds.get(name))

    def realiser(of: Encoding, name: str) -> WholeFields | None:
        if name not in of.bounds and not (of.n_leftover and trial.members > 1):
            return None
        return WholeFields(of, name, observed.series.times[needed], normal, runner.seed)

    for name, field in encoding.fields.items():
        patterns, weights = np.nan_to_num(field.modes), areas[name].values.ravel()
        held = min(len(trial.starts), trial.leads + 1)
        require_memory(
            8.0 * weights.size * (2 * held + 12 * N_MOMENTS * len(map_leads)),
            f"Scoring {len(trial.starts):,} starts on the {weights.size:,} cells of {name}",
            "Take fewer starts or leads.",
        )
        mapped = map_leads if weights.size > 1 else _NO_MAPS
        of_variables[name] = MomentAccumulator(
            trial,
            patterns,
            weights / weights.sum(),
            mapped,
            events(encoding, name),
            realiser(encoding, name),
        )
        own = {
            key: index.weights[:, None] for key, index in indices.items() if index.variable == name
        }
        for key, shares in own.items():
            of_indices[key] = MomentAccumulator(
                trial,
                patterns @ shares,
                np.ones(1),
                _NO_MAPS,
                events(means, key),
                realiser(means, key),
            )
        done = 0
        for block in observed.anomalies(name, needed):
            block -= normal[done : done + len(block)] @ patterns
            done += len(block)
            of_variables[name].add(block)
            for key, shares in own.items():
                of_indices[key].add(block @ shares)
    return of_variables | {key: of_indices[key] for key in indices}


def _valid_field_steps(moments: np.ndarray) -> np.ndarray:
    m = Moments(*moments)
    return valid_steps(np.sqrt(np.maximum(m.squared_error, 0) / m.truth_squared.mean()))


def _kept(named: dict[str, np.ndarray], members: int) -> dict[str, np.ndarray]:
    return {k: v for k, v in named.items() if members > 1 or not BY_NAME[k].needs_ensemble}


def _by_field(each: list[dict[str, np.ndarray]], suffix: str, members: int) -> dict[str, Any]:
    return {
        name + suffix: np.stack([of_field[name] for of_field in each], axis=1)
        for name in _kept(each[0], members)
    }


def _by_month(moments: list[np.ndarray], months: np.ndarray, members: int) -> dict[str, Any]:
    found, counts = np.unique(months, return_counts=True)
    found = found[counts >= _FEWEST_STARTS_IN_MONTH]
    if len(found) < 2:
        return {}
    means = [[each[:, :, months == month].mean(axis=2) for month in found] for each in moments]
    scored = _kept(scores(np.transpose(means, (2, 3, 0, 1, 4))), members)
    by_month = {f"{k}_by_month": v for k, v in scored.items() if BY_NAME[k].by_month}
    return {"month": found.astype(np.int32), **by_month}
