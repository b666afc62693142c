"""Decide whether an output may be written, and write results to netCDF."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from rbfrom.errors import RbfromError
from rbfrom.limits import format_bytes
from rbfrom.progress import progress_bar
from rbfrom.writing import replacing, writable_target


def check_output(path: Path, inputs: Iterable[str | Path], overwrite: bool) -> None:
    """Refuse an output that is an input under any name, lies inside one, or exists unasked."""
    target = writable_target(path)
    places = [place for place in (target, *target.parents) if place.exists()]
    for source in filter(os.path.exists, inputs):
        if any(place.samefile(source) for place in places):
            raise RbfromError(
                f"Writing {path} would change the input {source}. Choose another output."
            )
    if target.exists() and not overwrite:
        raise RbfromError(f"{path} exists. Choose another output, or pass --overwrite.")
    if path.suffix in (".zarr", ".grib", ".grib2", ".grb"):
        raise RbfromError(f"Results are written as netCDF. Name it {path.with_suffix('.nc')}.")


def write_netcdf(result: xr.Dataset, path: Path) -> None:
    free = shutil.disk_usage(writable_target(path).parent).free
    if result.nbytes > free:
        raise RbfromError(
            f"{path} would take {format_bytes(result.nbytes)}, and its disk has "
            f"{format_bytes(free)} free. Make room, or ask for less."
        )
    try:
        with replacing(path) as partial:
            if any(variable.chunks for variable in result.variables.values()):
                _write_in_pieces(result, partial)
            else:
                result.to_netcdf(partial, engine="netcdf4")
    except (OSError, RuntimeError) as error:  # the netCDF library raises both for a full disk
        reason = getattr(error, "strerror", None) or error
        raise RbfromError(
            f"Could not write {path} ({reason}). Check the disk's free space and your quota. "
            "No file was changed."
        ) from error


def _write_in_pieces(result: xr.Dataset, path: Path) -> None:
    import dask
    from dask.callbacks import Callback

    # One piece at a time: that bounds the memory, and leaves no thread writing after Ctrl-C.
    with (
        progress_bar(None, "writing", "piece") as bar,
        dask.config.set(scheduler="synchronous"),
        Callback(
            start_state=lambda _, state: bar.reset(len(state["ready"]) + len(state["waiting"])),
            posttask=lambda *_: bar.update(),
        ),
    ):
        result.to_netcdf(path, engine="netcdf4")
