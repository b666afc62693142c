"""The errors of a model and of its baselines, from the same starts, on held-out times."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rbfrom.dynamics.model import Dynamics
from rbfrom.integration.runs import run, step_cost
from rbfrom.tuning.costs import SECOND
from rbfrom.verdict.baselines import LinearInverse, best_truncation, damping
from rbfrom.verdict.folds import Fold, Snapshots
from rbfrom.verdict.sampling import N_GROUPS, Ratio, group_sums

USEFUL_ERROR = 0.8  # of climatology's; a calibrated forecast then has a correlation of 0.6
TIE = 0.02  # a smaller difference of errors is none, however sure
_ENDED = 0.9  # of climatology's error
_FIRST_LEADS, _MOST_LEADS = 12, 3072
_PILOT_STARTS, _FEWEST_STARTS, _MOST_STARTS = 8, 40, 2000
_WORK, _VALUES = 0.3 * SECOND, 4e6  # in all the forecasts of one model
_FEWEST_REACHING = 0.2  # the share of the starts that a lead needs
_ENDS = 0.05, 0.95
_LATEST_GROUPS, _DRIFT = N_GROUPS // 5, 0.2
_WORST = 100.0  # the squared error of a run that has overflowed, in variances


@dataclass(frozen=True)
class Trial:
    """A fold, with a model that has seen only its training rows, and that model's polynomial."""

    fold: Fold
    dynamics: Dynamics
    polynomial: Dynamics | None = None
    # The latest paths and their end states, since the same are asked for again or further.
    _made: dict[tuple, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, init=False)

    def path(
        self, dynamics: Dynamics, rows: np.ndarray, leads: int, seed: int | None
    ) -> np.ndarray:
        """(rows, leads, r) over the metric. With a `seed` it has noise."""
        states, key = self.fold.states, (id(dynamics), rows.tobytes())
        known, state = np.empty((len(rows), 0, states.n_modes)), None
        if seed is None and key in self._made:
            known, state = self._made[key]
        if (done := known.shape[1]) < leads:
            ran = run(
                dynamics,
                states.states(rows, dynamics.layout.memory) if state is None else state,
                leads - done,
                states.drive[states.ahead(rows, leads)[:, done:]],
                generators=None if seed is None else np.random.default_rng(seed).spawn(len(rows)),
                strict=False,
            )
            known = np.hstack([known, ran.path[:, 1:] / states.metric])
            if seed is None and dynamics is self.dynamics:
                self._made.clear()
                self._made[key] = known, ran.final
        return known[:, :leads]

    def squares(self, miss: np.ndarray) -> np.ndarray:
        states = self.fold.states
        variance = np.sum((states.deviation / states.metric) ** 2)
        return np.fmin(np.einsum("...i,...i", miss, miss), _WORST * variance)


