"""The damped oscillations of a model: principal oscillation patterns, or Floquet modes."""

from dataclasses import dataclass

import numpy as np

from rbfrom.analysis.floquet import floquet_modes
from rbfrom.analysis.propagation import Propagator
from rbfrom.dynamics.model import Drive, Dynamics
from rbfrom.dynamics.record import Record, evenly
from rbfrom.integration.runs import run

_MOST_ROWS = 10_000
_PHASES = 25  # at which a seasonal model is linearised; the steps between are interpolated
_LEAST_MULTIPLIER = 1e-6  # in one step. Below it is only a past step that the model ignores


@dataclass(frozen=True)
class NormalModes:
    """The state is the real part of ``exp(exponent * steps) * pattern``."""

    exponents: np.ndarray  # (m,) per step, with frequencies from 0 to π
    patterns: np.ndarray  # (m, steps of the year or 1, n_modes)
    offset: float  # from New Year to the first of those, in steps


def normal_modes(dynamics: Dynamics, record: Record, steps_in_year: int, count: int) -> NormalModes:
    """At most `count`, least damped first. `record` has the time of year, if the model needs it."""
    layout, r = dynamics.layout, record.n_modes
    # In these units the modes are orthonormal, and all entries are of a like size.
    metric = np.tile(record.metric, 1 + layout.memory)
    matrices = _linearised(dynamics, record) * metric / record.metric[:, None]
    length = steps_in_year if layout.harmonics else 1
    offset = 0.0 if record.drive.phase is None else float(record.drive.phase[0] * length % 1)
    waves = np.fft.rfft(matrices, axis=0) / len(matrices)
    waves[1:] *= 2

    def step(t: int, vectors: np.ndarray) -> np.ndarray:
        turns = np.exp(2j * np.pi * np.arange(len(waves)) * (t + offset) / length)
        return np.vstack([np.tensordot(turns, waves, 1).real @ vectors, vectors[:-r]])

    if length > 1:
        exponents, patterns = floquet_modes(step, layout.n_state, length, count, r)
    else:
        values, vectors = np.linalg.eig(step(0, np.eye(layout.n_state)))
        order = [i for i in np.argsort(-abs(values)) if values[i].imag >= 0 and values[i]][:count]
        exponents, patterns = np.log(values[order] + 0j), vectors[:r, order].T[:, None] + 0j
    kept = exponents.real > np.log(_LEAST_MULTIPLIER)
    exponents = exponents.real + 1j * np.where(abs(exponents.imag) > 1e-12, abs(exponents.imag), 0)
    covariance = record.covariance / np.outer(record.metric, record.metric)
    return NormalModes(
        exponents[kept], _normalised(patterns[kept], covariance) * record.metric, offset
    )


def _linearised(dynamics: Dynamics, record: Record) -> np.ndarray:
    """(phases, n_modes, n_state): the linear step that is nearest the model's, on the record.

    The Jacobian at the mean alone would describe a state that the data may never come near.
    """
    layout, r = dynamics.layout, record.n_modes
    rows = evenly(record.rows(layout.memory), _MOST_ROWS)
    states = record.states(rows, layout.memory)
    mean, propagator = states.mean(axis=0), Propagator(dynamics)
    forcing = dynamics.library.offset[layout.n_state : layout.n_state + layout.n_forcing]
    phases = np.arange(_PHASES) / _PHASES if layout.harmonics else np.zeros(1)
    year_step = 0.0 if record.drive.phase is None else np.median(np.diff(record.drive.phase) % 1)

    def drive(phase: np.ndarray) -> Drive:
        held = np.broadcast_to(forcing, (*phase.shape, 2, len(forcing)))
        return Drive(held, phase[..., None] + np.array([0, year_step]))

    ends, matrices = zip(*(propagator.over(mean, 1, drive(p)) for p in phases), strict=True)
    jacobians = np.array(matrices)[:, :r]
    if dynamics.is_linear:
        return jacobians
    season = np.zeros(len(rows), int)
    if layout.harmonics:
        assert record.drive.phase is not None
        season = np.rint(record.drive.phase[rows] * _PHASES).astype(int) % _PHASES
    rest = run(dynamics, states, 1, drive(phases[season]), safeguards=False).path[:, 1]
    for index, (end, jacobian) in enumerate(zip(ends, jacobians, strict=True)):
        rest[season == index] -= end[:r] + (states[season == index] - mean) @ jacobian.T
    scale = np.tile(record.deviation, 1 + layout.memory)
    slopes = np.linalg.lstsq((states - mean) / scale, rest - rest.mean(axis=0), rcond=1e-8)[0]
    return jacobians + slopes.T / scale


def _normalised(patterns: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The real part is the larger, orthogonal to the other, and one standard deviation long."""
    patterns = patterns * np.exp(-0.5j * np.angle(np.sum(patterns**2, (1, 2), keepdims=True)))
    real = patterns.real
    lengths = np.sum(real**2, axis=(1, 2))
    variances = np.einsum("mti,ij,mtj->m", real, covariance, real) / lengths
    typical = real.mean(axis=1)
    signs = np.sign(typical[np.arange(len(real)), np.abs(typical).argmax(axis=1)])
    return patterns * (signs * np.sqrt(variances * real.shape[1] / lengths))[:, None, None]
