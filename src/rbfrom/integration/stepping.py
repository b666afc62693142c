"""The compiled time loop: RK4 or a map, then memory, noise and the guard.

A part that the model lacks is None, and is not compiled.
"""

import math
from typing import NamedTuple

import numpy as np

from rbfrom.dynamics.model import STAGES, Dynamics
from rbfrom.integration.features import Features, Scratch, evaluate, new_scratch, pack_features
from rbfrom.integration.local import Local, LocalScratch, add_local, new_local_scratch, pack_local
from rbfrom.integration.nearest import Shortlist, new_shortlist
from rbfrom.integration.products import padded
from rbfrom.integration.safeguards import Pull, Recall, add_pull, pack_pull, pack_recall, recall
from rbfrom.integration.shocks import Pools, add_regional_shock, pack_pools
from rbfrom.jit import compiled, pasted


class Stepper(NamedTuple):
    features: Features
    local: Local | None
    pull: Pull | None
    recall: Recall
    pools: Pools | None
    stages: np.ndarray
    step: float
    substeps: int
    n_modes: int
    rms_speed: float


class Block(NamedTuple):
    """Rows that are stepped together, with their working arrays."""

    state: np.ndarray  # (rows, n_state)
    before: np.ndarray
    entries: np.ndarray
    rate: np.ndarray
    change: np.ndarray
    correction: np.ndarray
    away: np.ndarray  # steps in a row beyond the guard's radius
    recalls: np.ndarray  # how often the guard has acted
    shifted: np.ndarray
    source: np.ndarray
    scratch: Scratch
    local: LocalScratch | None
    centres: Shortlist | None
    anchors: Shortlist


def new_stepper(dynamics: Dynamics, safeguards: bool) -> Stepper:
    return Stepper(
        pack_features(dynamics.library, dynamics.weights),
        pack_local(dynamics.local) if dynamics.local else None,
        pack_pull(dynamics, safeguards),
        pack_recall(dynamics, safeguards),
        pack_pools(dynamics.noise),
        np.array(STAGES[dynamics.form]),
        float(dynamics.step),
        int(dynamics.substeps),
        int(dynamics.layout.n_modes),
        float(dynamics.rms_speed),
    )


def new_block(stepper: Stepper, states: np.ndarray) -> Block:
    rows, r = len(states), stepper.n_modes
    return Block(
        np.array(states, dtype=float, order="C"),
        np.zeros(states.shape),
        np.zeros((rows, len(stepper.features.offset))),
        np.zeros((rows, padded(r, 4))),
        np.zeros((rows, r)),
        np.zeros(rows),
        np.zeros(rows, np.int64),
        np.zeros(rows, np.int64),
        np.zeros((1, r)),
        np.zeros(r + stepper.pools.centres.shape[1] if stepper.pools else 0),
        new_scratch(stepper.features, rows),
        new_local_scratch(stepper.local, rows) if stepper.local else None,
        new_shortlist(stepper.pull.whitened, rows) if stepper.pull else None,
        new_shortlist(stepper.recall.standardised, rows),
    )


@pasted
def _integrate(
    m: Stepper,
    b: Block,
    local: Local | None,
    pull: Pull | None,
    inputs: np.ndarray,
    t: int,
    tangent: bool,
) -> None:
    """Take the present coefficients across one snapshot interval."""
    rows, n_state = b.state.shape
    r, h = m.n_modes, m.step / m.substeps
    n_values = 1 if tangent else rows
    for substep in range(m.substeps):
        for stage in range(len(m.stages)):
            node, weight = m.stages[stage, 0], m.stages[stage, 1]
            for row in range(rows):
                for j in range(n_state):
                    b.entries[row, j] = b.state[row, j]
                if stage > 0:
                    for j in range(r):
                        b.entries[row, j] += node * h * b.rate[row, j]
            late = (substep + node) / m.substeps
            for row in range(n_values):
                for j in range(inputs.shape[2]):
                    now, then = inputs[row, t, j], inputs[row, t + 1, j]
                    b.entries[row, n_state + j] = now + late * (then - now)
            evaluate(m.features, b.scratch, b.entries, tangent, b.rate)
            if local is not None:
                add_local(local, b.local, b.entries, tangent, b.rate)
            if pull is not None:
                for row in range(n_values):
                    size = add_pull(pull, b.centres, row, b.entries, b.shifted, b.rate)  # type: ignore[arg-type]
                    b.correction[row] += weight * size / m.substeps
            for row in range(rows):
                for j in range(r):
                    earlier = b.change[row, j] if stage > 0 else 0.0
                    b.change[row, j] = earlier + weight * b.rate[row, j]
        for row in range(rows):
            for j in range(r):
                b.state[row, j] += h * b.change[row, j]


def march(
    m: Stepper,
    b: Block,
    inputs: np.ndarray,
    shocks: np.ndarray,
    tangent: bool,
    path: np.ndarray,
    share: np.ndarray,
) -> None:
    """Step a block, filling `path` (rows, steps, n_modes) and `share` (rows, steps).

    `inputs` is (rows, steps + 1, n_inputs); `shocks` are from `draw`, or empty. With `tangent`,
    the rows after the first are its perturbations, which feel neither noise nor safeguards.
    """
    # numba leaves out a branch only where the None is an argument itself.
    _march(m, b, m.local, m.pull, m.pools, inputs, shocks, tangent, path, share)


@compiled(_nrt=False)
def _march(
    m: Stepper,
    b: Block,
    local: Local | None,
    pull: Pull | None,
    pools: Pools | None,
    inputs: np.ndarray,
    shocks: np.ndarray,
    tangent: bool,
    path: np.ndarray,
    share: np.ndarray,
) -> None:
    rows, n_state = b.state.shape
    r = m.n_modes
    for t in range(path.shape[1]):
        for row in range(rows):
            b.correction[row] = 0.0
            for j in range(n_state):
                b.before[row, j] = b.state[row, j]
        _integrate(m, b, local, pull, inputs, t, tangent)
        for row in range(rows):
            for j in range(r, n_state):
                b.state[row, j] = b.before[row, j - r]
        for row in range(1 if tangent else rows):
            if len(shocks):
                if pools is not None:
                    add_regional_shock(pools, b.state[row], b.before[row], shocks[row, t], b.source)
                else:
                    for j in range(r):
                        b.state[row, j] += shocks[row, t, j]
            if m.recall.radius < math.inf:
                jump = recall(m.recall, b.anchors, row, b.state, b.before, b.away, r)
                if jump > 0:
                    b.correction[row] = jump / m.step
                    b.recalls[row] += 1
            share[row, t] = b.correction[row] / m.rms_speed
            for j in range(r):
                path[row, t, j] = b.state[row, j]
