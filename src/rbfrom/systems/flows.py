"""The Kuramoto–Sivashinsky equation and Kolmogorov flow."""

import math

import numpy as np
import xarray as xr

from rbfrom.systems.arguments import Start, checked_sampling
from rbfrom.systems.marching import march
from rbfrom.systems.periodic import KS_LENGTH, PeriodicSystem, kolmogorov_system, ks_system

# At Re = 20 a torus and a travelling wave both attract, and a chaotic transient lets rounding
# choose between them. These waves, by (kx, ky), are the largest of a state on the torus, so a
# run from them has no such transient.
_TORUS_WAVES = {
    (0, 4): -0.41,
    (0, 1): 0.11 + 0.07j,
    (1, -2): -0.01 - 0.04j,
    (1, -1): -0.04 + 0.11j,
    (1, 0): 0.01 + 0.04j,
    (1, 1): -0.05 + 0.03j,
    (1, 2): -0.02 + 0.05j,
    (1, 3): -0.02 + 0.06j,
    (2, -4): 0.15 - 0.05j,
    (2, -3): 0.13 + 0.02j,
    (2, -2): 0.02 + 0.06j,
    (2, -1): 0.10 - 0.08j,
    (2, 0): -0.32 + 0.08j,
    (2, 1): -0.15 - 0.02j,
    (2, 3): 0.11 - 0.09j,
    (2, 4): -0.15 + 0.04j,
    (3, -2): -0.05 + 0.01j,
    (3, -1): 0.04 + 0.03j,
    (3, 0): -0.09 + 0.05j,
    (3, 1): 0.05 + 0.07j,
    (3, 2): -0.03 - 0.06j,
    (4, -3): -0.06,
}


def kuramoto_sivashinsky(
    snapshots: int = 4000,
    *,
    dt: float = 0.25,
    length: float = KS_LENGTH,
    points: int = 128,
    max_step: float = 0.05,
    initial: Start | None = None,
    transient: float | None = None,
) -> xr.Dataset:
    """Solve ``u_t + u u_x + u_xx + u_xxxx = 0`` on a periodic domain.

    Parameters
    ----------
    snapshots, dt
        How many fields to return, and the time between them.
    length, points
        The domain, 20π by default, and its grid. Use about two points per unit of length.
    max_step
        The longest step of the fourth-order exponential integrator.
    initial
        One number for each point, or snapshots whose last is the start. The mean of u, which
        never changes, is zero by default.
    transient
        Time to discard first: 500 by default, and none when `initial` is given.

    Returns
    -------
    xarray.Dataset
        ``u(time, x)``.
    """
    system = ks_system(length, points, max_step)
    if transient is None:
        transient = 500.0 if initial is None else 0.0
    if initial is None:
        # Unequal phases break the reflection symmetry, which the equation would keep.
        angle = 2 * np.pi * np.arange(points) / points
        initial = np.cos(angle) + 0.5 * np.cos(2 * angle + 1) + 0.3 * np.cos(3 * angle + 4)
    return _solve(system, initial, snapshots, dt, transient)


def kolmogorov(
    snapshots: int = 2000,
    *,
    dt: float = 0.5,
    reynolds: float = 20.0,
    wavenumber: int = 4,
    points: int = 48,
    max_step: float = 0.1,
    initial: Start | None = None,
    transient: float | None = None,
) -> xr.Dataset:
    """Solve the Navier–Stokes equations on [0, 2π]², forced by ``sin(wavenumber y)`` along x.

    With the defaults the flow is quasiperiodic.

    Parameters
    ----------
    snapshots, dt
        How many fields to return, and the time between them.
    reynolds, wavenumber
        The inverse of the viscosity, and the wavenumber of the force.
    points
        Grid points along each side. Wavenumbers below a third of it are resolved.
    max_step
        The longest step of the fourth-order exponential integrator.
    initial
        u and v as an array (2, y, x), or snapshots whose last is the start.
    transient
        Time to discard first: 2000 by default, and none when `initial` is given.

    Returns
    -------
    xarray.Dataset
        ``u(time, y, x)`` and ``v(time, y, x)``.
    """
    system = kolmogorov_system(reynolds, wavenumber, points, max_step)
    if transient is None:
        transient = 2000.0 if initial is None else 0.0
    if initial is None:
        initial = _near_torus(system.sizes["x"])
    return _solve(system, initial, snapshots, dt, transient)


def _near_torus(points: int) -> np.ndarray:
    y, x = 2 * np.pi / points * np.mgrid[:points, :points]
    fields = np.zeros((2, points, points))
    for (kx, ky), amplitude in _TORUS_WAVES.items():
        wave = np.sqrt(2) * (1j * amplitude * np.exp(1j * (kx * x + ky * y))).real
        fields += np.multiply.outer([ky, -kx], wave) / np.hypot(kx, ky)
    return fields


def _solve(
    system: PeriodicSystem, initial: Start, snapshots: int, dt: float, transient: float
) -> xr.Dataset:
    values = len(system.variables) * math.prod(system.sizes.values())
    sampling = checked_sampling(snapshots, dt, transient, values)
    advance = system.advance(sampling.dt)
    states = march(advance, system.start(initial), sampling.snapshots, sampling.skipped)
    return system.dataset(states, sampling.dt)
