"""Speed and scale, each figure as a ratio within one run."""

Row = tuple[str, str, str]  # work, target, measured
