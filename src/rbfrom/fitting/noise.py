"""Fit the noise that makes up for what a model misses, from its held-out errors."""

from dataclasses import replace

import numpy as np

from rbfrom.dynamics.derivatives import smoothed
from rbfrom.dynamics.model import Dynamics, Noise
from rbfrom.dynamics.record import Record, evenly
from rbfrom.fitting.calibration import decorrelation_steps
from rbfrom.fitting.substeps import one_step_errors
from rbfrom.integration.runs import run, step_cost

HeldOut = list[tuple[Dynamics, Record]]  # models, each with snapshots that it has not seen

_FEWEST_RESIDUALS, _MOST_RESIDUALS = 1000, 5000
_LEADS = np.array([1, 2, 4, 8, 16])
_FEWEST_STARTS, _MOST_STARTS, _MEMBERS = 24, 400, 2
_WORK = 1e9  # multiplications in the forecasts of one held-out block
_MOST_ROUNDS, _ROUGHLY, _CLOSELY = 4, 0.3, 0.03
_UNLIKE = 10  # times the errors at the record's end
_MODE_GAINS = (0.8, 1.25)  # around the gain of the whole


def ordinary(held_out: HeldOut) -> HeldOut:
    """Without a block such as a transient, which the model of the others had to guess at."""
    sizes = []
    for model, whole in held_out:
        test = whole.leading(model.layout.n_modes)
        errors = one_step_errors(model, test, evenly(test.rows(model.layout.memory, 1), 200))
        sizes.append(np.nan_to_num(np.linalg.norm(errors / test.metric), nan=np.inf))
    limit = _UNLIKE * sizes[-1] if sizes else 0
    return [pair for pair, size in zip(held_out, sizes, strict=True) if size <= limit]


def residual_noise(held_out: HeldOut, smoothing: int, seasonal: bool) -> Noise | None:
    """Of the size of the errors of one step. None if there are none to measure."""
    residuals, phases = [], []
    for model, whole in held_out:
        test = whole.leading(model.layout.n_modes)
        if len(test.rows(smoothing, smoothing)):
            test = smoothed(test, smoothing)
        most = int(np.clip(_WORK / step_cost(model), _FEWEST_RESIDUALS, _MOST_RESIDUALS))
        rows = evenly(test.rows(model.layout.memory, 1), most)
        residuals.append(one_step_errors(model, test, rows))
        phases.append(test.drive.phase[rows] if test.drive.phase is not None else rows)
    pooled = np.concatenate(residuals)
    finite = (np.abs(pooled) < 1e100).all(axis=1)
    if not finite.any():
        return None
    return Noise.from_residuals(
        pooled[finite], np.concatenate(phases)[finite] if seasonal else None
    )


def calibrated(noise: Noise, held_out: HeldOut, seed: int, *, roughly: bool = False) -> Noise:
    """`noise`, scaled so that an ensemble's spread matches its error over several leads.

    White noise of the size of the residuals gives too little spread where those last for many
    steps, as a deterministic system's do, and where a shrunken model forgets too soon. It gives
    far too much where a model with memory amplifies it. `roughly` finds one gain, from few starts.
    """
    tests = [(model, whole.leading(noise.n_modes)) for model, whole in held_out]
    memory, unit = tests[0][0].layout.memory, tests[0][1].deviation
    room = min(int(np.diff(test.breaks).max()) - memory for _, test in tests) // 2
    decorrelation = decorrelation_steps(tests[-1][1])
    leads = _LEADS * max(1, decorrelation // 8)
    if not len(leads := leads[leads <= room]):
        return noise
    trials, errors, last = [], [], int(leads[-1])
    for model, test in tests:
        useful = min(_WORK / (last * step_cost(model)), 4 * len(test) / decorrelation)
        most = int(np.clip(useful, _FEWEST_STARTS, _MOST_STARTS))
        rows = evenly(test.rows(memory, last), _FEWEST_STARTS if roughly else most)
        states, ahead = test.states(rows, memory), test.ahead(rows, last)
        path = run(model, states, last, test.drive[ahead], strict=False).path[:, leads]
        trials.append((model, states, test.drive[ahead], path))
        errors.append(path - test.values[ahead[:, leads]])
    if sum(map(len, errors)) < _FEWEST_STARTS:
        return noise
    gains = np.ones(noise.n_modes)
    for _ in range(_MOST_ROUNDS):  # spread saturates, and comes from the other modes' noise too
        departures = []
        for block, (model, states, drive, path) in enumerate(trials):
            members = run(
                replace(model, noise=noise.scaled(gains)),
                states,
                last,
                drive,
                members=_MEMBERS,
                generators=np.random.default_rng([seed, block]).spawn(len(states)),
                strict=False,
            ).path[:, leads]
            departures.append(members - np.repeat(path, _MEMBERS, axis=0))
        with np.errstate(all="ignore"):
            error, spread = (
                np.mean(np.fmin((np.concatenate(each) / unit) ** 2, 100), axis=0)
                for each in (errors, departures)
            )
            shortfall = np.exp(np.log(error / spread).mean(axis=0) / 2)
        shortfall = np.clip(np.where(np.isfinite(shortfall), shortfall, 1), 0.01, 30)
        gains *= np.median(shortfall) if roughly else shortfall
        gains = np.clip(gains, *np.median(gains) * np.array(_MODE_GAINS))
        if abs(np.log(np.median(shortfall))) < (_ROUGHLY if roughly else _CLOSELY):
            break
    return noise.scaled(gains)
