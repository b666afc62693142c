"""Evaluate the features and the field for a block of rows, one cache-sized chunk at a time.

With ``tangent=True``, row 0 holds entries and each later row a perturbation of them; those rows
then get directional derivatives in place of values.
"""

import math
from typing import NamedTuple

import numpy as np

from rbfrom.dynamics.model import Library
from rbfrom.integration.products import (
    aligned_zeros,
    as_quads,
    as_tiles,
    contract,
    expand,
    exponentiate,
    padded,
)
from rbfrom.integration.simd import QUARTER, WIDTH
from rbfrom.jit import compiled, inner_loop, pasted

CHUNK = 256
_LN2 = math.log(2)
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
    if weights is not None:
        library, weights = library.in_use(weights)
    kernels = library.kernels
    n_clusters, d, directions = kernels.whitening.shape
    bounds = np.searchsorted(kernels.cluster, np.arange(n_clusters + 1))
    spans = [(k, bounds[k], bounds[k + 1]) for k in range(n_clusters)]
    chunks = [
        (cluster, first, min(CHUNK, stop - first))
        for cluster, start, stop in [*spans, (_TERMS, len(kernels), len(library))]
        for first in range(start, stop, CHUNK)
    ]
    origin = np.zeros((n_clusters, d))
    whitening = aligned_zeros(n_clusters, padded(directions) // WIDTH, d, WIDTH)
    to_base_two = kernels.whitening / math.sqrt(_LN2)  # a power of two is cheaper than of e
    for k, start, stop in spans:
        origin[k] = kernels.centres[start:stop].sum(axis=0) / max(stop - start, 1)
        whitening[k] = as_tiles(to_base_two[k], padded(directions))
    n_quads = 0 if weights is None else padded(weights.shape[1], 4) // 4
    quads = aligned_zeros(len(chunks), n_quads, CHUNK // QUARTER, WIDTH)
    kernel_chunks = sum(k != _TERMS for k, _, _ in chunks)
    centres = aligned_zeros(kernel_chunks, CHUNK // WIDTH, directions + 2, WIDTH)
    for index, (k, first, count) in enumerate(chunks):
        if k != _TERMS:
            white = (kernels.centres[first : first + count] - origin[k]) @ to_base_two[k]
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
    return Scratch(
        np.zeros((n_rows, 1 + len(features.offset))),
        np.zeros((n_rows, features.origin.shape[1])),
        aligned_zeros(n_rows, padded(features.centres.shape[2])),
        aligned_zeros(n_rows, CHUNK + QUARTER),  # the extra keeps rows out of one cache set
    )


@inner_loop()
def _shift(x: np.ndarray, origin: np.ndarray, tangent: bool, out: np.ndarray) -> None:
    for row in range(len(x)):
        is_value = 0.0 if tangent and row > 0 else 1.0
        source, target = x[row], out[row]
        for j in range(len(origin)):
            target[j] = source[j] - is_value * origin[j]


@inner_loop(fastmath={"reassoc", "contract"})
def _append_squares(whitened: np.ndarray, n_rows: int, d: int, tangent: bool) -> None:
    """Complete each row to what `distance_rows` expects, or to the derivative of that."""
    for row in range(n_rows):
        is_change = tangent and row > 0
        own, partner = whitened[row], whitened[0 if is_change else row]
        product = 0.0
        for j in range(d):
            product += own[j] * partner[j]
        own[d] = 0.0 if is_change else 1.0
        own[d + 1] = -product if is_change else -0.5 * product


@inner_loop()
def _standardise(
    offset: np.ndarray, inverse_scale: np.ndarray, x: np.ndarray, tangent: bool, out: np.ndarray
) -> None:
    for row in range(len(x)):
        is_value = 0.0 if tangent and row > 0 else 1.0
        out[row, 0] = is_value
        for j in range(len(offset)):
            out[row, j + 1] = (x[row, j] - is_value * offset[j]) * inverse_scale[j]


@pasted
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


@inner_loop()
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


@inner_loop()
def _differentiate_kernels(values: np.ndarray, n_rows: int, count: int) -> None:
    """From the kernels in row 0, and the changes of their exponents in the other rows."""
    kernels = values[0]
    for row in range(1, n_rows):
        changes = values[row]
        for j in range(count):
            changes[j] *= _LN2 * kernels[j]


@inner_loop()
def _copy_out(values: np.ndarray, first: int, count: int, out: np.ndarray) -> None:
    for row in range(len(out)):
        source, target = values[row], out[row, first:]
        for j in range(count):
            target[j] = source[j]


@compiled(_nrt=False)
def evaluate(f: Features, s: Scratch, x: np.ndarray, tangent: bool, out: np.ndarray) -> None:
    """The field at the entries `x`, into `out` (rows, n_modes padded to a multiple of 4).

    If `f` was packed without weights, the features themselves go in the leading columns.
    """
    n_rows, n_quads, d = len(x), f.weights.shape[1], f.centres.shape[2] - 2
    for row in range(n_rows):
        for j in range(4 * n_quads):
            out[row, j] = 0.0
    for chunk in range(len(f.chunks)):
        cluster, first, count = f.chunks[chunk, 0], f.chunks[chunk, 1], f.chunks[chunk, 2]
        is_new = chunk == 0 or cluster != f.chunks[chunk - 1, 0]
        if cluster == _TERMS:
            if is_new:
                _standardise(f.offset, f.inverse_scale, x, tangent, s.standard)
            term = first - f.n_centres
            _multiply_factors(f.factors[term : term + count], s, n_rows, tangent)
        else:
            if is_new:
                _shift(x, f.origin[cluster], tangent, s.shifted)
                expand(s.shifted, n_rows, f.whitening[cluster], d, s.whitened)
                _append_squares(s.whitened, n_rows, d, tangent)
            expand(s.whitened, n_rows, f.centres[chunk], count, s.values)
            exponentiate(s.values, 1 if tangent else n_rows, count)
            if tangent:
                _differentiate_kernels(s.values, n_rows, count)
        if n_quads:
            contract(s.values, n_rows, f.weights[chunk], count, out)
        else:
            _copy_out(s.values, first, count, out)
