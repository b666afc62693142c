"""The two partial differential equations in Fourier amplitudes, free of aliasing.

A state is a real vector whose squared length is the domain mean of the squared fields, so a
projection that is orthogonal in states is orthogonal on the grid. The transforms are matrix
products, which at these sizes cost less than a call to an FFT.
"""

from typing import Protocol

import numpy as np


class SpectralFlow(Protocol):
    """``d state / dt = linear * state + nonlinear(state)``, where `nonlinear` is quadratic."""

    linear: np.ndarray

    def nonlinear(self, state: np.ndarray) -> np.ndarray:
        """Advection and forcing, (..., n) to (..., n)."""

    def to_grid(self, state: np.ndarray) -> np.ndarray:
        """(..., n) to (..., variable, *grid)."""

    def from_grid(self, fields: np.ndarray) -> np.ndarray:
        """(..., variable, *grid) to the nearest state, (..., n)."""


class KuramotoSivashinsky:
    """``u_t = -u u_x - u_xx - u_xxxx``. The state is the mean, the cosines, then the sines."""

    def __init__(self, length: float, points: int) -> None:
        self._harmonics = np.arange(1, (points + 1) // 2)
        wavenumber = 2 * np.pi / length * self._harmonics
        growth = wavenumber**2 - wavenumber**4
        self.linear = np.concatenate([[0.0], growth, growth])
        self._basis = self._waves(points)
        fine_points = 3 * len(self._harmonics) + 1
        self._fine_basis = self._waves(fine_points)
        mean, cosines, sines = np.split(self._fine_basis, [1, 1 + len(self._harmonics)])
        slopes = np.vstack([0 * mean, -wavenumber[:, None] * sines, wavenumber[:, None] * cosines])
        # By parts, the share of -u u_x in a wave is the mean of u² / 2 times the wave's slope.
        self._advection = np.ascontiguousarray(slopes.T / (2 * fine_points))

    def _waves(self, points: int) -> np.ndarray:
        phase = 2 * np.pi / points * (np.outer(self._harmonics, np.arange(points)) % points)
        return np.vstack([np.ones(points), np.sqrt(2) * np.cos(phase), np.sqrt(2) * np.sin(phase)])

    def nonlinear(self, state: np.ndarray) -> np.ndarray:
        u = state.dot(self._fine_basis)
        return (u * u).dot(self._advection)

    def to_grid(self, state: np.ndarray) -> np.ndarray:
        return (state @ self._basis)[..., None, :]

    def from_grid(self, fields: np.ndarray) -> np.ndarray:
        return fields[..., 0, :] @ self._basis.T / fields.shape[-1]


class Kolmogorov:
    """Incompressible flow on [0, 2π]², forced by ``sin(wavenumber y)`` along x, with no mean.

    The state holds the real and imaginary parts of vorticity / |k|, on (ky, kx >= 0) within the
    two-thirds rule. Entries with kx = 0 and ky <= 0 repeat others, and stay zero.
    """

    def __init__(self, reynolds: float, wavenumber: int, points: int) -> None:
        highest = (points - 1) // 3
        ky, kx = np.mgrid[-highest : highest + 1, : highest + 1]
        self._shape = kx.shape
        self.linear = np.repeat(-(kx**2 + ky**2).ravel() / reynolds, 2)
        inverse = ((kx > 0) | (ky > 0)) / np.maximum(np.hypot(kx, ky), 1)
        self._direction = 1j * np.stack([ky, -kx]) * inverse
        # Basdevant's form: advection needs only the transforms of u v and v² - u².
        self._advection = np.stack([kx**2 - ky**2, kx * ky]) * inverse
        position = 2 * np.pi / points * np.arange(points)
        self._along_y = np.exp(1j * np.outer(position, ky[:, 0]))
        self._from_y = np.ascontiguousarray(self._along_y.conj().T) / points
        waves = np.sqrt(2) * np.exp(-1j * np.outer(position, kx[0])).view(float)
        self._along_x, self._from_x = np.ascontiguousarray(waves.T), waves / points
        force = np.zeros((2, points, points))
        force[0] = np.sin(wavenumber * position)[:, None]
        self._forcing = self.from_grid(force)

    def _contract(self, weights: np.ndarray, fields: np.ndarray) -> np.ndarray:
        terms = weights * (self._from_y @ (fields @ self._from_x).view(complex))
        total = terms[..., 0, :, :] + terms[..., 1, :, :]
        return total.view(float).reshape(*fields.shape[:-3], -1)

    def nonlinear(self, state: np.ndarray) -> np.ndarray:
        fields = self.to_grid(state)
        u, v = fields[..., 0, :, :], fields[..., 1, :, :]
        u[...], v[...] = u * v, v * v - u * u
        return self._contract(self._advection, fields) + self._forcing

    def to_grid(self, state: np.ndarray) -> np.ndarray:
        amplitude = np.ascontiguousarray(state).view(complex)
        amplitude = amplitude.reshape(*state.shape[:-1], 1, *self._shape)
        return (self._along_y @ (self._direction * amplitude)).view(float) @ self._along_x

    def from_grid(self, fields: np.ndarray) -> np.ndarray:
        return self._contract(self._direction.conj(), fields)
