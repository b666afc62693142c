"""Measure states against the training data."""

import numpy as np

from rbfrom.field.record import Record, evenly
from rbfrom.partition.geometry import nearest

_MOST_ROWS = 50_000


class Territory:
    """Lengths are in *amplitudes*: the RMS distance of the training data from their mean."""

    def __init__(self, record: Record, memory: int) -> None:
        amplitude = np.sqrt(np.sum(np.diag(record.covariance) / record.metric**2))
        self.record, self.memory = record, memory
        self.unit = record.metric * amplitude  # (n_modes,)
        self.state_unit = np.tile(self.unit, 1 + memory)
        self._rows = evenly(record.rows(memory), _MOST_ROWS)
        self._points = record.values[self._rows] / self.unit

    def nearest(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each of `coefficients` (n, n_modes), the nearest row and the distance to it."""
        index, distance = nearest(coefficients / self.unit, self._points)
        return self._rows[index], distance

    def at_rest(self, coefficients: np.ndarray) -> np.ndarray:
        """The states (..., n_state) whose past is like their present."""
        return np.tile(coefficients, 1 + self.memory)

    def cycle_steps(self) -> float:
        """The period, in steps, of a circle with the data's amplitude and RMS speed."""
        rows = evenly(self.record.rows(after=1), _MOST_ROWS)
        change = (self.record.values[rows + 1] - self.record.values[rows]) / self.unit
        return float(2 * np.pi / np.sqrt(np.mean(np.sum(change**2, axis=1))))
