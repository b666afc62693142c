"""What each preset fits without a search, and where its search begins."""

import math
from dataclasses import replace

from rbfrom.dynamics.hyperparameters import MIN_RIDGE, SMALL_RIDGE, Hyperparameters
from rbfrom.dynamics.record import Record
from rbfrom.features import count_features
from rbfrom.features.base import TimeScales
from rbfrom.features.kernels import first_kernels, first_shapes
from rbfrom.features.local import first_seams, first_stencils
from rbfrom.features.memory import spaced_lags
from rbfrom.tuning.options import FIRST_CENTRES, FitOptions
from rbfrom.tuning.scales import is_smooth
from rbfrom.tuning.space import FEW_TERMS

_FEW_MODES = 8  # parts the defaults of calls that state their settings; no search knows it
_DELAYED_VALUES = 8  # enough to unfold a small attractor
_SHRUNKEN_START = 20
_YEARS_TO_EXPECT_SEASONS = 5


def linear_inverse(n_modes: int) -> Hyperparameters:
    return Hyperparameters(n_modes, seasonal_ridge=1e-8)


def shrunken(n_modes: int) -> Hyperparameters:
    """A linear map for a short and noisy record."""
    ridges = {"kernel_ridge": 1.0, "polynomial_ridge": 0.01, "memory_ridge": 0.01}
    return Hyperparameters(n_modes, shrinkage=True).changed(ridges)


def _paper(n_modes: int, options: FitOptions) -> Hyperparameters:
    """Kernels alone, in a flow. Their ridge is chosen later, by PRESS."""
    h = Hyperparameters(n_modes, kernel_shape="anisotropic", polynomial=0, form="flow", substeps=1)
    if options.is_free("width") or options.searches:
        return h.changed(first_kernels(h))
    return replace(h, n_centres=1000 if n_modes <= _FEW_MODES else 2800)


def without_search(options: FitOptions, record: Record) -> Hyperparameters:
    r, is_small = options.usual_modes, options.usual_modes <= _FEW_MODES
    if options.preset == "paper":
        h = _paper(r, options)
    elif options.preset == "lim":
        h = linear_inverse(r)
    elif options.fixed.get("shrinkage", len(record) < 20 * r and not options.needs_kernels):
        h = shrunken(r)
    else:
        # Delays fold a thin attractor tightly, which takes narrow kernels.
        width = 0.6 if is_small and options.fixed.get("memory") else 1.2
        h = Hyperparameters(
            r,
            n_centres=FIRST_CENTRES if is_small else 900,
            width=round(width * math.sqrt(r), 1),
            kernel_ridge=SMALL_RIDGE if is_small else 1e-8,
        )
    if options.local:
        h = h if options.fixed.get("shrinkage") else Hyperparameters(r)
        return local_starts(
            options, record, h, "flow" if is_smooth(record, options.unit) else "map"
        )[0]
    return options.conform(h, record)


def local_starts(
    options: FitOptions, record: Record, beside: Hyperparameters, *forms: str
) -> list[Hyperparameters]:
    """Local kernels on top of a model for a noisy record, or else with a linear part alone."""
    lattice = record.lattice
    assert lattice is not None
    r = max(beside.n_modes, options.usual_modes)
    bases = [Hyperparameters(r, form=form, smoothing=beside.smoothing) for form in forms]
    if beside.shrinkage:
        bases.insert(
            0, replace(beside, local_width=1.4, local_ridge=1e-6, multistep=1, damping=0.0)
        )
    # The likeliest seams go with each stencil, and the others with the first.
    stencils, seams = first_stencils(record.leading(r)), first_seams(record)
    shapes = [*((each, seams[0]) for each in stencils), *((stencils[0], s) for s in seams[1:])]
    starts = (
        replace(h, local=stencil, periodic=seam, local_position=seam != lattice.dims)
        for h in bases
        for stencil, seam in shapes
    )
    return list(dict.fromkeys(options.conform(h, record) for h in starts))


def families(
    options: FitOptions, record: Record, scales: TimeScales, r: int, smoothing: int
) -> list[list[Hyperparameters]]:
    """The starts of each kind of model: linear, polynomial and kernels, with and without delays."""

    def shaped(h: Hyperparameters) -> list[Hyperparameters]:
        has_choice = h.n_centres and not (h.memory or h.shrinkage)
        shapes = first_shapes(h) if has_choice else [{}]
        return list(dict.fromkeys(options.conform(h.changed(shape), record) for shape in shapes))

    if options.preset == "paper":
        return [shaped(without_search(options, record))]
    count = min(max(1, _DELAYED_VALUES // r), scales.longest_lag)
    delays = spaced_lags(
        count, min(max(count, scales.decorrelation * (count > 1)), scales.longest_lag)
    )
    linear = shrunken(r if record.axes is not None else min(r, _SHRUNKEN_START))
    if scales.years >= _YEARS_TO_EXPECT_SEASONS:
        linear = replace(linear, seasonal=1, seasonal_ridge=1.0)
    quadratic = Hyperparameters(r, polynomial=2, smoothing=smoothing)
    kernels = Hyperparameters(r, smoothing=smoothing, polynomial=options.fixed.get("polynomial", 1))
    kernels = kernels.changed(first_kernels(kernels))
    starts = [
        linear,
        replace(linear, memory=spaced_lags(min(4, scales.longest_lag), 0)),
        replace(quadratic, form="flow"),
        quadratic,
        replace(quadratic, memory=delays),
        kernels,
        replace(kernels, memory=delays),
    ]
    for index, h in enumerate(starts):
        if options.needs_kernels and not h.n_centres:
            starts[index] = h.changed(first_kernels(h))
        elif h.polynomial > 1 and count_features(h, record.n_forcing) <= FEW_TERMS:
            starts[index] = replace(h, polynomial_ridge=MIN_RIDGE, memory_ridge=MIN_RIDGE)
    return [shaped(h) for h in dict.fromkeys(options.conform(h, record) for h in starts)]
