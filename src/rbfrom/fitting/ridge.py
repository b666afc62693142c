"""Ridge regression on unit columns, streamed over blocks of rows.

Each block is ``[features | targets]``. The normal equations are cheap but square the condition
number, so they serve only penalties of at least `GRAM_FLOOR`; below that QR is used.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
from scipy.linalg import lapack

from rbfrom.dynamics.hyperparameters import SMALL_RIDGE
from rbfrom.fitting.lapack import add_gram, add_rows, solve_positive
from rbfrom.threads import one_blas_thread, workers

GRAM_FLOOR = SMALL_RIDGE
QR_FLOOR = 1e-28
_FEWEST_IN_PART, _MOST_PARTS = 1000, 8
_PART_VALUES = 2**25  # in the square arrays of all parts together


@dataclass(frozen=True)
class Factor:
    """All that a solve needs of the rows, whatever their number. G has unit columns."""

    matrix: np.ndarray  # upper triangle of GᵀG, or R of G = QR
    right: np.ndarray  # GᵀY, or QᵀY
    norms: np.ndarray  # of the columns before scaling
    by_qr: bool


def share_rows(rows: np.ndarray, n_features: int, by_qr: bool, each: int = 1) -> list[np.ndarray]:
    """Parts to factorise side by side, where a row stands for `each`. Sizes alone decide."""
    # Joining two triangles costs as much as a third as many rows as they have columns.
    least = max(_FEWEST_IN_PART, 4 * n_features if by_qr else n_features)
    count = min(len(rows) * each // least, len(rows), _PART_VALUES // n_features**2)
    return np.array_split(rows, 2 ** int(np.log2(np.clip(count, 1, _MOST_PARTS))))


def factorise(
    parts: Sequence[Iterable[np.ndarray]], n_features: int, n_targets: int, by_qr: bool
) -> Factor:
    """Each of the `parts` yields its blocks in a thread of its own."""
    size, n = n_features + n_targets, n_features

    def summed(blocks: Iterable[np.ndarray]) -> np.ndarray:
        own = np.zeros((size, size), order="F")
        for block in blocks:
            (add_rows if by_qr else add_gram)(own, block)
        return own

    def joined(pair: list[np.ndarray]) -> np.ndarray:
        for other in pair[1:]:
            add_rows(pair[0], other, upper=True) if by_qr else np.add(pair[0], other, out=pair[0])
        return pair[0]

    with one_blas_thread(), workers(_FEWEST_IN_PART * len(parts) * size**2) as each:
        totals = each(summed, parts)
        while len(totals) > 1:
            totals = each(joined, [totals[k : k + 2] for k in range(0, len(totals), 2)])
    total = totals.pop()
    matrix, right = np.asfortranarray(total[:n, :n]), total[:n, n:].copy()
    norms = np.linalg.norm(matrix, axis=0) if by_qr else np.sqrt(np.diag(matrix))
    norms = np.where(norms > 0, norms, 1.0)
    matrix /= norms
    if not by_qr:
        matrix /= norms[:, None]
        right /= norms[:, None]
    return Factor(matrix, right, norms, by_qr)


def solve(factor: Factor, penalty: np.ndarray, prior: np.ndarray | None = None) -> np.ndarray:
    """Weights (n_features, n_targets) for a penalty on each column, which pulls to `prior`."""
    n, norms = len(penalty), factor.norms[:, None]
    pulled_to = np.zeros(factor.right.shape) if prior is None else prior * norms
    if factor.by_qr:
        root = np.sqrt(np.maximum(penalty, QR_FLOOR))
        size = n + factor.right.shape[1]
        triangle, extra = np.zeros((size, size), order="F"), np.zeros((n, size), order="F")
        triangle[:n, :n], triangle[:n, n:] = factor.matrix, factor.right
        extra[np.diag_indices(n)], extra[:, n:] = root, root[:, None] * pulled_to
        add_rows(triangle, extra, upper=True)
        return la.solve_triangular(triangle[:n, :n], triangle[:n, n:], check_finite=False) / norms
    while True:
        system = factor.matrix.copy(order="F")
        system[np.diag_indices(n)] += penalty
        right = factor.right + penalty[:, None] * pulled_to
        if (weights := solve_positive(system, right)) is not None:
            return weights / norms
        if not penalty.min() < 1:
            raise la.LinAlgError("The regression matrix is not finite.")
        penalty = penalty + max(GRAM_FLOOR, 10 * penalty.min())  # rounding beat the penalty


class RidgePath:
    """One decomposition that gives the solution and its PRESS for every multiple of a penalty.

    It is a tridiagonal form of GᵀG, or a singular value decomposition of R: either way
    ``GᵀG + ridge = V (T + ridge) Vᵀ``, with T tridiagonal and V orthogonal.
    """

    def __init__(self, factor: Factor) -> None:
        self._norms = factor.norms[:, None]
        self._vectors: np.ndarray | None = None
        n = len(factor.norms)
        if factor.by_qr or n < 3:
            if factor.by_qr:
                left, singular, self._vectors = la.svd(np.triu(factor.matrix), check_finite=False)
                self._diagonal = singular**2
                self._right = singular[:, None] * (left.T @ factor.right)
            else:
                self._diagonal, vectors = la.eigh(factor.matrix, lower=False)
                self._vectors, self._right = vectors.T, vectors.T @ factor.right
            self._beside = np.zeros(n - 1)
            return
        work, _ = lapack.dsytrd_lwork(n, lower=True)
        packed, self._diagonal, self._beside, self._tau, _ = lapack.dsytrd(
            factor.matrix.T, lower=True, lwork=int(work)
        )
        self._reflectors = np.asfortranarray(packed[1:, :-1])
        self._right = self._rotate(factor.right, "T")

    def _rotate(self, columns: np.ndarray, transpose: str) -> np.ndarray:
        """Vᵀ ("T") or V ("N") times `columns`."""
        if self._vectors is not None:
            return (self._vectors if transpose == "T" else self._vectors.T) @ columns
        work = 64 * (columns.shape[1] + 128)
        rest = lapack.dormqr("L", transpose, self._reflectors, self._tau, columns[1:], work)[0]
        return np.vstack([columns[:1], rest])

    def _cholesky(self, ridge: float) -> np.ndarray:
        bands = np.stack([self._diagonal + ridge, np.append(self._beside, 0)])
        return la.cholesky_banded(bands, lower=True, check_finite=False)

    def weights(self, ridge: float) -> np.ndarray:
        rotated = la.cho_solve_banded((self._cholesky(ridge), True), self._right)
        return self._rotate(rotated, "N") / self._norms

    def left_out_errors(self, block: np.ndarray, ridges: np.ndarray) -> np.ndarray:
        """(len(ridges), n_targets): mean squared leave-one-out residuals of these fitted rows."""
        n = len(self._norms)
        rotated = np.ascontiguousarray(self._rotate(block[:, :n].T / self._norms, "T"))
        errors = np.full((len(ridges), block.shape[1] - n), np.inf)
        for error, ridge in zip(errors, ridges, strict=True):
            try:
                bands = self._cholesky(ridge)
            except la.LinAlgError:  # the ridge is lost in rounding
                continue
            solved, leverage = np.zeros(len(block)), np.zeros(len(block))
            for row, diagonal, below in zip(rotated, bands[0], np.roll(bands[1], 1), strict=True):
                solved = (row - below * solved) / diagonal
                leverage += solved**2
            residual = block[:, n:] - rotated.T @ la.cho_solve_banded((bands, True), self._right)
            if leverage.max() < 1 - 1e-9:
                error[:] = np.mean((residual / (1 - leverage[:, None])) ** 2, axis=0)
        return errors