@dataclass(frozen=True)
class Skill:
    """
    Attributes
    ----------
    sums, counts : (groups, leads) of the squared errors of each forecast, and of their starts
    blocks : how many were held out
    optimism : the logarithm of the factor by which the choice of settings may flatter the model
    lim_modes : the EOFs of the linear inverse model
    outside : the share of the first step's squared error that lies beyond the model's modes
    """

    sums: dict[str, np.ndarray]
    counts: np.ndarray
    blocks: int
    optimism: float
    lim_modes: int
    outside: float

    @property
    def leads(self) -> int:
        return self.counts.shape[1]

    def rms(self, name: str) -> np.ndarray:
        """By lead, in standard deviations of the anomalies."""
        variance = self.sums["climatology"].sum() / self.counts.sum() + 1e-300
        return np.sqrt(self.sums[name].sum(axis=0) / self.counts.sum(axis=0) / variance)

    def ratio(self, name: str, first: int, last: int) -> Ratio:
        """The model's error over that of `name`, at the leads `first` to `last`."""
        return Ratio.of(*(self.sums[k][:, first - 1 : last].sum(axis=1) for k in ("model", name)))

    def beats(self, name: str, first: int, last: int, confidence: float = 0.95) -> bool:
        ratio = self.ratio(name, first, last)
        return max(ratio.bound(confidence), ratio.value / (1 - TIE)) < np.exp(-self.optimism)

    def loses_to(self, name: str, first: int, last: int) -> bool:
        ratio = self.ratio(name, first, last)
        return min(ratio.bound(0.05), ratio.value / (1 + TIE)) > 1

    def ever_beats(self, name: str) -> bool:
        """At lead 1, 2, 4 or so on. Each lead is another chance, so each must be surer."""
        leads = [2**power for power in range(self.leads.bit_length())]
        return any(self.beats(name, k, k, 1 - 0.05 / len(leads)) for k in leads)

    def latest(self, lead: int) -> Ratio:
        """The error over climatology's in the last fifth of the times, as sure as the whole."""
        ours, theirs = (self.sums[k][:, lead - 1] for k in ("model", "climatology"))
        last = np.flatnonzero(self.counts[:, lead - 1])[-_LATEST_GROUPS:]
        value = Ratio.of(ours[last], theirs[last]).value
        return replace(self.ratio("climatology", lead, lead), value=value)

    def drifts(self, lead: int) -> bool:
        (low, high), latest = self._new_block(lead), self.latest(lead).value
        change = abs(np.log(latest / self.ratio("climatology", lead, lead).value))
        return change > _DRIFT and not low <= latest <= high

    def _new_block(self, lead: int) -> list[float]:
        """One block has `blocks` times the sampling variance of all, whose own adds to that."""
        whole = self.ratio("climatology", lead, lead)
        return [whole.bound(p, np.sqrt(1 + self.blocks)) for p in _ENDS]

    @cached_property
    def interval(self) -> np.ndarray:
        """(2, leads): where the error over climatology's lies, 9 times in 10, in a new block.

        It may be like the whole record or, if the climate or the data's quality drifts, its end.
        """
        ends = np.empty((2, self.leads))
        for lead in range(1, self.leads + 1):
            bounds = [*self._new_block(lead), *(self.latest(lead).bound(p) for p in _ENDS)]
            ends[:, lead - 1] = min(bounds), max(bounds) * np.exp(self.optimism)
        return ends

    @property
    def useful_lead(self) -> int:
        return leads_below(self.rms("model") / (self.rms("climatology") + 1e-300))


def leads_below(ratios: np.ndarray, limit: float = USEFUL_ERROR) -> int:
    return int(np.logical_and.accumulate(ratios < limit).sum())


def affordable_starts(trials: list[Trial], leads: int) -> int:
    """For each trial."""
    steps = min(_WORK / step_cost(trials[0].dynamics), _VALUES / trials[0].fold.anomalies.n_modes)
    return int(np.ceil(np.clip(steps / leads, _FEWEST_STARTS, _MOST_STARTS) / len(trials)))


def measure_skill(snapshots: Snapshots, trials: list[Trial], optimism: float = 0.0) -> Skill:
    """Follows the forecasts until they have lost their skill, or the held-out times end."""
    leads = _FIRST_LEADS
    while True:
        pilot = _Forecasts(snapshots, trials[:1], leads, _PILOT_STARTS)
        if (lasting := pilot.lasting(_ENDED)) < leads or leads == _MOST_LEADS:
            break
        leads *= 2
    leads = int(np.clip(1.5 * lasting, _FIRST_LEADS, _MOST_LEADS))
    while True:
        forecasts = _Forecasts(snapshots, trials, leads, affordable_starts(trials, leads))
        if (lasting := forecasts.lasting(USEFUL_ERROR)) < leads or leads == _MOST_LEADS:
            break
        leads = min(2 * leads, _MOST_LEADS)
    lim_modes = forecasts.add_baselines(max(lasting, 1))
    sums = {name: forecasts.summed(errors) for name, errors in forecasts.errors.items()}
    return Skill(sums, forecasts.summed(1.0), len(trials), optimism, lim_modes, forecasts.outside())


