"""Systems drawn at random from William Gilpin's `dysts` collection."""

import itertools
import math
import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.integrate import ODEintWarning, odeint

from benchmarks.peers import OUTPUT
from benchmarks.peers.cases import Case, split

PREFIX = "dysts-"
_PER_PERIOD = 100
_TRANSIENT, _TRAINING, _TEST = 2000, 10_000, 15_000
_LONGEST_HORIZON = 5000
_MOST_EVALUATIONS = 2_000_000


def draw(seed: int, count: int) -> list[str]:
    """The names of `count` cases."""
    return [PREFIX + name for name in itertools.islice(_shuffled(seed), count)]


def drawn_case(name: str) -> Case:
    snapshots = _snapshots(name.removeprefix(PREFIX))
    steps_per_lyapunov_time = 1 / (snapshots.attrs["lyapunov_exponent"] * snapshots["time"][1])
    horizon = min(math.ceil(30 * steps_per_lyapunov_time), _LONGEST_HORIZON)
    return Case(name, *split(snapshots), horizon, frugal=True)


def _shuffled(seed: int) -> Iterator[str]:
    """Autonomous, bounded systems without delay. The choice looks at no contender."""
    from dysts import flows, systems

    for name in np.random.default_rng(seed).permutation(
        systems.get_attractor_list("continuous_no_delay")
    ):
        system = getattr(flows, name)()
        if system.nonautonomous or system.delay or system.unbounded_indices:
            continue
        try:
            _snapshots(name)
        except (ODEintWarning, ArithmeticError) as error:
            print(f"{name} is left out: {error}")
            continue
        yield str(name)


def _snapshots(name: str) -> xr.Dataset:
    path = OUTPUT / "dysts" / f"{name}.nc"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        _solve(name).to_netcdf(path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)
    return xr.load_dataset(path)


def _solve(name: str) -> xr.Dataset:
    from dysts import flows

    system = getattr(flows, name)()
    time = system.period / _PER_PERIOD * np.arange(_TRANSIENT + _TRAINING + _TEST)
    calls = itertools.count()

    def velocity(state: np.ndarray, t: float) -> np.ndarray:
        if next(calls) > _MOST_EVALUATIONS:
            raise ArithmeticError("it is too stiff or too rough to solve to this accuracy")
        return system.rhs(state, t)

    with warnings.catch_warnings(action="error", category=ODEintWarning):
        states = odeint(velocity, system.ic, time, rtol=1e-12, atol=1e-13, mxstep=100_000)
    states = states[_TRANSIENT:]
    if not (states[-1000:].std(axis=0) > 1e-6 * states.std(axis=0)).all():
        raise ArithmeticError("its trajectory overflows or comes to rest")
    return xr.Dataset(
        {"state": (("time", "component"), states)},
        {"time": time[: len(states)], "component": np.arange(states.shape[1])},
        {
            "lyapunov_exponent": system.maximum_lyapunov_estimated,
            "training_snapshots": _TRAINING,
            "polynomial": int(_is_polynomial(system, states)),
        },
    )


def _is_polynomial(system, states: np.ndarray) -> bool:
    """Whether the velocity has degree five at most, along chords between the extreme states."""
    along = np.linspace(-1, 1, 15)
    for low, high in zip(states[states.argmin(axis=0)], states[states.argmax(axis=0)], strict=True):
        chord = (low + high) / 2 + np.outer(along, high - low) / 2
        velocity = np.array([system.rhs(point, 0.0) for point in chord])
        fitted = np.vander(along, 6) @ np.polyfit(along, velocity, 5)
        if not np.abs(fitted - velocity).max() <= 1e-10 * np.abs(velocity).max():
            return False
    return True
