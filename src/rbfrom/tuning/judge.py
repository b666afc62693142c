"""The forecasts and long runs of one candidate, which any thread or machine may make."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rbfrom.dynamics.derivatives import smoothed_at
from rbfrom.dynamics.hyperparameters import Hyperparameters
from rbfrom.dynamics.model import Dynamics
from rbfrom.dynamics.record import Record, evenly
from rbfrom.features.base import TimeScales
from rbfrom.fitting.multistep import fitted_starts
from rbfrom.fitting.noise import calibrated, ordinary, residual_noise
from rbfrom.fitting.problem import TooShortError
from rbfrom.integration.runs import run, step_cost
from rbfrom.threads import workers
from rbfrom.tuning.climate import Climate, Misfit
from rbfrom.tuning.costs import SECOND
from rbfrom.tuning.fitter import CachedFitter
from rbfrom.tuning.options import FitOptions

_AIDED = 0.5  # the weight of a run with noise, whose faults are partly those of the noise
_LONG_RUN, _LONG_RUN_WORK = 20_000, 1.5 * SECOND


class Fold(NamedTuple):
    fitter: CachedFitter
    test: Record
    starts: np.ndarray  # rows of the whole record


class Forecasts(NamedTuple):
    """Anomalies (starts, leads, modes), in the errors' unit."""

    model: Dynamics
    forecast: np.ndarray
    truth: np.ndarray
    work: float


@dataclass(frozen=True)
class Judge:
    """Each method depends on its arguments alone, and reports the work of its runs."""

    record: Record
    options: FitOptions
    scales: TimeScales
    is_smooth: bool
    leads: np.ndarray
    climate: Climate
    folds: list[Fold]

    def forecasts(self, h: Hyperparameters, fold: int) -> Forecasts:
        fitter, _, starts = self.folds[fold]
        dynamics, whole, unit = fitter.fit_unguarded(h), self.record, self.options.unit
        record = whole.leading(h.n_modes)
        back, states = self._start(dynamics, h, record, starts)
        first, steps = starts - back, back + int(self.leads[-1])
        path = run(
            dynamics, states, steps, record.drive[record.ahead(first, steps)], strict=False
        ).path
        with np.errstate(all="ignore"):
            anomalies = (path[:, back + self.leads] - record.mean) @ whole.lifting(h.n_modes) / unit
        truth = whole.values[starts[:, None] + self.leads] - whole.mean
        work = len(starts) * steps * step_cost(dynamics) + SECOND / 500
        return Forecasts(dynamics, anomalies, truth / unit, work)

    def _start(
        self, dynamics: Dynamics, h: Hyperparameters, record: Record, starts: np.ndarray
    ) -> tuple[int, np.ndarray]:
        """How many steps before `starts` the runs begin, and from which states.

        A model of the signal beneath measurement noise is judged from an estimate of that signal,
        which takes no snapshot from after the start.
        """
        back = max(h.smoothing, h.multistep)
        if h.memory or not h.smoothing or back + h.smoothing > self.scales.longest_lag:
            return 0, record.states(starts, h.longest_lag)
        states = smoothed_at(record, starts - back, h.smoothing)
        if h.multistep > 1:
            states = fitted_starts(dynamics, states, record, record.ahead(starts - back, back))
        return back, states

    def quick_errors(self, h: Hyperparameters) -> tuple[float, float, float]:
        """In the latest held-out block: within the modes, and of the whole state; and the work.

        They are those of one step. On a smooth record, the geometric mean with those of a few
        longer forecasts shows whether a weak mode is unstable.
        """
        fitter, test, _ = self.folds[-1]
        dynamics = fitter.fit_unguarded(h)
        work = 400 * (h.form == "flow") * step_cost(dynamics)  # to choose its substeps
        past = max(min(self.scales.longest_lag, len(test) // 4), h.longest_lag)
        own, lifting, errors = test.leading(h.n_modes), test.lifting(h.n_modes), []
        middle = int(np.median(self.leads))
        for lead, count in ((1, 128), (middle, 12)) if self.is_smooth else ((1, 1000),):
            if not len(rows := evenly(test.rows(past, lead), count)):
                raise TooShortError("The held-out block has no room for this memory.")
            states, drive = own.states(rows, h.longest_lag), own.drive[own.ahead(rows, lead)]
            end = run(dynamics, states, lead, drive, strict=False).path[:, lead]
            work += len(rows) * lead * step_cost(dynamics)
            with np.errstate(all="ignore"):
                inside = (end - own.values[rows + lead]) @ lifting
                whole = (end - own.mean) @ lifting + test.mean - test.values[rows + lead]
                squares = np.sum((np.array([inside, whole]) / self.options.unit) ** 2, axis=(1, 2))
            errors.append(np.fmin(squares / len(rows), 100) + np.array([0, self.options.discarded]))
        inside, whole = np.prod(errors, axis=0) ** (0.5 / len(errors))
        return float(inside), float(whole), work

    def press_ridge(self, h: Hyperparameters) -> float:
        return self.folds[-1].fitter.fit_by_press(h)[1]

    def long_runs(self, h: Hyperparameters, models: list[Dynamics]) -> tuple[Misfit, float]:
        """Of the last fold's model, with a guard and with noise from the errors in all folds."""
        dynamics, work = self.folds[-1].fitter.guarded(models[-1], h), 0.0
        if self.options.noise and not self._runs_unaided_only(h, dynamics):
            held_out = ordinary([(m, f.test) for m, f in zip(models, self.folds, strict=True)])
            if noise := residual_noise(held_out, h.smoothing, self.options.has_seasonal_noise(h)):
                noise = calibrated(noise, held_out, self.options.seed, roughly=True)
            dynamics = replace(dynamics, noise=noise)
            work = len(models) * (SECOND / 100 + 30 * self.leads[-1] * step_cost(dynamics))
        misfit, running = self.misfit(h, dynamics)
        return misfit, work + running

    def _runs_unaided_only(self, h: Hyperparameters, dynamics: Dynamics) -> bool:
        """Where noise counts for little, and sizing it would cost more than the runs."""
        is_dear = _LONG_RUN * step_cost(dynamics) > _LONG_RUN_WORK
        return self.is_smooth and not h.is_linear and is_dear

    def misfit(
        self, h: Hyperparameters, dynamics: Dynamics, length: float = 1.0
    ) -> tuple[Misfit, float]:
        affordable = _LONG_RUN_WORK / step_cost(dynamics)
        steps = int(length * np.clip(affordable, _LONG_RUN / 5, _LONG_RUN))
        work = steps * step_cost(dynamics) + SECOND / 20
        runs = [(1.0 if dynamics.noise is None else _AIDED, dynamics)]
        if self.is_smooth and dynamics.noise is not None and not h.is_linear:
            # Nothing random drives such a record, so its model must keep the climate unaided too.
            runs = [(1.0, replace(dynamics, noise=None)), (_AIDED / 2, dynamics)]
        seed, unit = self.options.seed, steps / sum(share for share, _ in runs)
        with workers(work) as each:
            found = each(lambda run: self.climate.misfit(run[1], int(run[0] * unit), seed), runs)
        penalty = sum(run[0] * misfit.penalty for run, misfit in zip(runs, found, strict=True))
        return found[0]._replace(penalty=penalty), work
