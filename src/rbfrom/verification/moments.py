"""The moments of forecasts of a whole field, gathered in one pass over the observations.

A forecast lies in the span of the modes, so its squared error is a quadratic form in the
coefficients plus what the modes leave out of the truth. No forecast field is built for that.
What bounds change of it, and the members of a field that is more than its modes, are taken from a
sample of the cells.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from rbfrom.verification.events import (
    BINS,
    Events,
    probability_scores,
    rank_sums,
    reliability_sums,
    shares_above,
)
from rbfrom.verification.scores import N_MOMENTS, Moments, fair_crps

_CRPS_VALUES = 5e7  # of members at cells, beyond which the cells or the members are sampled
_FEWEST_CELLS = 32
_VALUES_AT_ONCE = 2**19


@dataclass(frozen=True)
class Forecasts:
    """Coefficients, as anomalies from the climatology."""

    path: np.ndarray  # (starts, leads, r), without noise
    ensemble: np.ndarray | None = None  # (starts, members, leads, r)
    is_ours: bool = False  # of the model, and not of a baseline


class Realiser(Protocol):
    """Gives anomalies (..., n, cells) of a field that is more than a sum of its modes.

    `coefficients` (..., n, r) are valid at `rows` (n,). Members have their `leads` (n,), which
    are 0 for those of a baseline.
    """

    def __call__(
        self, coefficients: np.ndarray, rows: np.ndarray, cells: Any, leads: np.ndarray | None
    ) -> np.ndarray: ...


@dataclass(frozen=True)
class Trial:
    """What is to be verified. Persistence joins the `forecasts`, as the last forecaster."""

    truth: np.ndarray  # (rows, r): anomalies of the observed coefficients
    starts: np.ndarray  # increasing rows, each followed by its leads
    forecasts: list[Forecasts]
    sampling: float = 1.0  # a factor on the cells or members that are sampled

    @property
    def leads(self) -> int:
        return self.forecasts[0].path.shape[1]

    @property
    def members(self) -> int:
        ensemble = self.forecasts[0].ensemble
        return 1 if ensemble is None else ensemble.shape[1]

    @property
    def valid_rows(self) -> np.ndarray:
        """(starts, leads)."""
        return self.starts[:, None] + np.arange(1, self.leads + 1)


class MomentAccumulator:
    """Is given the observed anomalies of one field, block after block of rows.

    `patterns` (r, cells) are the modes, and `weights` (cells,) sum to 1. Without `events`,
    probabilities are not scored.
    """

    def __init__(
        self,
        trial: Trial,
        patterns: np.ndarray,
        weights: np.ndarray,
        map_leads: np.ndarray,
        events: Events | None = None,
        realiser: Realiser | None = None,
    ) -> None:
        self._realiser = realiser
        self._trial, self._patterns, self._weights = trial, patterns, weights
        self._map_leads, self._events = map_leads, events
        rows, starts, cells = len(trial.truth), len(trial.starts), len(weights)
        affordable = trial.sampling * _CRPS_VALUES / (starts * trial.members * len(trial.forecasts))
        self._cells, self._cell_weights = _sample_cells(weights, int(affordable / trial.leads))
        members = affordable * trial.members / max(cells * len(map_leads), 1)
        self._map_members = max(2, int(members))
        self._mean, self._square, self._discarded = np.empty((3, rows))
        self._discarded_on_modes = np.empty(trial.truth.shape)
        self._sampled = np.empty((rows, len(self._cells)))
        self._lagged_product = np.empty((starts, trial.leads))
        self._maps = np.zeros((N_MOMENTS, len(trial.forecasts) + 1, len(map_leads), cells))
        self._done, self._first_held, self._held = 0, 0, np.empty((0, cells))

    def add(self, anomalies: np.ndarray) -> None:
        """`anomalies` (n, cells) are the rows that follow those already given."""
        trial, weights = self._trial, self._weights
        rows = slice(self._done, self._done + len(anomalies))
        discarded = anomalies - trial.truth[rows] @ self._patterns
        self._mean[rows], self._square[rows] = anomalies @ weights, anomalies**2 @ weights
        self._discarded[rows] = discarded**2 @ weights
        self._discarded_on_modes[rows] = (discarded * weights) @ self._patterns.T
        self._sampled[rows] = anomalies[:, self._cells]

        # Persistence needs each starting field until its last lead has gone by.
        first, new, stop = np.searchsorted(
            trial.starts, [rows.start - trial.leads, rows.start, rows.stop]
        )
        fresh = anomalies[trial.starts[new:stop] - rows.start]
        self._held = np.vstack([self._held[first - self._first_held :], fresh])
        self._first_held, self._done = first, rows.stop
        ahead = trial.starts[first:stop, None] + np.arange(1, trial.leads + 1) - rows.start
        held, lead = np.nonzero((ahead >= 0) & (ahead < len(anomalies)))
        products = (self._held * weights) @ anomalies.T
        self._lagged_product[first + held, lead] = products[held, ahead[held, lead]]
        for position, map_lead in enumerate(self._map_leads - 1):
            due = held[lead == map_lead]
            for some in _pieces(due, len(weights) * min(trial.members, self._map_members)):
                self._add_to_map(position, first + some, anomalies[ahead[some, map_lead]])

    def _add_to_map(self, position: int, starts: np.ndarray, truth: np.ndarray) -> None:
        lead, totals = self._map_leads[position] - 1, self._maps[:, :, position]
        rows = self._trial.starts[starts] + lead + 1
        for index, forecasts in enumerate(self._trial.forecasts):
            members = None
            if forecasts.ensemble is not None:
                chosen = forecasts.ensemble[starts, : self._map_members, lead]
                leads = np.full(len(rows), (lead + 1) * forecasts.is_ours)
                members = self._fields(chosen.swapaxes(0, 1), rows, slice(None), leads)
            field = self._fields(forecasts.path[starts, lead], rows, slice(None))
            runs = field[None] if members is None else members
            of_events = self._of_events(runs, truth, rows, slice(None)).sum(axis=1)
            totals[:, index] += _summed_moments(field, members, truth, of_events)
        held = self._held[starts - self._first_held]
        of_events = self._of_events(held[None], truth, rows, slice(None), True).sum(axis=1)
        totals[:, -1] += _summed_moments(held, None, truth, of_events)

    def _fields(
        self, states: np.ndarray, rows: np.ndarray, cells: Any, leads: np.ndarray | None = None
    ) -> np.ndarray:
        if self._realiser is None:
            return states @ self._patterns[:, cells]
        return self._realiser(states, rows, cells, leads)

    def maps(self) -> np.ndarray:
        """(N_MOMENTS, forecasters, map leads, cells), averaged over the starts."""
        return self._maps / len(self._trial.starts)

    def truncation_error(self) -> float:
        """The RMS of what the modes leave out of the observations."""
        return float(np.sqrt(self._discarded.mean()))

    def moments(self) -> np.ndarray:
        """(N_MOMENTS, forecasters, starts, leads), averaged over the cells."""
        each = [*map(self._of_forecasts, self._trial.forecasts), self._of_persistence()]
        return np.stack([np.broadcast_arrays(*moments) for moments in each], axis=1)

    def _of_forecasts(self, forecasts: Forecasts) -> Moments:
        rows, ensemble = self._trial.valid_rows, forecasts.ensemble
        gram = (self._patterns * self._weights) @ self._patterns.T

        def square(coefficients: np.ndarray) -> np.ndarray:
            return np.einsum("...i,...i", coefficients @ gram, coefficients)

        def squared_error(coefficients: np.ndarray) -> np.ndarray:
            miss = coefficients - self._trial.truth[rows]
            overlap = np.einsum("...i,...i", miss, self._discarded_on_modes[rows])
            return square(miss) - 2 * overlap + self._discarded[rows]

        variance = error = np.array(np.nan)
        crps, *of_events, scatter, miss = self._at_cells(forecasts)
        of_path = np.array(
            [
                squared_error(forecasts.path),
                forecasts.path @ (self._patterns @ self._weights),
                square(forecasts.path),
            ]
        )
        if self._realiser is not None:
            of_path, variance, error = of_path + self._change_by_bounds(forecasts), scatter, miss
        elif ensemble is not None:
            m, mean = ensemble.shape[1], ensemble.mean(axis=1)
            variance = sum(square(member - mean) for member in ensemble.swapaxes(0, 1)) / (m - 1)
            error = squared_error(mean) * m / (m + 1)
        return Moments(
            of_path[0],
            of_path[1],
            of_path[2],
            self._mean[rows],
            self._square[rows],
            crps,
            variance,
            error,
            *of_events,
        )

    def _change_by_bounds(self, forecasts: Forecasts) -> np.ndarray:
        """(3, starts, leads): of the squared error, the mean and the square of the path."""
        change, patterns = [], self._patterns[:, self._cells]
        for path, valid in zip(forecasts.path, self._trial.valid_rows, strict=True):
            held, free = (
                np.array([(field - self._sampled[valid]) ** 2, field, field**2])
                for field in (self._fields(path, valid, self._cells), path @ patterns)
            )
            change.append((held - free) @ self._cell_weights)
        return np.stack(change, axis=1)

    def _at_cells(self, forecasts: Forecasts | None) -> np.ndarray:
        """(7, starts, leads). None is persistence.

        The CRPS, the `probability_scores`, the members' variance and the error of their mean.
        """
        found = np.full((7, *self._trial.valid_rows.shape), np.nan)
        for start, (valid, members) in enumerate(self._members(forecasts)):
            truth = self._sampled[valid]
            crps = fair_crps(members, truth) if len(members) > 1 else np.abs(members[0] - truth)
            found[0, start] = crps @ self._cell_weights
            scored = self._of_events(members, truth, valid, self._cells, forecasts is None)
            found[1:5, start] = scored @ self._cell_weights
            if self._realiser is not None and (m := len(members)) > 1:
                found[5, start] = members.var(axis=0, ddof=1) @ self._cell_weights
                found[6, start] = (members.mean(0) - truth) ** 2 @ self._cell_weights * m / (m + 1)
        return found

    def _of_events(
        self,
        members: np.ndarray,
        truth: np.ndarray,
        rows: np.ndarray,
        cells: Any,
        whole: bool = False,
    ) -> np.ndarray:
        """The `probability_scores`, of `members` that lie in the modes or are `whole` fields."""
        if (events := self._events) is None:
            return np.full((4, *truth.shape), np.nan)
        members = events.as_modelled(members, rows, cells) if whole else members
        truth = events.as_modelled(truth, rows, cells)
        return probability_scores(members, truth, *events.at(rows, cells))

    def _members(self, forecasts: Forecasts | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each start, its valid rows and its members (m, leads, sampled cells)."""
        for start, valid in enumerate(self._trial.valid_rows):
            if forecasts is None:
                yield valid, np.tile(self._sampled[valid[0] - 1], (1, len(valid), 1))
            elif forecasts.ensemble is None:
                yield valid, self._fields(forecasts.path[start, None], valid, self._cells)
            else:
                leads = np.arange(1, len(valid) + 1) * forecasts.is_ours
                yield valid, self._fields(forecasts.ensemble[start], valid, self._cells, leads)

    def calibration(self, generator: np.random.Generator) -> dict[str, np.ndarray]:
        """The reliability (leads, BINS) and the rank histogram of the first forecasts."""
        assert self._events is not None
        trial, weights = self._trial, self._cell_weights
        sums, ranks = np.zeros((3, trial.leads, BINS)), np.zeros((trial.leads, trial.members + 1))
        for valid, members in self._members(trial.forecasts[0]):
            truth, edges = self._sampled[valid], self._events.at(valid, self._cells)[0][-1:]
            happened = self._events.as_modelled(truth, valid, self._cells) > edges[0]
            sums += reliability_sums(shares_above(members, edges)[0], happened, weights)
            ranks += rank_sums(members, truth, weights, generator)
        return {
            "reliability": sums[2] / sums[0],
            "reliability_forecast": sums[1] / sums[0],
            "reliability_share": sums[0] / sums[0].sum(axis=1, keepdims=True),
            "rank_histogram": ranks / ranks.sum(axis=1, keepdims=True),
        }

    def _of_persistence(self) -> Moments:
        starts, rows = self._trial.starts[:, None], self._trial.valid_rows
        absolute, *of_events = self._at_cells(None)[:5]
        return Moments(
            self._square[starts] + self._square[rows] - 2 * self._lagged_product,
            self._mean[starts],
            self._square[starts],
            self._mean[rows],
            self._square[rows],
            absolute,
            *np.full((2, 1), np.nan),
            *of_events,
        )


