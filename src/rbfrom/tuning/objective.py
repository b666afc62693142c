"""The one measure of a candidate: its held-out forecasts, marked down for its long runs.

Skill is the mean, over geometrically spaced leads, of the logarithm of climatology's error over
the model's. It is large for a nearly exact model and small on a noisy record.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rbfrom.dynamics.hyperparameters import Hyperparameters
from rbfrom.dynamics.model import Dynamics
from rbfrom.dynamics.record import Record, evenly
from rbfrom.fitting.problem import TooShortError
from rbfrom.integration.runs import step_cost
from rbfrom.tuning.climate import Climate, Misfit
from rbfrom.tuning.costs import fit_cost, foreseen_step_cost
from rbfrom.tuning.fitter import CachedFitter
from rbfrom.tuning.judge import Fold, Judge
from rbfrom.tuning.options import FitOptions
from rbfrom.tuning.scales import LEADS, is_smooth, time_scales
from rbfrom.tuning.splits import held_out_rows, split
from rbfrom.tuning.workers import Task, Workers

_MOST_GROWTH = 3.0  # e-folds of the error, up to the last lead
_GROUPS = 8  # of neighbouring starts, whose scatter gives the standard error
_FEWEST_STARTS, _MOST_STARTS = 24, 2000
_PRECISION = 0.02  # the relative standard error of the skill that is worth working for
_FEWEST_HELD_OUT = 1500
_LOST, _SHORTER = 0.1, 4  # a skill that tells no models apart; what then divides the leads
_PRICE = 0.002  # of each e-fold of features, so that in a tie the smaller model wins
_LEAST_STAKE = 0.02
# In the search and at its end. The paper sweeps first, and then keeps a fit only if its invariant
# measure is right.
_CLIMATE_WEIGHTS = {"auto": (1.5, 1.5), "paper": (0.3, 10.0)}
_FINAL_RUN = 3.0  # times the length of a candidate's
_MODELS_KEPT = 12


@dataclass(frozen=True)
class Candidate:
    hyperparameters: Hyperparameters
    skills: np.ndarray  # of each group of starts
    price: float = 1.0  # factors on the skill: for the model's size,
    climate: float = 1.0  # and for its long runs
    distance: float = np.nan  # of their statistics, if they were worth making
    energy: float = np.nan  # theirs over the record's
    step_cost: float = 0.0
    substeps: int = 1

    @property
    def skill(self) -> float:
        return float(self.skills.mean())

    @property
    def score(self) -> float:
        # Where no model has skill, the size and the long runs still decide.
        return self.skill - (abs(self.skill) + _LEAST_STAKE) * (1 - self.price * self.climate)

    def standard_error(self, other: "Candidate") -> float:
        """Of the difference in skill."""
        differences = self.skills - other.skills
        return float(differences.std() / np.sqrt(max(1, len(differences) - 1)))


class Objective:
    """Hands candidates to the workers, and counts the work of those that the search asks for."""

    def __init__(self, record: Record, options: FitOptions) -> None:
        self.spent, self.record, self._options = 0.0, record, options
        self.scales = time_scales(record, options)
        self._blocks, self.is_smooth = held_out_rows(record), is_smooth(record, options.unit)
        self._factorised: Hyperparameters | None = None  # the structure of the latest fit
        self._substeps: dict[int, int] = {}  # the most that a flow took, by its number of modes
        end = record.select(self._blocks[-1])
        leads = np.rint(LEADS * self.scales.decorrelation).clip(
            1, max(1, np.diff(end.breaks).max() // 3)
        )
        # Under a forcing, the slow response matters more than the weather of one step.
        if record.axes is None and not (self.is_smooth or record.n_forcing):
            leads = np.append(leads, 1)  # the weak modes of a noisy field are forecast no further
        self.leads = np.unique(leads).astype(int)
        self._climate = Climate(
            record, end, options.unit, self.leads, self.scales.decorrelation, self.is_smooth
        )
        self._hold_out(1, _FEWEST_STARTS)

    def __enter__(self) -> "Objective":
        return self

    def __exit__(self, *_: Any) -> None:
        self._workers.close()
        self._begun.clear()

    def _hold_out(self, n_blocks: int, n_starts: int) -> None:
        folds, with_past = [], self.record.rows(self.scales.longest_lag)
        for rows in self._blocks[-n_blocks:]:
            training, test = split(self.record, rows)
            starts = np.intersect1d(rows[test.rows(after=self.leads[-1])], with_past)
            if len(starts) and len(training):
                fitter = CachedFitter(training, self._options, sampled=True)
                folds.append(Fold(fitter, test, evenly(starts, -(-n_starts // n_blocks))))
        if not folds:
            raise TooShortError("No held-out block has room for a forecast.")
        known = self.record, self._options, self.scales, self.is_smooth, self.leads, self._climate
        self._judge = Judge(*known, folds)
        self._workers, self._factorised = Workers(self._judge), None
        self._begun: dict[Hyperparameters, list[Task]] = {}
        self._latest: dict[Hyperparameters, tuple[Candidate, list[Dynamics]]] = {}

    def shorten(self, pilot: Candidate) -> bool:
        """Score at shorter leads, where the best pilot is lost at the present ones. Else False.

        A smooth record can be forecast, if far less long than its slow patterns stay correlated.
        """
        if not self.is_smooth or pilot.skill > _LOST or self.leads[0] == 1:
            return False
        self.leads = np.unique(-(-self.leads // _SHORTER))
        self._workers.close()
        self._hold_out(1, _FEWEST_STARTS)
        return True

    def sharpen(self, pilot: Candidate, affordable: float) -> bool:
        """Hold out as much as it takes to measure a skill like the pilot's. False if it does."""
        error = pilot.skills.std() / np.sqrt(len(pilot.skills)) / max(pilot.skill, 1e-3)
        starts = int(min(_FEWEST_STARTS * (error / _PRECISION) ** 2, _MOST_STARTS))
        starts = min(starts, int(affordable / (self.leads[-1] * pilot.step_cost)))
        # Starts that lie closer than half a decorrelation time say the same.
        spacing = self.scales.decorrelation / 2
        wanted = max(starts * spacing, _FEWEST_HELD_OUT) / len(self._blocks[-1])
        fit = fit_cost(self.record, pilot.hyperparameters)
        n_blocks = int(np.clip(round(min(wanted, affordable / fit)), 1, len(self._blocks)))
        starts = max(min(starts, int(n_blocks * len(self._blocks[-1]) / spacing)), _FEWEST_STARTS)
        if n_blocks == 1 and starts < 2 * _FEWEST_STARTS:
            return False
        self._workers.close()
        self._hold_out(n_blocks, starts)
        return True

    @property
    def n_rows(self) -> int:
        return min(len(fold.fitter.record) for fold in self._judge.folds)

    def fitting_cost(self, h: Hyperparameters, last: bool = False) -> float:
        known = self._factorised == h.structure()
        return sum(
            fit_cost(fold.fitter.record, h, factorised=known, substeps=self._likely_substeps(h))
            for fold in self._judge.folds[-last:]
        )

    def forecast_cost(self, h: Hyperparameters) -> float:
        """Of the least forecasts that can judge it."""
        step = foreseen_step_cost(self.record, h, 1 if h.local else self._likely_substeps(h))
        return _FEWEST_STARTS * self.leads[-1] * step

    def _likely_substeps(self, h: Hyperparameters) -> int:
        return max((n for modes, n in self._substeps.items() if modes <= h.n_modes), default=1)

    def quick_errors(self, h: Hyperparameters) -> tuple[float, float]:
        self.spent += self.fitting_cost(h, last=True)
        self._factorised = h.structure()
        inside, whole, work = self._workers.result(self._begin(Judge.quick_errors, h))
        self.spent += work
        return inside, whole

    def press_ridges(self, starts: list[Hyperparameters]) -> list[float]:
        self.spent += sum(5 * self.fitting_cost(h, last=True) for h in starts)
        return list(map(self._workers.result, [self._begin(Judge.press_ridge, h) for h in starts]))

    def _begin(self, method: Any, h: Hyperparameters, *more: Any, fold: int = -1) -> Task:
        home = h.structure(), fold % len(self._judge.folds)
        return self._workers.begin(method, h, *more, beside=home)

    def expect(self, candidates: Iterable[Hyperparameters], surely: bool = False) -> None:
        """Begin their forecasts, if they will `surely` be asked for or if workers are idle."""
        folds = range(len(self._judge.folds))
        for h in candidates:
            is_new = h not in self._begun and h not in self._latest
            if is_new and (surely or self._workers.idle >= len(folds)):
                self._begun[h] = [self._begin(Judge.forecasts, h, k, fold=k) for k in folds]

    def assess(self, h: Hyperparameters, to_beat: float = np.inf) -> Candidate:
        """The long runs are left out if the score is below `to_beat` even without them."""
        known = self._latest.pop(h) if h in self._latest else self._forecast_skill(h)
        found, models = self._latest[h] = known
        self._latest = dict(list(self._latest.items())[-_MODELS_KEPT:])
        if found.score <= to_beat:
            return found
        misfit, work = self._workers.result(self._begin(Judge.long_runs, h, models))
        self.spent += work
        return self._marked_down(found, misfit, final=False)

    def _forecast_skill(self, h: Hyperparameters) -> tuple[Candidate, list[Dynamics]]:
        self.expect([h], surely=True)
        self.spent += self.fitting_cost(h)
        self._factorised = h.structure()
        results = map(self._workers.result, self._begun.pop(h))
        models, forecast, truth, work = zip(*results, strict=True)
        self.spent += sum(work)
        skills = group_skills(np.vstack(forecast), np.vstack(truth), self._options.discarded)
        last = models[-1]
        self._substeps[h.n_modes] = max(last.substeps, self._substeps.get(h.n_modes, 1))
        price = (len(last.library) + len(last.local or ())) ** -_PRICE
        found = Candidate(h, skills, price, step_cost=step_cost(last), substeps=last.substeps)
        return found, list(models)

    def final_score(self, finalist: Candidate, dynamics: Dynamics) -> float:
        """With longer runs, of its fit to the whole record."""
        length = max(1.0, _FINAL_RUN * min(1.0, self._options.effort))
        misfit, _ = self._judge.misfit(finalist.hyperparameters, dynamics, length)
        return self._marked_down(finalist, misfit, final=True).score

    def _marked_down(self, found: Candidate, misfit: Misfit, final: bool) -> Candidate:
        factor = 1 / (1 + _CLIMATE_WEIGHTS[self._options.preset][final] * misfit.penalty)
        return replace(found, climate=factor, distance=misfit.distance, energy=misfit.energy)


def group_skills(forecast: np.ndarray, truth: np.ndarray, discarded: float) -> np.ndarray:
    """The skill of each group of starts, from anomalies (starts, leads, modes).

    After the first lead, forecasts are damped as far as that helps. Or else a model that dies
    away would beat a live one wherever both have lost the truth.
    """
    forecast = np.nan_to_num(forecast, nan=10).clip(-10, 10)
    error = forecast - truth
    squares = np.sum(forecast**2, axis=(0, 2)) + np.finfo(float).tiny
    damping = np.clip(np.sum(error * forecast, axis=(0, 2)) / squares, 0, 1)
    damping[0] = 0
    errors = np.sum((error - damping[:, None] * forecast) ** 2, axis=2) + discarded + 1e-30
    climatology = np.sum(truth**2, axis=2) + discarded + 1e-30
    groups = np.array_split(np.arange(len(truth)), min(_GROUPS, len(truth)))
    ratios = [climatology[group].sum(axis=0) / errors[group].sum(axis=0) for group in groups]
    skills = np.log(ratios) / 2
    # Precision that is lost faster than any chaos would lose it is that of an unstable model.
    return np.minimum(skills, skills[:, -1:] + _MOST_GROWTH).mean(axis=1)
