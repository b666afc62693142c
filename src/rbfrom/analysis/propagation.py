"""Where a state goes in a given time, and the matrix that carries its perturbations there."""

import math

import numpy as np

from rbfrom.dynamics.model import UNDRIVEN, Drive, Dynamics
from rbfrom.integration.evaluation import VectorField
from rbfrom.integration.linear import stepped
from rbfrom.integration.tangents import TangentModel

NODES = 8  # of the polynomial that interpolates a map between its steps
_POWERS = np.arange(NODES)
_MIDDLE = (NODES - 1) / 2
_LAGRANGE = np.linalg.inv(np.vander(_POWERS - _MIDDLE, increasing=True))


def is_plain_flow(dynamics: Dynamics) -> bool:
    """Whether the model is a differential equation. With memory it is defined step by step."""
    return dynamics.form == "flow" and not dynamics.layout.memory


def entries_at(dynamics: Dynamics, states: np.ndarray, drive: Drive) -> np.ndarray:
    """(n, n_entries) for `states` (n, n_state), under a constant drive or one of length n."""
    return np.hstack([states, drive.inputs(dynamics.layout, states.shape[:1])])


class Propagator:
    """The learned field alone, without corrector, guard or noise."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, self._field = dynamics, VectorField(dynamics)
        self._identity = np.eye(dynamics.layout.n_state)
        self._advance = TangentModel(dynamics, len(self._identity), safeguards=False).advance

    def over(self, state: np.ndarray, steps: int, drive: Drive) -> tuple[np.ndarray, np.ndarray]:
        """The state after whole `steps`, and its derivative by `state`."""
        model = self._dynamics
        if model.is_linear and steps == 1:  # differences are exact, and need no compiler
            scale = model.library.scale[: len(state)]
            ends = stepped(model, np.vstack([state, state + np.diag(scale)]), drive)
            return ends[0], (ends[1:] - ends[0]).T / scale
        leg = self._advance(state, self._identity, steps, drive)
        return leg.state, leg.perturbations.T

    def between_steps(
        self, state: np.ndarray, steps: float, held: Drive = UNDRIVEN
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Like `over`, for any real `steps` under a constant drive. Also the change per step."""
        dynamics, whole = self._dynamics, math.floor(steps)
        if is_plain_flow(dynamics):
            leg = self._advance(state, self._identity, whole, held)
            rest = dynamics.step * (steps - whole)
            leg = self._advance(leg.state, leg.perturbations, 1, held, step=rest)
            velocity = self._field.velocity(entries_at(dynamics, leg.state[None], held))[0]
            return leg.state, leg.perturbations.T, dynamics.step * velocity
        first = max(0, whole + 1 - NODES // 2)
        legs = [self._advance(state, self._identity, first, held)]
        for _ in range(NODES - 1):
            legs.append(self._advance(legs[-1].state, legs[-1].perturbations, 1, held))
        offset = steps - first - _MIDDLE
        weights = offset**_POWERS @ _LAGRANGE
        slopes = (_POWERS[1:] * offset ** _POWERS[:-1]) @ _LAGRANGE[1:]
        states = np.array([leg.state for leg in legs])
        matrix = np.tensordot(weights, [leg.perturbations for leg in legs], axes=1).T
        return weights @ states, matrix, slopes @ states
