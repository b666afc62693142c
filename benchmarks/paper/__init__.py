"""The results of the paper, measured again: `python -m benchmarks.paper`."""

from pathlib import Path

OUTPUT = Path(__file__).parents[1] / "output" / "paper"
