"""The analyses against known answers, and the pictures of the manual.

``python -m benchmarks.analysis [CASE ...]``. Fitted models are kept in ``benchmarks/output``.
"""

import argparse
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import rbfrom
from benchmarks.ks_spectrum import OUTPUT, reference_spectrum

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
LORENZ_ORBITS = [(1.558652, 4.7129), (2.305907, 9.1655), (3.023584, 16.114), (3.084277, 19.837)]
QUADRATIC_FLOW = {"trend": "quadratic", "n_centres": 0, "form": "flow", "effort": 0}
_SETTLED = 400  # steps of the filter that are not scored


class Row(NamedTuple):
    quantity: str
    measured: str
    target: str = ""
    met: bool | None = None


class Bench:
    def __init__(self, data: Path | None, refit: bool) -> None:
        self._data, self._refit = data, refit

    def file(self, stem: str) -> xr.Dataset:
        path = Path(self._data or "", f"{stem}.nc")
        if not path.exists():
            raise FileNotFoundError(f"set --data or RBFROM_TEST_DATA to the folder of {path.name}")
        return xr.load_dataset(path)

    def model(self, name: str, fit: Callable[[], xr.Dataset]) -> xr.Dataset:
        path = OUTPUT / "analysis" / f"{name}.nc"
        if self._refit or not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            fit().to_netcdf(path)
        model = xr.load_dataset(path)
        print(f"  {model.attrs['history'].splitlines()[-1]}")
        return model


def save(figure: plt.Figure, name: str) -> None:
    FIGURES.mkdir(exist_ok=True)
    figure.savefig(FIGURES / f"analysis-{name}.png", dpi=80)
    plt.close(figure)


def within(quantity: str, measured: float, known: float, share: float) -> Row:
    met = abs(measured - known) <= share * abs(known)
    return Row(quantity, f"{measured:.7g}", f"{known:.7g} within {100 * share:g} %", met)


def at_most(quantity: str, measured: float, most: float) -> Row:
    return Row(quantity, f"{measured:.2g}", f"at most {most:g}", measured <= most)


def with_error(value: xr.DataArray, error: xr.DataArray) -> str:
    return f"{float(value):.4f} ± {float(error):.4f}"


def rms(values: xr.DataArray) -> float:
    return float(np.sqrt((values**2).mean()))


def lorenz63(bench: Bench) -> Iterator[Row]:
    model = bench.model(
        "lorenz63", lambda: rbfrom.systems.lorenz63(40_000).rbfrom.fit(trend="none")
    )
    yield from _lorenz_points(model)
    orbits = model.rbfrom.periodic_orbits()
    periods = orbits["period"].values
    # Mirror images share a period.
    distinct = orbits.isel(orbit=np.flatnonzero(np.diff(periods, prepend=0) > 1e-3))
    for rank, (period, multiplier) in enumerate(LORENZ_ORBITS):
        orbit = distinct.isel(orbit=rank)
        yield within(f"orbit {rank + 1}, period", float(orbit["period"]), period, 0.001)
        yield within(
            f"orbit {rank + 1}, multiplier", orbit["multiplier"][0].item(), multiplier, 0.02
        )
    yield Row(
        "orbits up to period 3.1", str(np.sum(periods < 3.1)), "6", np.sum(periods < 3.1) == 6
    )
    spectrum = model.rbfrom.lyapunov(200_000)
    for rank, known in enumerate(("0.9056", "0", "-14.572")):
        one = spectrum.isel(index=rank)
        yield Row(f"exponent {rank + 1}", with_error(one["exponent"], one["standard_error"]), known)
    measured = with_error(spectrum["dimension"], spectrum["dimension_error"])
    yield Row(
        "dimension", measured, "2.06 ± 0.01", abs(spectrum["dimension"].item() - 2.06) <= 0.01
    )
    figure, (left, right) = plt.subplots(1, 2, figsize=(9.6, 3.6), layout="constrained")
    distinct.rbfrom.plot.orbits((1, 3), ax=left)
    spectrum.rbfrom.plot.predictability((1, 3), ax=right)
    save(figure, "lorenz63")


def _lorenz_points(model: xr.Dataset) -> Iterator[Row]:
    points, side = model.rbfrom.fixed_points(), np.sqrt(72)
    states = model.rbfrom.reconstruct(points)["state"].values
    known = np.array([[side, side, 27], [-side, -side, 27], [0, 0, 0]])
    misses = np.linalg.norm(states[:, None] - known, axis=2) / np.linalg.norm(known[0])
    exact = np.sort_complex(np.linalg.eigvals([[-10, 10, 0], [1, -1, -side], [side, side, -8 / 3]]))
    foci = points.isel(point=misses.argmin(axis=0)[:2])
    values = np.sort_complex((foci["eigenvalue_real"] + 1j * foci["eigenvalue_imag"]).values)
    yield at_most("foci, relative error of position", misses.min(axis=0)[:2].max(), 0.01)
    errors = np.abs([values.real / exact.real - 1, np.abs(values - exact) / np.abs(exact)])
    yield at_most("foci, relative error of eigenvalues and their real parts", errors.max(), 0.05)
    yield at_most("points that are neither a focus nor the origin", np.sum(misses.min(1) > 0.01), 0)


