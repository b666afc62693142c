"""The regression that hyperparameters set up on a record, and the model that solves it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from tqdm import tqdm

from rbfrom.dynamics.columns import NO_FACTOR, Kernels
from rbfrom.dynamics.derivatives import derivative, increment, smoothed, stencil_reach
from rbfrom.dynamics.hyperparameters import MIN_RIDGE, Hyperparameters
from rbfrom.dynamics.local import LocalKernels
from rbfrom.dynamics.model import Dynamics, Guard, InputLayout, Library
from rbfrom.dynamics.record import Record, evenly
from rbfrom.errors import RbfromError
from rbfrom.features import LIBRARY, count_features
from rbfrom.features.base import Sample
from rbfrom.fitting import ridge
from rbfrom.fitting.local import LocalProblem, local_steps
from rbfrom.fitting.multistep import Prior, refine
from rbfrom.fitting.sparsity import without_idle_terms
from rbfrom.fitting.substeps import choose_substeps
from rbfrom.integration.evaluation import Design, VectorField
from rbfrom.limits import require_memory
from rbfrom.progress import progress_bar

FEWEST_ROWS = 3
_BLOCK_ROWS = 2048
_PRESS_ROWS = 1500  # on a longer record PRESS is summed over this many, each left out exactly
_SQUARE_ARRAYS = 8  # alive at once at the worst, in a singular value decomposition


class TooShortError(RbfromError):
    """The record has too few unbroken steps for these hyperparameters."""


@dataclass(frozen=True)
class PressCurve:
    ridges: np.ndarray
    press: np.ndarray  # the leave-one-out error as a share of the targets' variance


def require_room(h: Hyperparameters, record: Record) -> None:
    n = count_features(h, record.n_forcing)
    require_memory(
        8.0 * n * (_SQUARE_ARRAYS * n + 2 * _BLOCK_ROWS),
        f"A fit with {h.n_centres:,} centres and {n - h.n_centres:,} polynomial terms",
        "Lower n_centres, or take fewer modes, a lower polynomial or less memory.",
    )


class Problem:
    """Holds the factorised regression, so that trying another ridge is cheap."""

    def __init__(
        self,
        record: Record,
        h: Hyperparameters,
        centroids: np.ndarray,
        most_rows: int | None = None,
        sampled: bool = False,
    ) -> None:
        self._measured = record.leading(h.n_modes)
        if not len(record.rows(h.smoothing, h.smoothing)):
            raise TooShortError(f"smoothing={h.smoothing} leaves no snapshot. Smooth less.")
        self.record = record = smoothed(self._measured, h.smoothing)
        self._reach = stencil_reach(record) if h.form == "flow" else 0
        before, after = max(self._reach, h.longest_lag), max(self._reach, 1)
        self.rows = evenly(record.rows(before, after), most_rows or len(record))
        if len(self.rows) < FEWEST_ROWS:
            needs = {'form="map"': self._reach, "memory=0": h.memory, "smoothing=0": h.smoothing}
            remedy = " and ".join(setting for setting, applies in needs.items() if applies)
            raise TooShortError(
                f"Only {len(self.rows)} snapshots have {before} evenly spaced ones before them and "
                f"{after} after, and a fit needs at least {FEWEST_ROWS}. Give a longer record "
                f"without gaps{f', or pass {remedy}' if remedy else ''}."
            )
        require_room(h, record)
        layout = h.layout(record.n_forcing)
        offset, scale = _standardisation(record, layout)
        self._sample = Sample(record, self.rows, layout, scale, centroids)
        self._built = [block.build(h, self._sample) for block in LIBRARY]
        (kernels,) = (part for part in self._built if isinstance(part, Kernels))
        terms = np.vstack([part for part in self._built if isinstance(part, np.ndarray)])
        self.library = Library(layout, offset, scale, kernels, terms)
        self._design = Design(self.library)
        self._factors: dict[bool, ridge.Factor] = {}  # by QR or not
        self._local: LocalProblem | None = None
        self._known: tuple[float, VectorField] | None = None  # local kernels' ridge and velocity
        if h.local:
            every = replace(self._sample, rows=record.rows(before, after))
            self._local = LocalProblem(h, every, sampled)

    def targets(self, rows: np.ndarray) -> np.ndarray:
        if self._reach:
            return derivative(self.record, rows, self._reach)
        return increment(self.record, rows)

    def _block(self, rows: np.ndarray) -> np.ndarray:
        entries, r = self.record.entries(rows, self.library.layout), self.record.n_modes
        block = self._design(entries, spare_columns=r)
        block[:, -r:] = self.targets(rows)
        if self._known is not None:
            block[:, -r:] -= self._known[1].velocity(entries)
        return block

    def _checked_rows(self) -> np.ndarray:
        return self._block(evenly(self.rows, _PRESS_ROWS))

    def _blocks(self, part: np.ndarray, bar: tqdm) -> Iterator[np.ndarray]:
        for rows in np.array_split(part, -(-len(part) // _BLOCK_ROWS)):
            yield self._block(rows)
            bar.update(len(rows))

    def _factorised(self, by_qr: bool) -> ridge.Factor:
        if by_qr not in self._factors:
            size = len(self.library), self.record.n_modes
            with progress_bar(len(self.rows), "regression", "snapshot") as bar:
                parts = [self._blocks(p, bar) for p in ridge.share_rows(self.rows, size[0], by_qr)]
                self._factors[by_qr] = ridge.factorise(parts, *size, by_qr)
        return self._factors[by_qr]

    def solve(self, h: Hyperparameters) -> Dynamics:
        """The model, as yet without safeguards or noise, for hyperparameters of this structure."""
        parts = zip(LIBRARY, self._built, strict=True)
        penalty = np.concatenate([block.penalty(h, self._sample, part) for block, part in parts])
        weights, local = np.zeros((len(self.library), h.n_modes)), None
        # A local law comes first, or the other blocks would learn the sample's accidents, which no
        # local law can undo. On a noisy record the linear part is surer, and it comes first.
        if self._local is not None and not (h.shrinkage and len(weights)):
            local = self._local.solve(h, self.targets, self._bare(h, weights))
            if self._known is None or self._known[0] != h.local_ridge:
                self._known = h.local_ridge, VectorField(self._bare(h, weights, local))
                self._factors = {}
        prior = self._damped_persistence() if h.shrinkage else None
        if len(weights):
            factor = self._factorised(_needs_qr(h, penalty))
            weights = ridge.solve(factor, penalty, prior)
            if h.polynomial > 1 and not (h.has_kernels or h.shrinkage):
                weights = without_idle_terms(factor, penalty, weights, self._checked_rows)
        if self._local is not None and local is None:
            local = self._local.solve(h, self.targets, self._bare(h, weights))
        return self._dynamics(weights, h, penalty, prior, local)

    def _bare(
        self, h: Hyperparameters, weights: np.ndarray, local: LocalKernels | None = None
    ) -> Dynamics:
        off, weights = Guard.off(self.library.layout.n_state), np.ascontiguousarray(weights)
        return Dynamics(self.library, weights, h.form, self.record.step, off, 1.0, local=local)

    def solve_by_press(
        self, h: Hyperparameters, least: float = MIN_RIDGE
    ) -> tuple[Dynamics, float, PressCurve]:
        """The model with one ridge on every column, that ridge, and the curve that chose it."""
        block = self._checked_rows()
        variance = np.mean(block[:, len(self.library) :] ** 2, axis=0) + np.finfo(float).tiny
        for by_qr, smallest in ((False, ridge.GRAM_FLOOR), (True, MIN_RIDGE)):
            path = ridge.RidgePath(self._factorised(by_qr))
            ridges = 10.0 ** np.arange(round(np.log10(smallest)), 3)
            press = np.mean(path.left_out_errors(block, ridges) / variance, axis=1)
            # The curve is flat near its minimum, and a larger ridge integrates more safely.
            best = np.flatnonzero(press <= 1.02 * press.min())[-1]
            if best > 0 or smallest <= least:
                break
        penalty = np.full(len(self.library), ridges[best])
        dynamics = self._dynamics(path.weights(ridges[best]), h, penalty, None)
        return dynamics, float(ridges[best]), PressCurve(ridges, press)

    def _damped_persistence(self) -> np.ndarray:
        """Weights by which each mode decays at its own lag-one autocorrelation."""
        record = self.record
        now, then = (record.values[self.rows + lag] - record.mean for lag in (0, 1))
        carried = np.clip(np.mean(now * then, axis=0) / record.deviation**2, -1, 1)
        return self._decay((1 - carried) / record.step)

    def _decay(self, rates: np.ndarray | float) -> np.ndarray:
        """Weights by which the modes relax to their means. Without a polynomial they are zero."""
        record, library = self.record, self.library
        mode, other = library.terms[:, 0], library.terms[:, 1]
        linear = np.flatnonzero(
            (mode != NO_FACTOR) & (mode < record.n_modes) & (other == NO_FACTOR)
        )
        weights = np.zeros((len(library), record.n_modes))
        slopes = -rates * record.deviation
        weights[len(library.kernels) + linear, mode[linear]] = slopes[mode[linear]]
        return weights

    def _dynamics(
        self,
        weights: np.ndarray,
        h: Hyperparameters,
        penalty: np.ndarray,
        prior: np.ndarray | None,
        local: LocalKernels | None = None,
    ) -> Dynamics:
        record, rows = self.record, evenly(self.rows, 5000)
        targets = self.targets(rows)
        speed = np.sqrt(np.mean(np.sum((targets / record.deviation) ** 2, axis=1)))
        damping = self._decay(h.damping * speed / np.sqrt(record.n_modes))
        dynamics = replace(self._bare(h, weights + damping, local), rms_speed=speed or 1.0)
        if h.form == "flow":
            substeps = h.substeps or choose_substeps(dynamics, record, rows)
            dynamics = replace(dynamics, substeps=substeps)
        if h.multistep == local_steps(h) or not len(weights):
            return dynamics
        if not len(record.rows(h.longest_lag, h.multistep)):
            raise TooShortError(
                f"No {h.multistep + 1} snapshots follow each other without a gap. Lower multistep."
            )
        misfit = targets - VectorField(dynamics).velocity(record.entries(rows, dynamics.layout))
        squares = len(self.rows) * np.mean(np.sum((misfit / record.deviation) ** 2, axis=1))
        strength = (
            np.maximum(penalty, ridge.GRAM_FLOOR)
            * self._factorised(_needs_qr(h, penalty)).norms ** 2
        )
        pull = Prior(damping + (0 if prior is None else prior), strength / (squares or 1.0))
        measured = self._measured.select(self._measured.rows(h.smoothing, h.smoothing))
        return refine(dynamics, record, measured if h.smoothing else None, h.multistep, pull)


def _needs_qr(h: Hyperparameters, penalty: np.ndarray) -> bool:
    """Shrinkage spares the mean, which the normal equations resolve all the same."""
    return bool(penalty.min() < ridge.GRAM_FLOOR and not h.shrinkage)


def _standardisation(record: Record, layout: InputLayout) -> tuple[np.ndarray, np.ndarray]:
    offset, scale = np.zeros(layout.size), np.ones(layout.size)
    offset[: layout.n_state] = np.tile(record.mean, 1 + layout.memory)
    scale[: layout.n_state] = np.tile(record.deviation, 1 + layout.memory)
    if (forcing := record.drive.forcing) is not None:
        span = slice(layout.n_state, layout.n_seen_by_kernels)
        offset[span] = forcing.mean(axis=0)
        scale[span] = np.where(np.ptp(forcing, axis=0) > 0, forcing.std(axis=0), 1.0)
    return offset, scale
