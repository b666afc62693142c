"""The objective, the splits and the search, each alone."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from rbfrom.dynamics.hyperparameters import Hyperparameters
from rbfrom.dynamics.model import Drive, Noise
from rbfrom.dynamics.record import Record
from rbfrom.features.base import TimeScales
from rbfrom.features.memory import spaced_lags
from rbfrom.fitting.noise import ordinary
from rbfrom.fitting.problem import Problem
from rbfrom.progress import progress_bar
from rbfrom.tuning.climate import Climate
from rbfrom.tuning.objective import Candidate, Objective, group_skills
from rbfrom.tuning.options import FitOptions
from rbfrom.tuning.scales import is_smooth, time_scales
from rbfrom.tuning.search import Search, simplest_within_error
from rbfrom.tuning.space import mode_counts
from rbfrom.tuning.splits import held_out_rows


def record_of(values, **more):
    return Record(values, np.array([0, len(values)]), 1.0, np.ones(values.shape[1]), **more)


def options_for(record, **fixed):
    unit = record.deviation * np.sqrt(record.n_modes)
    return FitOptions("auto", fixed, None, record.n_modes, None, unit, 0, 0, True, 1, 0, True)


def red_noise(carried, shape=(20_000, 2)):
    return lfilter([1], [1, -carried], np.random.default_rng(0).normal(size=shape), axis=0)


def test_skill_is_the_logarithm_of_climatologys_error_over_the_forecasts():
    forecast, miss = np.random.default_rng(0).normal(size=(2, 4000, 3, 2))
    for size in (1e-9, 1.0):
        skill = group_skills(forecast, forecast + size * miss, 0).mean()
        assert skill == pytest.approx(np.log(np.hypot(1, size) / size), abs=0.02)


def test_a_forecast_that_has_lost_the_truth_ties_with_a_dead_one_and_an_overflow():
    truth, lost = np.random.default_rng(0).normal(size=(2, 4000, 3, 2))
    for forecast in (lost, 0 * lost, np.nan * lost):
        forecast[:, 0] = 0
        assert abs(group_skills(forecast, truth, 0).mean()) < 0.001


def test_a_forecast_that_is_worse_than_climatology_at_once_loses():
    truth, lost = np.random.default_rng(0).normal(size=(2, 4000, 3, 2))
    assert group_skills(lost, truth, 0).mean() == pytest.approx(-np.log(2) / 6, abs=0.01)


def test_a_wrong_climate_lowers_a_score_of_any_sign():
    for skill in (-0.1, 0.0, 0.1):
        right = Candidate(Hyperparameters(1), np.full(8, skill))
        assert replace(right, climate=0.5).score < right.score


@pytest.mark.parametrize("half_life", [3, 20])
def test_the_time_scales_are_the_records_own(half_life):
    record = record_of(red_noise(0.5 ** (1 / half_life)))
    scales = time_scales(record, options_for(record))
    assert scales.decorrelation == pytest.approx(half_life, rel=0.35)
    assert scales.longest_lag >= 6 * half_life


@pytest.mark.parametrize(("count", "longest"), [(1, 1), (4, 4), (4, 2), (2, 9), (24, 130)])
def test_spaced_lags_are_distinct_and_reach_as_far_as_asked(count, longest):
    lags = spaced_lags(count, longest)
    assert (len(set(lags)), lags[0], lags[-1]) == (count, 1, max(count, longest))


def test_the_same_times_are_held_out_in_every_member():
    times = np.tile(np.arange(100.0), 3)
    record = Record(np.zeros((300, 1)), np.arange(4) * 100, 1.0, np.ones(1), times=times)
    for fifth, rows in enumerate(held_out_rows(record)):
        assert_array_equal(times[rows], np.tile(20 * fifth + np.arange(20), 3))


def test_only_nearly_dependent_coordinates_are_offered_fewer_modes():
    values = red_noise(0.5, (500, 4)) * [1, 1e6, 1e-6, 1]
    independent = record_of(values).in_own_coordinates()
    assert mode_counts(independent, options_for(independent)) == (4, [4])
    mixed = record_of(red_noise(0.5, (500, 4)) @ red_noise(0, (4, 12))).in_own_coordinates()
    assert mode_counts(mixed, options_for(mixed)) == (4, [1, 2, 3, 4, 12])
    turned = mixed.leading(4)
    assert_allclose((turned.values - turned.mean) @ mixed.lifting(4) + mixed.mean, mixed.values)


def test_long_runs_pay_for_a_wrong_variance_memory_or_season():
    phase = np.arange(20_000) / 12 % 1
    shocks = red_noise(0) * (1 + 0.8 * np.cos(2 * np.pi * phase))[:, None]
    record = record_of(lfilter([1], [1, -0.6], shocks, axis=0), drive=Drive(phase=phase))
    climate = Climate(record, record, record.deviation, np.array([1, 2, 4]), 2, is_smooth=False)
    h = Hyperparameters(2)
    model = Problem(record, h, np.empty((0, 0))).solve(h)
    right = replace(model, noise=Noise.from_residuals(shocks[1:], phase[:-1]))
    wrong = [
        model,
        replace(right, noise=right.noise.scaled(2.0)),
        replace(right, noise=Noise.from_residuals(shocks)),
        replace(right, weights=4 * right.weights),
    ]
    assert climate.misfit(right, 20_000, 0)[0] < 0.01
    assert min(climate.misfit(each, 20_000, 0)[0] for each in wrong) > 0.03


def test_regular_motion_is_held_to_its_own_small_scatter():
    angle = np.arange(8000) * 0.021
    record = record_of(np.column_stack([np.cos(angle), 0.3 * np.sin(angle)]))
    h = Hyperparameters(2)
    problem, lags = Problem(record, h, np.empty((0, 0))), np.array([25, 100])
    right, fading = problem.solve(h), problem.solve(replace(h, damping=4e-5))
    lenient, strict = (
        Climate(record, record, record.deviation, lags, 50, is_smooth)
        for is_smooth in (False, True)
    )
    assert strict.misfit(right, 4000, 0).penalty < 0.001
    assert lenient.misfit(fading, 4000, 0).penalty == 0
    assert strict.misfit(fading, 4000, 0).penalty > 0.01


def test_a_smooth_record_that_no_pilot_forecasts_is_scored_at_shorter_leads():
    lost, good = (Candidate(Hyperparameters(2), np.full(8, skill)) for skill in (0.02, 0.5))
    rough = record_of(red_noise(0.98))
    with Objective(rough, options_for(rough)) as objective:
        assert objective.leads[-1] > 100 and not objective.shorten(lost)
    smooth = record_of(gaussian_filter1d(red_noise(0), 20, axis=0))
    with Objective(smooth, options_for(smooth)) as objective:
        before = objective.assess(lost.hyperparameters)
        assert not objective.shorten(good) and objective.shorten(lost)
        assert objective.assess(lost.hyperparameters).skill > before.skill + 0.3
        while objective.shorten(lost):
            pass
        assert objective.leads[0] == 1


class KnownObjective:
    """Kernels with delays start worst, and have the highest summit."""

    def __init__(self):
        self.spent, self.scales, self.n_rows = 0.0, TimeScales(4, 32, 0.0), 10_000

    def fitting_cost(self, h):
        return 0.0

    forecast_cost = fitting_cost

    def expect(self, candidates, surely):
        pass

    def shorten(self, pilot):
        return False

    def sharpen(self, pilot, affordable):
        return False

    def assess(self, h, to_beat):
        self.spent += 2e8
        skill = 2.0 + (h.polynomial == 2 and not h.n_centres)
        if h.n_centres and h.memory:
            skill = 6 - abs(np.log(h.width / 0.27)) - 0.3 * abs(np.log10(h.kernel_ridge / 1e-18))
        return Candidate(h, np.full(8, skill), distance=0.0, step_cost=1.0)


def test_a_family_that_starts_behind_is_climbed_to_its_summit_within_the_budget():
    record, objective = record_of(red_noise(0.5)), KnownObjective()
    search = Search(objective, record, options_for(record, seasonal=0), progress_bar(None, ""))
    winner = search.run()[0].hyperparameters
    assert winner.kernel_ridge == 1e-18 and 0.22 < winner.width < 0.33 and winner.memory
    assert len(search.tried) < 600


def test_only_a_path_without_noise_is_smooth():
    wave = np.sin(0.3 * np.arange(3000))[:, None]
    rough = [red_noise(0.999, wave.shape), wave + 0.02 * red_noise(0, wave.shape)]
    assert [is_smooth(record_of(v), np.ones(1)) for v in (wave, *rough)] == [True, False, False]


def test_a_transient_does_not_size_the_noise():
    record, h = record_of(red_noise(0.6, (900, 2))), Hyperparameters(2)
    model = Problem(record, h, np.empty((0, 0))).solve(h)
    held_out = [(model, record_of(size * record.values)) for size in (100, 2, 1)]
    assert list(map(id, ordinary(held_out))) == list(map(id, held_out[1:]))


def test_the_cheapest_model_within_one_standard_error_wins():
    scatter = np.resize([0.3, -0.3], 10)  # a standard error of 0.1

    def candidate(skills, cost):
        return Candidate(Hyperparameters(1, polynomial=2), skills, step_cost=cost)

    best = candidate(np.full(10, 2.0), 1e6)
    near, far = candidate(1.95 + scatter, 1e4), candidate(1.85 + scatter, 1e2)
    assert simplest_within_error([best, near, far]) is near
    linear = [replace(each, hyperparameters=Hyperparameters(1)) for each in (best, near)]
    assert simplest_within_error(linear) is linear[0]  # both run at once
