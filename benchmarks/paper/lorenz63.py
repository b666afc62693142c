"""Lorenz-63: the choice of K, the exponents, and the sweeps over K and width."""

import numpy as np
import xarray as xr

import rbfrom
from benchmarks.paper.sheets import sheet
from benchmarks.paper.study import Settings, Study, of_model
from benchmarks.paper.table import Row, Section, chosen_k
from rbfrom.plot.canvas import GREY, colour

PAPER = Settings(3, 1000, 1.0)
WIDER = PAPER.but(width=2.0)
BY_K = {"K = 1, isotropic": PAPER.but(n_clusters=1, kernel_shape="isotropic")}
BY_K |= {f"K = {k}": PAPER.but(n_clusters=k) for k in (2, 3, 4)}
BY_WIDTH = {f"width {width:g}": PAPER.but(width=width) for width in (0.5, 1.0, 2.0, 4.0)}
CENTRES = (100, 300, 1000)
EXACT = (0.9056, 0.0, -14.572)
MATCH = 0.05  # the largest Kolmogorov–Smirnov distance of marginals that match
_COLLAPSE = 0.2
_STEPS = 120_000  # 1200 time units
_SWEEP_STEPS = 30_000


def reproduce() -> Section:
    study = Study("lorenz63", lambda: rbfrom.datasets.load("lorenz63"), None, 1800, _STEPS)
    found, wider = (study.exponents(each, _STEPS, 3, corrector=False) for each in (PAPER, WIDER))
    first, second, third = found["exponent"].values
    errors = found["standard_error"].values
    by_k, by_width = (_marginals(study, sweep) for sweep in (BY_K, BY_WIDTH))
    floor = float(study.scores(PAPER)["marginal_distance"].sel(source="observed").max())
    isotropic = study.exponents(BY_K["K = 1, isotropic"], _SWEEP_STEPS, 3)["exponent"].values[2]
    matching_k = [name for name, distance in by_k.items() if distance <= MATCH]
    narrow, *wide = by_width.values()
    conditions = [float(study.scores(each)["condition_number"]) for each in BY_WIDTH.values()]
    times = [study.prediction_time(study.scores(each))[0] for each in (PAPER, WIDER)]
    rows = [
        chosen_k(3, study.by_rule()),
        Row("λ₁ (exact 0.906)", "0.91", f"{first:.3f} ± {errors[0]:.3f}", abs(first - 0.91) < 0.02),
        Row("λ₂ (exact 0)", "≈ 0", f"{second:.4f}", abs(second) < 0.01),
        Row("λ₃ (exact −14.57)", "≈ −12", f"{third:.2f}", abs(third - EXACT[2]) <= 2.57),
        Row(
            "λ₃ of the isotropic library",
            "stays well above −14.57",
            f"{isotropic:.2f}",
            isotropic < -12,
        ),
        Row("λ₃ of B", "", f"{wider['exponent'].values[2]:.2f}"),
        Row(
            f"Marginals over 1200 time units: largest distance, a match up to {MATCH}",
            "match",
            f"{by_k['K = 3']:.3f} (floor {floor:.3f})",
            "K = 3" in matching_k,
        ),
        Row(
            "The same for K = 1 (isotropic), 2, 3, 4",
            "only K = 3 matches",
            _listed(by_k.values()),
            matching_k == ["K = 3"],
            "Other partitions match too, likely because the derivatives here are of tenth order",
        ),
        Row(
            "The same for widths 0.5, 1, 2, 4",
            "0.5 collapses, the others match",
            _listed(by_width.values()),
            narrow > _COLLAPSE and max(wide) <= MATCH,
            "No width collapses. The distances likely reflect the share of time on each lobe, "
            "which varies from run to run",
        ),
        Row(
            "Condition number for those widths",
            "grows with the width",
            _listed(conditions, ".0e"),
            conditions[0] < conditions[1] < min(conditions[2:]),
        ),
        Row("Valid prediction time of A and B", "", _listed(times, ".1f")),
    ]
    _draw(study)
    return Section("Lorenz-63", {"A, unless stated": PAPER, "B": WIDER}, rows)


def _listed(values, form: str = ".3f") -> str:
    return ", ".join(format(value, form) for value in values)


def _marginals(study: Study, sweep: dict[str, Settings]) -> dict[str, float]:
    return {
        name: float(of_model(study.scores(settings), "marginal_distance").max())
        for name, settings in sweep.items()
    }


def _budgets(study: Study, settings: Settings) -> xr.Dataset:
    """The derivative error, the condition number and the exponents, by number of centres."""
    short = Study(study.name, lambda: study.data, None, 10, 2000)
    points = []
    for each in (settings.but(n_centres=count) for count in CENTRES):
        scores = (study if each == settings else short).scores(each)
        exponents = study.exponents(each, _SWEEP_STEPS, 3)["exponent"]
        error = scores["derivative_nrmse"].median()
        points.append(scores[["condition_number"]].assign(error=error, exponent=exponents))
    return xr.concat(points, "centres")


def _draw(study: Study) -> None:
    with sheet("lorenz63-clusters", 2, 3) as axes:
        for ax, count in zip(axes[0], (2, 3, 4), strict=True):
            study.model(PAPER.but(n_clusters=count)).rbfrom.plot.clusters((1, 3), ax=ax)
        study.by_rule().rbfrom.plot.choice_of_k(ax=axes[1])
    with sheet("lorenz63-sweeps", 2, 5, (2.7, 2.7)) as axes:
        for row, sweep in zip(axes, (BY_K, BY_WIDTH), strict=True):
            _draw_sweep(row, study, sweep)
    with sheet("lorenz63-marginals", 2, 3) as axes:
        for row, sweep in zip(axes, (BY_K, BY_WIDTH), strict=True):
            _draw_marginals(row, {name: study.scores(each) for name, each in sweep.items()})


def _draw_sweep(axes: np.ndarray, study: Study, sweep: dict[str, Settings]) -> None:
    for index, (name, settings) in enumerate(sweep.items()):
        found = _budgets(study, settings)
        curves = [found["error"], found["condition_number"], *found["exponent"].T]
        for ax, curve in zip(axes, curves, strict=True):
            ax.semilogx(CENTRES, curve, "o-", color=colour(index), label=name, markersize=3)
    names = ("derivative NRMSE", "condition number", "λ₁", "λ₂", "λ₃")
    for ax, name, exact in zip(axes, names, (None, None, *EXACT), strict=True):
        ax.set(xlabel="number of centres", ylabel=name, yscale="log" if exact is None else "linear")
        if exact is not None:
            ax.axhline(exact, color=GREY, linestyle="--")
    axes[2].legend(fontsize="small", frameon=False, loc="lower right")


def _draw_marginals(axes: np.ndarray, sweep: dict[str, xr.Dataset]) -> None:
    for mode, (ax, coordinate) in enumerate(zip(axes, "xyz", strict=True)):
        for index, (name, scores) in enumerate(sweep.items()):
            density = scores["marginal_density"].isel(mode=mode)
            ax.plot(
                density["anomaly"], density.sel(source="model"), color=colour(index), label=name
            )
        ax.fill_between(
            density["anomaly"], density.sel(source="observed"), color="0.85", label="truth"
        )
        ax.set(xlabel=f"{coordinate} [standard deviations]", ylabel="density", ylim=(0, 0.8))
    axes[0].legend(fontsize="small", frameon=False, ncols=2)
