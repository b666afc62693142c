"""What a model does when it is left to run: whether it stays alive, bounded and like the data."""

from dataclasses import dataclass

import numpy as np

from rbfrom.dynamics.model import Dynamics
from rbfrom.dynamics.record import Record, evenly
from rbfrom.integration.runs import Run, run, step_cost
from rbfrom.tuning.costs import SECOND
from rbfrom.verification.statistics import ks_distance

_RUNS = 4
_FEWEST_STEPS, _USUAL_STEPS, _MOST_STEPS, _RECORDS = 1000, 5000, 10_000, 4  # of each run
_WORK = 1.5 * SECOND
_SAMPLE = 5000
_LEADING, _LEADING_SHARE = 8, 0.05  # the coordinates whose distributions are compared
_STILL = 0.01  # of the record's variance
_SETTLED = 0.05  # a record with less of its variance left at its end comes to rest itself
_CLEAR_CYCLE = 0.1  # of the record's variance


@dataclass(frozen=True)
class LongRun:
    """Of a few free runs, with the model's noise if it has any.

    Attributes
    ----------
    steps, jumps : in all of them; how often the guard put one back among the data
    variance : over the record's. It is infinite after an overflow.
    distance, chance : Kolmogorov–Smirnov, in the worst of the leading coordinates, from the
        record; and what sampling alone would give, to judge by the record's halves
    freezes, freezes_without_noise : whether a run comes to rest
    record_settles : whether the record does
    cycle : the share that is left of a cycle which the model itself must keep up
    pull : the mean velocity that the safeguards add, over the RMS velocity
    """

    steps: int
    jumps: int
    variance: float
    distance: float = 0.0
    chance: float = 0.0
    freezes: bool = False
    freezes_without_noise: bool = False
    record_settles: bool = False
    cycle: float = 1.0
    pull: float = 0.0


def measure_long_run(dynamics: Dynamics, record: Record, cycle: np.ndarray, seed: int) -> LongRun:
    """`cycle` (n, r) is what the date explains of the record, about its mean."""
    longest = int(np.diff(record.breaks).max())
    wanted = min(_WORK / _RUNS / step_cost(dynamics), max(_RECORDS * longest, _USUAL_STEPS))
    steps, memory = int(np.clip(wanted, _FEWEST_STEPS, _MOST_STEPS)), dynamics.layout.memory
    first = evenly(record.rows(memory), _RUNS)
    rows = (first[:, None] + np.arange(steps + 1)) % len(record)  # its drive, and round again

    def free(generators: list[np.random.Generator] | None) -> Run:
        states, drive = record.states(first, memory), record.drive[rows]
        return run(dynamics, states, steps, drive, generators=generators, strict=False)

    ran = free(np.random.default_rng(seed).spawn(len(first)))
    total, jumps = len(first) * steps, int(ran.recalls.sum())
    if not np.abs(ran.path / record.deviation).max() < 1e100:
        return LongRun(total, jumps, np.inf)
    quiet = ran if dynamics.noise is None else free(None)
    whole, ours = record.values / record.metric, ran.path[:, steps // 4 :] / record.metric
    order = np.arange(len(record)) if record.times is None else np.argsort(record.times)
    # A record that begins with a transient has its climate at its end, so either will do.
    climates = whole[order], whole[order[-max(len(order) // 5, 2) :]]
    variances = [theirs.var(axis=0).sum() + 1e-300 for theirs in climates]
    sample = ours.reshape(-1, record.n_modes)
    ratios = sample.var(axis=0).sum() / np.array(variances)
    shares = whole.var(axis=0) / variances[0]
    leading = np.argsort(-shares)[: np.clip(np.sum(shares >= _LEADING_SHARE), 1, _LEADING)]
    distances = np.array([_distance(sample, theirs, leading) for theirs in climates])
    earlier, later = np.array_split(climates[0], 2)
    # The end alone is a small sample, and counts only where it is clearly the better match.
    misfit = np.abs(np.log(ratios + 1e-300)) + 2 * distances
    nearer = int(misfit[1] < misfit[0] / 2 and misfit[0] > 0.5)

    # Chance grows as the root of the summed reciprocal lengths, which for the halves is 4 / n.
    sampling = len(record) / len(climates[nearer]) + len(record) / len(sample)

    def is_still(each: Run) -> bool:
        late = each.path[:, -steps // 4 :] / record.metric
        return bool((late.var(axis=1).sum(axis=1) < _STILL * min(variances)).any())

    return LongRun(
        total,
        jumps,
        float(ratios[nearer]),
        float(distances[nearer]),
        float(_distance(earlier, later, leading) * np.sqrt(sampling / 4)),
        is_still(ran),
        is_still(quiet),
        bool(variances[1] < _SETTLED * variances[0]),
        _cycle_kept(ran.path, record, first, cycle / record.metric, variances[0]),
        float(ran.share.mean()),
    )


def _distance(ours: np.ndarray, theirs: np.ndarray, columns: np.ndarray) -> float:
    ours, theirs = (each[evenly(np.arange(len(each)), _SAMPLE)] for each in (ours, theirs))
    return max(ks_distance(ours[:, column], theirs[:, column]) for column in columns)


def _cycle_kept(
    path: np.ndarray, record: Record, first: np.ndarray, cycle: np.ndarray, variance: float
) -> float:
    """The regression of the runs on the cycle, in the later half of the dates that they share."""
    room, step = np.minimum(record.room(first), path.shape[1] - 1), np.arange(path.shape[1])
    member, lead = np.nonzero((step <= room[:, None]) & (2 * step >= room[:, None]))
    expected = cycle[first[member] + lead]
    if np.mean(np.sum(expected**2, axis=1)) < _CLEAR_CYCLE * variance:
        return 1.0
    ours = (path[member, lead] - record.mean) / record.metric
    return float(np.vdot(ours, expected) / np.vdot(expected, expected))
