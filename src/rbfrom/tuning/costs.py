"""The work of a fit, foreseen from its sizes.

Work is counted in multiplications and not in seconds, so that a choice is the same on every run.
"""

import numpy as np

from rbfrom.dynamics.hyperparameters import SMALL_RIDGE, Hyperparameters
from rbfrom.dynamics.record import Record
from rbfrom.features import count_features
from rbfrom.features.base import main_ridge
from rbfrom.fitting import multistep
from rbfrom.fitting.local import local_costs, local_steps

SECOND = 1e10
_FEWEST_SAMPLED_ROWS, _ROWS_PER_FEATURE = 8000, 12
_ROWS_BESIDE_LOCAL = 1000
_EACH_COLUMN = 20  # multiplications, to evaluate it


def rows_to_fit(record: Record, h: Hyperparameters, sampled: bool) -> int:
    """With `sampled`, a fit takes only as many snapshots as its size calls for."""
    n = count_features(h, record.n_forcing)
    most = max(_FEWEST_SAMPLED_ROWS, _ROWS_PER_FEATURE * n) if sampled else np.inf
    if h.local and not h.shrinkage:  # each row then takes an evaluation of the local kernels
        most = max(_ROWS_BESIDE_LOCAL, _ROWS_PER_FEATURE * n) * (1 if sampled else 6)
    return int(min(most, len(record)))


def fit_cost(
    record: Record,
    h: Hyperparameters,
    *,
    sampled: bool = True,
    factorised: bool = False,
    substeps: int = 1,
) -> float:
    """Without safeguards or noise. `substeps` is a guess, for a flow that leaves them open."""
    n, state = count_features(h, record.n_forcing), h.n_modes * (1 + h.longest_lag)
    rows = rows_to_fit(record, h, sampled)
    by_qr = 3.0 if getattr(h, main_ridge(h)) < SMALL_RIDGE else 1.0
    cost = SECOND / 500 + by_qr * n**3 / 10
    if not factorised:
        placing = bool(h.n_centres) * state * (4 * state + h.n_centres)
        cost += rows * (n * (by_qr * n / 4 + 30) + 30 * state + placing)
    if h.local:
        factorising, solving, at_state = local_costs(h, record, sampled)
        cost += solving + (0 if factorised else factorising)
        cost += 0 if h.shrinkage or not n else rows * at_state
    if h.multistep > local_steps(h):
        weights, stages = n * h.n_modes, _stages(h, substeps)
        each = weights * (h.n_modes * (weights / 4 + 40 * stages) + 10 * stages * state)
        each += stages * (3000 + 100 * n * h.polynomial)
        steps = min(multistep.MOST_STEPS, len(record) * (1 if h.smoothing else h.multistep))
        cost += multistep.ITERATIONS * (steps * each + h.multistep * stages * SECOND / 5000)
    return cost


def foreseen_step_cost(record: Record, h: Hyperparameters, substeps: int = 1) -> float:
    """Of one step of one run, before the model is fitted."""
    if h.local:
        return _stages(h, substeps) * local_costs(h, record, True)[2]
    columns = count_features(h, record.n_forcing) * (h.n_modes + _EACH_COLUMN)
    return _stages(h, substeps) * (columns + h.n_centres * h.n_modes)


def _stages(h: Hyperparameters, substeps: int) -> int:
    return 4 * (h.substeps or substeps) if h.form == "flow" else 1
