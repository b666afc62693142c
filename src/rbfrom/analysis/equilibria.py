"""The fixed points of a model, and their linear stability."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.optimize

from rbfrom.analysis.propagation import Propagator, entries_at, is_plain_flow
from rbfrom.analysis.territory import Territory
from rbfrom.field.dynamics import Drive, Dynamics
from rbfrom.field.record import evenly
from rbfrom.integration.evaluation import Field
from rbfrom.progress import progress_bar

_CONVERGED = 1e-5  # the Newton step that remains, in amplitudes
_SAME = 1e-3
_MOST_EVALUATIONS = 100
_MOST_BENDING = 0.5
_CANDIDATES = 5000


@dataclass(frozen=True)
class FixedPoint:
    coefficients: np.ndarray  # (n_modes,)
    distance: float  # from the data, in amplitudes
    eigenvalues: np.ndarray  # (n_state,) complex rates, the fastest growth first
    eigenvectors: np.ndarray  # (n_state, n_modes) complex


class _Rest:
    """The velocity of a state that has been at rest, in amplitudes per step."""

    def __init__(self, dynamics: Dynamics, territory: Territory, held: Drive) -> None:
        self._dynamics, self._territory, self._held = dynamics, territory, held
        self._field = Field(dynamics)

    def _entries(self, point: np.ndarray) -> np.ndarray:
        state = self._territory.at_rest(point * self._territory.unit)
        return entries_at(self._dynamics, state[None], self._held)

    def velocity(self, point: np.ndarray) -> np.ndarray:
        velocity = self._field.velocity(self._entries(point))[0]
        return self._dynamics.step * velocity / self._territory.unit

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        unit, r = self._territory.unit, len(point)
        by_lag = self._field.jacobian(self._entries(point))[0].reshape(r, -1, r)
        return self._dynamics.step * by_lag.sum(axis=1) * unit / unit[:, None]

    def zero_from(self, start: np.ndarray) -> np.ndarray | None:
        """Converged means that Newton would stay, not merely that the field is small."""
        options = {"maxfev": _MOST_EVALUATIONS, "factor": 0.3, "diag": np.ones(len(start))}
        # The solver sizes its first step by the unknowns, which must therefore not be near zero.
        origin = start - 1 / np.sqrt(len(start))
        shift = scipy.optimize.root(
            lambda shift: self.velocity(origin + shift),
            start - origin,
            jac=lambda shift: self.jacobian(origin + shift),
            options=options,
        ).x
        try:
            step = np.linalg.solve(self.jacobian(origin + shift), self.velocity(origin + shift))
        except np.linalg.LinAlgError:
            return None
        return origin + shift - step if np.linalg.norm(step) < _CONVERGED else None

    def bending(self, point: np.ndarray, other: np.ndarray) -> float:
        """How far the velocity at `other` lies from the linearisation about `point`."""
        linear = self.velocity(point) + self.jacobian(point) @ (other - point)
        return float(np.linalg.norm(self.velocity(other) - linear))


def fixed_points(
    dynamics: Dynamics, territory: Territory, held: Drive, n_starts: int, max_distance: float
) -> list[FixedPoint]:
    """The zeros that the data bear out, nearest to the data first."""
    rest = _Rest(dynamics, territory, held)
    kernel_weights = dynamics.weights.copy()
    kernel_weights[len(dynamics.library.kernels) :] = 0
    kernels = _Rest(replace(dynamics, weights=kernel_weights), territory, held)
    starts = _starts(territory, n_starts) / territory.unit
    zeros: list[np.ndarray] = []
    with progress_bar(len(starts), "fixed points", "start") as bar, np.errstate(all="ignore"):
        for start in starts:
            zero = rest.zero_from(start)
            if zero is not None and all(np.linalg.norm(zero - known) > _SAME for known in zeros):
                zeros.append(zero)
            bar.update()
    points = []
    for zero in zeros:
        (row,), (distance,) = territory.nearest(zero[None] * territory.unit)
        neighbour = territory.record.values[row] / territory.unit
        # Kernels make up zeros as they fade. A real one explains the motion of the data near it.
        bending = min(field.bending(zero, neighbour) for field in (rest, kernels))
        real = bending <= _MOST_BENDING * np.linalg.norm(rest.velocity(neighbour))
        if distance <= max_distance and (real or distance < _SAME):
            stability = _stability(dynamics, territory, zero * territory.unit, held)
            points.append(FixedPoint(zero * territory.unit, float(distance), *stability))
    return sorted(points, key=lambda point: point.distance)


def _starts(territory: Territory, count: int) -> np.ndarray:
    """The mean; slow snapshots; means over a cycle, which lie in the holes; any snapshots."""
    record = territory.record
    rows = evenly(record.rows(after=1), _CANDIDATES)
    speed = np.linalg.norm((record.values[rows + 1] - record.values[rows]) / territory.unit, axis=1)
    slow = np.sort(rows[np.argsort(speed)[: len(rows) // 20 + 1]])
    share = (count - 1) // 3
    cycles = record.ahead(evenly(rows, share), round(territory.cycle_steps())) if share else []
    starts = [record.mean, *(record.values[cycle].mean(axis=0) for cycle in cycles)]
    for pool in (slow, rows):
        if wanted := (share if pool is slow else count - len(starts)):
            starts += list(record.values[evenly(pool, wanted)])
    return np.array(starts)


def _stability(
    dynamics: Dynamics, territory: Territory, coefficients: np.ndarray, held: Drive
) -> tuple[np.ndarray, np.ndarray]:
    """A multiplier μ of one step is given as the rate log(μ) / step, like that of a flow."""
    state, unit = territory.at_rest(coefficients), territory.state_unit
    if is_plain_flow(dynamics):
        matrix = Field(dynamics).jacobian(entries_at(dynamics, state[None], held))[0]
    else:
        matrix = Propagator(dynamics).over(state, 1, held)[1]
    values, vectors = np.linalg.eig(matrix * unit / unit[:, None])
    values = values.astype(complex)
    if not is_plain_flow(dynamics):
        size = np.maximum(np.abs(values), np.finfo(float).tiny)
        values = (np.log(size) + 1j * np.angle(values)) / dynamics.step
    order = np.lexsort((-values.imag, -values.real))
    patterns = vectors.T[order, : len(coefficients)].astype(complex)
    patterns /= np.maximum(np.linalg.norm(patterns, axis=1, keepdims=True), np.finfo(float).tiny)
    # Turn each so that its real part is the long axis of its ellipse, with a fixed sign.
    patterns *= np.exp(-0.5j * np.angle(np.sum(patterns**2, axis=1, keepdims=True)))
    return values[order], patterns * sign_rule(patterns.real) * territory.unit


def sign_rule(patterns: np.ndarray) -> np.ndarray:
    """(n, 1): the factors that make the largest value in each of `patterns` positive."""
    largest = np.take_along_axis(patterns, np.abs(patterns).argmax(axis=1)[:, None], axis=1)
    return np.where(largest < 0, -1.0, 1.0)