def lorenz96(bench: Bench) -> Iterator[Row]:
    model = bench.model(
        "lorenz96", lambda: rbfrom.systems.lorenz96(20_000).rbfrom.fit(substeps=1, **QUADRATIC_FLOW)
    )
    spectrum = model.rbfrom.lyapunov(100_000, n_exponents=30)
    yield within("exponent 1", spectrum["exponent"][0].item(), 1.68, 0.05)
    positive = int((spectrum["exponent"] > 2 * spectrum["standard_error"]).sum())
    yield Row("exponents above two standard errors", str(positive), "13", positive == 13)
    for rank in (12, 13):
        one = spectrum.isel(index=rank)
        yield Row(f"exponent {rank + 1}", with_error(one["exponent"], one["standard_error"]))
    yield Row("dimension", with_error(spectrum["dimension"], spectrum["dimension_error"]))


def _ks_model(bench: Bench) -> xr.Dataset:
    def fit() -> xr.Dataset:
        training = rbfrom.datasets.load("ks").isel(time=slice(20_000))
        return training.rbfrom.pod(n_modes=48).rbfrom.fit(substeps=7, **QUADRATIC_FLOW)

    return bench.model("ks", fit)


def ks_spectrum(bench: Bench) -> Iterator[Row]:
    solver = reference_spectrum()
    spectrum = _ks_model(bench).rbfrom.lyapunov(12_000, n_exponents=solver.sizes["index"])
    first = [with_error(s["exponent"][0], s["standard_error"][0]) for s in (spectrum, solver)]
    yield Row("exponent 1", first[0], f"solver: {first[1]}")
    gaps = np.abs(spectrum["exponent"].values - solver["exponent"].values)
    errors = np.hypot(spectrum["standard_error"].values, solver["standard_error"].values)
    yield Row(f"largest gap to the solver among {len(gaps)} exponents", f"{gaps.max():.4f}")
    yield Row("largest gap in standard errors", f"{(gaps / errors).max():.1f}")
    save(spectrum.rbfrom.plot.exponents(reference=solver).figure, "ks-spectrum")


def ks_filter(bench: Bench) -> Iterator[Row]:
    model = _ks_model(bench)
    truth = rbfrom.datasets.load("ks")["u"].isel(time=slice(100_000, 101_400)).load()
    climate, sensors = float(truth.std()), truth.isel(x=slice(None, None, 8))
    noisy = sensors + 0.05 * climate * np.random.default_rng(0).normal(size=sensors.shape)
    analysis = model.rbfrom.assimilate(noisy, 0.05 * climate)
    settled = analysis.isel(time=slice(_SETTLED, None))
    error, spread = rms(settled["u"] - truth), rms(settled["u_spread"])
    yield at_most("error over the climatological spread", error / climate, 0.2)
    yield Row(
        "spread over error", f"{spread / error:.2f}", "0.8 to 1.25", 0.8 < spread / error < 1.25
    )
    save(analysis.rbfrom.plot.assimilation(truth).figure, "ks-filter")


def cylinder(bench: Bench) -> Iterator[Row]:
    wake = bench.file("cylinder_wake_coefficients")
    orbits = bench.model("cylinder", wake.rbfrom.fit).rbfrom.periodic_orbits()
    late = wake["a"].isel(mode=0, time=slice(-1000, None))
    time, values = late["time"].values, late.values
    up = np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))
    crossings = time[up] - values[up] * np.diff(time)[up] / np.diff(values)[up]
    count = int(orbits["stable"].sum())
    yield Row(
        "orbits, and stable ones", f"{orbits.sizes['orbit']}, {count}", "1 stable", count == 1
    )
    cycle = orbits.isel(orbit=int(orbits["stable"].argmax("orbit")))
    yield within("period", cycle["period"].item(), np.diff(crossings).mean(), 0.001)
    yield Row("largest multipliers", ", ".join(f"{m:.3f}" for m in cycle["multiplier"].values[:3]))


def sst(bench: Bench) -> Iterator[Row]:
    pacific = bench.file("sst_anomaly_pacific_1856_2014")
    model = bench.model("sst", pacific.rbfrom.fit)
    starts = {month: pacific.sel(time=slice(None, f"2013-{month:02}")) for month in range(1, 13)}
    for n_modes in (model.sizes["mode"], min(model.sizes["mode"], 12)):
        found = {m: model.rbfrom.precursor(6, s, n_modes=n_modes) for m, s in starts.items()}
        ranked = sorted((each["growth"][-1].item(), month) for month, each in found.items())
        for name, (growth, month) in (("smallest", ranked[0]), ("largest", ranked[-1])):
            yield Row(
                f"{name} six-month growth from {n_modes} modes", f"{growth:.2f}, month {month}"
            )
    save(found[ranked[-1][1]].rbfrom.plot.precursor(), "sst-precursor")


CASES = {f.__name__: f for f in (lorenz63, lorenz96, ks_spectrum, ks_filter, cylinder, sst)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; by default all")
    add("--data", type=Path, default=os.environ.get("RBFROM_TEST_DATA"), help="the files' folder")
    add("--refit", action="store_true", help="fit the models again")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {min(unknown)}")
    bench = Bench(options.data, options.refit)
    for name in options.cases or CASES:
        print(name)
        try:
            for row in CASES[name](bench):
                verdict = "" if row.met is None else "met" if row.met else "MISSED"
                print(f"  {row.quantity:58}{row.measured:22}{row.target:28}{verdict}", flush=True)
        except FileNotFoundError as error:
            print(f"  skipped: {error}")


if __name__ == "__main__":
    main()
