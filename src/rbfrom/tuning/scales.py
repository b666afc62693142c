"""What a record tells of itself: its time scales, and whether it is smooth."""

import numpy as np

from rbfrom.dynamics.record import Record, evenly
from rbfrom.features.base import TimeScales
from rbfrom.tuning.options import FitOptions

LEADS = np.geomspace(0.5, 8, 9)  # at which candidates are scored, in decorrelation times
_LONGEST_DECORRELATION, _LONGEST_LAG, _SHORT_LAG = 128, 256, 24


def time_scales(record: Record, options: FitOptions) -> TimeScales:
    stretch = int(np.median(np.repeat(np.diff(record.breaks), np.diff(record.breaks))))
    lag, most = 1, min(_LONGEST_DECORRELATION, stretch // 10)
    while lag < most:
        rows = evenly(record.rows(after=lag), 2000)
        now, later = ((record.values[rows + k] - record.mean) / options.unit for k in (0, lag))
        if np.vdot(now, later) <= 0.5 * np.vdot(now, now):
            break
        lag += 1 + lag // 8
    longest = min(max(_SHORT_LAG, int(LEADS[-1] * lag)), _LONGEST_LAG, stretch // 6)
    return TimeScales(lag, max(longest, *options.fixed.get("memory", ()), 0), options.years)


def is_smooth(record: Record, unit: np.ndarray) -> bool:
    """Noise of any kind keeps its size in the high differences, where a smooth path fades."""
    windows = record.values[record.ahead(evenly(record.rows(after=6), 2000), 6)] / unit
    first, sixth = (np.linalg.norm(np.diff(windows, n, axis=1)[:, 0]) for n in (1, 6))
    return bool(sixth < first)
