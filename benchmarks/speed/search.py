"""`fit()` with no arguments on the cases of the peers' benchmark, beside the first release."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from benchmarks.peers import scores
from benchmarks.peers.cases import CASES, Case
from benchmarks.peers.ours import chosen, valid_steps
from benchmarks.speed import Row
from benchmarks.speed.release import WORKING_TREE, beside_release, first_release, in_fresh_process

_TO_BE_HALVED = ("lorenz96", "ks")
# A small search comes first, so that the clock sees no import and little of the compiler.
_PREPARE = """
import rbfrom, xarray
data = xarray.load_dataset({data!r})
rbfrom.systems.lorenz63(600).rbfrom.fit(effort=0.1)
"""


def _fitted(source: Path, case: Case, data: Path) -> tuple[float, xr.Dataset]:
    path = data.with_name("model.nc")
    pod = f".rbfrom.pod(n_modes={case.given_modes})" if case.given_modes else ""
    stages = f"model = data{pod}.rbfrom.fit()", f"model.to_netcdf({str(path)!r})"
    seconds = in_fresh_process(source, _PREPARE.format(data=str(data)), *stages)[1]
    return seconds, xr.load_dataset(path)


def _described(case: Case, model: xr.Dataset) -> str:
    if not case.exponent:
        return chosen(model)
    return (
        f"VPT {scores.forecast_scores(case, valid_steps(case, model))['vpt']:.3g}, {chosen(model)}"
    )


def measure() -> Iterator[Row]:
    for name, build in CASES.items():
        case = build(name)
        with tempfile.TemporaryDirectory() as folder:
            case.train.to_netcdf(data := Path(folder) / "snapshots.nc")
            ours, theirs = (_fitted(s, case, data) for s in (WORKING_TREE, first_release()))
        yield (
            f"`fit()` on {name}",
            "half the release's time"
            if name in _TO_BE_HALVED
            else "the release's time for a model of its kind; 300 s",
            f"{beside_release(ours[0], theirs[0])}; {_described(case, ours[1])}; "
            f"the release has {_described(case, theirs[1])}",
        )
