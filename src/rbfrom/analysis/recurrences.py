"""Stretches of a record that nearly close on themselves: the guesses at periodic orbits."""

from dataclasses import dataclass

import numpy as np
from scipy.special import comb

from rbfrom.field.record import Record, evenly

_WIDEST_GAP = 0.3  # as a share of the farthest that the loop goes from its start
_MOST_WORK = 3e8
_MOST_ORIGINS = 20_000
_FEWEST_ORIGINS = 200
_ROUGH = 0.5
_SIXTH_DIFFERENCE = comb(6, np.arange(7)) * (-1) ** np.arange(7) / 20


@dataclass(frozen=True)
class Recurrence:
    row: int
    steps: int


def is_smooth(record: Record, unit: np.ndarray) -> bool:
    """Whether snapshots can be interpolated in time, unlike those of a truly discrete map."""
    rows = evenly(record.rows(3, 3), 2000)
    error = _SIXTH_DIFFERENCE @ record.values[rows[:, None] + np.arange(-3, 4)] / unit
    return bool(np.mean(np.sum(error**2, axis=1)) < _ROUGH**2)


def recurrences(record: Record, unit: np.ndarray, memory: int, longest: int) -> list[Recurrence]:
    """Loops of at most `longest` steps. Those that are short and close well come first."""
    most = np.clip(_MOST_WORK / (longest * record.n_modes), _FEWEST_ORIGINS, _MOST_ORIGINS)
    rows = evenly(record.rows(memory, 3), int(most))
    points, room = record.values / unit, record.room(rows)
    origins = points[rows]
    earlier, gap, farthest = np.zeros((3, len(rows)))
    found = []
    for lag in range(longest + 1):
        later = np.linalg.norm(
            points[np.minimum(rows + lag + 1, len(points) - 1)] - origins, axis=1
        )
        closes = (gap < earlier) & (gap <= later) & (lag < room)
        # The true gap lies between the snapshots, at the foot of a parabola through the squares.
        slope, bend = (later**2 - earlier**2) / 2, later**2 - 2 * gap**2 + earlier**2
        least = np.sqrt(np.maximum(gap[closes] ** 2 - slope[closes] ** 2 / (2 * bend[closes]), 0))
        share = np.maximum(least, 0.1 * gap[closes]) / farthest[closes]
        near = share < _WIDEST_GAP
        found.append([share[near] * lag**2, rows[closes][near], np.full(near.sum(), lag)])
        earlier, gap, farthest = gap, later, np.maximum(farthest, later)
    cost, row, steps = np.hstack(found)
    return [Recurrence(int(row[i]), int(steps[i])) for i in np.argsort(cost, kind="stable")]
