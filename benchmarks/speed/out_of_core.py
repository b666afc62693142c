"""Peak memory of the plain fit and a rollout on 10 GB of netCDF files, made and deleted here.

They go to the folder for temporary files (TMPDIR), which needs 13 GB free on a real disk.
"""

import multiprocessing
import shutil
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import xarray as xr

import rbfrom  # noqa: F401 (registers the accessor)
from benchmarks.speed import Row

FILES, DAYS_PER_FILE, WAVES, STEPS = 106, 365, 15, 5000
FILES_THAT_FIT = 6
LATITUDES, LONGITUDES = np.arange(-89.5, 90), np.arange(0.5, 360)
DISK_BYTES = 13e9


def write_files(folder: Path) -> list[Path]:
    """A year of daily values on a 1° grid in each: waves of many periods, and some noise."""
    rng = np.random.default_rng(0)
    frequencies = rng.uniform(0.02, 0.5, WAVES)
    patterns = rng.standard_normal((2 * WAVES, LATITUDES.size * LONGITUDES.size), np.float32)
    paths = [folder / f"year{index:03}.nc" for index in range(FILES)]
    for index, path in enumerate(paths):
        days = index * DAYS_PER_FILE + np.arange(DAYS_PER_FILE)
        angles = days[:, None] * frequencies
        series = np.hstack([np.cos(angles), np.sin(angles)]) / np.tile(1 + np.arange(WAVES), 2)
        values = series.astype(np.float32) @ patterns
        values += 280 + 0.1 * rng.random(values.shape, np.float32)
        dates = np.datetime64("1900-01-01", "ns") + days * np.timedelta64(1, "D")
        coords = {"time": dates, "lat": LATITUDES, "lon": LONGITUDES}
        values = values.reshape(days.size, LATITUDES.size, -1)
        xr.DataArray(values, coords, name="field").to_netcdf(path)
    return paths


def whole_job(paths: list[Path], output: Path) -> tuple[float, float]:
    """Its seconds, and the peak resident bytes of the process, which must be a fresh one."""
    started = time.perf_counter()
    with xr.open_mfdataset(paths) as data:
        data.rbfrom.fit().rbfrom.rollout(STEPS).to_netcdf(output)
    status = Path("/proc/self/status").read_text()  # getrusage would count the parent's peak too
    return time.perf_counter() - started, 1024 * int(status.split("VmHWM:")[1].split()[0])


def difference_without_dask(paths: list[Path]) -> float:
    """The largest difference between two 100-step rollouts, in standard deviations."""
    with xr.open_mfdataset(paths) as data:
        models = (d.rbfrom.fit(n_centres=500, effort=0) for d in (data, data.compute()))
        lazy, eager = (model.rbfrom.rollout(100)["field"] for model in models)
    return float(abs(lazy - eager).max() / eager.std())


def measure() -> list[Row]:
    work, target = "`fit()` and `rollout` on 10 GB of netCDF files", "peak memory under 2 GB"
    if not Path("/proc/self/status").exists():
        return [(work, target, "not measured: needs Linux")]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if shutil.disk_usage(folder).free < DISK_BYTES:
            return [(work, target, f"not measured: needs {DISK_BYTES / 1e9:.0f} GB in TMPDIR")]
        paths, output = write_files(folder), folder / "rollout.nc"
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            seconds, peak = fresh.submit(whole_job, paths, output).result()
        sizes = [path.stat().st_size / 1e9 for path in paths]
        written = output.stat().st_size / 1e9
        difference = difference_without_dask(paths[:FILES_THAT_FIT])
    return [
        (
            work,
            target,
            f"{peak / 1e9:.2f} GB, for {sum(sizes):.1f} GB in and {written:.1f} GB out, "
            f"in {seconds:.0f} s",
        ),
        (
            f"the same on {sum(sizes[:FILES_THAT_FIT]):.1f} GB of them, with and without dask",
            "the same result",
            f"rollouts differ by at most {difference:.0e} standard deviations",
        ),
    ]


if __name__ == "__main__":
    print(*measure(), sep="\n")
