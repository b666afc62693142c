"""The search on a record whose future follows from its past: trend, then kernels, then memory."""

from dataclasses import replace

import numpy as np

from rbfrom.field.derivatives import smoothing_for_noise
from rbfrom.fitting.problem import TooShortError, count_features
from rbfrom.fitting.recipe import FORMS, Recipe
from rbfrom.fitting.ridge import GRAM_FLOOR
from rbfrom.tuning import presets
from rbfrom.tuning.presets import EXACT, FEW_MODES
from rbfrom.tuning.request import Request
from rbfrom.tuning.search import Candidate, Search
from rbfrom.tuning.tracking import TrackingJudge, credit

_RIDGES = (1e-27, EXACT, 1e-20, 1e-16, GRAM_FLOOR, 1e-8, 1e-6, 1e-4, 1e-2)
_FEW_RIDGES = (1e-22, 1e-18, 1e-14, GRAM_FLOOR, 1e-8, 1e-6, 1e-4, 1e-2)
_DEGREES = (1, 2, 3, 4, 5, 7, 9)
_DAMPINGS = (0, 0.002, 0.005, 0.01, 0.015, 0.02, 0.03, 0.05)
_MODE_FACTORS = (0.5, 0.7, 1, 1.2, 1.45, 1.8, 2.1)
_CLOSED = 1e-7  # a step this accurate shows that the state leaves nothing out
_OPEN = 1e-3  # and one this poor, of a small state, that it may leave out much
_STEPS_TO_JUDGE_BY = 30_000  # short forecasts get more starts
_FEW_TERMS, _MOST_TERMS = 500, 2700


