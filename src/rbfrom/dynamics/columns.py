"""The two kinds of function that features are made of: Gaussians, and products of entries.

Each knows its values, its Jacobian, its cost and its arrays in a model file. These NumPy versions
serve many points at once. `integration.features` holds the compiled ones, which runs use.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from rbfrom.dynamics.layout import InputLayout

NO_FACTOR = -1
FEWEST_FACTORS = 3  # the compiled loop reads this many of each term without asking
_OVERHEAD = 20  # of one column, in multiplications


class StoredArrays(Protocol):
    """A model file. Each read refuses an array of another shape or range."""

    def size(self, dim: str) -> int: ...

    def numbers(self, name: str, *shape: int) -> np.ndarray: ...

    def indices(self, name: str, allowed: range, *shape: int) -> np.ndarray: ...


@dataclass(frozen=True)
class Kernels:
    """Gaussians ``exp(-|(x - centre) @ whitening[cluster]|² / 2)``, sorted by cluster.

    x is the state and the forcing. An entry that the kernels ignore has a row of zeros.
    """

    centres: np.ndarray  # (n_centres, d)
    cluster: np.ndarray  # (n_centres,)
    whitening: np.ndarray  # (n_clusters, d, at most d)

    @classmethod
    def none(cls, dimension: int) -> "Kernels":
        return cls(np.empty((0, dimension)), np.empty(0, int), np.empty((0, dimension, dimension)))

    def __len__(self) -> int:
        return len(self.centres)

    def cost(self, n_modes: int) -> float:
        return len(self) * (self.whitening.shape[2] + n_modes + _OVERHEAD) + self.whitening.size

    def linearise(self, entries: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns (n, len(self)), and the Jacobian (n, n_modes, n_entries) of their sum."""
        (n, r), d = (len(entries), weights.shape[1]), self.centres.shape[1]
        columns, jacobian = np.empty((n, len(self))), np.zeros((n, r, entries.shape[1]))
        for cluster, whitening in enumerate(self.whitening):
            own = slice(*np.searchsorted(self.cluster, [cluster, cluster + 1]))
            origin = self.centres[own.start]
            x, c = (entries[:, :d] - origin) @ whitening, (self.centres[own] - origin) @ whitening
            values = np.exp(x @ c.T - 0.5 * np.sum(x**2, 1)[:, None] - 0.5 * np.sum(c**2, 1))
            towards = values @ (weights[own, :, None] * c[:, None]).reshape(len(c), -1)
            slopes = towards.reshape(n, r, -1) - (values @ weights[own])[..., None] * x[:, None]
            columns[:, own] = values
            jacobian[..., :d] += slopes @ whitening.T
        return columns, jacobian

    def arrays(self, weights: np.ndarray) -> dict[str, Any]:
        return {
            "kernel_centre": self.centres,
            "kernel_cluster": self.cluster,
            "kernel_whitening": self.whitening,
            "kernel_weight": weights,
        }

    @classmethod
    def read(cls, stored: StoredArrays, layout: InputLayout) -> tuple["Kernels", np.ndarray]:
        n, shapes, d = stored.size("centre"), stored.size("kernel_shape"), layout.n_seen_by_kernels
        kernels = cls(
            stored.numbers("kernel_centre", n, d),
            stored.indices("kernel_cluster", range(shapes), n),
            stored.numbers("kernel_whitening", shapes, d, stored.size("kernel_direction") or d),
        )
        return kernels, stored.numbers("kernel_weight", n, layout.n_modes)


@dataclass(frozen=True)
class Products:
    """Each term multiplies some of the standardised entries."""

    terms: np.ndarray  # (n_terms, 3 or more) indices of entries, or NO_FACTOR
    offset: np.ndarray  # (n_entries,)
    scale: np.ndarray

    def __len__(self) -> int:
        return len(self.terms)

    def cost(self, n_modes: int) -> float:
        return len(self) * (n_modes + _OVERHEAD * self.terms.shape[1] / FEWEST_FACTORS)

    @cached_property
    def _places(self) -> list[np.ndarray]:
        """The first factor of every term, the second, and so on."""
        used = (self.terms != NO_FACTOR).any(axis=0)
        used[0] = True
        return list(np.array(self.terms.T[used], np.intp))

    def columns(self, entries: np.ndarray) -> np.ndarray:
        standard = np.ones((len(entries), len(self.offset) + 1))
        standard[:, :-1] = (entries - self.offset) * (1 / self.scale)
        columns = standard.take(self._places[0], axis=1)
        for place in self._places[1:]:
            columns *= standard.take(place, axis=1)
        return columns

    def linearise(self, entries: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns (n, len(self)), and the Jacobian (n, n_modes, n_entries) of their sum."""
        (n, size), r = entries.shape, weights.shape[1]
        standard = np.column_stack([(entries - self.offset) / self.scale, np.ones(n)])
        places = self.terms.T[(self.terms != NO_FACTOR).any(axis=0)]
        factors = [standard[:, entry] for entry in places]
        jacobian = np.zeros((n, r * size))
        for place, entry in enumerate(places):
            others = np.ones((n, len(self)))
            for factor in factors[:place] + factors[place + 1 :]:
                others *= factor
            slopes = (entry[:, None] == np.arange(size)) / self.scale
            jacobian += others @ (weights[:, :, None] * slopes[:, None]).reshape(len(self), -1)
        columns = others * factors[-1] if factors else np.ones((n, len(self)))
        return columns, jacobian.reshape(n, r, size)

    def arrays(self, weights: np.ndarray) -> dict[str, Any]:
        return {"term_entry": self.terms, "term_weight": weights}

    @staticmethod
    def read(stored: StoredArrays, layout: InputLayout) -> tuple[np.ndarray, np.ndarray]:
        """The terms and their weights."""
        n, width = stored.size("term"), max(FEWEST_FACTORS, stored.size("factor"))
        terms = stored.indices("term_entry", range(NO_FACTOR, layout.size), n, width)
        return terms, stored.numbers("term_weight", n, layout.n_modes)
