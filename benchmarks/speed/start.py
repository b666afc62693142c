"""What a fresh process waits for: the import, and the compilation at the very first use."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.speed import Row
from benchmarks.speed.release import WORKING_TREE, beside_release, first_release, in_fresh_process

_FIRST_USE = """
data = xarray.DataArray(numpy.sin(numpy.arange(300)[:, None] / 9 + [0, 1]), dims=("time", "x"))
data.rbfrom.fit({}).rbfrom.rollout(10)
"""
_MODELS = {"kernels": 'n_centres=20, form="flow", effort=0', "a linear model": 'preset="lim"'}


def _first_use(source: Path, arguments: str) -> tuple[float, float, int]:
    """The seconds with an empty cache and then with that cache; and the functions compiled."""
    stages = "import numpy, xarray, rbfrom", _FIRST_USE.format(arguments)
    with tempfile.TemporaryDirectory() as empty:
        first, later = (
            in_fresh_process(source, *stages, NUMBA_CACHE_DIR=empty)[1] for _ in range(2)
        )
        return first, later, len(list(Path(empty).rglob("*.nbc")))


def _first_use_row(model: str, arguments: str) -> Row:
    rounds = [
        [_first_use(source, arguments) for source in (WORKING_TREE, first_release())]
        for _ in range(2)
    ]
    (first, later, compiled), (theirs, _, _) = np.min(rounds, axis=0)
    return (
        f"the first fit and rollout after an install: {model}",
        "a third of the release's time" + "; no compiler" * ("lim" in arguments),
        f"{beside_release(first, theirs)}; {compiled:.0f} functions compiled; then {later:.1f} s",
    )


def measure() -> list[Row]:
    imports = [in_fresh_process(WORKING_TREE, "import xarray", "import rbfrom") for _ in range(4)]
    theirs, ours = np.min(imports, axis=0)
    return [
        (
            "`import rbfrom` after xarray",
            "under 0.3 of xarray's time",
            f"{ours / theirs:.3f} ({ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms)",
        ),
        *(_first_use_row(*each) for each in _MODELS.items()),
    ]
