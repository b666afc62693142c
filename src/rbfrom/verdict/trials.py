"""Fit a model's settings again without each block of time, as far as that can be afforded."""

from dataclasses import replace

from rbfrom.dynamics.hyperparameters import Hyperparameters
from rbfrom.errors import RbfromError
from rbfrom.partition.clusters import find_centroids
from rbfrom.tuning.costs import SECOND, fit_cost
from rbfrom.tuning.fitter import CachedFitter
from rbfrom.tuning.learning import FEWEST_STEPS_TO_HOLD_OUT, fit_record
from rbfrom.tuning.options import FitOptions
from rbfrom.verdict.folds import Fold, Snapshots
from rbfrom.verdict.skill import Trial

_WORK, _CHEAP = 0.6 * SECOND, 0.01 * SECOND
_ROWS_WITH_NOISE = 200  # few, since noise takes held-out fits of its own


def held_out_trials(snapshots: Snapshots, h: Hyperparameters, options: FitOptions) -> list[Trial]:
    """The latest block first. None at all if the record is too short."""
    if len(snapshots.record.rows(after=1)) < FEWEST_STEPS_TO_HOLD_OUT:
        return []
    options = replace(options, centroids=None)
    cost = fit_cost(snapshots.record, h)
    wanted = max(1, min(_WORK // cost, snapshots.enough_blocks))
    noisy = 2 if len(snapshots.blocks[-1]) < _ROWS_WITH_NOISE and cost < _CHEAP else 1
    trials: list[Trial] = []
    for block in snapshots.blocks[::-1]:
        if len(trials) == wanted or len(block) == len(snapshots.record):
            break
        fold = Fold.without(snapshots, block)
        if len(fold.starts(h.longest_lag, 1)[0]):
            has_noise = options.noise and len(trials) < noisy
            try:
                trials.append(_trial(fold, h, replace(options, noise=has_noise)))
            except RbfromError:  # what is left without this block cannot carry these settings
                continue
    return trials


def _trial(fold: Fold, h: Hyperparameters, options: FitOptions) -> Trial:
    training = fold.states.select(fold.training)
    h = replace(h, n_modes=training.n_modes)
    if h.n_centres:  # once, and not again for each of the fits that size the noise
        options = replace(options, centroids=find_centroids(training, h.n_clusters, options.seed))
    dynamics = fit_record(training, h, options, sampled=True).dynamics
    if not (h.has_kernels and h.polynomial):
        return Trial(fold, dynamics)
    alone = replace(h, n_centres=0, n_clusters=1, multistep=1, local=())
    return Trial(fold, dynamics, CachedFitter(training, options, sampled=True).fit_unguarded(alone))
