"""Each command gives what its verb gives."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import xarray as xr

from rbfrom import __version__
from rbfrom.reduction import expansion


def test_a_forecast_from_a_file_continues_the_wave(rbfrom, files, fitted, wave):
    fitted("in.nc --select time=..1994 --n-modes 2 --form map --no-anomalies")
    printed = rbfrom("rollout fitted.nc --steps 12 -o run.nc")
    run = xr.load_dataset("run.nc")["sst"]
    xr.testing.assert_allclose(run, wave["sst"].sel(time=slice("1994-12", "1995")), atol=0.06)
    assert run.attrs["units"] == "K"
    assert "sst(time: 13, lat: 9, lon: 12)" in printed.out


def test_real_sea_surface_temperatures(rbfrom, fitted, real_file):
    path = real_file("sst_anomaly_pacific_1856_2014")
    fitted(f"{path} --n-modes 10")
    rbfrom("rollout fitted.nc --steps 12 -o run.nc")
    observed, run = xr.load_dataset(path)["sst"], xr.load_dataset("run.nc")["sst"]
    assert run.attrs["units"] == observed.attrs["units"]
    assert (run.isnull() == observed.isnull().all("time")).all()
    months = 12 * run.time.dt.year + run.time.dt.month
    assert run.time[0] == observed.time[-1]
    assert months.diff("time").values.tolist() == [1] * 12


def test_rollout_passes_on_its_flags(rbfrom, files, wave, wave_model):
    rbfrom(
        "rollout model.nc -o run.nc --steps 1e1 --initial in.nc --select time=..1997-03 "
        "--members 3 --random-state 5 --no-fields --no-corrector"
    )
    expected = wave_model.rbfrom.rollout(
        10,
        wave.sel(time=slice("1997-03")),
        members=3,
        random_state=5,
        fields=False,
        corrector=False,
    )
    xr.testing.assert_identical(xr.load_dataset("run.nc"), expected)


@pytest.mark.parametrize(
    ("flag", "inits"),
    [("1996..1997", slice("1996", "1997")), ("1996-04 1998-01", ["1996-04", "1998-01"])],
)
def test_hindcast_takes_a_range_or_a_list_of_starts(rbfrom, files, wave, wave_model, flag, inits):
    rbfrom(f"hindcast model.nc in.nc --leads 4 --inits {flag} -o runs.nc")
    expected = wave_model.rbfrom.hindcast(wave, 4, inits=inits)
    xr.testing.assert_equal(xr.load_dataset("runs.nc", decode_timedelta=False), expected)


def test_report_scores_the_observations_given(rbfrom, files, tmp_path):
    rbfrom("report model.nc --observed in.nc --select time=1995.. -o page.html")
    assert "1995-01-01 to 1999-12-01" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_fit_passes_on_its_settings(rbfrom, files):
    rbfrom(
        "fit in.nc -o out.nc --energy 0.9 --weights none --n-clusters 2 --n-centres 20 --width 3 "
        "--ridge 1e-4 --trend none --form map --memory 1 --no-noise --effort 0 --random-state 7"
    )
    model = xr.load_dataset("out.nc")
    assert [model.sizes[dim] for dim in ("mode", "cluster", "centre")] == [2, 2, 20]
    settings = [model.attrs[f"rbfrom_{name}"] for name in ("width", "ridge", "memory", "seed")]
    assert settings == [3, 1e-4, 1, 7]
    assert "weights='none'" in model.attrs["history"]


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_several_files_and_zarr_give_the_model_of_one_file(files, fitted, wave):
    wave.isel(time=slice(100)).to_netcdf("early.nc")
    wave.isel(time=slice(100, None)).to_netcdf("late.nc")
    wave.to_zarr("in.zarr")
    whole = fitted("in.nc --n-modes 2")["coefficients"]
    for names in ("late.nc early.nc", "in.zarr"):
        xr.testing.assert_allclose(fitted(f"{names} --n-modes 2")["coefficients"], whole, atol=1e-8)


def test_grib(fitted, wave):
    import eccodes

    with open("in.grib", "wb") as file:
        for step, day in enumerate(xr.date_range("2001-01-01", periods=60)):
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            eccodes.codes_set(message, "dataDate", int(day.strftime("%Y%m%d")))
            cells = np.arange(eccodes.codes_get_size(message, "values"))
            eccodes.codes_set_values(message, 280 + np.sin(0.3 * step - 0.1 * cells))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    run = fitted("in.grib --form map --n-modes 2").rbfrom.rollout(1)
    assert run["t"][-1].values.ravel() == pytest.approx(280 + np.sin(18 - 0.1 * cells), abs=0.01)


@pytest.mark.parametrize("source", ["push.nc", "push"])
def test_forcing_is_a_file_a_variable_or_a_constant(rbfrom, fitted, source):
    push = np.random.default_rng(0).standard_normal(300)
    level = np.zeros(300)
    for step in range(299):
        level[step + 1] = 0.5 * level[step] + push[step]
    time = {"time": np.arange(300.0)}
    xr.Dataset({"level": ("time", level), "push": ("time", push)}, time).to_netcdf("in.nc")
    xr.Dataset({"push": ("time", push)}, time).to_netcdf("push.nc")
    assert "push_mean" not in fitted(f"in.nc --forcing {source} --form map --n-modes 1")
    assert "Pass --forcing" in rbfrom("rollout fitted.nc --steps 30 -o run.nc", 1).err
    rbfrom("rollout fitted.nc --steps 30 --forcing push=0.5 -o run.nc")
    assert xr.load_dataset("run.nc")["level"][-1] == pytest.approx(1, abs=0.02)


def test_a_large_result_is_written_in_pieces(rbfrom, files, wave_model, monkeypatch):
    monkeypatch.setattr(expansion, "LAZY_BYTES", 2**20)
    monkeypatch.setattr(expansion, "_CHUNK_BYTES", 2**20)
    line = "rollout model.nc --steps 1000 --members 40 --no-corrector -o run.nc --overwrite"
    rbfrom(line)  # imports and compiled code are not what is measured
    tracemalloc.start()
    rbfrom(line)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    expected = wave_model.rbfrom.rollout(1000, members=40, corrector=False)
    assert peak < expected["sst"].nbytes / 3
    xr.testing.assert_allclose(xr.load_dataset("run.nc"), expected)


def test_the_module_runs_as_a_script():
    printed = subprocess.check_output([sys.executable, "-m", "rbfrom", "--version"], text=True)
    assert printed == f"rbfrom {__version__}\n"