def _summed_moments(
    forecast: np.ndarray,
    members: np.ndarray | None,
    truth: np.ndarray,
    of_events: np.ndarray,
) -> np.ndarray:
    """(N_MOMENTS, cells), summed over the first axis of fields (n, cells)."""

    def squares(fields: np.ndarray) -> np.ndarray:
        return np.einsum("nc,nc->c", fields, fields)

    miss = forecast - truth
    if members is None:
        crps, (variance, error) = np.abs(miss), np.full((2, truth.shape[1]), np.nan)
    else:
        m, crps, mean = len(members), fair_crps(members, truth), members.mean(axis=0)
        variance = sum(squares(member - mean) for member in members) / (m - 1)
        error = squares(mean - truth) * m / (m + 1)
    of_fields = forecast.sum(axis=0), squares(forecast), truth.sum(axis=0), squares(truth)
    return np.array(
        Moments(squares(miss), *of_fields, crps.sum(axis=0), variance, error, *of_events)
    )


def _sample_cells(weights: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """All the cells, or `most` that are spread in proportion to their weights."""
    most = max(most, _FEWEST_CELLS)
    if len(weights) <= most:
        return np.arange(len(weights)), weights
    # A fixed stride could pick one column of the grid.
    within = np.arange(1, most + 1) * (np.sqrt(5) - 1) / 2 % 1
    cells = np.searchsorted(np.cumsum(weights), (np.arange(most) + within) / most)
    return cells, np.full(most, 1 / most)


def _pieces(indices: np.ndarray, values_each: int) -> list[np.ndarray]:
    length = max(1, _VALUES_AT_ONCE // values_each)
    return [indices[first : first + length] for first in range(0, len(indices), length)]
