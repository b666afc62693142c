"""Test a new model on held-out times and in long runs, and say how far to trust it."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from rbfrom.dynamics.model import Dynamics
from rbfrom.dynamics.record import Record, evenly
from rbfrom.errors import warn
from rbfrom.features import describe
from rbfrom.fitting.substeps import one_step_errors
from rbfrom.store.basis.bounds import field_bounds
from rbfrom.store.basis.layout import layout_of
from rbfrom.store.basis.spare import spare_by_run
from rbfrom.store.verdict import with_findings, with_forcing_record
from rbfrom.tuning.learning import FitResult
from rbfrom.tuning.options import FitOptions
from rbfrom.verbs.evaluate.labels import span_text
from rbfrom.verbs.held_out import in_modes, training_snapshots
from rbfrom.verdict import findings
from rbfrom.verdict.climatology import CYCLES, FORCED, TREND, amplitudes, design
from rbfrom.verdict.ensemble import measure_calibration
from rbfrom.verdict.findings import Finding, Verdict, in_series
from rbfrom.verdict.folds import Snapshots
from rbfrom.verdict.long_run import measure_long_run
from rbfrom.verdict.sampling import optimism
from rbfrom.verdict.skill import Skill, Trial, measure_skill
from rbfrom.verdict.trials import held_out_trials

_DETERMINISTIC = 0.1  # the error of one step, in standard deviations of the data
_SYSTEMATIC, _ERRORS = 0.5, 500  # the correlation of successive errors, and from how many
_MOST_TOLD = 4
_TOO_SHORT = Finding(
    findings.SKILL,
    "poor",
    "The record is too short to hold any of it out, so the model's skill is unknown.",
    "Give a longer record.",
)


def with_verdict(
    model: xr.Dataset, record: Record, result: FitResult, options: FitOptions
) -> xr.Dataset:
    model = with_forcing_record(model, record.drive.forcing)
    if not options.effort:
        return model.assign_attrs(
            rbfrom_verdict=" ".join(["With effort=0 no skill was measured.", *_bounds_text(model)])
        )
    snapshots, h = training_snapshots(model, record.drive.phase), result.hyperparameters
    if h.local and record.lattice is not None:
        lattice = record.lattice.turned(np.eye(snapshots.record.n_modes, record.n_modes))
        snapshots = replace(snapshots, record=replace(snapshots.record, lattice=lattice))
    skill, verdict = None, Verdict([_TOO_SHORT], "".join(_bounds_text(model)))
    if trials := held_out_trials(snapshots, h, options):
        flattery, words = _optimism(result), describe(h, 0)
        kinds = bool(h.local) + bool(h.n_centres)
        blocks = [in_series(words[:kinds])] if kinds else []
        blocks += words[kinds : kinds + bool(h.polynomial)]
        skill, found = judge_forecasts(model, snapshots, trials, blocks, flattery, options.seed)
        found.append(judge_long_runs(result.dynamics, snapshots, options.seed))
        verdict = Verdict(found, _basis(model, snapshots, trials, flattery))
    if verdict.fails:
        warn(str(verdict))
    return with_findings(model, verdict, skill)


def judge_forecasts(
    model: xr.Dataset,
    snapshots: Snapshots,
    trials: list[Trial],
    blocks: list[str],
    flattery: float = 0.0,
    seed: int = 0,
) -> tuple[Skill, list[Finding]]:
    """`blocks` are the words for the model's kernels and its polynomial, where it has them."""
    with np.errstate(all="ignore"):  # a forecast may overflow
        skill = measure_skill(snapshots, trials, flattery)
        calibration = measure_calibration(snapshots, trials, skill, seed, layout_of(model).leftover)
    has_kernels = bool({"centre", "kernel_local"} & set(model.dims))
    return skill, [
        findings.skill_finding(skill, partial(span_text, model), blocks, has_kernels),
        findings.ensemble_finding(calibration, "noise_factor" in model),
    ]


