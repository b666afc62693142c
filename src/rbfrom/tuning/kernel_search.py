"""Search among kernels, alone or beside a trend."""

from dataclasses import replace

from rbfrom.fitting.problem import count_features
from rbfrom.fitting.ridge import GRAM_FLOOR
from rbfrom.tuning import presets
from rbfrom.tuning.ladders import MOST_TERMS, OPEN, may_remember, mode_ladder, past_ladder
from rbfrom.tuning.presets import EXACT, FEW_MODES
from rbfrom.tuning.search import Candidate, Search

_RIDGES = (1e-27, EXACT, 1e-20, 1e-16, GRAM_FLOOR, 1e-8, 1e-6, 1e-4, 1e-2)
_FEW_RIDGES = (1e-22, 1e-18, 1e-14, GRAM_FLOOR, 1e-8, 1e-6, 1e-4, 1e-2)


def best_kernels(search: Search, trend: Candidate | None, smoothing: int) -> Candidate:
    request = search.request
    r = request.usual_modes
    first = replace(presets.kernels(r, request.fixed.get("memory", 0)), smoothing=smoothing)
    held = _tuned_ridge(search, search.attempt(first))
    if r > FEW_MODES:
        # Kernels alone die away off a thin attractor, where a trend may be unstable.
        held = _reshaped(search, held, degree=0)
        if held.step_error < OPEN and not held.recipe.degree:
            held = _reshaped(search, held, shape="isotropic", width=1.0)
    elif may_remember(request) and held.step_error > OPEN:
        pasts = past_ladder(r)
        delayed = search.attempt(presets.kernels(r, pasts[len(pasts) // 2]), held)
        held = _challenged(search, held, delayed)
    if trend is not None and trend.recipe.degree > 1 and trend.score > 0.5 * held.score:
        beside = replace(held.recipe, degree=trend.recipe.degree, form=trend.recipe.form)
        beside = replace(beside, shape="isotropic") if r > FEW_MODES else beside
        if count_features(beside, search.record) < MOST_TERMS:
            found = _tuned_ridge(search, search.attempt(beside))
            held = max(held, found, key=lambda candidate: candidate.score)
    if (
        trend is not None
        and held.skill < (0.3 if r <= FEW_MODES else 0.4) * trend.skill
        and trend.sound
    ):
        return held  # too far behind a sound trend to catch up
    return _refined(search, held)


def kernels_with_memory(search: Search, leader: Candidate) -> None:
    recipe, pasts = leader.recipe, past_ladder(leader.recipe.n_modes)
    first = replace(recipe, memory=pasts[0], degree=min(recipe.degree, 2))
    if count_features(first, search.record) < 1.5 * MOST_TERMS:
        held = _challenged(search, leader, search.attempt(first, leader))
        if held is not leader:
            search.climb(held, "memory", pasts)


def _tuned_ridge(search: Search, held: Candidate, patience: int = 2) -> Candidate:
    if held.recipe.n_modes <= FEW_MODES:
        return search.climb(held, "ridge", _RIDGES, patience)
    # Very wide kernels can stand in for a polynomial, but only at a ridge that takes QR.
    least = 0 if search.request.fixed.get("degree", 2) < 2 else GRAM_FLOOR
    return search.climb(held, "ridge", [ridge for ridge in _FEW_RIDGES if ridge >= least])


def _reshaped(search: Search, held: Candidate, **changes: object) -> Candidate:
    """Try other kernels, and let them have their own ridge before they are judged."""
    found = search.attempt(held.recipe.changed(changes), held)
    return _challenged(search, held, found)


def _challenged(search: Search, held: Candidate, found: Candidate) -> Candidate:
    if found.recipe != held.recipe and found.skill > 0.6 * held.skill:
        found = _tuned_ridge(search, found, patience=1)
    return search.prefer(held, found)


def _scaled(search: Search, held: Candidate, setting: str, factors: tuple[float, ...]) -> Candidate:
    """Multiply a setting by the first of `factors` that helps, for as long as it does."""
    thin = held.recipe.n_modes <= FEW_MODES
    most = 1200 if thin else 1800 if held.recipe.ridge < GRAM_FLOOR else 3600  # QR costs more
    most = int(most * max(1, search.request.effort) ** 0.5)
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
        held = search.climb(held, "memory", past_ladder(held.recipe.n_modes))
    held = _reshaped(search, held, form="flow" if held.recipe.form == "map" else "map")
    held = _scaled(search, held, "n_centres", (2, 0.5))
    held = _scaled(search, held, "width", (1 / 1.3, 1.3))
    other = "widened" if held.recipe.shape == "isotropic" else "isotropic"
    held = _reshaped(search, held, shape=other)
    held = _reshaped(search, held, degree=0 if held.recipe.degree == 1 else 1)
    if held.recipe.shape != "isotropic":
        held = search.climb(held, "n_clusters", (1, 3, 8))
    return search.climb(held, "n_modes", mode_ladder(search))
