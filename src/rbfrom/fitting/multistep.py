"""Refine a model's weights on forecasts of several steps, by Levenberg–Marquardt.

One step is a linear regression, but its errors may add up. And where snapshots are noisy, so are
its inputs, which biases it. Then the start of each window is estimated too.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from rbfrom.dynamics.model import STAGES, Drive, Dynamics
from rbfrom.dynamics.record import Record, evenly
from rbfrom.integration.runs import run
from rbfrom.limits import require_memory

ITERATIONS = 6
MOST_STEPS = 40_000  # of all windows together
_VALUES_AT_ONCE = 4e6
_SETTLED = 1e-5  # a relative gain below which to stop
_DAMPINGS = 10.0 ** np.arange(-12, 3, 2)


@dataclass(frozen=True)
class Prior:
    """The ridge of the one-step regression."""

    weights: np.ndarray  # (n_features, n_modes), which it pulls towards
    strength: np.ndarray  # (n_features,), for each unit of the squared errors


@dataclass(frozen=True)
class _Windows:
    starts: np.ndarray  # (n, n_state)
    truth: np.ndarray  # (n, steps + 1, n_modes)
    record: Record
    rows: np.ndarray  # (n, steps + 1)

    def __getitem__(self, some: slice | np.ndarray) -> "_Windows":
        return _Windows(self.starts[some], self.truth[some], self.record, self.rows[some])

    def errors(self, dynamics: Dynamics) -> np.ndarray:
        steps, drive = self.rows.shape[1] - 1, self.record.drive[self.rows]
        path = run(dynamics, self.starts, steps, drive, safeguards=False, strict=False).path
        return (self.truth - path) / self.record.deviation


def refine(
    dynamics: Dynamics, record: Record, measured: Record | None, steps: int, prior: Prior
) -> Dynamics:
    """With `measured`, the noisy snapshots that `record` was smoothed from, the starts are free."""
    memory, n_weights = dynamics.layout.memory, dynamics.weights.size
    require_memory(
        8.0 * n_weights * (4 * n_weights + 3 * (steps + 1) * record.n_modes),
        f"Refining {n_weights:,} weights on {steps:,} steps",
        "Pass multistep=1, or take fewer modes and centres.",
    )
    is_free = measured is not None and not memory
    first = record.rows(memory, steps)[:: steps if is_free else 1]
    rows = record.ahead(evenly(first, max(1, MOST_STEPS // steps)), steps)
    truth = (measured if measured is not None else record).values[rows]
    windows = _Windows(record.states(rows[:, 0], memory), truth, record, rows)
    with np.errstate(all="ignore"):
        windows = windows[np.abs(windows.errors(dynamics)).max(axis=(1, 2)) < 10]
        if not len(windows.rows):
            return dynamics
        scale = np.sum(windows.errors(dynamics) ** 2)
        pull = np.ravel(scale * prior.strength[:, None] / record.deviation**2)

        def loss(model: Dynamics, some: _Windows) -> float:
            departure = np.ravel(model.weights - prior.weights)
            return float(np.sum(some.errors(model) ** 2) + pull @ departure**2)

        lowest = loss(dynamics, windows)
        for _ in range(ITERATIONS):
            hessian, gradient, starts_for = _normal_equations(dynamics, windows, is_free)
            hessian[np.diag_indices(n_weights)] += pull
            gradient -= pull * np.ravel(dynamics.weights - prior.weights)
            for change in _damped_steps(hessian, gradient):
                weights = dynamics.weights + change.reshape(dynamics.weights.shape)
                trial, moved = replace(dynamics, weights=weights), windows
                if is_free:
                    moved = replace(windows, starts=windows.starts + starts_for @ [*-change, 1])
                if (found := loss(trial, moved)) < lowest:
                    break
            else:
                break
            dynamics, windows, gain, lowest = trial, moved, 1 - found / lowest, found
            if gain < _SETTLED:
                break
    return dynamics


def fitted_starts(
    dynamics: Dynamics, guess: np.ndarray, record: Record, rows: np.ndarray
) -> np.ndarray:
    """The states near `guess` whose runs best follow the snapshots at `rows` (n, steps + 1)."""
    nudges = 1e-6 * np.eye(1 + record.n_modes, record.n_modes, -1) * record.deviation
    each = np.repeat(rows, len(nudges), axis=0)
    for _ in range(2):
        starts = (guess[:, None] + nudges).reshape(len(each), -1)
        with np.errstate(all="ignore"):
            errors = _Windows(starts, record.values[each], record, each).errors(dynamics)
        errors = np.nan_to_num(errors).clip(-10, 10).reshape(len(rows), len(nudges), -1)
        guess = (
            guess
            + (errors[:, :1] @ np.linalg.pinv(errors[:, :1] - errors[:, 1:]))[:, 0] @ nudges[1:]
        )
    return guess


def _damped_steps(hessian: np.ndarray, gradient: np.ndarray) -> Iterator[np.ndarray]:
    """From the Gauss–Newton step to ever shorter ones."""
    size = np.sqrt(np.diag(hessian)) + np.finfo(float).tiny
    scaled = hessian / size / size[:, None]
    for damping in _DAMPINGS if np.isfinite(scaled).all() else ():
        with contextlib.suppress(la.LinAlgError):
            factor = la.cho_factor(scaled + damping * np.eye(len(size)), check_finite=False)
            yield la.cho_solve(factor, gradient / size, check_finite=False) / size


def _normal_equations(
    dynamics: Dynamics, windows: _Windows, is_free: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """JᵀJ and Jᵀe of the weights, with free starts eliminated window by window.

    The third array (windows, n_modes, weights + 1) gives the starts' step from [-step, 1].
    """
    n, r = dynamics.weights.size, dynamics.layout.n_modes
    total, eliminated = np.zeros((n + 1, n + 1)), []
    batch = max(1, int(_VALUES_AT_ONCE / (n * (windows.truth[0].size + dynamics.layout.n_state))))
    for first in range(0, len(windows.rows), batch):
        some = windows[first : first + batch]
        slopes = sensitivities(
            dynamics, some.starts, some.record.drive[some.rows], some.rows.shape[1] - 1
        )
        slopes = (slopes / some.record.deviation[:, None]).reshape(len(slopes), -1, n + r)
        errors = some.errors(dynamics).reshape(len(slopes), -1, 1)
        system, of_start = np.concatenate([slopes[..., :n], errors], axis=2), slopes[..., n:]
        if is_free:
            eliminated.append(np.linalg.pinv(of_start) @ system)
            system -= of_start @ eliminated[-1]
        system = system.reshape(-1, n + 1)
        total += system.T @ system
    return total[:n, :n], total[:n, n], np.concatenate(eliminated or [np.empty(0)])


def sensitivities(dynamics: Dynamics, starts: np.ndarray, drive: Drive, steps: int) -> np.ndarray:
    """(starts, steps + 1, n_modes, weights + n_modes): derivatives of the paths.

    They are with respect to the flattened weights, then to the present part of the start.
    """
    layout, n, r = dynamics.layout, dynamics.weights.size, dynamics.layout.n_modes
    inputs, h = drive.inputs(layout, (len(starts), steps + 1)), dynamics.step / dynamics.substeps
    slopes = np.zeros((len(starts), layout.memory + steps + 1, r, n + r))
    slopes[:, layout.memory, :, n:] = np.eye(r)
    state = starts
    for t in range(steps):
        remembered = slopes[:, t : t + layout.memory].reshape(len(starts), layout.memory * r, n + r)
        present, slope = state[:, :r], slopes[:, t + layout.memory]
        for substep in range(dynamics.substeps):
            rate = rate_slope = change = change_slope = np.zeros(1)
            for node, weight in STAGES[dynamics.form]:
                late = (substep + node) / dynamics.substeps
                driven = (1 - late) * inputs[:, t] + late * inputs[:, t + 1]
                entries = np.hstack([present + node * h * rate, state[:, r:], driven])
                columns, rate, jacobian = dynamics.linearise(entries)
                rate_slope = jacobian[..., :r] @ (slope + node * h * rate_slope)
                if layout.memory:
                    by_lag = jacobian[..., r : layout.n_state].reshape(len(starts), r, -1, r)
                    rate_slope += by_lag[:, :, ::-1].reshape(len(starts), r, -1) @ remembered
                for mode in range(r):
                    rate_slope[:, mode, mode:n:r] += columns
                change, change_slope = change + weight * rate, change_slope + weight * rate_slope
            present, slope = present + h * change, slope + h * change_slope
        state, slopes[:, t + layout.memory + 1] = np.hstack([present, state[:, :-r]]), slope
    return slopes[:, layout.memory :]
