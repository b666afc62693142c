"""Leave out the terms that a nearly exact polynomial does not use.

Most equations hold few of the possible products. Runs skip a term whose weights are all zero.
"""

from collections.abc import Callable

import numpy as np

from rbfrom.fitting import ridge

_GAP = 300.0  # between the least term that is kept and the greatest that is not
_WORTHWHILE = 0.25  # the share of the terms that must go
_WORSE = 1.5  # on the fitted rows, where the idle terms have followed a part of the errors
_PROHIBITIVE = 1e30


def without_idle_terms(
    factor: ridge.Factor,
    penalty: np.ndarray,
    weights: np.ndarray,
    some_rows: Callable[[], np.ndarray],
) -> np.ndarray:
    """The `weights`, fitted again without a clearly separate group of negligible terms, if any.

    `some_rows` gives a block of the regression, which shows whether they were needed after all.
    """
    effects = np.abs(weights) * factor.norms[:, None]
    sizes = np.max(effects / (effects.max(axis=0) + np.finfo(float).tiny), axis=1)
    ordered = np.sort(sizes)[max(int(_WORTHWHILE * len(sizes)) - 1, 0) :]
    if not len(gaps := np.flatnonzero(ordered[1:] > _GAP * ordered[:-1])):
        return weights
    is_idle = sizes <= ordered[gaps[0]]
    sparse = ridge.solve(factor, np.where(is_idle, _PROHIBITIVE, penalty))
    sparse[is_idle] = 0
    features, targets = np.hsplit(some_rows(), [len(weights)])
    before, after = (np.linalg.norm(targets - features @ w, axis=0) for w in (weights, sparse))
    return sparse if (after <= _WORSE * before).all() else weights
