"""The time loop for a model that is linear in its state, in NumPy, so that it needs no compiler.

It follows `stepping` to rounding. Each row has its own product, so a trajectory does not depend
on the company that it is run in.
"""

from dataclasses import dataclass

import numpy as np

from rbfrom.dynamics.model import STAGES, Drive, Dynamics
from rbfrom.integration.safeguards import FAR


@dataclass(frozen=True)
class LinearBlock:
    state: np.ndarray  # (rows, n_state)
    away: np.ndarray  # steps in a row beyond the guard's radius
    recalls: np.ndarray
    nearest: np.ndarray  # the anchor that was nearest at the latest search


class LinearStepper:
    def __init__(self, dynamics: Dynamics, safeguards: bool) -> None:
        self._dynamics, library = dynamics, dynamics.library
        self._weights = np.ascontiguousarray(dynamics.weights)
        self._columns = library.parts[1].columns
        self._is_guarded = safeguards and np.isfinite(dynamics.guard.radius)
        self._anchors = library.standardise(dynamics.guard.anchors)
        self._half_squares = np.sum(self._anchors**2, axis=1) / 2

    def new_block(self, states: np.ndarray) -> LinearBlock:
        return LinearBlock(np.array(states, float), *np.zeros((3, len(states)), int))

    def march(
        self,
        block: LinearBlock,
        inputs: np.ndarray,
        shocks: np.ndarray,
        path: np.ndarray,
        share: np.ndarray,
    ) -> None:
        """As `stepping.march` does, without tangents."""
        r, state = path.shape[2], block.state
        share[:] = 0
        with np.errstate(all="ignore"):
            for t in range(path.shape[1]):
                before = state
                present = self._integrated(state, inputs[:, t], inputs[:, t + 1])
                if len(shocks):
                    present += shocks[:, t]
                state = np.concatenate([present, before[:, :-r]], axis=1)
                if self._is_guarded:
                    self._recall(block, state, before, share[:, t])
                path[:, t] = state[:, :r]
        block.state[:] = state

    def _rate(self, *entries: np.ndarray) -> np.ndarray:
        return (self._columns(np.concatenate(entries, axis=1))[:, None] @ self._weights)[:, 0]

    def _integrated(self, state: np.ndarray, now: np.ndarray, then: np.ndarray) -> np.ndarray:
        model, r = self._dynamics, self._weights.shape[1]
        present, h = state[:, :r], model.step / model.substeps
        if model.form == "map" and model.substeps == 1:
            return present + h * self._rate(state, now)
        for substep in range(model.substeps):
            rate = change = np.zeros(1)
            for node, weight in STAGES[model.form]:
                driven = now + (substep + node) / model.substeps * (then - now)
                rate = self._rate(present + node * h * rate, state[:, r:], driven)
                change = change + weight * rate
            present = present + h * change
        return present

    def _search(self, block: LinearBlock, rows: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The distances of `positions` from their nearest anchors, which `rows` then remember."""
        is_finite = np.abs(positions).max(axis=1) < FAR
        nearest = (positions @ self._anchors.T - self._half_squares).argmax(axis=1)
        block.nearest[rows[is_finite]] = nearest[is_finite]
        distances = np.linalg.norm(positions - self._anchors[nearest], axis=1)
        return np.where(is_finite, distances, np.inf)

    def _recall(
        self, block: LinearBlock, state: np.ndarray, before: np.ndarray, share: np.ndarray
    ) -> None:
        model, r = self._dynamics, self._weights.shape[1]
        guard, standardise = model.guard, model.library.standardise
        positions = standardise(state)
        distances = np.linalg.norm(positions - self._anchors[block.nearest], axis=1)
        if len(rows := np.flatnonzero(~(distances <= guard.radius))):
            distances[rows] = self._search(block, rows, positions[rows])
        block.away[:] = (block.away + 1) * (distances > guard.radius)
        lost = np.flatnonzero((distances > guard.limit) | (block.away > guard.patience))
        if not len(lost):
            return
        exploded = lost[distances[lost] > 2 * guard.limit]  # where these began means more
        positions[exploded] = standardise(before[exploded])
        self._search(block, exploded, positions[exploded])
        gaps = np.abs(self._anchors[block.nearest[lost]] - positions[lost])[:, :r]
        jumps = np.linalg.norm(np.minimum(gaps, FAR), axis=1)
        share[lost] = np.maximum(jumps, 1 / FAR) / model.step / model.rms_speed
        state[lost], block.away[lost] = guard.anchors[block.nearest[lost]], 0
        block.recalls[lost] += 1


def stepped(dynamics: Dynamics, states: np.ndarray, drive: Drive) -> np.ndarray:
    """`states` (n, n_state) after one step of the learned field alone, all under one `drive`."""
    stepper, (n, r) = LinearStepper(dynamics, False), (len(states), dynamics.layout.n_modes)
    block, inputs = stepper.new_block(states), drive.inputs(dynamics.layout, (n, 2))
    stepper.march(block, inputs, np.empty(0), np.empty((n, 1, r)), np.empty((n, 1)))
    return block.state
