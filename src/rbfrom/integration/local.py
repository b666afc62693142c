"""The compiled local kernels: build the patches, apply the one law to all, and project."""

from typing import NamedTuple

import numpy as np

from rbfrom.dynamics.local import LocalKernels
from rbfrom.dynamics.model import InputLayout, Library
from rbfrom.integration.features import Features, Scratch, evaluate, new_scratch, pack_features
from rbfrom.integration.products import padded
from rbfrom.jit import compiled, inner_loop

_PATCHES_AT_ONCE = 16  # their kernel values stay in the fastest cache


class Local(NamedTuple):
    """`LocalKernels`, laid out for the compiled loops."""

    law: Features
    mean: np.ndarray  # (points,)
    modes: np.ndarray  # (n_modes, points)
    lags: np.ndarray  # the distinct ones
    source: np.ndarray  # (sites, taps): indices into the fields at those lags, side by side
    projection: np.ndarray  # (sites, channels, n_modes)


class LocalScratch(NamedTuple):
    fields: np.ndarray  # (rows, lags * points)
    patches: np.ndarray
    tendencies: np.ndarray
    law: Scratch


def pack_law(local: LocalKernels, weights: np.ndarray | None) -> Features:
    """The features of one patch."""
    terms, layout = local.terms, InputLayout(len(local.patches.lag))
    library = Library(layout, terms.offset, terms.scale, local.kernels, terms.terms)
    return pack_features(library, weights)


def pack_local(local: LocalKernels) -> Local:
    patches = local.patches
    lags, slot = np.unique(patches.lag, return_inverse=True)
    return Local(
        pack_law(local, local.weights),
        np.array(patches.mean, float),
        np.array(patches.modes, float, order="C"),
        lags.astype(np.int64),
        np.array(patches.point + len(patches.mean) * slot, np.uint32, order="C"),
        np.array(patches.projection, float, order="C"),
    )


def new_local_scratch(local: Local, n_rows: int) -> LocalScratch:
    at_once = max(n_rows, _PATCHES_AT_ONCE)
    return LocalScratch(
        np.zeros((n_rows, len(local.lags) * len(local.mean))),
        np.zeros((at_once, local.source.shape[1])),
        np.zeros((at_once, padded(local.projection.shape[1], 4))),
        new_scratch(local.law, at_once),
    )


@inner_loop(fastmath={"contract"})
def _reconstruct(m: Local, x: np.ndarray, tangent: bool, fields: np.ndarray) -> None:
    r, points = m.modes.shape
    for row in range(len(x)):
        is_value = 0.0 if tangent and row > 0 else 1.0
        for slot in range(len(m.lags)):
            field = fields[row, slot * points :]
            for p in range(points):
                field[p] = is_value * m.mean[p]
            for j in range(r):
                coefficient, mode = x[row, m.lags[slot] * r + j], m.modes[j]
                for p in range(points):
                    field[p] += coefficient * mode[p]


@compiled(_nrt=False)
def add_local(m: Local, s: LocalScratch, x: np.ndarray, tangent: bool, out: np.ndarray) -> None:
    """Add the local kernels' velocity at the entries `x` to `out`; `tangent` as in `evaluate`."""
    rows, (sites, channels, r) = len(x), m.projection.shape
    _reconstruct(m, x, tangent, s.fields)
    # Patches go site by site. With tangents, those of one site must be evaluated together.
    at_once = rows if tangent else _PATCHES_AT_ONCE
    for first in range(0, sites * rows, at_once):
        count = min(at_once, sites * rows - first)
        for k in range(count):
            site, row = divmod(first + k, rows)
            field, source, patch = s.fields[row], m.source[site], s.patches[k]
            for tap in range(len(source)):
                patch[tap] = field[source[tap]]
        evaluate(m.law, s.law, s.patches[:count], tangent, s.tendencies)
        for k in range(count):
            site, row = divmod(first + k, rows)
            for channel in range(channels):
                tendency, onto, total = (
                    s.tendencies[k, channel],
                    m.projection[site, channel],
                    out[row],
                )
                for j in range(r):
                    total[j] += tendency * onto[j]
