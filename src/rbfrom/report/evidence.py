"""Gather what the figures of a report show: scores on observations, or else a long run."""

from dataclasses import dataclass, replace

import xarray as xr

from rbfrom.report.verdict import verdict_for
from rbfrom.store import basis
from rbfrom.store.dynamics import forcing_units, read_dynamics
from rbfrom.store.records import training_record
from rbfrom.verbs.evaluate import climate
from rbfrom.verbs.evaluate.labels import labelled, time_step
from rbfrom.verbs.evaluate.scoring import evaluate
from rbfrom.verbs.evaluate.skill import Runner
from rbfrom.verbs.forcing import Forcing, drive_for
from rbfrom.verbs.projection import Labelled, aligned_fields
from rbfrom.verdict.findings import Verdict
from rbfrom.verification import planning

_SAMPLING = 0.2  # enough for a figure


@dataclass(frozen=True)
class Evidence:
    """
    Attributes
    ----------
    observed : held-out snapshots on the model's grid, if any were given
    scores : the result of `evaluate`, or without observations its long run alone, beside the
        training data; None for a driven model with no forcing
    """

    model: xr.Dataset
    forcing: Forcing
    observed: xr.Dataset | None
    scores: xr.Dataset | None
    verdict: Verdict


def gather_evidence(model: xr.Dataset, observed: Labelled | None, forcing: Forcing) -> Evidence:
    if observed is None:
        scores = _long_run(model, forcing)
        return Evidence(model, forcing, None, scores, verdict_for(model, None, forcing))
    scores = evaluate(model, observed, forcing=forcing, sampling=_SAMPLING)
    fields = aligned_fields(model, observed)
    verdict = verdict_for(model, observed, forcing, scores.attrs["rbfrom_seen_in_training"])
    return Evidence(model, forcing, fields, scores, verdict)


def _long_run(model: xr.Dataset, forcing: Forcing) -> xr.Dataset | None:
    dynamics, series = read_dynamics(model), basis.training_series(model)
    if forcing is None and forcing_units(model):
        return None
    drive = drive_for(model, dynamics, series.times, forcing, series.run, series.members)
    training, clock = replace(training_record(model), drive=drive), basis.clock(model)
    rows, steps = planning.free_runs(training, dynamics)
    run = Runner(model, dynamics, training, True, forcing, 0).run(series, rows, steps, members=1)
    free = climate.as_record(run, training)
    arrays = {
        "field_units": [],
        "source": ["observed", "model"],
        **climate.distributions([training, free], training),
        **climate.time_scales([training, free], time_step(clock)[0]),
        **climate.safeguards(dynamics, run, training, free),
    }
    return labelled(arrays, clock)
