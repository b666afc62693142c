"""Sheets of figures, and those that several systems share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

from benchmarks.paper import OUTPUT
from benchmarks.paper.study import Settings, Study

_DPI = 80


@contextmanager
def sheet(name: str, rows: int, columns: int, size=(3.7, 3.0)) -> Iterator[np.ndarray]:
    """Axes (rows, columns), which are saved as a small PNG."""
    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=(size[0] * columns, size[1] * rows),
        squeeze=False,
        layout="constrained",
    )
    yield axes
    for ax in axes.flat:
        ax.tick_params("x", which="minor", labelbottom=False)
    picture = BytesIO()
    figure.savefig(picture, dpi=_DPI)
    plt.close(figure)
    OUTPUT.mkdir(parents=True, exist_ok=True)
    Image.open(picture).convert("RGB").quantize(128).save(
        OUTPUT / f"paper-{name}.png", optimize=True
    )


def draw_structure(name: str, study: Study, settings: Settings, fewer: Sequence[int]) -> None:
    """The choice of K above; the energy, the transitions and the error of the fit below."""
    model = study.model(settings)
    smaller = [study.model(settings.but(n_centres=count)) for count in fewer]
    with sheet(f"{name}-structure", 2, 3) as axes:
        study.by_rule().rbfrom.plot.choice_of_k(ax=axes[0])
        modes = model if study.n_modes else study.train.rbfrom.pod()
        modes.rbfrom.plot.energy(ax=axes[1, 0])
        model.rbfrom.plot.transitions(ax=axes[1, 1])
        held_out = study.test.isel(time=slice(5000))
        model.rbfrom.plot.error_by_centres(smaller, held_out, ax=axes[1, 2])
