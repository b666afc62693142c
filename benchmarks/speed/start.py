"""What a fresh process waits for: the import, and the compilation at the very first use."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.speed import Row
from benchmarks.speed.timing import clock

_FIRST_USE = """
data = xarray.DataArray(numpy.sin(numpy.arange(300)[:, None] / 9 + [0, 1]), dims=("time", "x"))
data.rbfrom.fit(n_centres=20, form="flow", effort=0).rbfrom.rollout(10)
"""


def _in_fresh_process(*stages: str, **environment: str) -> np.ndarray:
    """The seconds that each piece of code takes."""
    tick = f"\nprint(time.{clock.__name__}())\n"
    code = tick.join(["import time", *stages, ""])
    output = subprocess.check_output([sys.executable, "-c", code], env=os.environ | environment)
    return np.diff([float(line) for line in output.split()])


def measure() -> list[Row]:
    imports = [_in_fresh_process("import xarray", "import rbfrom") for _ in range(4)]
    theirs, ours = np.min(imports, axis=0)
    with tempfile.TemporaryDirectory() as empty:
        first, later = (
            _in_fresh_process("import numpy, xarray, rbfrom", _FIRST_USE, NUMBA_CACHE_DIR=empty)[1]
            for _ in range(2)
        )
    return [
        (
            "`import rbfrom` after xarray",
            "under 0.3 of xarray's time",
            f"{ours / theirs:.3f} ({ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms)",
        ),
        (
            "a tiny fit and rollout in a fresh process",
            "",
            f"{first:.0f} s the first time, which compiles; then {later:.1f} s",
        ),
    ]
