"""Choose the figures of a report, caption them, and turn them into images."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg

from rbfrom.errors import RbfromError
from rbfrom.plot import Plots
from rbfrom.progress import progress_bar
from rbfrom.report.evidence import Evidence
from rbfrom.store import basis
from rbfrom.verbs.hindcast import hindcast
from rbfrom.verbs.normal_modes import normal_modes

Drawings = list[tuple[str, Callable[[], Any]]]  # captions, and what draws each figure

_MOST_VARIABLES = 3
_MOST_OSCILLATIONS = 3
_DPI = 130
_HALF_PAGE = 6.0  # inches


@dataclass(frozen=True)
class Image:
    caption: str
    png: str  # in base 64
    wide: bool


def draw_sections(evidence: Evidence) -> dict[str, list[Image]]:
    sections = {
        "Forecasts": _forecasts(evidence),
        "Long runs": _long_runs(evidence),
        "Inside the model": _inside(evidence),
    }
    images: dict[str, list[Image]] = {}
    with (
        progress_bar(sum(map(len, sections.values())), "drawing", "figure") as bar,
        plt.ioff(),
        plt.style.context("default"),
    ):
        for title, drawings in sections.items():
            for caption, draw in drawings:
                if image := _image(caption, draw):
                    images.setdefault(title, []).append(image)
                bar.update()
    return images


def _image(caption: str, draw: Callable[[], Any]) -> Image | None:
    """None where the figure does not apply, as a map does not to a model without a grid."""
    before, png = set(plt.get_fignums()), io.BytesIO()
    try:
        figure = draw().figure
        # `savefig` would draw it twice, the first time for the layout alone.
        figure.set_dpi(_DPI)
        FigureCanvasAgg(figure).print_png(png, pil_kwargs={"compress_level": 4})
    except RbfromError:
        return None
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)
    wide = figure.get_figwidth() > _HALF_PAGE
    return Image(caption, base64.b64encode(png.getvalue()).decode(), wide)


def _variables(evidence: Evidence) -> list[str]:
    return basis.variable_names(evidence.model)[:_MOST_VARIABLES]


def _forecasts(evidence: Evidence) -> Drawings:
    if evidence.observed is None or evidence.scores is None:
        caption = "Error by lead, on held-out blocks of the record. Lower is better."
        return [(caption, Plots(evidence.model).validation)]
    plot = Plots(evidence.scores)
    drawings: Drawings = []
    for name in _variables(evidence):
        figures: dict[str, Callable[..., Any]] = {
            "error by lead, with 90% intervals. Lower is better": partial(plot.skill, "rmse"),
            "anomaly correlation by lead. Higher is better": plot.skill,
            "anomaly correlation, cell by cell": plot.skill_map,
            "anomaly correlation by the month of the start": plot.skill_by_month,
            "ensemble spread over error. Near 1 is best": partial(plot.skill, "spread_ratio"),
            "skill of tercile probabilities. Above 0 beats climatology": partial(
                plot.skill, "rps_skill"
            ),
            "reliability of probabilities. The diagonal is best": plot.reliability,
            "rank of the truth among the members. Flat is best": plot.rank_histogram,
            "the first forecast, beside what happened": partial(_first_forecast, evidence),
        }
        drawings += [(f"{name}: {k}.", partial(draw, field=name)) for k, draw in figures.items()]
    return drawings


def _first_forecast(evidence: Evidence, field: str) -> Any:
    """The forecast from the first start that was scored, under the observations."""
    model, observed, scores = evidence.model, evidence.observed, evidence.scores
    assert observed is not None and scores is not None
    start, leads = scores["start_time"].values[:1], scores.sizes["lead"]
    row = int(np.searchsorted(observed["time"].values, start)[0])
    truth = observed.isel(time=slice(row - model.attrs["rbfrom_memory"], row + leads + 1))
    truth = truth.isel(run=0, drop=True) if "run" in truth.dims else truth
    plot = Plots(hindcast(model, truth, leads, inits=start, forcing=evidence.forcing))
    return (plot.maps if _is_map(truth[field]) else plot.portrait)(truth, variable=field)


def _is_map(field: xr.DataArray) -> bool:
    return sum(size > 1 for dim, size in field.sizes.items() if dim != "time") > 1


def _long_runs(evidence: Evidence) -> Drawings:
    if evidence.scores is None:
        return []
    plot = Plots(evidence.scores)
    data = "training data" if evidence.observed is None else "held-out observations"
    return [
        (f"Distribution of energy, in a free run and in the {data}.", plot.energy_density),
        ("Power by frequency. The curves should lie together.", plot.power_spectrum),
        ("Autocorrelation: how quickly each forgets its state.", plot.autocorrelation),
        ("Energy by wavenumber. Scales that the modes omit are lost.", plot.spatial_spectrum),
    ]


def _inside(evidence: Evidence) -> Drawings:
    model, plot = evidence.model, Plots(evidence.model)
    drawings: Drawings = []
    if not basis.in_own_coordinates(model):
        drawings += [
            (f"{name}: the leading modes.", partial(plot.modes, variable=name))
            for name in _variables(evidence)
        ]
        drawings.append(("The share of the variance that the modes hold.", plot.energy))
    caption = "The least damped oscillations, each at its peak and a quarter period before."
    drawings.append(
        (caption, lambda: Plots(normal_modes(model, _MOST_OSCILLATIONS)).normal_modes())
    )
    if model.sizes.get("cluster", 1) > 1:
        drawings.append(("The training snapshots, by cluster.", plot.clusters))
        drawings.append(("How the state moves between clusters.", plot.transitions))
    calibration = partial(plot.calibration, forcing=evidence.forcing)
    return [
        *drawings,
        ("Leave-one-out error against the ridge penalty.", plot.ridge),
        ("The criteria behind the number of clusters.", plot.choice_of_k),
        ("How the corrector's radius and strength follow from the data.", calibration),
        ("The best candidates of the tuning.", plot.candidates),
    ]
