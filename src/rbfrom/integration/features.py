"""Evaluate the features and the field for a block of rows, one cache-sized chunk at a time.

With ``tangent=True``, row 0 holds entries and each later row a perturbation of them; those rows
then get directional derivatives in place of values.
"""

from typing import NamedTuple

import numpy as np

from rbfrom.field.dynamics import Library
from rbfrom.integration.lanes import QUARTER, WIDTH
from rbfrom.integration.products import (
    aligned_zeros,
    as_quads,
    as_tiles,
    contract,
    expand,
    exponentiate,
    padded,
)
from rbfrom.jit import hot_loop

CHUNK = 256
_TERMS = -1  # in place of a cluster, for a chunk of terms


class Features(NamedTuple):
    """A library and its weights, laid out for the compiled loops."""

    chunks: np.ndarray  # (n_chunks, 3): cluster, first feature, number of features
    origin: np.ndarray  # (n_clusters, d)
    whitening: np.ndarray  # (n_clusters, tiles)
    centres: np.ndarray  # (kernel chunks, tiles)
    weights: np.ndarray  # (n_chunks, quads)
    factors: np.ndarray  # (n_terms, 3 or more): indices into [1, standardised entries]
    offset: np.ndarray
    inverse_scale: np.ndarray
    n_centres: int


class Scratch(NamedTuple):
    """Working arrays, a row for each row of the block."""

    standard: np.ndarray
    shifted: np.ndarray
    whitened: np.ndarray
    values: np.ndarray


def distance_rows(points: np.ndarray) -> np.ndarray:
    """(n, d) → (d + 2, n), such that ``[y, 1, -|y|²/2] @ rows = -|y - point|² / 2``."""
    return np.vstack([points.T, -0.5 * np.sum(points**2, axis=1), np.ones(len(points))])


