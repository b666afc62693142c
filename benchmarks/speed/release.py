"""The first release beside the working tree, and code timed in a fresh process of either."""

import io
import os
import subprocess
import sys
import tempfile
import zipfile
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.speed.timing import clock

RELEASE = "e2898df"
_ROOT = Path(__file__).parents[2]
WORKING_TREE = _ROOT / "src"


@cache
def first_release() -> Path:
    """Its source, unpacked once from the history of this clone."""
    folder = _ROOT / "benchmarks" / "output" / f"release-{RELEASE}"
    if not folder.exists():
        command = ["git", "-C", _ROOT, "archive", "--format=zip", f"{RELEASE}:src"]
        try:
            archive = subprocess.run(command, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            sys.exit(f"These rows need commit {RELEASE}. Run them in a clone with its history.")
        folder.parent.mkdir(exist_ok=True)
        unfinished = tempfile.mkdtemp(dir=folder.parent)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(unfinished)
        Path(unfinished).replace(folder)
    return folder


def in_fresh_process(source: Path, *stages: str, **environment: str) -> np.ndarray:
    """The seconds that each piece of code takes, with the rbfrom that is in `source`."""
    tick = f"\nprint(time.{clock.__name__}())\n"
    check = f"import rbfrom; assert rbfrom.__file__.startswith({str(source)!r})"
    code = tick.join(["import time", *stages, check])
    environment |= {"PYTHONPATH": str(source), "PYTHONWARNINGS": "ignore"}
    output = subprocess.check_output([sys.executable, "-c", code], env=os.environ | environment)
    return np.diff([float(line) for line in output.split()])


def beside_release(ours: float, theirs: float) -> str:
    return f"{ours / theirs:.2f} of the release's time ({ours:.1f} s against {theirs:.1f} s)"
