"""The regression for local kernels, whose rows are the modes of a sample of snapshots."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from tqdm import tqdm

from rbfrom.dynamics.hyperparameters import Hyperparameters
from rbfrom.dynamics.local import LocalKernels
from rbfrom.dynamics.model import Dynamics
from rbfrom.dynamics.record import Record, evenly
from rbfrom.features.base import Sample
from rbfrom.features.local import MOST_DIRECTIONS, LocalGaussians
from rbfrom.features.patches import count_sites
from rbfrom.fitting import ridge
from rbfrom.integration.evaluation import VectorField, design_matrix
from rbfrom.integration.local import pack_law
from rbfrom.integration.runs import run
from rbfrom.limits import require_memory
from rbfrom.progress import progress_bar

_ROWS_PER_WEIGHT = {False: 20, True: 400}  # by whether the record is noisy
_FEWEST_SNAPSHOTS, _BEYOND_A_SAMPLE = 100, 3
_ROWS_AT_ONCE = 1500
# Later steps take fewer starts, and count for less by this power of the lead, as errors grow.
_FEWER_LATER, _FADING = 2, 2.3

Targets = Callable[[np.ndarray], np.ndarray]


def local_steps(h: Hyperparameters) -> int:
    """On top of a map for a noisy record, `multistep` is for the local weights."""
    return h.multistep if h.local and h.shrinkage and h.form == "map" else 1


def _count_snapshots(h: Hyperparameters, record: Record, sampled: bool) -> int:
    assert record.lattice is not None
    rows = _ROWS_PER_WEIGHT[h.shrinkage] * h.local_centres * record.lattice.n_channels
    wanted = max(_FEWEST_SNAPSHOTS, rows // h.n_modes) * (1 if sampled else _BEYOND_A_SAMPLE)
    return min(wanted, len(record))


def local_costs(h: Hyperparameters, record: Record, sampled: bool) -> tuple[float, float, float]:
    """Multiplications: to factorise, to solve for one ridge, and to evaluate at one state."""
    lattice = record.lattice
    assert lattice is not None
    n, by_qr = h.local_centres * lattice.n_channels, 3 if h.local_ridge < ridge.GRAM_FLOOR else 1
    sites = count_sites(lattice, h.n_modes)
    at_state = sites * h.local_centres * (10 + MOST_DIRECTIONS * len(lattice.dims) / 2)
    each = at_state + h.n_modes * n * (sites + by_qr * n / 3 + 50)
    each *= 1 + (local_steps(h) > 1) * local_steps(h) / _FEWER_LATER
    return _count_snapshots(h, record, sampled) * each, by_qr * n**3 / 10, at_state


class LocalProblem:
    """Holds the factorised regression, so that trying another ridge is cheap."""

    def __init__(self, h: Hyperparameters, sample: Sample, sampled: bool) -> None:
        self._sample, self._local = sample, LocalGaussians().build(h, sample)
        self._rows = evenly(sample.rows, _count_snapshots(h, sample.record, sampled))
        self._features = pack_law(self._local, None)
        self._factors: dict[bool, ridge.Factor] = {}  # by QR or not
        self._beside: tuple[bytes, int] | None = None
        require_memory(
            64.0 * self._local.weights.size**2,
            f"A fit of {h.local_centres:,} local kernels for {self._local.weights.shape[1]} fields",
            "Lower local_centres.",
        )

    def solve(self, h: Hyperparameters, targets: Targets, beside: Dynamics) -> LocalKernels:
        """For what the model `beside` them misses of the `targets`, the velocities at rows."""
        by_qr, shape = h.local_ridge < ridge.GRAM_FLOOR, self._local.weights.shape
        key = beside.weights.tobytes(), local_steps(h)
        if key != self._beside:
            self._factors, self._beside = {}, key
        if by_qr not in self._factors:
            self._factors[by_qr] = self._factorise(targets, beside, key[1], by_qr)
        penalty = np.tile(LocalGaussians().penalty(h, self._sample, self._local), shape[1])
        weights = ridge.solve(self._factors[by_qr], penalty).reshape(shape[::-1]).T
        return replace(self._local, weights=np.ascontiguousarray(weights))

    def _factorise(
        self, targets: Targets, beside: Dynamics, steps: int, by_qr: bool
    ) -> ridge.Factor:
        record, n = self._sample.record, self._local.weights.size
        starts = record.rows(beside.layout.memory, steps) if steps > 1 else np.empty(0, int)
        starts = evenly(starts, max(1, len(self._rows) // _FEWER_LATER))
        weight = len(self._rows) / max(len(starts), 1)
        shares = ridge.share_rows(self._rows, n, by_qr, record.n_modes)
        with progress_bar(len(self._rows) + len(starts), "local regression", "snapshot") as bar:
            parts = [
                chain(
                    self._first_steps(self._batches(rows, bar), targets, beside),
                    self._later_steps(self._batches(later, bar), beside, steps, weight),
                )
                for rows, later in zip(shares, np.array_split(starts, len(shares)), strict=True)
            ]
            return ridge.factorise(parts, n, 1, by_qr)

    def _batches(self, rows: np.ndarray, bar: tqdm) -> Iterator[np.ndarray]:
        size = max(1, _ROWS_AT_ONCE // self._sample.record.n_modes)
        for first in range(0, len(rows), size):
            yield rows[first : first + size]
            bar.update(len(rows[first : first + size]))

    def _columns(self, states: np.ndarray) -> np.ndarray:
        """(n, n_modes, weights + 1): each weight's velocity over the metric, and a spare column."""
        patches, metric = self._local.patches, self._sample.record.metric
        projection = (
            (patches.projection / metric).transpose(2, 1, 0).reshape(-1, len(patches.point))
        )
        block = np.zeros((len(states), len(metric), self._local.weights.size + 1))
        for own, seen in zip(block, patches.values(states), strict=True):
            own[:, :-1] = (projection @ design_matrix(self._features, seen)).reshape(len(own), -1)
        return block

    def _first_steps(
        self, batches: Iterator[np.ndarray], targets: Targets, beside: Dynamics
    ) -> Iterator[np.ndarray]:
        record, field = self._sample.record, VectorField(beside)
        for rows in batches:
            entries = record.entries(rows, beside.layout)
            block = self._columns(entries)
            block[..., -1] = (targets(rows) - field.velocity(entries)) / record.metric
            yield block.reshape(-1, block.shape[2])

    def _later_steps(
        self, batches: Iterator[np.ndarray], beside: Dynamics, steps: int, weight: float
    ) -> Iterator[np.ndarray]:
        """The errors of the map's own forecasts, to first order in the local weights.

        Forecasts of a noisy record are smoother than any snapshot. Kernels that have never seen
        such states lose after a few steps what they gain in the first.
        """
        record, memory, r = self._sample.record, beside.layout.memory, beside.layout.n_modes
        if steps == 1:
            return
        jacobian = VectorField(beside).jacobian(beside.library.offset[None])[0]
        carry = np.eye(r, r * (1 + memory)) + record.step * jacobian
        carry *= np.tile(record.metric, 1 + memory) / record.metric[:, None]
        for rows in batches:
            ahead, states = record.ahead(rows, steps), record.states(rows, memory)
            path = run(beside, states, steps, record.drive[ahead], strict=False).path
            errors = np.nan_to_num(record.values[ahead] - path) / (record.step * record.metric)
            earlier: list[np.ndarray] = []
            for lead in range(1, steps + 1):
                block = self._columns(states)
                for lag, change in enumerate(earlier[: 1 + memory]):
                    block += carry[:, lag * r : (lag + 1) * r] @ change
                block[..., -1] = errors[:, lead]
                earlier.insert(0, block)
                states = np.hstack([np.nan_to_num(path[:, lead]), states[:, :-r]])
                if lead > 1:
                    yield np.sqrt(weight / lead**_FADING) * block.reshape(-1, block.shape[2])