def pack_features(library: Library, weights: np.ndarray | None = None) -> Features:
    kernels = library.kernels
    n_clusters, d, _ = kernels.whitening.shape
    bounds = np.searchsorted(kernels.cluster, np.arange(n_clusters + 1))
    spans = [(k, bounds[k], bounds[k + 1]) for k in range(n_clusters)]
    chunks = [
        (cluster, first, min(CHUNK, stop - first))
        for cluster, start, stop in [*spans, (_TERMS, len(kernels), len(library))]
        for first in range(start, stop, CHUNK)
    ]
    origin = np.zeros((n_clusters, d))
    whitening = aligned_zeros(n_clusters, padded(d) // WIDTH, d, WIDTH)
    for k, start, stop in spans:
        origin[k] = kernels.centres[start:stop].sum(axis=0) / max(stop - start, 1)
        whitening[k] = as_tiles(kernels.whitening[k], padded(d))
    n_quads = 0 if weights is None else padded(weights.shape[1], 4) // 4
    quads = aligned_zeros(len(chunks), n_quads, CHUNK // QUARTER, WIDTH)
    centres = aligned_zeros(sum(k != _TERMS for k, _, _ in chunks), CHUNK // WIDTH, d + 2, WIDTH)
    for index, (k, first, count) in enumerate(chunks):
        if k != _TERMS:
            white = (kernels.centres[first : first + count] - origin[k]) @ kernels.whitening[k]
            centres[index] = as_tiles(distance_rows(white), CHUNK)
        if weights is not None:
            quads[index] = as_quads(weights[first : first + count], CHUNK)
    return Features(
        np.array(chunks, dtype=np.int64).reshape(-1, 3),
        origin,
        whitening,
        centres,
        quads,
        np.ascontiguousarray(library.terms + 1, dtype=np.uint32),
        np.array(library.offset, dtype=float),
        1 / library.scale,
        len(kernels),
    )


def new_scratch(features: Features, n_rows: int) -> Scratch:
    d = features.origin.shape[1]
    return Scratch(
        np.zeros((n_rows, 1 + len(features.offset))),
        np.zeros((n_rows, d)),
        aligned_zeros(n_rows, padded(d + 2)),
        aligned_zeros(n_rows, CHUNK + QUARTER),  # the extra keeps rows out of one cache set
    )


@hot_loop
def _whiten(f: Features, s: Scratch, x: np.ndarray, cluster: int, tangent: bool) -> None:
    d = f.origin.shape[1]
    for row in range(len(x)):
        is_value = 0.0 if tangent and row > 0 else 1.0
        for j in range(d):
            s.shifted[row, j] = x[row, j] - is_value * f.origin[cluster, j]
    expand(s.shifted, len(x), f.whitening[cluster], d, s.whitened)
    for row in range(len(x)):
        is_change = tangent and row > 0
        partner = 0 if is_change else row
        product = 0.0
        for j in range(d):
            product += s.whitened[row, j] * s.whitened[partner, j]
        s.whitened[row, d] = 0.0 if is_change else 1.0
        s.whitened[row, d + 1] = -product if is_change else -0.5 * product


@hot_loop
def _standardise(f: Features, s: Scratch, x: np.ndarray, tangent: bool) -> None:
    for row in range(len(x)):
        is_value = 0.0 if tangent and row > 0 else 1.0
        s.standard[row, 0] = is_value
        for j in range(len(f.offset)):
            s.standard[row, j + 1] = (x[row, j] - is_value * f.offset[j]) * f.inverse_scale[j]


@hot_loop
def _differentiate_factors(
    factors: np.ndarray, u: np.ndarray, v: np.ndarray, out: np.ndarray
) -> None:
    """The derivative of each product of `u`, in the direction `v`."""
    for term in range(len(factors)):
        value, change = 1.0, 0.0
        for place in range(factors.shape[1]):
            i = factors[term, place]
            value, change = value * u[i], change * u[i] + value * v[i]
        out[term] = change


@hot_loop
def _multiply_factors(factors: np.ndarray, s: Scratch, n_rows: int, tangent: bool) -> None:
    for row in range(n_rows):
        v, out = s.standard[row], s.values[row]
        if tangent and row > 0:
            _differentiate_factors(factors, s.standard[0], v, out)
        else:
            for term in range(len(factors)):
                out[term] = v[factors[term, 0]] * v[factors[term, 1]] * v[factors[term, 2]]
            for place in range(3, factors.shape[1]):
                for term in range(len(factors)):
                    out[term] *= v[factors[term, place]]
        for term in range(len(factors), len(factors) + QUARTER):
            out[term] = 0.0


@hot_loop
def _fill_chunk(f: Features, s: Scratch, x: np.ndarray, chunk: int, tangent: bool) -> None:
    """Put one chunk's features in ``s.values``. Chunks must be asked for in order."""
    cluster, first, count = f.chunks[chunk, 0], f.chunks[chunk, 1], f.chunks[chunk, 2]
    is_new = chunk == 0 or cluster != f.chunks[chunk - 1, 0]
    if cluster == _TERMS:
        if is_new:
            _standardise(f, s, x, tangent)
        first -= f.n_centres
        _multiply_factors(f.factors[first : first + count], s, len(x), tangent)
        return
    if is_new:
        _whiten(f, s, x, cluster, tangent)
    expand(s.whitened, len(x), f.centres[chunk], count, s.values)
    exponentiate(s.values, 1 if tangent else len(x), count)
    if tangent:
        kernels = s.values[0]
        for row in range(1, len(x)):
            changes = s.values[row]
            for j in range(count):
                changes[j] *= kernels[j]


@hot_loop
def field(f: Features, s: Scratch, x: np.ndarray, tangent: bool, out: np.ndarray) -> None:
    """The field at the entries `x`, into `out` (rows, n_modes padded to a multiple of 4)."""
    for row in range(len(x)):
        for j in range(out.shape[1]):
            out[row, j] = 0.0
    for chunk in range(len(f.chunks)):
        _fill_chunk(f, s, x, chunk, tangent)
        contract(s.values, len(x), f.weights[chunk], f.chunks[chunk, 2], out)


@hot_loop
def design(f: Features, s: Scratch, x: np.ndarray, tangent: bool, out: np.ndarray) -> None:
    """The features at the entries `x`, into the leading columns of `out`."""
    for chunk in range(len(f.chunks)):
        _fill_chunk(f, s, x, chunk, tangent)
        for row in range(len(x)):
            values, target = s.values[row], out[row, f.chunks[chunk, 1] :]
            for j in range(f.chunks[chunk, 2]):
                target[j] = values[j]
