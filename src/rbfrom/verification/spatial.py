"""Energy by wavenumber on an even grid, summed over shells in two dimensions."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

_RESOLVED = 0.9  # the share of a shell's energy that the modes must hold
_ROUNDING = 1e-12


class Shells:
    """Wavenumber shells of a grid. An axis along which `examples` do not wrap round is tapered."""

    def __init__(self, examples: np.ndarray, spacings: Sequence[float]) -> None:
        shape = examples.shape[1:]
        along = [2 * np.pi * fft.fftfreq(n, d) for n, d in zip(shape, spacings, strict=True)]
        self._width = max(k[1] for k in along)
        modulus = np.sqrt(sum(k**2 for k in np.meshgrid(*along, indexing="ij")))
        self._shell = np.rint(modulus / self._width).astype(int).ravel()
        self._count = int(min(np.abs(k).max() for k in along) / self._width + 1e-9)
        self.wavenumbers = self._width * np.arange(1, self._count + 1)
        self._taper = np.ones(shape)
        for axis, n in enumerate(shape):
            if not _wraps(np.moveaxis(examples, axis + 1, 0)):
                hann = np.sqrt(8 / 3) * np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2
                np.moveaxis(self._taper, axis, -1)[...] *= hann

    def energy(self, fields: np.ndarray) -> np.ndarray:
        """The total over `fields` (n, *grid). Over all shells it is half their spatial variance."""
        axes = tuple(range(1, fields.ndim))
        waves = (fields - fields.mean(axis=axes, keepdims=True)) * self._taper
        power = np.sum(np.abs(fft.fftn(waves, axes=axes, norm="forward")) ** 2, axis=0)
        return 0.5 * np.bincount(self._shell, power.ravel())[1 : self._count + 1]

    def mean_energy(
        self, coefficients: np.ndarray, mean: np.ndarray, modes: np.ndarray
    ) -> np.ndarray:
        """The average over the fields ``mean + coefficients @ modes``, without building them."""
        loadings = np.column_stack([np.ones(len(coefficients)), coefficients])
        root = np.linalg.qr(loadings, mode="r") / np.sqrt(len(loadings))
        return self.energy((root @ np.vstack([mean, modes])).reshape(-1, *self._taper.shape))


def _wraps(fields: np.ndarray) -> bool:
    """Whether the step from the last point to the first is like those beside it."""
    seam = np.mean((fields[0] - fields[-1]) ** 2)
    beside = max(np.mean((fields[1] - fields[0]) ** 2), np.mean((fields[-1] - fields[-2]) ** 2))
    return bool(seam <= 3 * beside)


def log_deviation(spectra: np.ndarray, truth: np.ndarray, projected: np.ndarray) -> np.ndarray:
    """The mean |log10| of `spectra` (n, shells) over `truth`, where the modes resolve it.

    `projected` is the spectrum of the truth's projection onto the modes.
    """
    band = (truth > _ROUNDING * truth.max()) & (np.abs(projected - truth) < (1 - _RESOLVED) * truth)
    with np.errstate(all="ignore"):
        return np.abs(np.log10(spectra[:, band] / truth[band])).sum(axis=1) / band.sum()
