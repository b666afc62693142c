"""The features, the field and its Jacobian at given points."""

import numpy as np

from rbfrom.dynamics.columns import NO_FACTOR, Products
from rbfrom.dynamics.model import Dynamics, Library
from rbfrom.integration.features import Features, evaluate, new_scratch, pack_features
from rbfrom.integration.local import Local, add_local, new_local_scratch, pack_local
from rbfrom.integration.products import padded
from rbfrom.threads import n_threads, row_blocks, workers


def _fill(
    features: Features, entries: np.ndarray, out: np.ndarray, local: Local | None = None
) -> np.ndarray:
    if entries.ndim != 2 or entries.shape[1] != len(features.offset):
        raise ValueError(f"entries must be (n, {len(features.offset)}), got {entries.shape}")
    entries = np.require(entries, float, ["C", "W"])
    blocks, threads = row_blocks(len(entries)), n_threads()

    def fill_share(thread: int) -> None:
        scratch = new_scratch(features, blocks[0].stop)
        own = local and new_local_scratch(local, blocks[0].stop)
        for rows in blocks[thread::threads]:
            evaluate(features, scratch, entries[rows], False, out[rows])
            if local is not None:
                add_local(local, own, entries[rows], False, out[rows])

    with workers(entries.size * features.chunks[:, 2].sum() if local is None else np.inf) as each:
        each(fill_share, range(min(threads, len(blocks))))
    return out


def design_matrix(features: Features, entries: np.ndarray, spare_columns: int = 0) -> np.ndarray:
    """(n, n_entries) → (n, n_features + spare_columns), for features packed without weights.

    The spare columns are left unset.
    """
    assert features.weights.size == 0
    n_columns = features.chunks[:, 2].sum() + spare_columns
    return _fill(features, entries, np.empty((len(entries), n_columns)))


class Design:
    """The `design_matrix` of a library. A linear one needs no compiler."""

    def __init__(self, library: Library) -> None:
        self._products = library.parts[1]
        self._features = None if library.is_linear else pack_features(library)

    def __call__(self, entries: np.ndarray, spare_columns: int = 0) -> np.ndarray:
        if self._features is None:
            return np.pad(self._products.columns(entries), ((0, 0), (0, spare_columns)))
        return design_matrix(self._features, entries, spare_columns)


class VectorField:
    """The learned field, without corrector or guard, ready to be evaluated many times."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._features = pack_features(dynamics.library, dynamics.weights)
        self._local = pack_local(dynamics.local) if dynamics.local else None
        self._layout = dynamics.layout
        self._linear = dynamics if dynamics.is_linear else None  # which needs no compiler

    def velocity(self, entries: np.ndarray) -> np.ndarray:
        """(n, n_entries) → (n, n_modes)."""
        if self._linear is not None:
            with np.errstate(all="ignore"):
                return self._linear.library.parts[1].columns(entries) @ self._linear.weights
        r = self._layout.n_modes
        out = np.empty((len(entries), padded(r, 4)))
        return _fill(self._features, entries, out, self._local)[:, :r]

    def _linear_jacobian(self, model: Dynamics, entries: np.ndarray) -> np.ndarray:
        """A term has one factor from the state at most, and its slope is the rest of it."""
        library, n = model.library, self._layout.n_state
        term, place = np.nonzero(library.in_state)
        entry, rest = library.terms[term, place], library.terms.copy()
        rest[term, place] = NO_FACTOR
        slopes = Products(rest[term], library.offset, library.scale).columns(entries)
        jacobians = np.zeros((len(entries), n, self._layout.n_modes))
        for jacobian, own in zip(jacobians, slopes / library.scale[entry], strict=True):
            np.add.at(jacobian, entry, own[:, None] * model.weights[term])
        return np.ascontiguousarray(jacobians.swapaxes(1, 2))

    def jacobian(self, entries: np.ndarray) -> np.ndarray:
        """(n, n_entries) → (n, n_modes, n_state), analytic."""
        r, n_state = self._layout.n_modes, self._layout.n_state
        if self._linear is not None:
            return self._linear_jacobian(self._linear, entries)
        rows = np.eye(1 + n_state, self._layout.size, k=-1)
        scratch = new_scratch(self._features, len(rows))
        out = np.empty((len(rows), padded(r, 4)))
        jacobians = np.empty((len(entries), r, n_state))
        for point, jacobian in zip(entries, jacobians, strict=True):
            rows[0] = point
            evaluate(self._features, scratch, rows, True, out)
            if self._local is not None:
                add_local(self._local, new_local_scratch(self._local, len(rows)), rows, True, out)
            jacobian[:] = out[1:, :r].T
        return jacobians
