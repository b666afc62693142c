"""Decide which snapshots and cells can be used, and tell the user about the rest."""

import numbers

import numpy as np

from rbfrom.errors import RbfromError, warn
from rbfrom.reduction.fill_values import likely_fill_value
from rbfrom.reduction.survey import Survey, survey_matrix
from rbfrom.reduction.tiles import TiledMatrix
from rbfrom.snapshots.record import SnapshotRecord

_LARGEST_VALUE = 1e140  # its square, summed over a record, is still finite


def survey_snapshots(
    record: SnapshotRecord, matrix: TiledMatrix, regressors: np.ndarray
) -> tuple[Survey, np.ndarray]:
    """The survey of the snapshots in which no field is empty, and which (n,) those are."""
    survey = survey_matrix(matrix, regressors, np.ones(matrix.n_rows, bool))
    empty = survey.row_missing == np.diff(matrix.edges)[:, None]
    for index, (name, span) in enumerate(zip(record.names, matrix.spans, strict=True)):
        if empty[index].all():
            raise RbfromError(
                f"{name} is missing everywhere. Leave it out with variables=..., or check how it "
                "was masked."
            )
        require_finite(record, name, survey.row_range[:, index])
        fill = likely_fill_value(survey.row_range[:, index], survey.column_range[:, span])
        if fill is not None:
            rows = np.flatnonzero((survey.row_range[:, index] == fill).any(axis=0))
            keep = f"> {fill + 1e-3 * abs(fill):.6g}" if fill < 0 else f"!= {fill!r}"
            warn(
                f"{name} is {fill:.6g} in {rows.size:,} snapshots (first {record.when(rows[0])}), "
                "far from its other values. If that is an undeclared fill value, mask it first: "
                f"ds.where(ds[{name!r}] {keep})."
            )
        else:
            _warn_outside_valid_range(record, name, survey.row_range[:, index])
    used = ~empty.any(axis=0)
    if used.sum() < 2:
        raise RbfromError(
            f"At least 2 snapshots must hold every field, but {used.sum()} of {used.size:,} do. "
            "Give a longer record, or fewer variables."
        )
    if (empty.any(axis=0) != empty.all(axis=0)).any():
        return survey_matrix(matrix, regressors, used), used
    survey.column_missing[:] -= np.count_nonzero(~used)
    return survey, used


def _warn_outside_valid_range(record: SnapshotRecord, name: str, row_range: np.ndarray) -> None:
    """CF counts such values as missing. xarray does not, and many a declared range is wrong."""
    attrs, encoding = record.data[name].attrs, record.data[name].encoding
    ends = attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)
    limits = np.array(attrs.get("valid_range", ends), object).ravel()
    packed = {"scale_factor", "add_offset"} & set(encoding)  # the range is then of packed values
    if packed or limits.size != 2 or not all(isinstance(end, numbers.Real) for end in limits):
        return
    low, high = map(float, limits)
    rows = np.flatnonzero((row_range[0] < low) | (row_range[1] > high))
    if rows.size:
        tests = ((">=", low), ("<=", high))
        mask = "".join(
            f".where(ds[{name!r}] {op} {end:g})" for op, end in tests if np.isfinite(end)
        )
        warn(
            f"{name} lies outside its declared valid range, {low:g} to {high:g}, in {rows.size:,} "
            f"snapshots (first {record.when(rows[0])}). Those values are used as they are. If they "
            f"stand for missing ones, mask them first: ds{mask}."
        )


def require_finite(record: SnapshotRecord, name: str, row_range: np.ndarray) -> None:
    """`row_range` (2, n) holds the least and greatest value of each snapshot."""
    rows = np.flatnonzero((np.abs(row_range) > _LARGEST_VALUE).any(axis=0))
    if rows.size:
        raise RbfromError(
            f"{name} is infinite or beyond {_LARGEST_VALUE:g} in {rows.size:,} snapshots (first "
            f"{record.when(rows[0])}). Correct those values, or mask them: "
            f"ds.where(abs(ds[{name!r}]) < {_LARGEST_VALUE:g})."
        )


def complete_cells(
    record: SnapshotRecord, matrix: TiledMatrix, survey: Survey, used: np.ndarray, drop: bool
) -> np.ndarray:
    """The columns (p,) with no value missing. A mask that moves is refused unless `drop`."""
    complete = survey.column_missing == 0
    masked = survey.column_missing == used.sum()
    for index, (name, span) in enumerate(zip(record.names, matrix.spans, strict=True)):
        cells = np.count_nonzero(~masked[span])
        moving = cells - np.count_nonzero(complete[span])
        if moving == cells or (moving and not drop):
            first = np.argmax(used & (survey.row_missing[index] > masked[span].sum()))
            remedy = (
                'Fill them, or pass missing="drop" to leave those cells out.'
                if moving < cells
                else "No cell is complete, so fill them, or drop the incomplete snapshots."
            )
            if "expver" in record.space_dims(name):
                remedy = "Join ERA5's versions: ds.sel(expver=1).combine_first(ds.sel(expver=5))."
            raise RbfromError(
                f"{name} is missing at {moving:,} of {cells:,} cells in some snapshots but not "
                f"all (first on {record.when(int(first))}). {remedy}"
            )
    return complete
