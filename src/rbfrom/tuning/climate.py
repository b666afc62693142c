"""How far the long runs of a model are from the record: distribution, spectrum and seasons."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbfrom.dynamics.model import Dynamics
from rbfrom.dynamics.record import Record, evenly
from rbfrom.integration.runs import run
from rbfrom.verification.statistics import ks_distance

_RUNS = (2, 4)  # two side by side take hardly longer than one
_USUAL_RUN = 150  # decorrelation times, since a slow drift needs time to show
_MOST_ROWS = 10_000
_MONTHS = 12
_CHANCE = 1.2  # the distance that sampling alone gives, times the root of the independent states
_PIECES, _STRAYING = 4, 3.0  # of a record; chance is at most this many times what they show
_TOLERANCE = 0.1  # an excess distance below this costs little
_PER_E_FOLD, _PER_RATE = 0.05, 20  # of the guard's jumps, and of those in a decorrelation time


class Misfit(NamedTuple):
    penalty: float  # for all that is wrong with the long runs: 0 or more
    distance: float  # the largest, of any statistic
    energy: float  # over the record's; jumps of the guard count as energy too


@dataclass(frozen=True)
class Statistics:
    energy: np.ndarray  # a sample
    values: np.ndarray  # a sample of all coordinates together
    autocorrelation: np.ndarray  # which holds what the spectrum does
    seasons: np.ndarray  # (months, n_modes): each mode's variance, summing to 1 over the year
    shares: np.ndarray  # (n_modes,) of the variance
    length: int

    @classmethod
    def of(
        cls, record: Record, mean: np.ndarray, unit: np.ndarray, lags: np.ndarray
    ) -> "Statistics":
        rows = evenly(record.rows(after=int(lags[-1])), _MOST_ROWS)
        now = (record.values[rows] - mean) / unit
        energy = np.sum(now**2, axis=1)
        later = [np.vdot(now, (record.values[rows + lag] - mean) / unit) for lag in lags]
        seasons = np.ones((_MONTHS, record.n_modes))
        if record.drive.phase is not None:
            month = np.rint(_MONTHS * record.drive.phase[rows]) % _MONTHS
            within = month == np.arange(_MONTHS)[:, None]
            seasons = within @ now**2 / np.maximum(within.sum(axis=1), 1)[:, None]
        tiny = np.finfo(float).tiny
        return cls(
            energy,
            now.ravel()[evenly(np.arange(now.size), 2 * _MOST_ROWS)],
            np.array(later) / (energy.sum() + tiny),
            seasons / (seasons.sum(axis=0) + tiny),
            np.sum(now**2, axis=0) / (energy.sum() + tiny),
            len(record),
        )

    def distances(self, other: "Statistics") -> np.ndarray:
        """Each between 0 and 1."""
        by_mode = np.abs(self.seasons - other.seasons).sum(axis=0) / 2
        return np.array(
            [
                max(ks_distance(self.energy, other.energy), ks_distance(self.values, other.values)),
                np.sqrt(np.mean((self.autocorrelation - other.autocorrelation) ** 2)) / 2,
                np.sqrt(other.shares @ by_mode**2),
            ]
        )


class _Observed(NamedTuple):
    record: Record
    unit: np.ndarray
    statistics: list[Statistics]  # of the whole, and of its end
    chance: np.ndarray | float  # each distance by sampling alone, times the root of the length


class Climate:
    def __init__(
        self,
        record: Record,
        end: Record,
        unit: np.ndarray,
        lags: np.ndarray,
        decorrelation: int,
        is_smooth: bool,
    ) -> None:
        """A record that begins with a transient has its climate at its `end`, so either will do."""
        self._records, self._unit, self._lags = (record, end), unit, lags
        self._decorrelation, self._is_smooth = decorrelation, is_smooth
        self._known: dict[int, _Observed] = {}

    def _observed(self, r: int) -> _Observed:
        if (known := self._known.get(r)) is None:
            whole, end = (record.leading(r) for record in self._records)
            is_turned = whole.axes is not self._records[0].axes
            unit = whole.metric if is_turned else self._unit[:r]
            parts = [part for part in (whole, end) if len(part.rows(after=int(self._lags[-1])))]
            statistics = [Statistics.of(part, whole.mean, unit, self._lags) for part in parts]
            known = _Observed(whole, unit, statistics, self._chance(whole, unit, statistics[0]))
            self._known = {r: known}
        return known

    def _chance(self, record: Record, unit: np.ndarray, whole: Statistics) -> np.ndarray | float:
        """Regular motion repeats its statistics far more closely than independent states do."""
        usual = _CHANCE * np.sqrt(self._decorrelation)
        if not self._is_smooth:
            return usual
        pieces = [record.select(rows) for rows in np.array_split(np.arange(len(record)), _PIECES)]
        if not all(len(piece.rows(after=int(self._lags[-1]))) for piece in pieces):
            return usual
        strays = [Statistics.of(p, record.mean, unit, self._lags).distances(whole) for p in pieces]
        shown = np.sqrt(np.mean(np.square(strays), axis=0) * len(record) / (_PIECES - 1))
        return np.minimum(usual, _STRAYING * shown)

    def misfit(self, dynamics: Dynamics, total_steps: int, seed: int) -> Misfit:
        record, unit, observed, chance = self._observed(dynamics.layout.n_modes)
        n_runs = int(np.clip(total_steps // (_USUAL_RUN * self._decorrelation), *_RUNS))
        steps = max(total_steps // n_runs, 4 * int(self._lags[-1]))
        usable = record.rows(dynamics.layout.memory)
        first = evenly(usable[len(usable) // 2 :], n_runs)
        # The record's own forcing and seasons, from each start on and round again.
        rows = (first[:, None] + np.arange(steps + 1)) % len(record)
        ran = run(
            dynamics,
            record.states(first, dynamics.layout.memory),
            steps,
            record.drive[rows],
            generators=np.random.default_rng(seed).spawn(len(first)),
            strict=False,
        )
        settled = slice(steps // 8, None)
        path = ran.path[:, settled]
        if not np.abs(path).max() < 1e100:
            return Misfit(10.0, 1.0, 10.0)
        breaks, drive = (
            path.shape[1] * np.arange(len(path) + 1),
            record.drive[rows[:, settled].ravel()],
        )
        free = Record(path.reshape(-1, record.n_modes), breaks, record.step, record.metric, drive)
        ours = Statistics.of(free, record.mean, unit, self._lags)
        distances = min((ours.distances(theirs) for theirs in observed), key=np.linalg.norm)
        excess = np.maximum(distances - chance * np.sqrt(1 / ours.length + 1 / len(record)), 0)
        count = ran.recalls.sum()
        jumps = (
            _PER_E_FOLD * np.log1p(count) + _PER_RATE * count * self._decorrelation / ran.share.size
        )
        energy = np.median(ours.energy) / (np.median(observed[0].energy) + np.finfo(float).tiny)
        penalty = np.sum(excess**2 / (excess + _TOLERANCE)) + jumps
        return Misfit(float(penalty), float(distances.max()), float(energy + jumps))
