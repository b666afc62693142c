"""The corrector's pull and the guard's recall, as the compiled loop applies them."""

import math
from typing import NamedTuple

import numpy as np

from rbfrom.dynamics.model import Corrector, Dynamics
from rbfrom.integration.nearest import Points, Shortlist, look_up, pack_points
from rbfrom.integration.products import aligned_zeros, as_tiles, expand, padded
from rbfrom.integration.simd import WIDTH
from rbfrom.jit import inner_loop, pasted

FAR = 1e100  # squares of standardised values are finite up to here


class Pull(NamedTuple):
    """A corrector."""

    whitened: Points
    centres: np.ndarray
    whitening: np.ndarray
    radius: np.ndarray  # by centre
    strength: np.ndarray  # by centre
    onset: float  # as a share of the radius
    earliest_onset: float
    offset: np.ndarray
    inverse_scale: np.ndarray


class Recall(NamedTuple):
    """A guard. With an infinite radius it is switched off."""

    standardised: Points
    anchors: np.ndarray
    radius: float
    limit: float
    patience: int
    offset: np.ndarray
    inverse_scale: np.ndarray


def pack_pull(dynamics: Dynamics, active: bool) -> Pull | None:
    library, r = dynamics.library, dynamics.layout.n_modes
    corrector, cluster = dynamics.corrector, library.kernels.cluster
    if corrector is None or not active or not len(cluster):
        return None
    centres = np.array(library.kernels.centres[:, :r], order="C")
    whitening = aligned_zeros(padded(r) // WIDTH, r, WIDTH)
    whitening[:] = as_tiles(corrector.whitening, padded(r))
    return Pull(
        pack_points((centres - library.offset[:r]) @ corrector.whitening),
        centres,
        whitening,
        corrector.radius[cluster],
        corrector.strength[cluster],
        Corrector.ONSET,
        Corrector.ONSET * float(corrector.radius.min()),
        np.array(library.offset[:r]),
        1 / library.scale[:r],
    )


def pack_recall(dynamics: Dynamics, active: bool) -> Recall:
    guard, library, n = dynamics.guard, dynamics.library, dynamics.layout.n_state
    return Recall(
        pack_points(library.standardise(guard.anchors)),
        np.array(guard.anchors, order="C"),
        float(guard.radius) if active else math.inf,
        float(guard.limit),
        int(guard.patience),
        np.array(library.offset[:n]),
        1 / library.scale[:n],
    )


@pasted
def add_pull(
    p: Pull, s: Shortlist, row: int, x: np.ndarray, shifted: np.ndarray, rate: np.ndarray
) -> float:
    """Add the corrector to one row of `rate`, and return its standardised size."""
    r = len(p.offset)
    for j in range(r):
        shifted[0, j] = x[row, j] - p.offset[j]
    expand(shifted, 1, p.whitening, r, s.position)
    distance = look_up(p.whitened, s, row, p.earliest_onset)
    centre = s.nearest[row]
    ramp = (distance / p.radius[centre] - p.onset) / (1 - p.onset)
    if not ramp > 0:
        return 0.0
    # The ramp is capped: unbounded, it makes RK4 unstable far from the data.
    gain = p.strength[centre] * min(ramp, 1.0) ** 2 / distance
    size = 0.0
    for j in range(r):
        pull = gain * (p.centres[centre, j] - x[row, j])
        rate[row, j] += pull
        size += (pull * p.inverse_scale[j]) ** 2
    return math.sqrt(size)


@inner_loop()
def _place(g: Recall, s: Shortlist, x: np.ndarray, row: int) -> bool:
    """Standardise a row's state for a look-up. False if it is NaN or overflows."""
    usable = True
    for j in range(len(g.offset)):
        s.position[0, j] = (x[row, j] - g.offset[j]) * g.inverse_scale[j]
        usable &= abs(s.position[0, j]) < FAR
    return usable


@pasted
def recall(
    g: Recall, s: Shortlist, row: int, x: np.ndarray, before: np.ndarray, away: np.ndarray, r: int
) -> float:
    """Apply the guard to a row that has just been stepped. Returns the standardised jump."""
    distance = np.inf
    if _place(g, s, x, row):
        distance = look_up(g.standardised, s, row, g.radius)
    away[row] = 0 if distance <= g.radius else away[row] + 1
    if distance <= g.limit and away[row] <= g.patience:
        return 0.0
    source = x
    if distance > 2 * g.limit:  # the step has exploded, and where it began means more
        source = before
        if _place(g, s, before, row):
            look_up(g.standardised, s, row, 0.0)
    anchor, jump = s.nearest[row], 0.0
    for j in range(r):
        gap = abs(g.anchors[anchor, j] - source[row, j]) * g.inverse_scale[j]
        jump += min(gap, FAR) ** 2
    for j in range(len(g.offset)):
        x[row, j] = g.anchors[anchor, j]
    away[row] = 0
    return max(math.sqrt(jump), 1 / FAR)
