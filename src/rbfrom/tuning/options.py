"""What the user has fixed, and what is left to choose."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rbfrom.dynamics.hyperparameters import SMALL_RIDGE, Hyperparameters
from rbfrom.dynamics.record import Record
from rbfrom.features.base import main_ridge
from rbfrom.fitting.regions import Partition

FIRST_CENTRES = 300
_OF_KERNELS = ("width", "thickness", "kernel_shape", "kernel_ridge")
_YEARS_FOR_SEASONAL_NOISE = 5


@dataclass(frozen=True)
class FitOptions:
    preset: str
    fixed: dict[str, Any]  # by the names of the hyperparameters
    ridge: float | None  # of the kernels or, without any, of the polynomial
    usual_modes: int  # by the 99 % rule
    centroids: np.ndarray | None  # of the user's own clusters
    unit: np.ndarray  # (n_modes,): of errors, such that the mean state's has a norm of 1
    discarded: float  # the share of the variance that no mode of the record holds
    years: float  # of dated snapshots that resolve the seasons, or else 0
    noise: bool
    effort: float
    seed: int
    searches: bool
    partition: Partition | None = None  # for the noise, once that is chosen
    local: bool | None = False  # whether the model has local kernels; None leaves it to the search

    def is_free(self, setting: str) -> bool:
        return setting not in self.fixed

    @property
    def needs_kernels(self) -> bool:
        if not self.is_free("n_centres"):
            return self.fixed["n_centres"] > 0
        return self.fixed.get("polynomial") == 0 or self.states_kernels

    @property
    def is_linear(self) -> bool:
        """Whether every model that may be chosen is."""
        stated = self.fixed.get("n_centres"), self.fixed.get("polynomial")
        return stated == (0, 1) and self.local is False

    @property
    def states_kernels(self) -> bool:
        return not all(map(self.is_free, _OF_KERNELS))

    def without_local(self) -> "FitOptions":
        """For the models that local kernels are added to, or are measured against."""
        fixed = {name: value for name, value in self.fixed.items() if not name.startswith("local")}
        if fixed.get("polynomial") == 0 == fixed.get("n_centres"):
            del fixed["polynomial"]
        return replace(self, fixed=fixed, local=False)

    @property
    def states_ridge(self) -> bool:
        return self.ridge is not None or any(name.endswith("_ridge") for name in self.fixed)

    def has_seasonal_noise(self, h: Hyperparameters) -> bool:
        allows_it = self.preset == "auto" and self.is_free("seasonal")
        return self.years >= _YEARS_FOR_SEASONAL_NOISE and (h.seasonal > 0 or allows_it)

    def conform(self, h: Hyperparameters, record: Record) -> Hyperparameters:
        """The nearest hyperparameters that have the user's settings, and agree with each other."""
        fixed, usual = self.fixed, vars(Hyperparameters(1))
        chosen = vars(h) | fixed
        if fixed.get("form") == "flow" or fixed.get("substeps", 0) > 1:
            chosen |= {"form": "flow", "memory": ()}
        if chosen["memory"]:
            # Smoothing would carry the next snapshot into the remembered ones.
            chosen |= {"form": "map", "smoothing": fixed.get("smoothing", 0)}
        if (
            not chosen["n_centres"]
            and self.is_free("n_centres")
            and (self.states_kernels if chosen["local"] else self.needs_kernels)
        ):
            chosen["n_centres"] = FIRST_CENTRES
        if self.is_free("n_centres"):
            chosen["n_centres"] = min(chosen["n_centres"], max(1, len(record) // 3))
        if self.is_free("thickness") and not self.is_free("kernel_shape"):
            chosen["thickness"] = 0.0
        if not chosen["n_centres"]:
            chosen |= {name: usual[name] for name in _OF_KERNELS}
            chosen |= {
                "polynomial": chosen["polynomial"] or int(not chosen["local"]),
                "n_clusters": fixed.get("n_clusters", 1),
            }
        if self.ridge is not None:
            chosen[main_ridge(Hyperparameters(**chosen))] = self.ridge
        if chosen["n_centres"] and not chosen["shrinkage"]:
            # Or else the kernels would take over what the polynomial does better.
            for block in filter(self.is_free, ("polynomial_ridge", "memory_ridge")):
                chosen[block] = min(SMALL_RIDGE, chosen["kernel_ridge"])
        return Hyperparameters(**chosen)
