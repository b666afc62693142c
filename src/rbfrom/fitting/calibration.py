"""Size the corrector and the guard from the training data."""

from functools import partial

import numpy as np

from rbfrom.dynamics.model import Corrector, Drive, Dynamics, Guard
from rbfrom.dynamics.record import Record, evenly
from rbfrom.fitting.problem import Problem
from rbfrom.integration.evaluation import VectorField
from rbfrom.partition.geometry import farthest_points, nearest

RADIUS_QUANTILE, DRIFT_QUANTILE, SAFETY_FACTOR = 0.99, 0.95, 1.5
_MOST_ROWS = 10_000
_MOST_ANCHORS = 512
_MARGIN = 1.25


def global_whitening(record: Record) -> np.ndarray:
    """(n_modes, n_modes): coefficients times this have unit covariance."""
    variances, axes = np.linalg.eigh(record.covariance / np.outer(*[record.deviation] * 2))
    return axes / np.sqrt(np.maximum(variances, 1e-10)) / record.deviation[:, None]


def calibrate_corrector(problem: Problem, dynamics: Dynamics) -> Corrector:
    """Radius from the distances to the centres, strength from the field's outward residual."""
    record, kernels = problem.record, dynamics.library.kernels
    rows, whitening = evenly(problem.rows, _MOST_ROWS), global_whitening(record)
    states = record.values[rows] @ whitening
    centres = kernels.centres[:, : record.n_modes] @ whitening
    centre, distance = nearest(states, centres)
    # A snapshot that is itself a centre says nothing about the gaps between centres.
    apart = distance > 1e-9
    if not apart.any():
        spacing = np.linalg.norm(np.diff(states, axis=0), axis=1).max()
        return Corrector(whitening, *(np.full(len(kernels.whitening), v) for v in (spacing, 0.0)))
    rows, states, centre, distance = rows[apart], states[apart], centre[apart], distance[apart]
    velocity = VectorField(dynamics).velocity(record.entries(rows, dynamics.layout))
    residual = (problem.targets(rows) - velocity) @ whitening
    outward = np.sum(residual * (states - centres[centre]), axis=1) / distance
    radius, strength = np.zeros((2, len(kernels.whitening)))
    for cluster in range(len(radius)):
        own = kernels.cluster[centre] == cluster
        own |= not own.any()
        radius[cluster] = np.quantile(distance[own], RADIUS_QUANTILE)
        drift = outward[own & (distance > Corrector.ONSET * radius[cluster]) & (outward > 0)]
        drift = drift if len(drift) else np.abs(outward[own])
        strength[cluster] = SAFETY_FACTOR * np.quantile(drift, DRIFT_QUANTILE)
    return Corrector(whitening, radius, strength)


def calibrate_guard(record: Record, dynamics: Dynamics) -> Guard:
    """A radius that new data stay within: it covers data that the anchors were not drawn from."""
    library, entries = dynamics.library, dynamics.layout
    record = record.leading(entries.n_modes)
    rows = evenly(record.rows(entries.memory), _MOST_ROWS)
    states = record.states(rows, entries.memory)
    points = library.standardise(states)
    count = min(_MOST_ANCHORS, max(1, len(points) // 2))
    spread_out = partial(farthest_points, count=count, compile=not dynamics.is_linear)
    anchors = spread_out(points)
    earlier, later = np.split(points, [max(1, len(points) * 4 // 5)])
    unseen = nearest(later, earlier[spread_out(earlier)])[1]
    reach = max(nearest(points, points[anchors])[1].max(), np.quantile(unseen, 0.995), 1e-6)
    # A short record shows only part of the range that new data will have.
    radius = _MARGIN * reach * (1 + 10 / np.sqrt(len(points)))
    limit = max(1.5 * radius, 2 * np.sqrt(entries.n_state))
    return Guard(states[anchors], radius, limit, max(20, 10 * decorrelation_steps(record)))


def decorrelation_steps(record: Record) -> int:
    """The first power of two at which states that far apart differ by a standard deviation."""
    lag = 1
    while len(rows := evenly(record.rows(after=lag), 2000)):
        change = (record.values[rows + lag] - record.values[rows]) / record.deviation
        if np.mean(change**2) >= 1 or lag >= 256:
            break
        lag *= 2
    return lag


def returns_by_itself(dynamics: Dynamics, n_steps: int) -> bool:
    """Whether the model is a linear map that forgets any start well within `n_steps`.

    Such a model needs no guard, and may follow a forcing beyond the range that it has seen.
    """
    library, entries = dynamics.library, dynamics.layout
    if dynamics.form != "map" or not dynamics.is_linear:
        return False
    forced = (library.terms >= entries.n_state) & (library.terms < entries.n_seen_by_kernels)
    if (forced.any(axis=1) & library.in_state.any(axis=1)).any():
        return False
    return growth_per_step(dynamics) < np.exp(-20 / n_steps)


def growth_per_step(dynamics: Dynamics) -> float:
    """The spectral radius of a linear map, at the worst time of the year if it has seasons."""
    entries, r = dynamics.layout, dynamics.layout.n_modes
    phase = np.arange(12 if entries.harmonics else 1) / 12
    points = np.tile(dynamics.library.offset, (len(phase), 1))
    waves = Drive(np.zeros((len(phase), entries.n_forcing)), phase).inputs(entries, phase.shape)
    points[:, entries.n_state :] += waves
    year = np.eye(entries.n_state)
    for jacobian in VectorField(dynamics).jacobian(points):
        year = np.vstack([year[:r] + dynamics.step * jacobian @ year, year[:-r]])
    return float(np.abs(np.linalg.eigvals(year)).max() ** (1 / len(phase)))
