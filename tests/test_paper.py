"""Small versions of `python -m benchmarks.paper`, on held-out snapshots."""

import numpy as np
import pytest
import xarray as xr

import rbfrom
from benchmarks.paper.study import Settings, Study, of_model
from benchmarks.paper.table import Section, at_most


def split(snapshots, training):
    return lambda: snapshots.assign_attrs(training_snapshots=training)


@pytest.fixture(scope="module")
def lorenz63(tmp_path_factory):
    load = split(rbfrom.systems.lorenz63(35_000), 15_000)
    return Study("lorenz63", load, None, 300, 20_000, tmp_path_factory.mktemp("paper"))


def test_lorenz63_has_three_clusters_its_exponents_and_its_marginals(lorenz63):
    settings = Settings(3, 300, 2.0)
    assert lorenz63.by_rule().sizes["cluster"] == 3
    first, second, third = lorenz63.exponents(settings, 20_000, 3)["exponent"].values
    assert first == pytest.approx(0.906, abs=0.08)
    assert second == pytest.approx(0, abs=0.03)
    assert third < -12
    assert of_model(lorenz63.scores(settings), "marginal_distance").max() < 0.15


def test_a_short_lorenz96_ring_is_forecast_and_keeps_its_energy(tmp_path):
    load = split(rbfrom.systems.lorenz96(8000, sites=10, dt=0.04), 4000)
    study = Study("lorenz96", load, None, 60, 4000, tmp_path)
    scores = study.scores(Settings(3, 400, 20.0, "widened", 1e-13))
    times = scores["valid_prediction_time"].mean("start")
    assert times.sel(forecast="model") > 5 * times.sel(forecast="lim")
    assert of_model(scores, "energy_distance") < 0.29


def test_a_short_ks_domain_stays_chaotic_and_closer_than_the_global_galerkin_model(tmp_path):
    snapshots = rbfrom.systems.kuramoto_sivashinsky(
        9000, dt=0.5, length=22, points=48, max_step=0.25
    )
    study = Study("ks", split(snapshots, 6000), 10, 20, 3000, tmp_path)
    settings = Settings(4, 600, 8.0, "widened", 1e-11)
    galerkin = rbfrom.systems.galerkin(study.train, 3000, n_modes=10)
    _, ours, theirs = study.scores(settings, others=lambda: {"g-ROM": galerkin})["energy_distance"]
    assert ours < min(0.29, theirs)
    assert study.exponents(settings, 3000, 1)["exponent"].item() > 0.01


def test_the_kolmogorov_torus_is_tracked_for_ten_fast_periods(tmp_path):
    flow = rbfrom.datasets.load("kolmogorov").isel(
        time=slice(4300), x=slice(0, None, 4), y=slice(0, None, 4)
    )
    study = Study("kolmogorov", split(flow, 4000), 23, 1, 1, tmp_path)
    run = study.run(Settings(8, 800, 1.0, "isotropic", 1e-9), 262)
    error = run["v"] - study.test["v"]
    assert error.sizes["time"] == 263
    assert np.sqrt((error**2).mean(["x", "y"])).max() < 0.2 * study.test["v"].std()


def test_finished_work_is_kept_and_cut_off_work_is_not(tmp_path):
    def cut_off():
        raise KeyboardInterrupt

    study = Study("system", xr.Dataset, None, 1, 1, tmp_path)
    with pytest.raises(KeyboardInterrupt):
        study.cached("step", cut_off)
    assert study.cached("step", lambda: xr.Dataset({"value": 1}))["value"] == 1
    assert study.cached("step", cut_off)["value"] == 1


def test_the_table_gives_the_cause_only_of_a_miss():
    rows = [at_most("met", 0.1, 0.05, "unsaid"), at_most("missed", 0.1, 0.3, "Why")]
    rows.append(at_most("overflowed", 0.1, np.nan))
    assert Section("System", {}, rows).markdown().splitlines()[-3:] == [
        "| met | 0.1 | 0.05 | yes |",
        "| missed | 0.1 | 0.3 | **no**. Why |",
        "| overflowed | 0.1 | nan | **no**. |",
    ]
