"""Lyapunov exponents of the Kuramoto–Sivashinsky solver: `python -m benchmarks.ks_spectrum`."""

from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.neighbours import growth_rates
from rbfrom import systems
from rbfrom.systems.periodic import system_of

OUTPUT = Path(__file__).parent / "output"
_DT = 0.25
_BATCHES = 20


def solver_spectrum(start: xr.Dataset, count: int, steps: int) -> xr.Dataset:
    """`exponent` and `standard_error` on `index`, over `steps` of 0.25 time units.

    The mean of u is held at zero. Left free, it would add an exponent of zero that a model of
    zero-mean data cannot have.
    """
    system = system_of(start)
    advance = system.advance(_DT)

    def step(waves: np.ndarray) -> np.ndarray:
        return advance(np.insert(waves.T, 0, 0.0, axis=1))[:, 1:].T

    rates = growth_rates(step, system.start(start)[1:, None], count, _DT, steps)
    batches = np.array([batch.mean(axis=0) for batch in np.array_split(rates, _BATCHES)])
    return xr.Dataset(
        {
            "exponent": ("index", rates.mean(axis=0)),
            "standard_error": ("index", batches.std(axis=0, ddof=1) / np.sqrt(_BATCHES)),
        }
    )


def reference_spectrum() -> xr.Dataset:
    """The first 24 at the settings of `datasets.load("ks")`, over 10,000 time units. Cached."""
    path = OUTPUT / "ks_spectrum.nc"
    if not path.exists():
        spectrum = solver_spectrum(systems.kuramoto_sivashinsky(1), 24, 40_000)
        OUTPUT.mkdir(exist_ok=True)
        spectrum.to_netcdf(path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)
    return xr.load_dataset(path)


if __name__ == "__main__":
    print(reference_spectrum().to_dataframe().round(4))
