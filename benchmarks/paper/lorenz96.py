"""Lorenz-96: forecasts on 40 and on 35 modes, and the checks of the corrector."""

from functools import cache, partial

import xarray as xr

import rbfrom
from benchmarks.paper.sheets import draw_structure, sheet
from benchmarks.paper.study import Settings, Study, of_model
from benchmarks.paper.table import Row, Section, at_most, chosen_k, energy_distance

PAPER_K = Settings(10, 2000, 30.0, "widened", 1e-13)
ONE_CLUSTER = Settings(1, 2000, 20.0, "widened", 1e-12)
NARROW = Settings(10, 2000, 2.0, "anisotropic", 1e-8)
PREDICTION_TIMES = {(8, 40): 0.84, (10, 40): 1.4, (8, 35): 0.50, (10, 35): 0.45}
_HALF = 100_000
_THREE_SITES = [0, 13, 26]


@cache
def _solved(forcing: float) -> xr.Dataset:
    run = rbfrom.systems.lorenz96(2 * _HALF, forcing=forcing)
    return run.assign_attrs(training_snapshots=_HALF)


def _study(forcing: int, size: int) -> Study:
    """The full state keeps its own coordinates, the sites, and gets the longer runs."""
    shape = (None, 600, _HALF) if size == 40 else (size, 150, 30_000)
    return Study(f"lorenz96-F{forcing}-{size}", partial(_solved, forcing), *shape)


def reproduce() -> Section:
    studies = {case: _study(*case) for case in PREDICTION_TIMES}
    full, cut = studies[8, 40], studies[8, 35]
    rows = [chosen_k(10, full.by_rule(), by_convention=True)]
    for (forcing, size), study in studies.items():
        case, paper = f"F = {forcing}, {size} modes", PREDICTION_TIMES[forcing, size]
        scores = study.scores(PAPER_K)
        mean, error = study.prediction_time(scores)
        lacking = "The field cannot see the discarded modes"
        here = f"{mean:.2f} ± {error:.2f}"
        rows.append(
            Row(f"Valid prediction time, {case}", f"{paper:.2f}", here, mean >= paper, lacking)
        )
        holds = bool(of_model(scores, "energy_distance") <= 0.29)
        rows.append(
            Row(f"Energy distance, {case}", "≤ 0.29", energy_distance(scores), holds, lacking)
        )
    rows += _corrector_rows(full)
    rows += [_summary("Without the corrector, 40 modes", full, PAPER_K, corrector=False)]
    rows += [_summary("Without the corrector, 35 modes", cut, PAPER_K, corrector=False)]
    rows += [_summary("B, 40 modes", full, ONE_CLUSTER), _summary("C, 40 modes", full, NARROW)]
    _draw(studies)
    models = {"A, unless stated": PAPER_K, "B, with the rule's K": ONE_CLUSTER}
    return Section("Lorenz-96", models | {"C, with the preset's width": NARROW}, rows)


def _corrector_rows(study: Study) -> list[Row]:
    scores = study.scores(PAPER_K)
    true_time, time = scores["autocorrelation_time"].values[:2]
    found = study.exponents(PAPER_K, 30_000, 1, corrector=False).isel(index=0)
    exponent, censoring = float(found["exponent"]), scores["censoring_distance"]
    sampled = float(censoring[_THREE_SITES].max())
    acting, tail = float(scores["corrector_activity"]), float(scores["tail_share"])
    return [
        at_most(
            "Marginal distance, median over the sites",
            0.033,
            of_model(scores, "marginal_distance").median(),
        ),
        at_most("Spectral deviation", 0.044, of_model(scores, "spectral_deviation").item()),
        Row(
            "Autocorrelation time, a match within 10 % of the truth's",
            "0.30, as the truth",
            f"{time:.3f}, the truth {true_time:.3f}",
            abs(time / true_time - 1) < 0.1,
        ),
        Row(
            "λ₁ of the bare field (exact 1.68)",
            "1.57",
            f"{exponent:.2f} ± {found['standard_error']:.2f}",
            abs(exponent - 1.68) <= 1.68 - 1.57,
        ),
        Row(
            "Censoring distance, the largest at three sites",
            "≤ 0.04",
            f"{sampled:.3f} (over all 40: median {censoring.median():.3f}, "
            f"largest {censoring.max():.3f})",
            sampled <= 0.04,
            f"Only {1 - tail:.0%} of the true states lie inside the onset, "
            "which is a small and unusual sample",
        ),
        Row(
            "Steps on which the corrector acts",
            "dormant on the attractor",
            f"{acting:.0%}, with a median of "
            f"{scores['corrector_share'].sel(percentile=50):.2%} of the RMS velocity",
            acting < 0.1,
            f"In 40 dimensions distances are nearly equal, and {tail:.0%} of the true states "
            "lie beyond 0.85 R",
        ),
    ]


def _summary(quantity: str, study: Study, settings: Settings, corrector: bool = True) -> Row:
    """Of a shorter run than the headline model's. The paper's bare field leaves the attractor."""
    short = Study(study.name, study.load, study.n_modes, study.leads, 30_000)
    scores = short.scores(settings, corrector)
    variance = float(of_model(scores, "variance_ratio").mean())
    here = (
        f"valid for {study.prediction_time(scores)[0]:.2f}; energy distance "
        f"{of_model(scores, 'energy_distance'):.2f}; variance {variance:.2f} times the truth's"
    )
    if corrector:
        return Row(quantity, "", here)
    escapes = bool(of_model(scores, "energy_distance") > 0.5)
    return Row(
        quantity, "escapes", here, escapes, "This field is accurate enough to stay by itself"
    )


def _draw(studies: dict[tuple[int, int], Study]) -> None:
    with sheet("lorenz96-forecasts", 4, 4, (3.3, 2.6)) as axes:
        for row, ((forcing, size), study) in zip(axes, studies.items(), strict=True):
            plot, exponent = (
                study.scores(PAPER_K).rbfrom.plot,
                study.data.attrs["lyapunov_exponent"],
            )
            plot.error_growth(exponent, ax=row[0]).set_title(f"F = {forcing}, {size} modes")
            plot.prediction_times(exponent, ax=row[1]).tick_params("x", labelsize="x-small")
            row[1].set_ylabel("valid prediction time")
            plot.energy_density(ax=row[2])
            plot.power_spectrum(ax=row[3])
    full = studies[8, 40]
    with sheet("lorenz96-corrector", 2, 3) as axes:
        model, scores = full.model(PAPER_K), full.scores(PAPER_K)
        model.rbfrom.plot.calibration(ax=axes[0, :2])
        model.rbfrom.plot.radial_balance(ax=axes[0, 2])
        scores.rbfrom.plot.spatial_spectrum(ax=axes[1, 0])
        scores.rbfrom.plot.marginal(ax=axes[1, 1])
        scores.rbfrom.plot.autocorrelation(ax=axes[1, 2])
    draw_structure("lorenz96", full, PAPER_K, (300, 1000))
