"""Kuramoto–Sivashinsky: sustained chaos, and the energy beside the Galerkin models."""

import rbfrom
from benchmarks.paper.baselines import by_source, galerkin_runs
from benchmarks.paper.sheets import draw_structure, sheet
from benchmarks.paper.study import Settings, Study, of_model
from benchmarks.paper.table import Row, Section, chosen_k, energy_distance, modes_needed

PAPER_K = Settings(10, 2800, 16.0, "widened", 1e-12)
ONE_CLUSTER = Settings(1, 2000, 6.0, "widened", 1e-10)
NARROW = Settings(10, 2000, 2.0, "anisotropic", 1e-8)
_MODES = 30
_PORTRAIT_STEPS = 1200


def reproduce() -> Section:
    study = Study("ks", lambda: rbfrom.datasets.load("ks"), _MODES, 160, 30_000)
    scores = study.scores(PAPER_K, others=lambda: galerkin_runs(study, 10, _MODES))
    _, ours, local, whole = scores["energy_distance"].values
    found = study.exponents(PAPER_K, 20_000, 1).isel(index=0)
    exponent, error = float(found["exponent"]), float(found["standard_error"])
    nrmse = float(scores["derivative_nrmse"].median())
    rows = [
        modes_needed(30, study.reduced()),
        chosen_k(10, study.by_rule()),
        Row(
            "Chaos over 5000 time units: λ₁ (the solver's is 0.081)",
            "sustained",
            f"{exponent:.3f} ± {error:.3f}",
            exponent > 0.081 / 2,
        ),
        Row(
            f"Energy distance (floor {scores['energy_distance'].values[0]:.3f})",
            "as close as the ql-ROM, closer than the g-ROM",
            by_source(scores["energy_distance"]),
            ours <= local and ours < whole,
        ),
        Row("Spectral deviation", "", by_source(scores["spectral_deviation"])),
        Row(
            "Derivative NRMSE, median over the modes",
            "about 10⁻³",
            f"{nrmse:.2f}",
            nrmse < 3e-3,
            "Likely the discarded modes, which drive the kept ones and which the field cannot see",
        ),
        Row("Valid prediction time", "", "{:.2f} ± {:.2f}".format(*study.prediction_time(scores))),
        Row("Energy distance of B", "", energy_distance(study.scores(ONE_CLUSTER))),
        Row("Energy distance of C", "", energy_distance(study.scores(NARROW))),
        Row(
            "Energy distance without the corrector",
            "",
            f"{of_model(study.scores(PAPER_K, corrector=False), 'energy_distance'):.3f}",
        ),
    ]
    with sheet("ks-portrait", 2, 1, (10.0, 2.2)) as axes:
        study.run(PAPER_K, _PORTRAIT_STEPS).rbfrom.plot.portrait(study.test, ax=axes)
    with sheet("ks-statistics", 1, 3, (4.0, 3.2)) as axes:
        scores.rbfrom.plot.spatial_spectrum(ax=axes[0, 0])
        scores.rbfrom.plot.energy_density(ax=axes[0, 1])
        scores.rbfrom.plot.error_growth(0.081, ax=axes[0, 2])
    draw_structure("ks", study, PAPER_K, (300, 1000))
    models = {"A, unless stated": PAPER_K, "B, with the rule's K": ONE_CLUSTER}
    return Section("Kuramoto–Sivashinsky", models | {"C, with the preset's width": NARROW}, rows)
