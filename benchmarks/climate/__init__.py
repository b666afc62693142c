"""Cross-validated hindcasts of observed climate, beside the baselines."""

from pathlib import Path

OUTPUT = Path(__file__).parents[1] / "output" / "climate"
