"""The one model: features of the entries, times weights, with its noise and safeguards."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rbfrom.dynamics.columns import NO_FACTOR, Kernels, Products
from rbfrom.dynamics.layout import UNDRIVEN, Drive, InputLayout
from rbfrom.dynamics.local import LocalKernels
from rbfrom.dynamics.noise import Noise

__all__ = [
    "NO_FACTOR",
    "UNDRIVEN",
    "Corrector",
    "Drive",
    "Dynamics",
    "Guard",
    "InputLayout",
    "Kernels",
    "Library",
    "Noise",
]


# A row for each stage: where in the step it is evaluated, and its weight.
STAGES = {"flow": ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)), "map": ((0.0, 1.0),)}


@dataclass(frozen=True)
class Library:
    """The features: first the kernels, then the terms."""

    layout: InputLayout
    offset: np.ndarray  # (layout.size,)
    scale: np.ndarray  # (layout.size,)
    kernels: Kernels
    terms: np.ndarray  # (n_terms, 3 or more) indices of entries, or NO_FACTOR

    def __len__(self) -> int:
        return len(self.kernels) + len(self.terms)

    @property
    def parts(self) -> tuple[Kernels, Products]:
        return self.kernels, Products(self.terms, self.offset, self.scale)

    @property
    def in_state(self) -> np.ndarray:
        """Which of the factors in `terms` are entries of the state."""
        return (self.terms != NO_FACTOR) & (self.terms < self.layout.n_state)

    @property
    def is_linear(self) -> bool:
        """In the state. Seasons and forcing may multiply it."""
        return not len(self.kernels) and not (self.in_state.sum(axis=1) > 1).any()

    def split(self, weights: np.ndarray) -> Iterator[tuple[Kernels | Products, np.ndarray]]:
        """Each part with its rows of `weights`."""
        return zip(self.parts, np.split(weights, [len(self.kernels)]), strict=True)

    def in_use(self, weights: np.ndarray) -> tuple["Library", np.ndarray]:
        """Without the terms whose weights are all zero, and the weights that are left."""
        used, n = np.count_nonzero(weights, axis=1) > 0, len(self.kernels)
        used[:n] = True
        return (
            (self, weights)
            if used.all()
            else (replace(self, terms=self.terms[used[n:]]), weights[used])
        )

    def linearise(self, entries: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The features (n, len(self)), and the Jacobian (n, n_modes, n_entries) of their sum."""
        found = [part.linearise(entries, own) for part, own in self.split(weights) if len(part)]
        return np.hstack([columns for columns, _ in found]), np.sum([j for _, j in found], axis=0)

    def standardise(self, states: np.ndarray) -> np.ndarray:
        """Leading entries (..., n) in standard deviations from their means."""
        n = states.shape[-1]
        return (states - self.offset[:n]) / self.scale[:n]


@dataclass(frozen=True)
class Corrector:
    """The paper's pull towards the nearest kernel centre, applied in every stage."""

    whitening: np.ndarray  # (n_modes, n_modes), of the global covariance
    radius: np.ndarray  # (n_clusters,)
    strength: np.ndarray  # (n_clusters,)

    ONSET = 0.85  # as a share of the radius


@dataclass(frozen=True)
class Guard:
    """Puts a state that has left the data back on the nearest anchor, a training state.

    It acts at once beyond `limit`, and after `patience` steps in a row beyond `radius`.
    Distances are between standardised states.
    """

    anchors: np.ndarray  # (n_anchors, n_state)
    radius: float
    limit: float
    patience: int

    @classmethod
    def off(cls, n_state: int) -> "Guard":
        return cls(np.zeros((1, n_state)), np.inf, np.inf, 0)


@dataclass(frozen=True)
class Dynamics:
    """A flow ``da/dt = f``, stepped by RK4, or a map ``a' = a + step * f``."""

    library: Library
    weights: np.ndarray  # (len(library), n_modes), f = features @ weights
    form: str
    step: float
    guard: Guard
    rms_speed: float  # of the standardised training coefficients
    substeps: int = 1
    corrector: Corrector | None = None
    noise: Noise | None = None
    local: LocalKernels | None = None  # which adds to f

    @property
    def layout(self) -> InputLayout:
        return self.library.layout

    def linearise(self, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In NumPy: the library's features, f, and its Jacobian (n, n_modes, n_entries)."""
        columns, jacobian = self.library.linearise(entries, self.weights)
        velocity, slopes = self.local.linearise(entries) if self.local else (0.0, 0.0)
        return columns, columns @ self.weights + velocity, jacobian + slopes

    @property
    def is_linear(self) -> bool:
        return self.library.is_linear and self.local is None

    @property
    def has_kernels(self) -> bool:
        return len(self.library.kernels) > 0 or self.local is not None
