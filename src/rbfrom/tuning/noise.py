"""Choose between Gaussian noise and noise that follows the state.

The Gaussian stays unless its long runs have a shape that chance cannot explain. Then the regions
whose long runs are nearest to the record win, if their held-out ensembles are no worse.
"""

from dataclasses import replace

import numpy as np

from rbfrom.dynamics.hyperparameters import Hyperparameters
from rbfrom.dynamics.model import Dynamics, Noise
from rbfrom.dynamics.record import Record, evenly
from rbfrom.fitting.calibration import decorrelation_steps
from rbfrom.fitting.regions import Partition, Residuals
from rbfrom.integration.runs import run, step_cost
from rbfrom.tuning.costs import SECOND
from rbfrom.tuning.learning import held_out_models
from rbfrom.tuning.options import FitOptions
from rbfrom.tuning.scales import is_smooth
from rbfrom.tuning.splits import held_out_rows, split
from rbfrom.verification.scores import fair_crps

_FEWEST_ROWS = 200
_RUNS, _STEPS, _RUN_WORK = 8, (1000, 10_000), SECOND / 25
_LEVELS = (np.arange(200) + 0.5) / 200
_COMPARED = 12  # cells, drawn in proportion to their variance
_SKEWNESS = 0.5  # its weight beside the quantiles, which see little of the far tails
_PIECES, _SIGNIFICANCE = (16, 64), 0.95
# Of the Gaussian's distance, for pools of residuals and for smooth moments. Pools fit the record's
# accidents too, and must gain more.
_CLOSER = (0.7, 0.95)
_PER_JUMP = 20.0  # of the guard, as a share of the steps
_FINALISTS, _STARTS, _MEMBERS, _TOLERANCE = 3, (50, 1000), 8, 0.003