class _Forecasts:
    """Squared errors (starts, leads) of the whole field, with the trials one after another."""

    def __init__(self, snapshots: Snapshots, trials: list[Trial], leads: int, most: int) -> None:
        self._snapshots, self._trials = snapshots, trials
        found = [trial.fold.starts(trial.dynamics.layout.memory, most) for trial in trials]
        self._rows, room = [rows for rows, _ in found], np.concatenate([room for _, room in found])
        self._leads = min(leads, int(np.quantile(room, 1 - _FEWEST_REACHING)))
        self._held_out = np.arange(self._leads) < room[:, None]
        self._ahead = [snapshots.record.ahead(rows, self._leads)[:, 1:] for rows in self._rows]
        truths = (t.fold.anomalies.values[a] for t, a in zip(trials, self._ahead, strict=True))
        self.errors = {
            "model": self._of_models([trial.dynamics for trial in trials]),
            "climatology": self._with_remainder([np.sum(truth**2, axis=2) for truth in truths]),
        }

    def _with_remainder(self, errors: list[np.ndarray], factor: np.ndarray | int = 1) -> np.ndarray:
        return np.concatenate(errors) + factor * self._snapshots.remainder[0]

    def _of_models(self, models: list[Dynamics]) -> np.ndarray:
        errors = []
        for trial, model, rows, ahead in zip(
            self._trials, models, self._rows, self._ahead, strict=True
        ):
            states = trial.fold.states
            miss = trial.path(model, rows, self._leads, None) - states.values[ahead] / states.metric
            errors.append(trial.squares(miss) + trial.fold.outside[ahead])
        return self._with_remainder(errors)

    def summed(self, errors: np.ndarray | float) -> np.ndarray:
        rows, times = np.concatenate(self._rows), self._snapshots.record.times
        return group_sums(
            np.where(self._held_out, errors, 0), rows if times is None else times[rows]
        )

    def outside(self) -> float:
        beyond = [t.fold.outside[a[:, 0]] for t, a in zip(self._trials, self._ahead, strict=True)]
        return float(self._with_remainder(beyond).sum() / (self.errors["model"][:, 0].sum() or 1))

    def lasting(self, limit: float) -> int:
        ours, theirs = (self.summed(self.errors[k]).sum(axis=0) for k in ("model", "climatology"))
        return leads_below(np.sqrt(ours / (theirs + 1e-300)), limit)

    def add_baselines(self, horizon: int) -> int:
        """Returns the truncation of the linear inverse model, the best on these very times."""
        known = [trial.fold.anomalies.select(trial.fold.training) for trial in self._trials]
        pairs = [(t.fold, LinearInverse(k)) for t, k in zip(self._trials, known, strict=True)]
        count = best_truncation(pairs, known[0].n_modes, horizon)
        plain, damped, linear = [], [], []
        for index, trial in enumerate(self._trials):
            values = trial.fold.anomalies.values
            start, truth = values[self._rows[index]], values[self._ahead[index]]
            lasts = damping(known[index], self._leads, self._snapshots.own_coordinates)
            plain.append(trial.squares(start[:, None] - truth))
            damped.append(trial.squares(lasts * start[:, None] - truth))
            linear.append(
                trial.squares(pairs[index][1].forecast(start, count, self._leads) - truth)
            )
        carried = self._snapshots.remainder[1] ** np.arange(1, self._leads + 1)
        self.errors |= {
            "persistence": self._with_remainder(plain, 2 * (1 - carried)),
            "damped_persistence": self._with_remainder(damped, 1 - carried**2),
            "linear": self._with_remainder(linear),
        }
        if polynomials := [trial.polynomial for trial in self._trials if trial.polynomial]:
            self.errors["polynomial"] = self._of_models(polynomials)
        return count