def judge_long_runs(dynamics: Dynamics, snapshots: Snapshots, seed: int = 0) -> Finding:
    record = in_modes(snapshots)
    cycles = {name: n for name, n in snapshots.chosen_terms.items() if name in CYCLES}
    regressors = design(snapshots.terms, cycles)
    cycle = regressors @ amplitudes(regressors, record.values) - record.mean
    with np.errstate(all="ignore"):
        run = measure_long_run(dynamics, record, cycle, seed)
    return findings.long_run_finding(
        run, dynamics.noise is not None, _is_deterministic(dynamics, record)
    )


def _is_deterministic(dynamics: Dynamics, record: Record) -> bool:
    """Whether it is a nonlinear model whose errors are small and last, as random shocks do not."""
    if dynamics.noise is None:
        return True
    if dynamics.is_linear:
        return False
    if not len(rows := evenly(record.rows(dynamics.layout.memory, 2), _ERRORS)):
        return False
    now, then = (one_step_errors(dynamics, record, rows + k) / record.metric for k in (0, 1))
    size, variance = np.vdot(now, now), len(rows) * np.sum((record.deviation / record.metric) ** 2)
    return bool(size < _DETERMINISTIC**2 * variance and np.vdot(now, then) > _SYSTEMATIC * size)


def _optimism(result: FitResult) -> float:
    """The search chose among its candidates on the blocks that now test the winner."""
    skills = [candidate.skills for candidate in result.candidates]
    alike = [each for each in skills if each.shape == skills[-1].shape]
    return optimism(np.array(alike)) if alike else 0.0


def climatology_text(model: xr.Dataset, chosen: dict[str, int]) -> str:
    cycles = layout_of(model).cycles
    removed = {CYCLES[0]: cycles.annual, CYCLES[1]: cycles.daily, TREND: cycles.trend_span}
    parts = [name for name in (*CYCLES, TREND, FORCED) if removed.get(name) or name in chosen]
    return f"Climatology is the mean{f' with the {in_series(parts)}' if parts else ''}."


def _bounds_text(model: xr.Dataset) -> list[str]:
    found = []
    for name, bounds in field_bounds(model).items():
        ends = {"below": bounds.lower, "above": bounds.upper}
        words = " or ".join(f"{side} {end:g}" for side, end in ends.items() if np.isfinite(end))
        mapped = ", and its members are mapped to the record's quantiles"
        found.append(f"{name} is never {words}{mapped * (bounds.modelled is not None)}")
    more = [f"{len(found) - _MOST_TOLD} more have bounds too"] * (len(found) > _MOST_TOLD)
    return [f"In results, {'; '.join(found[:_MOST_TOLD] + more)}."] if found else []


def _basis(model: xr.Dataset, snapshots: Snapshots, trials: list[Trial], flattery: float) -> str:
    count = sum(len(trial.fold.test) for trial in trials)
    blocks = f"{len(trials)} blocks" if len(trials) > 1 else "one block"
    sentences = [
        f"Skill is that of the whole field, on {count:,} snapshots in {blocks} that the fit was "
        "repeated without. Its ranges are 90% intervals for one more such block.",
        climatology_text(model, snapshots.chosen_terms),
        *_bounds_text(model),
    ]
    if layout_of(model).cycles.trend_levels_off:
        sentences.append(
            "A linear trend was taken out. Runs carry it on for half the record's length and then "
            "hold it; detrend=False leaves it to the dynamics."
        )
    elif TREND in snapshots.chosen_terms and FORCED not in snapshots.terms:
        sentences.append(
            "A trend stands out, and was left to the dynamics. If you know what drives it, pass "
            "that as forcing=..."
        )
    if flattery >= 0.005:
        sentences.append(
            f"The settings were chosen on this record, which may hide {np.expm1(flattery):.0%} of "
            "the error; the ranges and comparisons allow for that."
        )
    if spare_by_run(model) is None:
        sentences.append(
            "These modes were saved without their spare coefficients, as by an earlier version, so "
            "they have seen the held-out times and the skill may be too high. For a clean test, "
            "call pod() on the snapshots again."
        )
    return " ".join(sentences)