def choose_partition(
    dynamics: Dynamics,
    record: Record,
    h: Hyperparameters,
    options: FitOptions,
    patterns: np.ndarray,
) -> tuple[Partition | None, Dynamics]:
    """The regions and the model that has them, or else None and the model as it is.

    `patterns` (n_modes, cells) are the modes, times the root of each cell's weight.
    """
    gaussian, own = dynamics.noise, record.leading(h.n_modes)
    if gaussian is None or len(record.rows(h.longest_lag, 1)) < _FEWEST_ROWS:
        return None, dynamics
    if is_smooth(record, options.unit):  # its errors last, and no single residual stands for them
        return None, dynamics
    climate = _Climate(own, patterns, options.seed)
    if (sample := climate.sample(dynamics)) is None or climate.could_be_chance(sample[0]):
        return None, dynamics
    residuals, before = Residuals(dynamics, own), climate.distance(sample)
    models = {p: residuals.model(p) for p in _partitions(len(residuals), gaussian)}
    ranked = sorted(models, key=lambda p: climate.distance(climate.sample(models[p], _RUNS // 2)))
    # Where the record is too short for pools of residuals, smooth moments are the fallback.
    finalists = dict.fromkeys([*ranked[:_FINALISTS], next(p for p in ranked if p.smooth)])
    # The best of many short runs was partly lucky.
    distances = {p: climate.distance(climate.sample(models[p], 2 * _RUNS)) for p in finalists}
    if closer := [p for p in finalists if distances[p] < _CLOSER[p.smooth] * before]:
        ensembles = _Ensembles(record, h, options, gaussian)
        for partition in sorted(closer, key=distances.__getitem__):
            if ensembles.are_no_worse(partition):
                return partition, models[partition]
    return None, dynamics


def _partitions(n: int, gaussian: Noise) -> list[Partition]:
    few = max(30, n // 200)
    sizes = [size for size in (few, 2 * few) if 4 * size <= n]
    weights = [(0.0, 0.0), (0.5, 0.0)] + [(0.0, 1.0)] * (len(gaussian) > 1)
    directions = range(1, 1 + min(gaussian.n_modes, 3))
    pooled = [Partition(d, sizes[-1], *each) for d in directions for each in weights]
    smooth = [Partition(d, 8, smooth=True) for d in directions]
    return list(dict.fromkeys([*pooled, *(Partition(d, few) for d in directions[:2]), *smooth]))


class _Climate:
    """The distribution of the record at some of its cells, where users will look at it."""

    def __init__(self, record: Record, patterns: np.ndarray, seed: int) -> None:
        self._record, self._seed = record, seed
        variances = np.sum(record.covariance @ patterns * patterns, axis=0).clip(0)
        cells, shares = np.flatnonzero(variances), variances[variances > 0]
        if len(cells) > _COMPARED:
            places = evenly(np.arange(1000 * _COMPARED), _COMPARED) + 0.5
            edges = np.cumsum(variances) / variances.sum() * 1000 * _COMPARED
            cells, shares = np.unique(np.searchsorted(edges, places), return_counts=True)
        self._shares = shares / shares.sum()
        self._probes = patterns[:, cells] / np.sqrt(variances[cells])
        self._shape = _shape(self._standardised(record.values))

    def _standardised(self, values: np.ndarray) -> np.ndarray:
        return (values - self._record.mean) @ self._probes

    def sample(self, model: Dynamics, runs: int = _RUNS) -> tuple[np.ndarray, float] | None:
        """The values of some long runs, and the share of steps in which the guard acted."""
        record = self._record
        steps = int(np.clip(_RUN_WORK / _RUNS / step_cost(model), *_STEPS))
        first = evenly(record.rows(model.layout.memory), runs)
        drive = record.drive[(first[:, None] + np.arange(steps + 1)) % len(record)]
        generators = np.random.default_rng([self._seed, runs]).spawn(len(first))
        states = record.states(first, model.layout.memory)
        ran = run(model, states, steps, drive, generators=generators, strict=False)
        sample = self._standardised(ran.path[:, steps // 10 :]).reshape(-1, len(self._shares))
        is_finite = np.abs(sample).max() < 1e30
        return (sample, ran.recalls.sum() / ran.share.size) if is_finite else None

    def _squared(self, differences: np.ndarray) -> float:
        return float(np.sum(differences**2, axis=0) @ self._shares)

    def could_be_chance(self, sample: np.ndarray) -> bool:
        """Whether pieces of `sample` as long as the record stray as far from its shape."""
        n, shape = len(self._record), _shape(sample)
        length = min(n, len(sample) // _PIECES[0])
        firsts = range(0, len(sample) - length + 1, length)[: _PIECES[1]]
        strays = [self._squared(_shape(sample[i : i + length]) - shape) for i in firsts]
        chance = float(np.quantile(strays, _SIGNIFICANCE)) * length / n
        return self._squared(self._shape - shape) <= chance

    def distance(self, sample: tuple[np.ndarray, float] | None) -> float:
        """In standard deviations: of the mean, the spread and the shape."""
        if sample is None:
            return np.inf
        values, jumps = sample
        moments = values.mean(axis=0), values.std(axis=0) - 1
        differences = np.vstack([*moments, _shape(values) - self._shape])
        return np.sqrt(self._squared(differences)) + _PER_JUMP * jumps


def _shape(values: np.ndarray) -> np.ndarray:
    """Quantiles and skewness of the standardised columns, weighted for a sum of squares."""
    standard = (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-300)
    quantiles = np.sort(standard, axis=0)[(_LEVELS * len(values)).astype(int)]
    skewness = np.arcsinh(np.mean(standard * standard * standard, axis=0))
    return np.vstack([quantiles / np.sqrt(len(_LEVELS)), _SKEWNESS * skewness])


class _Ensembles:
    """From held-out starts, with regions and weights that have not seen them."""

    def __init__(
        self, record: Record, h: Hyperparameters, options: FitOptions, gaussian: Noise
    ) -> None:
        self._seed, self._unit = options.seed, options.unit[: h.n_modes]
        self._leads = np.unique([1, 2, *decorrelation_steps(record) * np.array([1, 2])])
        held_out, self._folds = held_out_models(record, h, options), []
        for (model, test), rows in zip(held_out[::-1], held_out_rows(record)[::-1], strict=False):
            model, test = replace(model, noise=gaussian), test.leading(h.n_modes)
            work = SECOND / 5 / (_MEMBERS * self._leads[-1] * step_cost(model))
            most = int(np.clip(work, *_STARTS)) // len(held_out)
            if len(starts := evenly(test.rows(h.longest_lag, self._leads[-1]), most)):
                training = split(record, rows)[0].leading(h.n_modes)
                self._folds.append((model, Residuals(model, training), test, starts))
        self._gaussian = self._scores(None)

    def are_no_worse(self, partition: Partition) -> bool:
        if not self._folds:
            return False
        excess = (self._scores(partition) - self._gaussian) / self._gaussian.mean(axis=0)
        by_start = excess.mean(axis=1)
        return bool(by_start.mean() <= _TOLERANCE + by_start.std() / np.sqrt(len(by_start)))

    def _scores(self, partition: Partition | None) -> np.ndarray:
        """The CRPS (starts, leads)."""
        scores, last = [np.empty((0, len(self._leads)))], int(self._leads[-1])
        for model, residuals, test, starts in self._folds:
            ahead = test.ahead(starts, last)
            path = run(
                model if partition is None else residuals.model(partition),
                test.states(starts, model.layout.memory),
                last,
                test.drive[ahead],
                members=_MEMBERS,
                generators=np.random.default_rng(self._seed).spawn(len(starts)),
                strict=False,
            ).path[:, self._leads]
            members = path.reshape(len(starts), _MEMBERS, *path.shape[1:]).swapaxes(0, 1)
            crps = fair_crps(members, test.values[ahead[:, self._leads]])
            scores.append(crps @ (test.deviation / self._unit**2))
        return np.concatenate(scores)
