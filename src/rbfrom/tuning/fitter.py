"""Fit many hyperparameters to one record, and reuse what they share."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rbfrom.dynamics.hyperparameters import MIN_RIDGE, Hyperparameters
from rbfrom.dynamics.model import Dynamics, Guard
from rbfrom.dynamics.record import Record
from rbfrom.fitting.calibration import calibrate_corrector, calibrate_guard, returns_by_itself
from rbfrom.fitting.problem import PressCurve, Problem
from rbfrom.partition.clusters import find_centroids
from rbfrom.tuning.costs import rows_to_fit
from rbfrom.tuning.options import FitOptions

_RETURN_STEPS = 2000
_KEPT = 3  # regressions: the best so far, its challenger, and one that was begun ahead


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    problem: Problem | None = None


class CachedFitter:
    """Threads may share it, and no model depends on which were fitted before."""

    def __init__(self, record: Record, options: FitOptions, *, sampled: bool) -> None:
        self.record, self._options, self._sampled = record, options, sampled
        self._slots: dict[Hyperparameters, _Slot] = {}
        self._lock = threading.Lock()
        self._centroids: dict[tuple[int, int], np.ndarray] = {}
        self._guards: dict[tuple[int, ...], Guard] = {}

    def __reduce__(self) -> tuple:
        """A copy on another machine begins with nothing kept."""
        return partial(CachedFitter, sampled=self._sampled), (self.record, self._options)

    def centroids(self, h: Hyperparameters) -> np.ndarray:
        if self._options.centroids is not None:
            return self._options.centroids[:, : h.n_modes]
        key = h.n_modes, h.n_clusters
        if key not in self._centroids:
            record = self.record.leading(h.n_modes)
            self._centroids[key] = find_centroids(record, h.n_clusters, self._options.seed)
        return self._centroids[key]

    @contextmanager
    def _problem(self, h: Hyperparameters) -> Iterator[Problem]:
        with self._lock:
            slot = self._slots[h.structure()] = self._slots.pop(h.structure(), _Slot())
            self._slots = dict(list(self._slots.items())[-_KEPT:])
        with slot.lock:
            if slot.problem is None:
                centroids = self.centroids(h) if h.n_centres else np.empty((0, 0))
                rows = rows_to_fit(self.record, h, self._sampled)
                slot.problem = Problem(self.record, h, centroids, rows, self._sampled)
            yield slot.problem

    def fit_unguarded(self, h: Hyperparameters) -> Dynamics:
        """With the corrector, where the preset has one, since that acts among the data too."""
        with self._problem(h) as problem:
            return self._corrected(problem, problem.solve(h))

    def fit_by_press(
        self, h: Hyperparameters, least: float = MIN_RIDGE
    ) -> tuple[Dynamics, float, PressCurve]:
        with self._problem(h) as problem:
            dynamics, ridge, curve = problem.solve_by_press(h, least)
            return self._corrected(problem, dynamics), ridge, curve

    def _corrected(self, problem: Problem, dynamics: Dynamics) -> Dynamics:
        if self._options.preset != "paper" or not len(dynamics.library.kernels):
            return dynamics
        return replace(dynamics, corrector=calibrate_corrector(problem, dynamics))

    def guarded(self, dynamics: Dynamics, h: Hyperparameters) -> Dynamics:
        # The corrector's pull is capped. It holds kernels, but not a polynomial.
        is_held = dynamics.corrector is not None and not (len(dynamics.library.terms) or h.local)
        if is_held or returns_by_itself(dynamics, _RETURN_STEPS):
            return dynamics
        key = h.n_modes, h.longest_lag, h.smoothing, dynamics.is_linear
        if key not in self._guards:
            self._guards[key] = calibrate_guard(self.record, dynamics)
        return replace(dynamics, guard=self._guards[key])

    def fit(self, h: Hyperparameters) -> Dynamics:
        return self.guarded(self.fit_unguarded(h), h)
