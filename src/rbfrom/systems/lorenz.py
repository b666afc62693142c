"""Lorenz's systems of 1963 and 1996."""

import numpy as np
import xarray as xr

from rbfrom.limits import whole_number
from rbfrom.systems.arguments import Start, checked_sampling, finite_number, start_values
from rbfrom.systems.labels import described, solution
from rbfrom.systems.marching import march
from rbfrom.systems.taylor import ONE, Term, taylor

# Published leading exponents, by (sigma, rho, beta) and by (sites, forcing).
_LORENZ63_EXPONENTS = {(10.0, 28.0, 8 / 3): 0.9056}
_LORENZ96_EXPONENTS = {(40, 8.0): 1.68, (40, 10.0): 2.27}


def lorenz63(
    snapshots: int = 10_000,
    *,
    dt: float = 0.01,
    sigma: float = 10.0,
    rho: float = 28.0,
    beta: float = 8 / 3,
    initial: Start | None = None,
    transient: float | None = None,
) -> xr.Dataset:
    """Solve ``x' = sigma (y - x)``, ``y' = x (rho - z) - y``, ``z' = x y - beta z``.

    Parameters
    ----------
    snapshots, dt
        How many states to return, and the time between them. Each step is exact to rounding,
        whatever `dt` is.
    sigma, rho, beta
        The coefficients.
    initial
        Three numbers, or snapshots whose last is the start.
    transient
        Time to discard first: 100 by default, and none when `initial` is given.

    Returns
    -------
    xarray.Dataset
        ``state(time, component)``, with components 0, 1, 2 for x, y, z.
    """
    if transient is None:
        transient = 100.0 if initial is None else 0.0
    sampling = checked_sampling(snapshots, dt, transient, 3)
    sigma, rho = finite_number("sigma", sigma), finite_number("rho", rho)
    beta = finite_number("beta", beta)
    start = start_values(np.ones(3) if initial is None else initial, ["state"], {"component": 3})
    x, y, z = range(3)
    terms: list[Term] = [
        *[(x, y, ONE, sigma), (x, x, ONE, -sigma)],
        *[(y, x, ONE, rho), (y, x, z, -1.0), (y, y, ONE, -1.0)],
        *[(z, x, y, 1.0), (z, z, ONE, -beta)],
    ]
    states = march(taylor(terms, sampling.dt), start[0], sampling.snapshots, sampling.skipped)
    run = solution(
        {"state": (states, "Lorenz-63 state")},
        {"component": (np.arange(3, dtype="int32"), described("component (x, y, z)"))},
        sampling.dt,
        system="lorenz63",
        title="Lorenz-63",
        parameters={"sigma": sigma, "rho": rho, "beta": beta},
    )
    if exponent := _LORENZ63_EXPONENTS.get((sigma, rho, beta)):
        run.attrs["lyapunov_exponent"] = exponent
    return run


def lorenz96(
    snapshots: int = 10_000,
    *,
    dt: float = 0.01,
    sites: int = 40,
    forcing: float = 8.0,
    initial: Start | None = None,
    transient: float | None = None,
) -> xr.Dataset:
    """Solve ``x[j]' = (x[j+1] - x[j-2]) x[j-1] - x[j] + forcing`` on a ring.

    Parameters
    ----------
    snapshots, dt
        How many states to return, and the time between them. Each step is exact to rounding,
        whatever `dt` is.
    sites, forcing
        The size of the ring, J, and the forcing, F.
    initial
        One number for each site, or snapshots whose last is the start.
    transient
        Time to discard first: 100 by default, and none when `initial` is given.

    Returns
    -------
    xarray.Dataset
        ``state(time, site)``.
    """
    if transient is None:
        transient = 100.0 if initial is None else 0.0
    sites, forcing = whole_number("sites", sites, 4), finite_number("forcing", forcing)
    sampling = checked_sampling(snapshots, dt, transient, sites)
    if initial is None:
        initial = forcing + 0.01 * (np.arange(sites) == 0)
    start = start_values(initial, ["state"], {"site": sites})
    terms: list[Term] = []
    for j in range(sites):
        behind = (j - 1) % sites
        terms += [(j, (j + 1) % sites, behind, 1.0), (j, (j - 2) % sites, behind, -1.0)]
        terms += [(j, j, ONE, -1.0), (j, ONE, ONE, forcing)]
    states = march(taylor(terms, sampling.dt), start[0], sampling.snapshots, sampling.skipped)
    run = solution(
        {"state": (states, "Lorenz-96 state")},
        {"site": (np.arange(sites, dtype="int32"), described("site", modulo=sites))},
        sampling.dt,
        system="lorenz96",
        title="Lorenz-96",
        parameters={"forcing": forcing},
    )
    if exponent := _LORENZ96_EXPONENTS.get((sites, forcing)):
        run.attrs["lyapunov_exponent"] = exponent
    return run
