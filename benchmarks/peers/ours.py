"""rbfrom as a contender, through its public interface alone."""

import bisect
import time

import numpy as np
import xarray as xr

import rbfrom
from benchmarks.peers import scores
from benchmarks.peers.cases import WARM_UP, Case

_SETTINGS = ("trend", "form", "n_centres", "memory")
_RETURN_STEPS = 2000
_GUARD_STATES = 2000


def score_rbfrom(case: Case, arguments: dict, far_starts: bool) -> dict:
    began = time.process_time()
    reduced = case.train.rbfrom.pod(n_modes=case.given_modes) if case.given_modes else case.train
    model = reduced.rbfrom.fit(**arguments)
    result = {"fit_seconds": time.process_time() - began}
    result["settings"] = {name: model.attrs.get(f"rbfrom_{name}") for name in _SETTINGS}
    result["settings"]["modes"] = model.sizes["mode"]

    if case.exponent:
        result |= scores.forecast_scores(case, _forecast(case, model, corrector=True))
        bare = scores.forecast_scores(case, _forecast(case, model, corrector=False))["vpt"]
        result["guard_cost"] = 1 - result["vpt"] / bare if bare else 0.0
    inits = np.linspace(WARM_UP, case.test.sizes["time"] - 2, _GUARD_STATES).astype(int)
    one_step = model.rbfrom.hindcast(case.test, 1, inits=case.test["time"].values[inits])
    result["guard_share"] = float((one_step["corrector_share"] > 0).mean())

    runner, data = _Runner(case, model), scores.Neighbourhood(case)
    result |= scores.climate_scores(case, runner.run(scores.LONG_RUN), data)
    if case.exponents:
        try:
            spectrum = model.rbfrom.lyapunov(scores.LYAPUNOV_STEPS)["exponent"].values
        except rbfrom.RolloutError:
            spectrum = np.full(case.exponents, np.nan)
        result["exponents"] = spectrum[: case.exponents].tolist()
    if far_starts:
        ends = [runner.run(_RETURN_STEPS, start)[-200::20] for start in _far_starts(case)]
        result["far_finite"] = sum(bool(np.isfinite(end).all()) for end in ends)
        result["far_back"] = int(data.holds(np.vstack(ends)).reshape(len(ends), -1).all(1).sum())
    return result


def _forecast(case: Case, model: xr.Dataset, corrector: bool) -> np.ndarray:
    """(lead, start, coordinate), with NaN from where a run overflows."""

    def hindcast(observed: xr.Dataset, starts: np.ndarray, leads: int) -> np.ndarray | None:
        inits = case.test["time"].values[starts]
        try:
            runs = model.rbfrom.hindcast(observed, leads, inits=inits, corrector=corrector)
        except rbfrom.RolloutError:
            return None
        return case.scored(runs.transpose("lead", "init", ...))

    def finite_part(start: int) -> np.ndarray:
        window = case.test.isel(time=slice(start - WARM_UP, start + 1))
        run = np.full((case.horizon, 1, case.scored_test.shape[1]), np.nan)
        leads = bisect.bisect_left(
            range(1, case.horizon + 1), True, key=lambda n: hindcast(window, [start], n) is None
        )
        if leads:
            run[:leads] = hindcast(window, [start], leads)
        return run

    together = hindcast(case.test, case.starts, case.horizon)
    if together is not None:
        return together
    return np.concatenate([finite_part(start) for start in case.starts], axis=1)


class _Runner:
    """Rollouts in the scored coordinates, without building their fields."""

    def __init__(self, case: Case, model: xr.Dataset) -> None:
        self._model = model
        modes = model.sizes["mode"]
        probes = model.rbfrom.project(case.test.isel(time=slice(modes + 1)))
        probes = probes.transpose("time", "mode").copy(data=np.eye(modes + 1, modes, -1))
        # Single-precision fields would lose a unit probe beside a large mean.
        size = np.linalg.norm(case.scored_train.std(axis=0))
        images = case.scored(model.rbfrom.reconstruct(size * probes))
        self._origin, self._axes = images[0], (images[1:] - images[0]) / size

    def run(self, steps: int, initial: xr.Dataset | None = None) -> np.ndarray:
        try:
            run = self._model.rbfrom.rollout(steps, initial, fields=False)
        except rbfrom.RolloutError:
            return np.full((steps, len(self._origin)), np.nan)
        return self._origin + run["coefficients"].transpose("time", "mode").values[1:] @ self._axes


def _far_starts(case: Case):
    """Test snapshots, moved in random directions by an RMS of 1 to 100 standard deviations."""
    rng = np.random.default_rng(0)
    spread = case.scored_train.std(axis=0)
    for start, distance in zip(case.starts, np.linspace(1, 100, len(case.starts)), strict=True):
        direction = rng.normal(size=len(spread))
        direction *= distance / np.sqrt((direction**2).mean())
        offsets = np.split((direction * spread) @ case.scored_frame.basis, len(case.test.data_vars))
        window = case.test.isel(time=slice(start - WARM_UP, start + 1))
        yield window.copy(
            data={
                name: variable.values + offset.reshape(variable.shape[1:])
                for (name, variable), offset in zip(window.data_vars.items(), offsets, strict=True)
            }
        )