def is_deterministic(judge: TrackingJudge, request: Request) -> bool:
    """Whether quick models far outlast persistence, and either are nonlinear or nearly exact."""
    record, r = judge.fold.record, request.usual_modes
    smoothing = smoothing_for_noise(record.leading(r))
    past = _pasts(r)[len(_pasts(r)) // 2] if r <= FEW_MODES else 1
    line = presets.linear_inverse(r)
    curved = [replace(presets.kernels(r), n_centres=200, ridge=1e-9, smoothing=smoothing)]
    if r <= FEW_MODES:
        curved.append(replace(presets.kernels(r, past), n_centres=200, ridge=GRAM_FLOOR))
    curved.append(replace(line, degree=2, smoothing=smoothing))
    skills, first_error = [0.0, 0.0], np.inf
    for kind, recipe in [(0, line), (0, replace(line, memory=past)), *((1, c) for c in curved)]:
        if count_features(recipe, record) > min(_MOST_TERMS, len(record) // 2):
            continue
        try:
            skills[kind] = max(skills[kind], judge.skill(judge.fit(recipe), recipe.smoothing))
        except TooShortError:
            continue
        first_error = min(first_error, judge.first_error)
    judge.take_starts(_STEPS_TO_JUDGE_BY / max(*skills, 1))
    starts = judge.starts
    if starts.step_error(starts.test.values[starts.rows, :r]) > 30 * first_error:
        return True
    lasts = max(1.0, credit(starts.of_persistence(200)).sum(axis=1).mean())
    return skills[1] >= max(2.5 * lasts, 1.3 * skills[0])


def search_deterministic(search: Search) -> None:
    request, record = search.request, search.record
    r = request.usual_modes
    thin = r <= FEW_MODES
    seconds = 5.0 if thin else float(np.clip(len(record) * r / 10_000, 5, 40))
    smoothing = smoothing_for_noise(record.leading(r))
    leaders = []
    if not request.needs_kernels:
        search.allow(1.5 * seconds)
        leaders.append(_trend(search, Recipe(r, smoothing=smoothing)))
    is_exact = not thin and any(one.sound and one.step_error < _CLOSED for one in leaders)
    if request.fixed.get("n_centres") != 0 and not is_exact:
        search.allow((4 if request.needs_kernels else 2) * seconds)
        leaders.append(_kernels(search, leaders[0] if leaders else None, smoothing))
    if not search.tried:
        return
    search.allow(seconds)
    if _may_remember(request) and search.best.step_error > _CLOSED:
        for leader in sorted(leaders, key=lambda candidate: -candidate.score):
            if not leader.recipe.memory and leader.score > 0.5 * search.best.score:
                _memory(search, leader)
    search.allow(seconds / 2)
    _damped(search, search.best)
    if request.years >= 2:
        search.climb(search.best, "seasonal", (0, 1, 2))
    if smoothing:
        reaches = sorted({0, *(round(smoothing * f) for f in (0.7, 1, 1.4, 2))} - {1, 2, 3})
        search.climb(search.best, "smoothing", reaches)


def _pasts(n_modes: int) -> list[int]:
    if n_modes <= 2:
        return [2, 4, 8, 16, 32]
    return [1, 2, 4] if n_modes <= FEW_MODES else [1, 2]


def _may_remember(request: Request) -> bool:
    return request.is_free("memory") and request.fixed.get("form") != "flow"


def _mode_ladder(search: Search) -> list[int]:
    counts = {round(search.request.usual_modes * factor) for factor in _MODE_FACTORS}
    most = search.record.n_modes
    return sorted(
        {min(max(count, 1), most) for count in counts} | ({most} if most <= 16 else set())
    )


def _polynomial(search: Search, recipe: Recipe) -> Recipe | None:
    """`recipe` with the least ridge that is cheap for its size, or None if it is too large."""
    terms = count_features(search.request.conform(recipe, search.record), search.record)
    most = _FEW_TERMS if recipe.degree > 2 else _MOST_TERMS
    if terms > min(most * max(1, search.request.effort) ** 0.5, len(search.record) / 3):
        return None
    ridge = EXACT if recipe.n_modes <= FEW_MODES else GRAM_FLOOR
    return replace(recipe, trend_ridge=ridge, memory_ridge=ridge)


def _grown(search: Search, held: Candidate, setting: str, values: list[int]) -> Candidate:
    """Raise a setting of a polynomial until that fails twice."""
    misses = 0
    for value in values:
        recipe = _polynomial(search, replace(held.recipe, **{setting: value}))
        if recipe is None or misses == 2:
            break
        found = search.attempt(recipe, held)
        held, misses = (found, 0) if found.score > held.score else (held, misses + 1)
    return held


def _trend(search: Search, first: Recipe) -> Candidate:
    best = search.attempt(_polynomial(search, first) or first)
    more_modes = [count for count in _mode_ladder(search) if count > first.n_modes]
    for form in FORMS:
        quadratic = _polynomial(search, replace(first, form=form, degree=2))
        if quadratic is not None:
            held = _grown(search, search.attempt(quadratic), "n_modes", more_modes)
            held = _grown(search, held, "degree", list(_DEGREES[2:]))
            best = max(best, held, key=lambda candidate: candidate.score)
    if best.recipe.degree == 1:
        best = _grown(search, best, "n_modes", more_modes)
    return _damped(search, search.climb(best, "trend_ridge", _polynomial_ridges(best), patience=2))


def _damped(search: Search, held: Candidate) -> Candidate:
    """Discarded modes drain energy, and a model that lacks them often has too much."""
    if held.distance > 0.06 and held.step_error > _OPEN and held.recipe.degree:
        return search.climb(held, "damping", _DAMPINGS, patience=2)
    return held


def _polynomial_ridges(held: Candidate) -> tuple[float, ...]:
    """Those that can matter: a ridge acts only where it is not lost in the model's own error."""
    if held.step_error > _OPEN:
        return (1e-8, 1e-6, 1e-4, 1e-3, 1e-2)
    return (
        (EXACT, 1e-16, 1e-12, 1e-8)
        if held.recipe.n_modes <= FEW_MODES
        else (EXACT, 1e-8, 1e-6, 1e-4)
    )


def _kernels(search: Search, trend: Candidate | None, smoothing: int) -> Candidate:
    request = search.request
    r = request.usual_modes
    first = replace(presets.kernels(r, request.fixed.get("memory", 0)), smoothing=smoothing)
    held = _tuned_ridge(search, search.attempt(first))
    if r > FEW_MODES:
        # Kernels alone die away off a thin attractor, where a trend may be unstable.
        held = _reshaped(search, held, degree=0)
    elif _may_remember(request) and held.step_error > _OPEN:
        pasts = _pasts(r)
        delayed = search.attempt(presets.kernels(r, pasts[len(pasts) // 2]), held)
        held = _challenged(search, held, delayed)
    if trend is not None and trend.recipe.degree > 1 and trend.score > 0.5 * held.score:
        beside = replace(held.recipe, degree=trend.recipe.degree, form=trend.recipe.form)
        beside = replace(beside, shape="isotropic") if r > FEW_MODES else beside
        if count_features(beside, search.record) < _MOST_TERMS:
            found = _tuned_ridge(search, search.attempt(beside))
            held = max(held, found, key=lambda candidate: candidate.score)
    if (
        trend is not None
        and held.skill < (0.3 if r <= FEW_MODES else 0.4) * trend.skill
        and trend.sound
    ):
        return held  # too far behind a sound trend to catch up
    return _refined(search, held)


def _tuned_ridge(search: Search, held: Candidate, patience: int = 2) -> Candidate:
    if held.recipe.n_modes <= FEW_MODES:
        return search.climb(held, "ridge", _RIDGES, patience)
    # Very wide kernels can stand in for a polynomial, but only at a ridge that takes QR.
    least = 0 if search.request.fixed.get("degree", 2) < 2 else GRAM_FLOOR
    return search.climb(held, "ridge", [ridge for ridge in _FEW_RIDGES if ridge >= least])


def _reshaped(search: Search, held: Candidate, **changes: object) -> Candidate:
    """Try other kernels, and let them have their own ridge before they are judged."""
    found = search.attempt(replace(held.recipe, **changes), held)  # type: ignore[arg-type]
    return _challenged(search, held, found)


def _challenged(search: Search, held: Candidate, found: Candidate) -> Candidate:
    if found.recipe != held.recipe and found.skill > 0.6 * held.skill:
        found = _tuned_ridge(search, found, patience=1)
    return search.prefer(held, found)


def _scaled(search: Search, held: Candidate, setting: str, factors: tuple[float, ...]) -> Candidate:
    """Multiply a setting by the first of `factors` that helps, for as long as it does."""
    thin = held.recipe.n_modes <= FEW_MODES
    most = (1200 if thin else 1800) * max(1, search.request.effort) ** 0.5
    for factor in factors:
        start, before = held, None
        while held is not before and search.request.is_free(setting):
            before, value = held, getattr(held.recipe, setting) * factor
            if setting == "n_centres" and not 20 <= value <= most:
                break
            value = int(value) if setting == "n_centres" else float(f"{value:.2g}")
            held = _reshaped(search, held, **{setting: value})
        if held is not start:
            break
    return held


def _refined(search: Search, held: Candidate) -> Candidate:
    held = _scaled(search, held, "width", (1.6, 1 / 1.6))
    if held.recipe.memory:
        held = search.climb(held, "memory", _pasts(held.recipe.n_modes))
    held = _reshaped(search, held, form="flow" if held.recipe.form == "map" else "map")
    held = _scaled(search, held, "n_centres", (2, 0.5))
    held = _scaled(search, held, "width", (1 / 1.3, 1.3))
    other = "widened" if held.recipe.shape == "isotropic" else "isotropic"
    held = _reshaped(search, held, shape=other)
    held = _reshaped(search, held, degree=0 if held.recipe.degree == 1 else 1)
    if held.recipe.shape != "isotropic":
        held = search.climb(held, "n_clusters", (1, 3, 8))
    return search.climb(held, "n_modes", _mode_ladder(search))


def _memory(search: Search, leader: Candidate) -> None:
    """A past can stand in for what the state leaves out."""
    recipe, pasts = leader.recipe, _pasts(leader.recipe.n_modes)
    if recipe.n_centres:
        first = replace(recipe, memory=pasts[0], degree=min(recipe.degree, 2))
        if count_features(first, search.record) < 1.5 * _MOST_TERMS:
            held = _challenged(search, leader, search.attempt(first, leader))
            if held is not leader:
                search.climb(held, "memory", pasts)
        return
    remembering = _polynomial(
        search, replace(recipe, memory=pasts[0], degree=min(recipe.degree, 2))
    )
    if remembering is not None:
        held = search.attempt(remembering)
        held = search.climb(held, "memory_ridge", _polynomial_ridges(held))
        if held.score > 0.9 * leader.score:
            held = search.climb(held, "memory", pasts)
            _grown(search, held, "degree", list(_DEGREES[1:]))
