"""Narrow down the settings of local kernels by the errors of a few short forecasts.

The objective's forecasts cost as much as many fits, so it judges only what is left.
"""

import contextlib
import math
from dataclasses import replace
from itertools import groupby

import numpy as np

from rbfrom.dynamics.hyperparameters import Hyperparameters
from rbfrom.features.base import Grid, ridge_grid
from rbfrom.features.local import LocalGaussians
from rbfrom.fitting.problem import TooShortError
from rbfrom.tuning.objective import Objective
from rbfrom.tuning.options import FitOptions
from rbfrom.tuning.space import Space

# The least gain of a move, and of one to more centres, by whether the record is noisy.
_GAINS = {False: (0.97, 0.93), True: (0.998, 0.997)}
_PASSES = {False: 2, True: 1}
_IN_REACH = {False: 4.0, True: 0.997}  # a start's error over its rival's
_OUT_OF_REACH = {False: 20.0, True: 0.997}
# What the modes leave out mostly dies away. In full, it would hide the gain of every other move.
_OUTSIDE = 0.2
_NOISY_STEPS = 4


def in_full(h: Hyperparameters) -> Hyperparameters:
    """As the objective will judge it: on a noisy record, fitted to several steps."""
    return h.changed({"multistep": _NOISY_STEPS}) if h.shrinkage else h


def remedies(h: Hyperparameters) -> list[Grid]:
    """For long runs that fail. The regression hardly sees the weakest modes, and they may grow."""
    fewer = [{"n_modes": math.ceil(h.n_modes * share)} for share in (0.88, 0.77)]
    modes = [] if h.shrinkage else [Grid("n_modes", fewer)]
    return [*modes, replace(ridge_grid(h, "local_ridge"), down=[])]


class LocalSweep:
    def __init__(self, objective: Objective, options: FitOptions, space: Space, budget: float):
        self._objective, self._options, self._space = objective, options, space
        self._budget, self._end = budget, objective.spent + budget
        self._errors: dict[Hyperparameters, tuple[float, float]] = {}

    def best(
        self, starts: list[Hyperparameters], rival: Hyperparameters | None
    ) -> Hyperparameters | None:
        """None if no start comes near the `rival`."""
        to_beat = reach = np.inf
        is_noisy = rival is not None and rival.shrinkage
        if rival is not None:
            self._errors[rival] = self._objective.quick_errors(rival)
            to_beat, reach = self._error(rival), self._error(rival, whole=is_noisy)
        h = min(self._worth_trying(starts, to_beat), key=self._error)
        if not self._error(h, whole=is_noisy) < _IN_REACH[h.shrinkage] * reach:
            return None
        for _ in range(_PASSES[h.shrinkage]):
            for place in range(len(self._grids(h))):
                h = self._along(self._grids(h)[place], h)
        return h if self._error(h) < to_beat else None

    def _worth_trying(self, starts: list[Hyperparameters], to_beat: float) -> list[Hyperparameters]:
        """Where the likeliest stencil leaves a kind of model far behind, no other will save it."""
        kept = []
        for _, kind in groupby(starts, lambda h: (h.form, h.shrinkage)):
            first, *others = kind
            is_lost = _OUT_OF_REACH[first.shrinkage] * to_beat < self._error(first) < np.inf
            kept += [first] if is_lost else [first, *others]
        return kept

    def _grids(self, h: Hyperparameters) -> list[Grid]:
        grids = LocalGaussians().grids(h, self._objective.scales)
        grids.insert(1, self._space.modes(h))
        if h.polynomial and not h.shrinkage:  # a record may be too short for a weight of each pair
            grids.insert(0, Grid("polynomial_ridge", [{"polynomial_ridge": 10.0}]))
        return [grid for grid in grids if self._options.is_free(grid.setting)]

    def _along(self, grid: Grid, start: Hyperparameters) -> Hyperparameters:
        h, gain = start, _GAINS[start.shrinkage][grid.setting == "local_centres"]
        is_ridge = grid.setting == "local_ridge"
        strides = is_ridge and not start.shrinkage
        for moves in (grid.up, grid.down)[:: -1 if is_ridge else 1]:
            for move in moves[strides :: 1 + strides]:
                found = self._options.conform(h.changed(move), self._objective.record)
                if grid.ridge and self._options.is_free(grid.ridge) and self._error(found) < np.inf:
                    found = self._along(ridge_grid(found, grid.ridge), found)
                whole = grid.setting == "n_modes"
                if not self._error(found, whole) < gain * self._error(h, whole):
                    break
                h = found
            if h != start or grid.setting == "local_centres":
                break
        return h

    def _error(self, h: Hyperparameters, whole: bool = True) -> float:
        """Infinite for what the budget or the record is too small for."""
        if h not in self._errors:
            objective, is_first = self._objective, not any(each.local for each in self._errors)
            is_dear = objective.spent + objective.fitting_cost(h, last=True) > self._end
            is_dear |= objective.forecast_cost(h) > self._budget / 3
            is_dear |= objective.fitting_cost(in_full(h)) > self._budget
            self._errors[h] = np.inf, np.inf
            if is_first or not is_dear:
                with contextlib.suppress(TooShortError):
                    self._errors[h] = objective.quick_errors(h)
        inside, in_all = self._errors[h]
        return in_all if whole else float(np.hypot(inside, _OUTSIDE * in_all))
