"""The random numbers of a run, and the shock that the compiled loop makes of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from rbfrom.dynamics.noise import Noise, season_of
from rbfrom.jit import inner_loop

_EXTRAS = 4  # after the normal numbers of a step: a uniform one, the season, its cosine and sine


class Pools(NamedTuple):
    """The regions of a noise, laid out for the compiled loop."""

    projection: np.ndarray  # (d, 2 n_modes + 2)
    centres: np.ndarray
    edges: np.ndarray
    sources: np.ndarray  # (n, n_modes), with the drift
    spread: np.ndarray  # (n_regions, n_modes)
    factor: np.ndarray


def pack_pools(noise: Noise | None) -> Pools | None:
    if noise is None or (regions := noise.regions) is None:
        return None
    return Pools(
        np.array(regions.projection.T, order="C"),
        np.array(regions.centres, order="C"),
        regions.edges.astype(np.int64),
        regions.drift[regions.region] + regions.residuals,
        np.array(regions.spread, order="C"),
        np.array(noise.factor, order="C"),
    )


def draw(
    noise: Noise,
    generators: Sequence[np.random.Generator],
    members: int,
    steps: int,
    phase: np.ndarray | None,
) -> np.ndarray:
    """(rows, steps, ...), from each start's generator and its times of year `phase` (n, steps).

    Drawn step by step, so a longer run begins like a shorter one.
    """
    r, width = noise.n_modes, noise.n_modes + (noise.regions is not None)
    normals = np.stack([g.standard_normal((steps, members, width)) for g in generators])
    if noise.regions is None:
        draws = noise.shocks(normals, phase)
    else:
        draws = np.zeros((*normals.shape[:-1], r + _EXTRAS))
        draws[..., :r], draws[..., r] = normals[..., :r], ndtr(normals[..., r])
        if len(noise) > 1:
            assert phase is not None
            angle = 2 * np.pi * phase
            of_year = season_of(phase, len(noise)), np.cos(angle), np.sin(angle)
            draws[..., r + 1 :] = np.stack(of_year, axis=-1)[:, :, None]
    return np.ascontiguousarray(draws.swapaxes(1, 2)).reshape(-1, steps, draws.shape[-1])


@inner_loop(fastmath={"reassoc", "contract"})
def add_regional_shock(
    p: Pools, state: np.ndarray, before: np.ndarray, draws: np.ndarray, work: np.ndarray
) -> None:
    """To one `state` that has just been stepped. `work` has room for a position or a source."""
    r, d = p.sources.shape[1], p.centres.shape[1]
    for k in range(d):
        total = p.projection[k, 2 * r] * draws[r + 2] + p.projection[k, 2 * r + 1] * draws[r + 3]
        for j in range(r):
            total += p.projection[k, j] * state[j] + p.projection[k, r + j] * before[j]
        work[k] = total
    region, least = 0, math.inf
    for i in range(len(p.centres)):
        square = 0.0
        for k in range(d):
            square += (p.centres[i, k] - work[k]) ** 2
        if square < least:
            region, least = i, square
    count = p.edges[region + 1] - p.edges[region]
    chosen, season = p.edges[region] + min(int(draws[r] * count), count - 1), int(draws[r + 1])
    for j in range(r):
        work[j] = p.sources[chosen, j] + p.spread[region, j] * draws[j]
    for i in range(r):
        total = 0.0
        for j in range(r):
            total += p.factor[season, i, j] * work[j]
        state[i] += total
