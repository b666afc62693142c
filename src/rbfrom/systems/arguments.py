"""Checks on the arguments that the solvers share."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from rbfrom.errors import RbfromError
from rbfrom.limits import positive_number, require_memory, whole_number

Start = xr.Dataset | xr.DataArray | ArrayLike


@dataclass(frozen=True)
class Sampling:
    snapshots: int
    dt: float
    skipped: int


def checked_sampling(snapshots: int, dt: float, transient: float, values: int) -> Sampling:
    """`values` is the size of one snapshot."""
    snapshots = whole_number("snapshots", snapshots, 1)
    dt = positive_number("dt", dt)
    transient = positive_number("transient", transient, or_zero=True)
    require_memory(16.0 * snapshots * values, f"{snapshots:,} snapshots", "Ask for fewer.")
    return Sampling(snapshots, dt, math.ceil(transient / dt - 1e-9))


def finite_number(name: str, value: object) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise RbfromError(f"{name} must be a finite number, got {value!r}.")


def stacked(snapshots: xr.Dataset, variables: Sequence[str], dims: Sequence[str]) -> np.ndarray:
    """The variables as one array, (variable, *dims)."""
    for name in variables:
        if name not in snapshots or set(snapshots[name].dims) != set(dims):
            raise RbfromError(
                f"Expected a variable {name}({', '.join(dims)}), got "
                f"{ {key: array.dims for key, array in snapshots.data_vars.items()} }."
            )
    return np.stack([snapshots[name].transpose(*dims).values for name in variables])


def start_values(initial: Start, variables: Sequence[str], sizes: Mapping[str, int]) -> np.ndarray:
    """The start as (variable, *grid). Of labelled snapshots, the last is taken."""
    if isinstance(initial, xr.DataArray):
        initial = initial.to_dataset(name=variables[0])
    if isinstance(initial, xr.Dataset):
        last = initial.isel(time=slice(-1, None), missing_dims="ignore")
        initial = stacked(last.squeeze(), variables, list(sizes))
    shape = (len(variables), *sizes.values())
    plain_shape = shape[1:] if len(variables) == 1 else shape
    try:
        values = np.array(initial, dtype=float)
    except (TypeError, ValueError) as error:
        raise RbfromError(f"initial must be numbers of shape {plain_shape}: {error}") from error
    if values.shape not in (shape, plain_shape):
        raise RbfromError(f"initial must have shape {plain_shape}, got {values.shape}.")
    if not np.isfinite(values).all():
        raise RbfromError("initial has missing or infinite values. Give a complete state.")
    return values.reshape(shape)
