"""The Dataset that every solver returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from rbfrom._version import __version__


def described(long_name: str, **more: Any) -> dict[str, Any]:
    return {"long_name": long_name, "units": "1", **more}


def solution(
    variables: Mapping[str, tuple[np.ndarray, str]],
    coords: Mapping[str, tuple[np.ndarray, dict[str, Any]]],
    dt: float,
    *,
    system: str,
    title: str,
    parameters: Mapping[str, float],
) -> xr.Dataset:
    """`variables` holds values (time, *coords) and a long name for each name."""
    snapshots = len(next(iter(variables.values()))[0])
    axes = {"time": (dt * np.arange(snapshots), described("time", axis="T")), **coords}
    settings = ", ".join(f"{name}={value!r}" for name, value in {"dt": dt, **parameters}.items())
    return xr.Dataset(
        {name: (tuple(axes), data, described(text)) for name, (data, text) in variables.items()},
        {name: (name, *axis) for name, axis in axes.items()},
        {
            "Conventions": "CF-1.8",
            "title": title,
            "history": f"rbfrom {__version__}: solved {system} with {settings}",
            "system": system,
            **parameters,
        },
    )
