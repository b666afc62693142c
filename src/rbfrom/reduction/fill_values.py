"""Recognise a number that stands for "missing" without being declared so."""

import numpy as np

_CUSTOMARY = np.array(
    [99, 99.9, 99.99, 999, 999.9, 9999, 99999, 999999, 9.99e8, 2**15, 2**16, 2**31]
)
_HUGE = 1e19
_GAP = 3.0  # in ranges of all the other values


def likely_fill_value(row_range: np.ndarray, column_range: np.ndarray) -> float | None:
    """An extreme that lies far from all else, and is repeated or is a customary marker.

    The arguments are the least and greatest values (2, n) by snapshot and (2, p) by cell.
    """
    extremes = np.concatenate([row_range.ravel(), column_range.ravel()])
    extremes = extremes[np.isfinite(extremes)]
    for side, suspect in enumerate((extremes.min(), extremes.max())):
        margin = 1e-4 * abs(suspect)
        others = extremes[np.abs(extremes - suspect) > margin]
        if others.size < 4 or not 0 < _GAP * np.ptp(others) < np.abs(others - suspect).min():
            continue
        repeats = max(np.sum(ends[side] == suspect) for ends in (row_range, column_range))
        customary = abs(suspect) > _HUGE or np.isclose(abs(suspect), _CUSTOMARY, rtol=1e-4).any()
        if customary or (repeats > 1 and column_range.shape[1] > 64):
            return float(suspect)
    return None
