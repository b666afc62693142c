"""Judge the evidence, in plain words."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from rbfrom.report.evidence import Evidence
from rbfrom.report.facts import in_series, period_text, span_text
from rbfrom.tuning.validation import Validation
from rbfrom.tuning.verdict import USEFUL_ERROR, has_skill, useful_lead

Rating = Literal["good", "caution", "poor", "unknown"]

_TIE = 0.02
_VARIANCE_FACTOR = 1.5  # within which a long run counts as faithful
_COLLAPSED, _RUNAWAY = 0.1, 10.0  # shares of the variance
_FAR_DISTRIBUTION = 0.2  # Kolmogorov–Smirnov distance
_STEPS_BETWEEN_RECALLS = 1000  # on average; with fewer, a long run is of no use
_HEAVY_PULL = 0.05  # of the RMS velocity, on average over all steps
_NO_FORCING = "Not tested, since this model is driven and no forcing was given."


@dataclass(frozen=True)
class Finding:
    topic: str
    rating: Rating
    text: str


@dataclass(frozen=True)
class Verdict:
    headline: str
    findings: list[Finding]
    basis: str

    def __str__(self) -> str:
        lines = [f"  {each.topic} ({each.rating}): {each.text}" for each in self.findings]
        return "\n".join([self.headline, *lines])


def judge(evidence: Evidence) -> Verdict:
    stability = _stability(evidence)
    long_runs = {
        "good": "Long runs keep the statistics of the data.",
        "caution": "Treat long runs with caution.",
        "poor": "Do not use long runs.",
        "unknown": "Long runs were not tested.",
    }
    findings = [_skill(evidence), _lead(evidence), stability, _corrector(evidence)]
    headline = f"{_forecasts(evidence)} {long_runs[stability.rating]}"
    return Verdict(headline, findings, _basis(evidence))


def _seen_in_training(evidence: Evidence) -> int:
    return 0 if evidence.scores is None else evidence.scores.attrs.get("rbfrom_seen_in_training", 0)


def _forecasts(evidence: Evidence) -> str:
    if evidence.errors is None:
        return "The skill of this model has not been measured."
    if not has_skill(evidence.errors):
        if useful_lead(evidence.errors):
            return "This model has no skill beyond persistence."
        return "This model has no skill: do not use its forecasts."
    if _seen_in_training(evidence):
        return "These scores flatter the model, which was fitted to snapshots that they use."
    if not useful_lead(evidence.errors):
        return "Forecasts have some skill, but miss most of the variance from the first step on."
    return f"Forecasts are useful for {_reach(evidence, evidence.errors)}."


def _reach(evidence: Evidence, errors: Validation) -> str:
    lead = useful_lead(errors)
    return "at least " * (lead == len(errors.model)) + span_text(evidence.model, lead)


def _basis(evidence: Evidence) -> str:
    if evidence.observed is not None and evidence.scores is not None:
        return (
            f"Skill is that of {evidence.scores.sizes['start']:,} forecasts of the whole field, "
            f"against the observations of {period_text(evidence.observed['time'].values)}."
        )
    advice = "Give held-out observations for an independent test."
    if evidence.errors is None:
        return advice
    return (
        "Skill is from blocks of the training record that were held out in turn. They also chose "
        f"the settings and shaped the modes, so it may be a little too high. {advice}"
    )


def _skill(evidence: Evidence) -> Finding:
    errors = evidence.errors
    if errors is None:
        return Finding("Skill", "unknown", "The fit held out no data, and none were given here.")
    leads = max(useful_lead(errors), 1)
    baselines = {
        "climatology": errors.climatology,
        "persistence": errors.persistence,
        "a linear inverse model": errors.linear,
    }
    ours = np.nan_to_num(errors.model[:leads].sum(), nan=np.inf)
    ratios = {name: ours / each[:leads].sum() for name, each in baselines.items() if each[0] > 0}
    comparisons = [f"{_difference(ratio)} that of {name}" for name, ratio in ratios.items()]
    span = span_text(evidence.model, leads)
    text = f"{'Over the first' if leads > 1 else 'After'} {span}, its error is "
    text += f"{in_series(comparisons)}." if comparisons else "no less than that of the baselines."
    if not has_skill(errors):
        text += " At no lead does it clearly beat both climatology and persistence."
        return Finding("Skill", "poor", text)
    if seen := _seen_in_training(evidence):
        text += f" But {seen:,} of the observed snapshots are in the training data."
    beaten = max(ratios.values()) > 1 + _TIE
    return Finding("Skill", "caution" if beaten or seen else "good", text)


def _difference(ratio: float) -> str:
    if abs(ratio - 1) <= _TIE:
        return "about equal to"
    if ratio > 2:
        return "more than twice"
    return f"{min(abs(ratio - 1), 0.99):.0%} {'below' if ratio < 1 else 'above'}"


def _lead(evidence: Evidence) -> Finding:
    errors, topic = evidence.errors, "Useful lead"
    if errors is None:
        return Finding(topic, "unknown", "Not measured.")
    bound = f"{USEFUL_ERROR:.0%} of that of climatology"
    if not useful_lead(errors):
        return Finding(topic, "poor", f"None: after one step the error is already over {bound}.")
    text = f"The error stays under {bound} for {_reach(evidence, errors)}."
    if not has_skill(errors):
        return Finding(topic, "caution", f"{text} Persistence does as well.")
    return Finding(topic, "caution" if _seen_in_training(evidence) else "good", text)


def _stability(evidence: Evidence) -> Finding:
    scores, topic = evidence.scores, "Stability"
    if scores is None:
        return Finding(topic, "unknown", _NO_FORCING)
    ours = scores.sel(source="model")
    shares = xr.DataArray(evidence.model["explained_variance_ratio"].variable)
    variance = float(ours["variance_ratio"].weighted(shares).mean())
    noisy = "noise_factor" in evidence.model
    run = f"A free run of {int(ours['run_length']):,} snapshots{', with noise,' * noisy}"
    if not variance < _RUNAWAY:
        return Finding(topic, "poor", f"{run} grew far beyond the range of the data.")
    if recalls := int(scores["guard_recalls"]):
        text = f"{run} strayed from the data, and the guard had to put it back"
        text += " once." if recalls == 1 else f" {recalls:,} times."
        rare = recalls * _STEPS_BETWEEN_RECALLS <= ours["run_length"]
        return Finding(topic, "caution" if rare else "poor", text)
    floor, distance = scores["energy_distance"].values[:2]
    text = (
        f"{run} stayed bounded, with {variance:.0%} of the variance of the data's modes. Its "
        f"distribution of energy is {distance:.2f} from theirs, on a scale of 0 to 1 on which two "
        f"halves of the data are {floor:.2f} apart."
    )
    if variance < _COLLAPSED:
        advice = "" if noisy else " Fit it with noise for long runs."
        return Finding(topic, "poor", f"{text} It dies away.{advice}")
    faithful = 1 / _VARIANCE_FACTOR < variance < _VARIANCE_FACTOR
    faithful &= not distance > max(_FAR_DISTRIBUTION, 1.5 * floor)
    return Finding(topic, "good" if faithful else "caution", text)


def _corrector(evidence: Evidence) -> Finding:
    scores, topic = evidence.scores, "Reliance on the corrector"
    if scores is None:
        return Finding(topic, "unknown", _NO_FORCING)
    activity, sizes = float(scores["corrector_activity"]), scores["corrector_share"]
    if not activity:
        return Finding(topic, "good", "None: nothing had to pull that run back towards the data.")
    typical = float(sizes.sel(percentile=50))
    text = (
        f"That run was pulled back towards the data in {_share(activity)} of its steps, typically "
        f"with {_share(typical)} of its usual speed."
    )
    if activity * float(sizes.mean()) > _HEAVY_PULL:
        return Finding(topic, "caution", f"{text} Its statistics owe much to that pull.")
    return Finding(topic, "good", text)


def _share(value: float) -> str:
    return "under 1%" if value < 0.01 else f"{value:,.0%}"
