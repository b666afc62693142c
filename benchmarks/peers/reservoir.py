"""An echo state network from reservoirpy, whose readout also sees the input."""

from dataclasses import dataclass, replace

import numpy as np
from reservoirpy.mat_gen import uniform
from reservoirpy.nodes import Reservoir, Ridge

from benchmarks.peers.cases import WARM_UP
from benchmarks.peers.compression import Compressed
from benchmarks.peers.tuning import Tuning, axis, search

_LINKS_PER_UNIT = 5
_BLOCK = 4000


@dataclass(frozen=True)
class Network:
    """A state is the standardised input, above the units that have seen it."""

    node: Reservoir
    shift: np.ndarray
    scale: np.ndarray
    readout: np.ndarray | None = None  # from (1, state) to the input's increment

    def _driven(self, units: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """The node's own update, for many runs at once."""
        node = self.node
        drive = node.W @ units + node.Win @ inputs + node.bias[:, None]
        return (1 - node.lr) * units + node.lr * np.tanh(drive)

    def begin(self, history: np.ndarray) -> np.ndarray:
        units = np.zeros((self.node.units, history.shape[-1]))
        for inputs in (history[:, : len(self.shift)] - self.shift[:, None]) / self.scale[:, None]:
            units = self._driven(units, inputs)
        return np.vstack([inputs, units])

    def step(self, states: np.ndarray) -> np.ndarray:
        size = len(self.shift)
        inputs = states[:size] + self.readout[:, :1] + self.readout[:, 1:] @ states
        return np.vstack([inputs, self._driven(states[size:], inputs)])

    def values(self, states: np.ndarray) -> np.ndarray:
        return states[: len(self.shift)] * self.scale[:, None] + self.shift[:, None]


class Training:
    """A network that reads a record from its beginning, in as many sittings as wanted."""

    def __init__(self, record: np.ndarray, settings: dict, units: int) -> None:
        record = record[:, : settings["modes"]]
        size = record.shape[1]
        node = Reservoir(
            units,
            lr=settings["leak"],
            sr=settings["radius"],
            input_scaling=settings["input_scaling"] / np.sqrt(size),
            input_connectivity=1.0,
            rc_connectivity=_LINKS_PER_UNIT / units,
            Win=uniform,
            bias=settings["bias"] * np.random.default_rng(0).uniform(-1, 1, units),
            seed=0,
        )
        scale = record.std(axis=0)
        if size > 10:  # weak modes are to stay weak
            scale = np.full(size, np.sqrt((scale**2).mean()))
        self._network = Network(node, record.mean(axis=0), scale)
        self._inputs = (record - self._network.shift) / scale
        self._problem = Compressed(1 + size + units, size)
        node.run(self._inputs[:WARM_UP])
        self._read = WARM_UP

    def read_to(self, end: int) -> "Training":
        for first in range(self._read, end - 1, _BLOCK):
            inputs = self._inputs[first : min(first + _BLOCK + 1, end)]
            units = self._network.node.run(inputs[:-1])
            features = np.column_stack([np.ones(len(units)), inputs[:-1], units])
            self._problem.add(features, np.diff(inputs, axis=0))
        self._read = end - 1
        return self

    def network(self, ridge: float) -> Network:
        readout = Ridge(ridge, fit_bias=False, solver="qr" if ridge < 1e-11 else "cholesky")
        readout.fit(self._problem.features, self._problem.targets)
        return replace(self._network, readout=np.ascontiguousarray(readout.Wout.T))


def fit(tuning: Tuning) -> tuple[Network, dict]:
    """The dynamics are chosen on a small network, then the ridge on the full one."""
    case, record = tuning.case, tuning.record
    is_small = record.shape[1] <= 10
    trial_units, units = (100, 500) if case.frugal else (300 if is_small else 600, 2000)
    trial_rows = min(tuning.fitted, 4000 if case.frugal else 8000 if is_small else 12_000)
    ridges = (1e-20, 1e-16, 1e-13, 1e-10, 1e-8, 1e-6, 1e-4)

    def best_ridge(training: Training, choices: tuple) -> tuple[tuple, float]:
        return max((tuning.merit(training.network(ridge)), ridge) for ridge in choices)

    def merit(settings: dict) -> tuple:
        training = Training(record, settings, trial_units).read_to(trial_rows)
        return best_ridge(training, (1e-16, 1e-9) if case.frugal else (1e-16, 1e-10, 1e-6))[0]

    axes = [
        axis("input_scaling", (0.5, 0.15, 1.5)),
        axis("radius", (0.4, 0.05, 0.9)),
        axis("leak", (1.0, 0.3)),
        axis("bias", (1.0,) if case.frugal else (1.0, 0.3, 2.0)),
        axis("modes", case.peer_modes or [record.shape[1]]),
    ]
    best = search(merit, axes, passes=1)
    training = Training(record, best, units).read_to(tuning.fitted)
    _, ridge = best_ridge(training, ridges[:-1] if case.frugal else ridges)
    return training.read_to(len(record)).network(ridge), best | {"units": units, "ridge": ridge}
