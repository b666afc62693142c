"""The verdict on models whose worth is known beforehand."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from rbfrom import RbfromWarning
from rbfrom.report.evidence import gather_evidence
from rbfrom.report.verdict import judge
from rbfrom.tuning.verdict import useful_lead

LINEAR = {"trend": "linear", "form": "map", "n_centres": 0, "effort": 0}


def red_noise(correlation, seed, length=6000):
    shocks = np.random.default_rng(seed).standard_normal((length, 4))
    values = lfilter([1], [1, -correlation], shocks, axis=0)
    return xr.Dataset({"u": (("time", "x"), values)}, {"time": np.arange(length) * 0.5})


def ratings(verdict):
    return [finding.rating for finding in verdict.findings]


@pytest.fixture(scope="module")
def red():
    model = red_noise(0.9, 0).rbfrom.fit(**LINEAR, noise=True)
    return gather_evidence(model, red_noise(0.9, 1), None)


def test_red_noise_is_useful_for_as_long_as_theory_says(red):
    # The correlation of the best forecast, 0.9**lead, passes 0.6 between leads 4 and 5.
    lead, verdict = useful_lead(red.errors), judge(red)
    assert lead in (4, 5)
    assert verdict.headline == (
        f"Forecasts are useful for {lead / 2:g} time units. Long runs keep the statistics of the "
        "data."
    )
    assert ratings(verdict) == ["good"] * 4
    assert "about equal to that of a linear inverse model" in verdict.findings[0].text


def test_white_noise_has_no_skill_and_its_model_dies_away():
    model = red_noise(0, 0).rbfrom.fit(**LINEAR)
    verdict = judge(gather_evidence(model, red_noise(0, 1), None))
    assert verdict.headline.startswith("This model has no skill")
    assert ratings(verdict)[:3] == ["poor"] * 3
    assert "Fit it with noise" in verdict.findings[2].text


def test_scores_on_training_data_are_called_flattering(red):
    with pytest.warns(RbfromWarning, match="training data"):
        verdict = judge(gather_evidence(red.model, red_noise(0.9, 0), None))
    assert "flatter" in verdict.headline
    assert ratings(verdict)[:2] == ["caution"] * 2


def test_without_observations_the_skill_is_that_of_the_tuning_or_unknown(red):
    assert ratings(judge(gather_evidence(red.model, None, None)))[:3] == [*["unknown"] * 2, "good"]
    tuned = red_noise(0.9, 0).rbfrom.fit(preset="lim")
    verdict = judge(gather_evidence(tuned, None, None))
    assert f"useful for {tuned.attrs['rbfrom_useful_lead'] / 2:g} time units" in verdict.headline
    assert "may be a little too high" in verdict.basis


def test_a_driven_model_is_run_only_with_its_forcing():
    snapshots = red_noise(0.9, 0, 600)
    push = snapshots["u"].isel(x=0).rename("push")
    model = snapshots.isel(x=[1, 2]).rbfrom.fit(**LINEAR, noise=True, forcing=push)
    assert ratings(judge(gather_evidence(model, None, None)))[2:] == ["unknown"] * 2
    assert "stayed bounded" in judge(gather_evidence(model, None, push)).findings[2].text


def test_a_tie_with_persistence_is_no_skill(red):
    verdict = judge(replace(red, errors=replace(red.errors, persistence=red.errors.model)))
    assert verdict.headline.startswith("This model has no skill beyond persistence.")
    assert ratings(verdict)[:2] == ["poor", "caution"]


def test_losing_to_a_baseline_is_said(red):
    errors = replace(red.errors, linear=red.errors.model / 1.25)
    skill = judge(replace(red, errors=errors)).findings[0]
    assert skill.rating == "caution"
    assert "25% above that of a linear inverse model" in skill.text


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"variance_ratio": 2}, ["caution", "good"]),
        ({"variance_ratio": np.inf}, ["poor", "good"]),
        ({"energy_distance": [0.05, 0.4]}, ["caution", "good"]),
        ({"guard_recalls": 1}, ["caution", "good"]),
        ({"guard_recalls": 30}, ["poor", "good"]),
        ({"corrector_activity": 0.02, "corrector_share": 0.3}, ["good", "good"]),
        ({"corrector_activity": 0.5, "corrector_share": 0.3}, ["good", "caution"]),
    ],
)
def test_faults_of_a_long_run(red, changes, expected):
    scores = red.scores.copy(deep=True)
    for name, value in changes.items():
        scores[name].values[...] = value
    assert ratings(judge(replace(red, scores=scores)))[2:] == expected
