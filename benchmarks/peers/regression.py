"""pysindy and opinf: each package's own derivatives and solver, on a polynomial library."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import opinf
import pysindy
from scipy.signal import savgol_filter

from benchmarks.peers.compression import Compressed
from benchmarks.peers.polynomial import Embedding, Polynomial, library, monomials
from benchmarks.peers.tuning import Tuning, axis, search

_MOST_TERMS = 1500
_FEW_TERMS = 300
_TUNING_ROWS = 12_000
_BLOCK = 4000


def _sindy_rates(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rates = pysindy.FiniteDifference(order=8)(states, 1.0)
    return states[4:-4], np.asarray(rates)[4:-4]


def _sindy_weights(problem: Compressed, threshold: float) -> np.ndarray:
    # With unit targets and unit columns, the threshold is a term's share of the velocity.
    size = np.linalg.norm(problem.targets, axis=0)
    is_small = problem.features.shape[1] < _FEW_TERMS
    optimizer = pysindy.STLSQ(
        threshold,
        alpha=1e-12,
        max_iter=20 if is_small else 3,
        normalize_columns=True,
        unbias=is_small,
    )
    with warnings.catch_warnings(action="ignore"):  # poor candidates are for validation to reject
        optimizer.fit(problem.features, problem.targets / size)
    return optimizer.coef_ * size[:, None]


def _opinf_rates(states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    inner, rates = opinf.ddt.ctr6(states.T, 1.0)
    return inner.T, rates.T


def _opinf_weights(problem: Compressed, ridge: float) -> np.ndarray:
    return opinf.lstsq.L2Solver(ridge).fit(problem.features, problem.targets.T).solve()


@dataclass(frozen=True)
class Regression:
    rates: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    weights: Callable[[Compressed, float], np.ndarray]
    penalties: tuple[float, ...]
    standardises: bool  # a shift would spoil sparsity, and help a ridge
    offers_waves: bool

    def problem(
        self, record: np.ndarray, settings: dict, most_rows: float = math.inf
    ) -> tuple[Embedding, np.ndarray, Compressed]:
        record = record[:, : settings["modes"]]
        if settings["smoothing"]:
            record = savgol_filter(record, settings["smoothing"], 5, axis=0)
        shift, scale = record.mean(axis=0), record.std(axis=0)
        if not self.standardises:
            shift, scale = np.zeros_like(shift), np.ones_like(scale)
        embedding = Embedding(shift, scale, settings["copies"], settings["lag"])
        states = embedding.states(record)
        if settings["form"] == "flow":
            states, targets = self.rates(states)
        else:
            states, targets = states[:-1], np.diff(states, axis=0)
        stride = max(1, int(len(states) // most_rows))
        states, targets = states[::stride], targets[::stride]
        recipe = monomials(states.shape[1], settings["degree"])
        terms = 1 + len(recipe) + 2 * states.shape[1] * settings["waves"]
        problem = Compressed(terms, states.shape[1])
        for first in range(0, len(states), _BLOCK):
            block = slice(first, first + _BLOCK)
            problem.add(
                library(states[block].T.copy(), recipe, settings["waves"]).T, targets[block]
            )
        return embedding, recipe, problem

    def model(self, prepared: tuple, settings: dict, substeps: int) -> Polynomial:
        embedding, recipe, problem = prepared
        weights = np.ascontiguousarray(self.weights(problem, settings["penalty"]))
        substeps = substeps if settings["form"] == "flow" else 0
        return Polynomial(embedding, recipe, settings["waves"], weights, substeps)

    def fit(self, tuning: Tuning) -> tuple[Polynomial, dict]:
        case, record = tuning.case, tuning.record
        problems: dict[tuple, tuple] = {}

        def merit(settings: dict) -> tuple:
            size = settings["modes"] * settings["copies"]
            if math.comb(size + settings["degree"], size) > (
                _FEW_TERMS if is_small else _MOST_TERMS
            ):
                return (-1.0, 0.0)
            key = tuple(value for name, value in settings.items() if name != "penalty")
            if key not in problems:
                rows = math.inf if is_small else _TUNING_ROWS
                problems[key] = self.problem(record[: tuning.fitted], settings, rows)
            return tuning.merit(self.model(problems[key], settings, case.substeps))

        is_small = record.shape[1] <= 10
        delays = [(3, 10), (3, 5), (4, 5), (5, 3), (5, 8), (7, 3)] if case.partly_observed else []
        shapes = [(form, degree) for degree in (2, 3, 4, 5, 7) for form in ("flow", "map")]
        axes = [
            [{"form": form, "degree": degree} for form, degree in shapes],
            axis("modes", case.peer_modes or [record.shape[1]]),
            [{"copies": copies, "lag": lag} for copies, lag in delays or [(1, 1)]],
            axis("smoothing", (0, 11, 21, 31) if is_small else (0,)),
            axis("waves", (False, True) if is_small and self.offers_waves else (False,)),
            axis("penalty", self.penalties if is_small else self.penalties[::2]),
        ]
        best = search(merit, axes, passes=2 if is_small else 1)
        return self.model(self.problem(record, best), best, case.substeps), best


PYSINDY = Regression(
    _sindy_rates, _sindy_weights, (1e-3, 0, 1e-5, 1e-1, 1e-2), standardises=False, offers_waves=True
)
OPINF = Regression(
    _opinf_rates,
    _opinf_weights,
    (1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 3e-2, 1e-1),
    standardises=True,
    offers_waves=False,
)
