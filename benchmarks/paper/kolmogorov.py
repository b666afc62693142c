"""Kolmogorov flow: the torus over ten slow periods, beside the Galerkin models."""

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

import rbfrom
from benchmarks.paper.baselines import by_source, galerkin_runs
from benchmarks.paper.sheets import draw_structure, sheet
from benchmarks.paper.study import Settings, Study, of_model
from benchmarks.paper.table import Row, Section, chosen_k, energy_distance, modes_needed

PAPER_K = Settings(8, 2000, 0.8, "isotropic", 1e-13)
ONE_CLUSTER = PAPER_K.but(n_clusters=1)
LOCAL_SHAPES = Settings(8, 2800, 1.5, "widened", 1e-4)
_MODES = 23
_STABLE_GLOBAL_MODES = 40
_STEPS = 17_400  # ten periods of 870 time units


def reproduce() -> Section:
    study = Study("kolmogorov", lambda: rbfrom.datasets.load("kolmogorov"), _MODES, 400, _STEPS)
    scores = study.scores(PAPER_K, others=lambda: galerkin_runs(study, 8, _STABLE_GLOBAL_MODES))
    truth = study.cached("test", lambda: study.reduced().rbfrom.project(study.test).to_dataset())
    floor, ours, local, whole = scores["energy_distance"].values
    deviation = scores["spectral_deviation"].mean("field")
    rows = [
        modes_needed(_MODES, study.reduced()),
        chosen_k(8, study.by_rule()),
        _torus_row("The torus over ten slow periods", study, PAPER_K, scores, truth),
        _derivative_row("Derivative NRMSE, median over the modes", scores),
        Row(
            f"Energy distance (floor {floor:.3f})",
            "agrees with the truth and the ql-ROM",
            by_source(scores["energy_distance"]),
            ours <= min(local, whole),
        ),
        Row(
            "Spectral deviation, mean of u and v; a match within 0.01 of the ql-ROM's",
            "the same",
            by_source(deviation),
            bool(deviation.sel(source="model") <= 0.01 + deviation.sel(source="ql-ROM")),
        ),
        Row(f"The g-ROM with {_MODES} modes", "runs", *_global_outcome(study)),
    ]
    cause = "Likely that kernels of unlike shapes do not join smoothly between clusters"
    for name, settings in (("B", ONE_CLUSTER), ("C", LOCAL_SHAPES)):
        own = study.scores(settings)
        rows.append(_torus_row(f"The torus, {name}", study, settings, own, truth, cause))
        rows.append(_derivative_row(f"Derivative NRMSE of {name}", own, cause))
        rows.append(Row(f"Energy distance of {name}", "", energy_distance(own)))
    _draw(study, scores, truth)
    models = {"A, unless stated": PAPER_K, "B, with the rule's K": ONE_CLUSTER}
    return Section("Kolmogorov flow", models | {"C, shaped by cluster": LOCAL_SHAPES}, rows)


def _path(study: Study, settings: Settings) -> xr.Dataset:
    return study.cached(f"run.{settings.key}", lambda: study.run(settings, _STEPS, fields=False))


def _torus_row(
    quantity: str,
    study: Study,
    settings: Settings,
    scores: xr.Dataset,
    truth: xr.Dataset,
    cause: str = "",
) -> Row:
    """Held: at most 1.25 times as far from the training data as the truth, with its variances."""
    training = study.reduced()["coefficients"].values
    tree, size = KDTree(training), np.sqrt(np.sum(training.var(axis=0)))
    ours, theirs = (
        tree.query(path["coefficients"].values)[0].max() / size
        for path in (_path(study, settings), truth)
    )
    misfit = float(abs(of_model(scores, "variance_ratio") - 1).max())
    here = (
        f"at most {ours:.1%} of the amplitude from a training snapshot (the truth {theirs:.1%}); "
        f"variances within {misfit:.1%}"
    )
    return Row(quantity, "held", here, ours <= 1.25 * theirs and misfit <= 0.1, cause)


def _derivative_row(quantity: str, scores: xr.Dataset, cause: str = "") -> Row:
    error = float(scores["derivative_nrmse"].median())
    cause = cause or "The test snapshots visit strips of the torus that the training missed"
    return Row(quantity, "near 10⁻⁴", f"{error:.1e}", error < 10**-3.5, cause)


def _global_outcome(study: Study) -> tuple[str, bool, str]:
    def attempt() -> xr.Dataset:
        start = study.test.isel(time=[0])
        try:
            run = rbfrom.systems.galerkin(study.train, _STEPS, start, n_modes=_MODES)
        except rbfrom.RolloutError:
            return xr.Dataset({"growth": np.inf})
        energies = [(x["u"] ** 2 + x["v"] ** 2).mean() for x in (run.isel(time=-1), start)]
        return xr.Dataset({"growth": float(energies[0] / energies[1])})

    growth = float(study.cached("global", attempt)["growth"])
    here = f"its energy grows {growth:.2g} times" if np.isfinite(growth) else "overflows"
    cause = f"It has no closure. The g-ROM above has {_STABLE_GLOBAL_MODES} modes instead"
    return here, growth < 2, cause


def _draw(study: Study, scores: xr.Dataset, truth: xr.Dataset) -> None:
    with sheet("kolmogorov-statistics", 1, 3, (4.0, 3.4)) as axes:
        _path(study, PAPER_K).rbfrom.plot.attractor(truth, (1, 3), ax=axes[0, 0])
        scores.rbfrom.plot.spatial_spectrum(ax=axes[0, 1])
        scores.rbfrom.plot.energy_density(ax=axes[0, 2])
    with sheet("kolmogorov-maps", 3, 4, (2.7, 2.3)) as axes:
        study.model(PAPER_K).rbfrom.plot.modes(4, variable="v", ax=axes[0])
        study.run(PAPER_K, 1740).rbfrom.plot.maps(study.test, variable="v", ax=axes[1:])
    draw_structure("kolmogorov", study, PAPER_K, (200, 700))
