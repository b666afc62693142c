"""A square-root ensemble Kalman filter, with inflation that can tune itself."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from rbfrom.dynamics.model import Drive, Dynamics
from rbfrom.dynamics.record import Record
from rbfrom.integration.runs import run
from rbfrom.progress import progress_bar

_INFLATION_DRIFT = 0.07  # how far its logarithm is believed to move from one analysis to the next
# Its logarithm x loses this times x² at each analysis: a large inflation, as after the first
# misses, is soon forgotten, while a small one builds up from the evidence of many analyses.
_FORGETTING = 0.1
_LARGEST_CHANGE = 0.2
_LARGEST_INFLATION = 10.0


@dataclass(frozen=True)
class Observation:
    """``values = coefficients @ operator + errors``, scaled so that these have unit variance."""

    operator: np.ndarray  # (n_modes, n_values)
    values: np.ndarray  # (n_values,)

    def condensed(self) -> "Observation":
        """The same information in at most n_modes values."""
        if len(self.values) <= len(self.operator):
            return self
        values, triangle = scipy.linalg.qr_multiply(self.operator.T, self.values)
        return Observation(triangle.T, values)


@dataclass(frozen=True)
class Analyses:
    """Rows are times. `misfit` and `inflation` are NaN where nothing was observed."""

    mean: np.ndarray  # (n, n_modes)
    covariance: np.ndarray  # (n, n_modes, n_modes)
    n_observed: np.ndarray  # (n,)
    misfit: np.ndarray  # (n,): the forecast's RMS miss over the miss that was expected
    inflation: np.ndarray  # (n,)
    recalls: np.ndarray  # (n,): the members that the guard caught
    ensemble: np.ndarray  # (members, n_state) at the last time


def assimilate(
    dynamics: Dynamics,
    record: Record,
    observations: Iterable[Observation | None],
    count: int,
    drive: Drive,
    *,
    members: int,
    inflation: float | None,
    safeguards: bool,
    rng: np.random.Generator,
) -> Analyses:
    """Filter `count` consecutive steps, starting from the climate of `record`.

    `inflation` multiplies the forecast's covariance before each analysis; None lets it adapt.
    """
    r, memory = record.n_modes, dynamics.layout.memory
    rows = record.rows(memory)
    total_variance = np.sum(np.diag(record.covariance) / record.metric**2)

    def from_climate(count: int) -> np.ndarray:
        return record.states(rng.choice(rows, count, replace=count > len(rows)), memory)

    states = from_climate(members)
    result = Analyses(
        np.empty((count, r)),
        np.empty((count, r, r)),
        np.zeros(count, int),
        np.full(count, np.nan),
        np.full(count, np.nan),
        np.zeros(count, int),
        states,
    )
    factor = 1.0 if inflation is None else inflation
    with progress_bar(count, "assimilation") as bar:
        for t, observation in enumerate(observations):
            if t:
                step = drive[None, t - 1 : t + 1]
                states, lost = _forecast(dynamics, states, step, safeguards, rng)
                if lost.any():
                    # The guard would put them all on one anchor, which would feign certainty.
                    states[lost], result.recalls[t] = from_climate(lost.sum()), lost.sum()
            if observation is not None:
                # Inflating beyond the climate would let what is never observed grow without end.
                variance = np.sum(states[:, :r].var(axis=0) / record.metric**2)
                room = total_variance / max(variance, 1e-30 * total_variance)
                result.inflation[t] = used = min(factor, max(room, 1.0))
                result.n_observed[t] = len(observation.values)
                states, result.misfit[t], change = _analyse(states, observation.condensed(), used)
                if inflation is None:
                    factor = used * np.exp(change - _FORGETTING * np.log(used) ** 2)
                    factor = float(np.clip(factor, 1, _LARGEST_INFLATION))
                if not dynamics.is_linear:
                    states = _rotated(states, rng)
            result.mean[t] = states[:, :r].mean(axis=0)
            result.covariance[t] = np.cov(states[:, :r], rowvar=False)
            bar.update()
    result.ensemble[:] = states
    return result


def _forecast(
    dynamics: Dynamics, states: np.ndarray, drive: Drive, safeguards: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """One step, and the members on which the guard acted.

    Gaussian noise has exactly its covariance, and no chance correlation with the state.
    """
    members, r = len(states), dynamics.layout.n_modes
    is_regional = dynamics.noise is not None and dynamics.noise.regions is not None
    each, generators = drive[np.zeros(members, int)], [rng] * members if is_regional else None
    ran = run(dynamics, states, 1, each, safeguards=safeguards, generators=generators)
    states = ran.final
    if dynamics.noise is not None and not is_regional:
        phase = None if drive.phase is None else drive.phase[0, :1]
        spare = members > states.shape[1] + r
        draws = _white(states - states.mean(axis=0) if spare else states[:, :0], r, rng)
        states[:, :r] += dynamics.noise.shocks(draws[None], phase)[0]
    return states, ran.recalls > 0


def _white(unrelated: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(members, count) with zero mean and, if there are enough members, unit covariance.

    Its columns are then orthogonal to those of `unrelated`.
    """
    members = len(unrelated)
    draws = rng.standard_normal((members, count))
    if members <= count:
        return draws - draws.mean(axis=0)
    basis, triangle = np.linalg.qr(np.hstack([np.ones((members, 1)), unrelated, draws]))
    return basis[:, -count:] * np.sign(triangle.diagonal()[-count:]) * np.sqrt(members - 1)


def _analyse(
    states: np.ndarray, observation: Observation, inflation: float
) -> tuple[np.ndarray, float, float]:
    """The ensemble transform. Also the misfit, and the change in log(inflation) that it asks."""
    r, root = len(observation.operator), np.sqrt(len(states) - 1)
    mean = states.mean(axis=0)
    anomalies = (states - mean) * np.sqrt(inflation)
    mixtures, spread, directions = np.linalg.svd(
        anomalies[:, :r] @ observation.operator / root, full_matrices=False
    )
    miss = directions @ (observation.values - mean[:r] @ observation.operator)
    expected, loadings = 1 + spread**2, mixtures.T @ anomalies
    mean += (miss * spread / expected / root) @ loadings
    anomalies += (mixtures * (1 / np.sqrt(expected) - 1)) @ loadings
    # One Newton step on the likelihood of the miss, held back by the belief in slow change.
    surprise, ours = miss**2 / expected, spread**2 / expected
    change = ours @ (surprise - 1) / (ours @ ours + 2 / _INFLATION_DRIFT**2)
    return mean + anomalies, float(np.sqrt(surprise.mean())), min(change, _LARGEST_CHANGE)


def _rotated(states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """New members with the same mean and covariance.

    Left unmixed, those of a nonlinear model end up as one outlier and a tight bunch.
    """
    mean, members = states.mean(axis=0), len(states)
    _, sizes, axes = np.linalg.svd(states - mean, full_matrices=False)
    root = (sizes[:, None] * axes)[: members - 1] / np.sqrt(members - 1)
    return mean + _white(states[:, :0], len(root), rng) @ root
