"""The periodic orbits of a model, with their Floquet multipliers."""

import numpy as np
import xarray as xr

from rbfrom.analysis import orbits
from rbfrom.analysis.distance import DataDistance
from rbfrom.errors import RbfromError, warn
from rbfrom.limits import positive_number, whole_number
from rbfrom.store import basis
from rbfrom.store.dynamics import read_dynamics
from rbfrom.store.provenance import stamp
from rbfrom.store.records import training_record
from rbfrom.verbs.analysed import DISTANCE, held_drive, held_settings, labelled, numbered
from rbfrom.verbs.forcing import Forcing

_USUAL_CYCLES = 4


def periodic_orbits(
    model: xr.Dataset,
    *,
    max_period: float | None = None,
    n_guesses: int = 100,
    forcing: Forcing = None,
) -> xr.Dataset:
    n_guesses = whole_number("n_guesses", n_guesses, 1)
    dynamics, clock = read_dynamics(model), basis.clock(model)
    if dynamics.is_linear:
        raise RbfromError(
            "This model is linear, so it has no isolated periodic orbits. Its oscillations are "
            "the complex eigenvalues that fixed_points() gives."
        )
    held = held_drive(model, dynamics, forcing, "periodic orbits")
    data_distance = DataDistance(training_record(model), dynamics.layout.memory)
    if max_period is None:
        max_period = _USUAL_CYCLES * data_distance.cycle_steps() * clock.step
    max_period = positive_number("max_period", max_period)
    if max_period < 2 * clock.step:
        raise RbfromError(
            f"max_period is a time, and must be at least two steps of {clock.step_text}, got "
            f"{max_period:g}{' days' if clock.dated else ''}."
        )
    found = orbits.periodic_orbits(
        dynamics, data_distance, held, max_period / clock.step, n_guesses
    )
    if not found:
        warn(
            f"No periodic orbit was found with a period up to {max_period:.4g}. Raise max_period "
            "or n_guesses. A torus has none, and nor has a pattern that drifts."
        )
    r, n = dynamics.layout.n_modes, dynamics.layout.n_state
    multipliers = np.reshape([orbit.multipliers for orbit in found], (-1, n))
    by_rank = ("orbit", "index")
    result = xr.Dataset(
        {
            "period": labelled(
                "orbit", [orbit.period * clock.step for orbit in found], "period", clock.unit
            ),
            "multiplier": labelled(by_rank, np.abs(multipliers), "Floquet multiplier, modulus"),
            "multiplier_angle": labelled(
                by_rank, np.angle(multipliers), "Floquet multiplier, argument", "radian"
            ),
            "stable": labelled(
                "orbit", np.array([o.stable for o in found], bool), "whether it attracts", None
            ),
            "closing_error": labelled(
                "orbit",
                [orbit.closing_error for orbit in found],
                "gap after one period, on the scale of distance",
            ),
            "distance": labelled("orbit", [o.distance for o in found], f"largest {DISTANCE}"),
            "coefficients": (
                ("orbit", "phase", "mode"),
                np.reshape([orbit.path for orbit in found], (-1, orbits.PHASES, r)),
                model["coefficients"].attrs,
            ),
        },
        {
            "orbit": numbered("orbit", len(found), "periodic orbit, from the shortest"),
            "index": numbered("index", n, "rank, from the largest"),
            "phase": labelled("phase", np.arange(orbits.PHASES) / orbits.PHASES, "share of period"),
            "mode": model.variables["mode"],
        },
    )
    settings = {"max_period": max_period, "n_guesses": n_guesses}
    return stamp(result, model, "periodic_orbits", settings | held_settings(held))
