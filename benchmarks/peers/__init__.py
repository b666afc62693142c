"""`fit()` beside pysindy, opinf and reservoirpy. Run `python -m benchmarks.peers`."""

from pathlib import Path

OUTPUT = Path(__file__).parents[1] / "output" / "peers"
