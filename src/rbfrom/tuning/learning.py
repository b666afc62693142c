"""Choose the hyperparameters, and fit them to the whole record."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from rbfrom.dynamics.hyperparameters import Hyperparameters
from rbfrom.dynamics.model import Dynamics, Noise
from rbfrom.dynamics.record import Record
from rbfrom.errors import RbfromError
from rbfrom.features.base import TimeScales
from rbfrom.features.kernels import GaussianKernels
from rbfrom.fitting.noise import HeldOut, calibrated, ordinary, residual_noise
from rbfrom.fitting.problem import PressCurve, TooShortError, require_room
from rbfrom.fitting.regions import Residuals
from rbfrom.progress import progress_bar
from rbfrom.settings import RIDGES
from rbfrom.threads import one_blas_thread, workers
from rbfrom.tuning import presets
from rbfrom.tuning.costs import SECOND, fit_cost, foreseen_step_cost
from rbfrom.tuning.fitter import CachedFitter
from rbfrom.tuning.objective import Candidate, Objective
from rbfrom.tuning.options import FitOptions
from rbfrom.tuning.search import Search, budget
from rbfrom.tuning.splits import held_out_rows, split

FEWEST_STEPS_TO_HOLD_OUT = 15
_CHEAP = 0.3 * SECOND  # a fit that is worth repeating for every block
_STEPS_FOR_NOISE = 10_000  # roughly, in each block
_MOST_FINALISTS = 6
_AS_EXPECTED, _CLOSE, _FAILED = 0.9, 0.7, 0.3  # of a finalist's score in the search


@dataclass
class FitResult:
    hyperparameters: Hyperparameters
    dynamics: Dynamics
    centroids: np.ndarray
    press: PressCurve | None = None
    candidates: list[Candidate] = field(default_factory=list)


@one_blas_thread()
def learn(record: Record, options: FitOptions) -> FitResult:
    h = presets.without_search(options, record)
    if not options.is_free("n_centres") or not options.searches:
        require_room(h, record)
    if options.searches and (result := _searched(record, options)):
        return result
    return fit_record(
        record, h, options, by_press=options.preset == "paper" and not options.states_ridge
    )


def _searched(record: Record, options: FitOptions) -> FitResult | None:
    """None if the record is too short to judge any candidate."""
    if len(record.rows(after=1)) < FEWEST_STEPS_TO_HOLD_OUT:
        return None
    with contextlib.ExitStack() as stack:
        try:
            objective = stack.enter_context(Objective(record, options))
            with progress_bar(None, "tuning", "model") as bar:
                search = Search(objective, record, options, bar)
                ranked = search.run()
        except TooShortError:
            return None
        if not ranked:
            return None
        result = _best_finalist(ranked, objective, record, options)
    return replace(result, candidates=list(search.tried.values()))


def _best_finalist(
    ranked: list[Candidate], objective: Objective, record: Record, options: FitOptions
) -> FitResult:
    """The whole record gives another model than its part did, and a slow drift takes a long run."""
    left = budget(record, options) / 2
    checked: list[tuple[float, FitResult]] = []
    waiting = iter(ranked)
    while len(checked) < _MOST_FINALISTS and (finalist := next(waiting, None)):
        left -= fit_cost(record, finalist.hyperparameters, sampled=False)
        best = max((score for score, _ in checked), default=-np.inf)
        if best >= _AS_EXPECTED * finalist.score or (left < 0 and best > _FAILED * finalist.score):
            break
        result = fit_record(record, finalist.hyperparameters, options)
        score = objective.final_score(finalist, result.dynamics)
        checked.append((score, result))
        if (
            len(checked) == 1
            and score < _CLOSE * finalist.score
            and (left > 0 or score < _FAILED * finalist.score)
        ):
            waiting = _stand_ins(ranked, score, objective, options)
    return max(checked, key=lambda pair: pair[0])[1]


def _stand_ins(
    ranked: list[Candidate], score: float, objective: Objective, options: FitOptions
) -> Iterator[Candidate]:
    """For a winner that its long runs bring down to `score`: nearby shapes, then coarser fits."""
    winner = ranked[0]
    for h in _nearby_shapes(winner.hyperparameters, objective.scales, options):
        if (found := objective.assess(h)).skill > min(_CLOSE * winner.skill, score / _CLOSE):
            yield found
    coarser = [c for c in ranked[1:] if c.skill < _AS_EXPECTED * winner.skill]
    yield from coarser or ranked[1:]


def _nearby_shapes(
    h: Hyperparameters, scales: TimeScales, options: FitOptions
) -> list[Hyperparameters]:
    """Round and narrow kernels come first, since they hold a run best on a thin attractor."""
    if not h.n_centres:
        return []

    def along(start: Hyperparameters, setting: str, side: str) -> list[Hyperparameters]:
        grid = next(g for g in GaussianKernels().grids(start, scales) if g.setting == setting)
        moves = getattr(grid, side) if options.is_free(setting) else []
        return [start.changed(move | options.fixed) for move in moves]

    thicker = along(h, "thickness", "up")
    narrower = [along(start, "width", "down") for start in (*thicker[-1:], h)]
    return [each[0] for each in (*narrower, thicker, along(h, "thickness", "down")) if each]


@one_blas_thread()
def fit_record(
    record: Record,
    h: Hyperparameters,
    options: FitOptions,
    *,
    by_press: bool = False,
    sampled: bool = False,
) -> FitResult:
    """One model with its safeguards and its noise, all of them learned from `record` alone."""
    fitter, press = CachedFitter(record, options, sampled=sampled), None
    if by_press:
        dynamics, ridge, press = fitter.fit_by_press(h)
        dynamics, h = fitter.guarded(dynamics, h), h.changed(dict.fromkeys(RIDGES.values(), ridge))
    else:
        dynamics = fitter.fit(h)
        if options.preset == "paper" and not options.states_ridge and not sampled:
            press = fitter.fit_by_press(h, least=h.kernel_ridge)[2]
    if not np.isfinite(dynamics.weights).all():
        raise RbfromError("The fit overflowed. Raise the ridge, or rescale the snapshots.")
    centroids = fitter.centroids(h)
    del fitter  # its factorisation can be large
    h = replace(h, n_centres=len(dynamics.library.kernels), substeps=dynamics.substeps)
    if options.noise:
        dynamics = replace(dynamics, noise=_noise(record, h, options))
    if options.partition and dynamics.noise is not None:
        dynamics = Residuals(dynamics, record.leading(h.n_modes)).model(options.partition)
    return FitResult(h, dynamics, centroids, press)


def held_out_models(record: Record, h: Hyperparameters, options: FitOptions) -> HeldOut:
    """Fitted without each fifth in turn or, if that is slow, without the last."""
    if len(record.rows(after=1)) < FEWEST_STEPS_TO_HOLD_OUT:
        return []
    blocks = held_out_rows(record)
    cost = fit_cost(record, h)
    if not h.is_linear and cost + _STEPS_FOR_NOISE * foreseen_step_cost(record, h) > _CHEAP:
        blocks = blocks[-1:]

    def without(rows: np.ndarray) -> tuple[Dynamics, Record]:
        training, test = split(record, rows)
        return CachedFitter(training, options, sampled=True).fit(h), test

    try:
        with workers(cost) as each:
            return each(without, blocks)
    except TooShortError:
        return []


def _noise(record: Record, h: Hyperparameters, options: FitOptions) -> Noise | None:
    if not (held_out := ordinary(held_out_models(record, h, options))):
        return None
    noise = residual_noise(held_out, h.smoothing, options.has_seasonal_noise(h))
    if noise is None or options.preset == "lim":
        return noise
    return calibrated(noise, held_out, options.seed)
