"""The grids that the search moves along: those of the blocks, and those of the whole model."""

from dataclasses import replace

import numpy as np

from rbfrom.dynamics.hyperparameters import SMALL_RIDGE, Hyperparameters
from rbfrom.dynamics.record import Record
from rbfrom.features import LIBRARY, count_features
from rbfrom.features.base import Changes, Grid, TimeScales, grid_around, main_ridge
from rbfrom.features.kernels import GaussianKernels
from rbfrom.settings import SHORTEST_SMOOTHING
from rbfrom.tuning.options import FitOptions

FEW_TERMS = 500  # for which QR costs next to nothing
_MODE_STEP = 1.25
_INDEPENDENT = 0.75  # of a small state's coordinates, that 99.9 % of its variance must need


def mode_counts(record: Record, options: FitOptions) -> tuple[int, list[int]]:
    """The number of modes to begin with, and those to choose from."""
    first, most = options.usual_modes, record.n_modes
    if not options.is_free("n_modes"):
        return first, [first]
    if record.axes is not None:
        variances = np.linalg.eigvalsh(record.covariance / np.outer(*[record.deviation] * 2))[::-1]
        first = 1 + int(np.searchsorted(np.cumsum(variances), 0.999 * variances.sum()))
        if first > _INDEPENDENT * most:
            return most, [most]
        most = int(np.sum(variances > 1e-12 * variances[0]))
    counts = np.rint(first * _MODE_STEP ** np.arange(-25, 25)).clip(1, most).astype(int)
    return first, sorted({*counts.tolist(), record.n_modes})


def _for_refined(grid: Grid) -> Grid:
    """Each fit to several steps is dear, and takes any smaller ridge for `SMALL_RIDGE`."""
    if not grid.setting.endswith("_ridge"):
        return replace(grid, ridge=None, patience=1) if grid.setting == "polynomial" else grid
    up, down = ([m for m in ms if m[grid.setting] > SMALL_RIDGE] for ms in (grid.up, grid.down))
    return replace(grid, up=up, down=down)


class Space:
    def __init__(
        self, options: FitOptions, scales: TimeScales, modes: list[int], smoothing: int
    ) -> None:
        self._options, self._scales, self._modes = options, scales, modes
        reaches = {round(smoothing * factor) for factor in (0.7, 1, 1.4, 2)}
        self._reaches = [0, *(reach for reach in reaches if reach >= SHORTEST_SMOOTHING)]

    def grids(self, h: Hyperparameters) -> list[Grid]:
        """In the order in which to try them: what the model has, then what it lacks."""
        blocks = [GaussianKernels()] if self._options.preset == "paper" else LIBRARY
        grids = [grid for block in blocks for grid in block.grids(h, self._scales)]
        if self._options.preset == "auto":
            ridge = None if h.shrinkage else main_ridge(h)
            grids.insert(1, self.modes(h))
            other = {"form": "map" if h.form == "flow" else "flow"}
            grids.append(Grid("form", [other] * (not h.memory), ridge=ridge))
            grids.append(grid_around(h, "smoothing", self._reaches))
            if h.smoothing and not h.n_centres:
                grids.insert(0, self.multistep(h))
        if h.multistep > 1 and not h.shrinkage:
            grids = [_for_refined(grid) for grid in grids]
        free = [grid for grid in grids if self._options.is_free(grid.setting)]
        return sorted(free, key=lambda grid: grid.adds_block and not h.shrinkage)

    def modes(self, h: Hyperparameters) -> Grid:
        def without_qr(n_modes: int) -> Changes:
            """The least ridge was free for few terms. The sweep may still go back to it."""
            n = count_features(h.changed({"n_modes": n_modes}), 0)
            is_dear = not h.has_kernels and n > FEW_TERMS >= count_features(h, 0)
            ridges = ("polynomial_ridge", "memory_ridge") if is_dear else ()
            return {ridge: max(getattr(h, ridge), SMALL_RIDGE) for ridge in ridges}

        return grid_around(h, "n_modes", self._modes, without_qr, patience=2)

    def multistep(self, h: Hyperparameters) -> Grid:
        steps = np.rint(self._scales.decorrelation * np.array([0.5, 1, 2, 4])).astype(int)
        return grid_around(h, "multistep", steps[steps > 1].tolist(), patience=2)
