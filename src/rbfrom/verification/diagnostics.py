"""Checks of a fitted field that need no run."""

import numpy as np
from scipy.linalg import solve_triangular, svdvals
from scipy.sparse.linalg import LinearOperator, svds

from rbfrom.dynamics.derivatives import derivative, increment, stencil_reach
from rbfrom.dynamics.model import Corrector, Dynamics
from rbfrom.dynamics.record import Record, evenly
from rbfrom.fitting.ridge import factorise
from rbfrom.integration.evaluation import Design, VectorField
from rbfrom.partition.geometry import nearest
from rbfrom.verification.statistics import ks_distance

_MOST_ROWS = 10_000
_FEATURE_VALUES = 2e7
_FULL_SVD_SIZE = 400
_FINGERPRINT = 6  # numbers that identify a snapshot
_SAME = 1e-5  # in standard deviations; above the rounding of single precision


def derivative_nrmse(dynamics: Dynamics, record: Record) -> np.ndarray:
    """(n_modes,): the RMS error of the velocity over its standard deviation in `record`.

    The truth is a central difference for a flow, and the next increment for a map.
    """
    reach = stencil_reach(record) if dynamics.form == "flow" else 0
    rows = evenly(record.rows(max(reach, dynamics.layout.memory), max(reach, 1)), _MOST_ROWS)
    if len(rows) < 2:
        return np.full(record.n_modes, np.nan)
    truth = derivative(record, rows, reach) if reach else increment(record, rows)
    error = VectorField(dynamics).velocity(record.entries(rows, dynamics.layout)) - truth
    deviation = truth.std(axis=0)
    return np.sqrt(np.mean(error**2, axis=0)) / np.where(deviation > 0, deviation, np.nan)


def condition_number(dynamics: Dynamics, record: Record) -> float:
    """Of the regression matrix with unit columns and no ridge, on a sample of `record`'s rows."""
    n, design = len(dynamics.library), Design(dynamics.library)
    if not n:  # local kernels alone
        return np.nan
    rows = evenly(record.rows(dynamics.layout.memory), max(2 * n, int(_FEATURE_VALUES / n**1.1)))
    if len(rows) < n:
        return np.inf
    blocks = (
        design(record.entries(some, dynamics.layout))
        for some in np.array_split(rows, -(-len(rows) // 2048))
    )
    triangle = np.triu(factorise([blocks], n, 0, by_qr=True).matrix)
    if np.abs(np.diag(triangle)).min() < 1e-100:
        return np.inf
    if n <= _FULL_SVD_SIZE:
        singular = svdvals(triangle)
        return float(singular[0] / singular[-1]) if singular[-1] else np.inf
    inverse = LinearOperator(
        (n, n),
        lambda x: solve_triangular(triangle, x, check_finite=False),
        lambda x: solve_triangular(triangle, x, trans="T", check_finite=False),
        dtype=float,
    )
    norms = [
        svds(matrix, 1, tol=1e-2, v0=np.ones(n), return_singular_vectors=False)
        for matrix in (triangle, inverse)
    ]
    return float(np.prod(norms))


def censoring(
    dynamics: Dynamics, corrector: Corrector, truth: np.ndarray, run: np.ndarray
) -> tuple[float, np.ndarray]:
    """Whether the corrector acts on states that the true system visits.

    Gives the share of `truth` (n, r) in the tail where it acts. Also gives, for each mode, the
    largest Kolmogorov–Smirnov distance between that tail, the rest of `truth`, and `run`.
    """
    kernels = dynamics.library.kernels
    centres = kernels.centres[:, : truth.shape[1]] @ corrector.whitening
    centre, distance = nearest(truth @ corrector.whitening, centres)
    tail = distance > Corrector.ONSET * corrector.radius[kernels.cluster[centre]]
    pairs = (truth[tail], truth[~tail]), (truth[tail], run), (truth[~tail], run)
    apart = [list(map(ks_distance, first.T, second.T)) for first, second in pairs]
    return float(tail.mean()), np.fmax.reduce(apart)


def count_seen(training: Record, observed: Record) -> int:
    """How many rows of `observed` the training record holds too, whatever their time labels."""
    r = min(training.n_modes, _FINGERPRINT)
    memory = -(-_FINGERPRINT // r) - 1
    scale = np.tile(training.deviation[:r], memory + 1)
    known, new = (
        record.leading(r).states(record.rows(memory), memory) / scale
        for record in (training, observed)
    )
    if not (len(known) and len(new)):
        return 0
    # SciPy's tree can crash on many tied coordinates, as a steady stretch has.
    from sklearn.neighbors import KDTree

    tree = KDTree(np.unique(known, axis=0))
    return int(np.count_nonzero(tree.query_radius(new, _SAME, count_only=True)))
