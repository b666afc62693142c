"""Store a smooth trajectory in few bytes, with about the error of single precision.

The states are turned to their principal axes and rounded to one common step, so that weak axes
take few bits. Differences in time, which are exact on integers, then remove what the earlier
snapshots predict.
"""

from pathlib import Path

import numpy as np

from rbfrom.writing import replacing

_RELATIVE_ERROR = 3e-8  # RMS, which is what rounding to float32 gives
_HIGHEST_DIFFERENCE = 8


def write_packed(path: Path, states: np.ndarray) -> None:
    """Write `states`, (time, n), in one piece or not at all."""
    error = _RELATIVE_ERROR * np.linalg.norm(states) / np.sqrt(len(states))
    _, singular, axes = np.linalg.svd(np.linalg.qr(states, mode="r"), full_matrices=False)
    tail = np.sqrt(np.cumsum(singular[::-1] ** 2)[::-1] / len(states))
    axes = axes[tail > error / 4]
    step = error * np.sqrt(12 / len(axes))
    counts = np.rint(axes @ states.T / step).astype("<i8")
    orders = np.zeros(len(counts), dtype="u1")
    for axis, series in enumerate(counts):
        differences = [series]
        for _ in range(_HIGHEST_DIFFERENCE):
            differences.append(np.diff(differences[-1], prepend=0))
        orders[axis] = np.argmin([np.log1p(np.abs(each)).sum() for each in differences])
        counts[axis] = differences[orders[axis]]
    # With the sign in the lowest bit, the high bytes of small numbers are all zero.
    folded = (counts << 1) ^ (counts >> 63)
    planes = np.moveaxis(folded[..., None].view("u1"), -1, 0).copy()
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, axes=axes, step=step, orders=orders, planes=planes)


def read_packed(path: Path) -> np.ndarray:
    """The states, (time, n)."""
    with path.open("rb") as file, np.load(file) as stored:
        folded = np.moveaxis(stored["planes"], 0, -1).copy().view("<i8")[..., 0]
        counts = (folded >> 1) ^ -(folded & 1)
        for series, order in zip(counts, stored["orders"], strict=True):
            for _ in range(order):
                np.cumsum(series, out=series)
        return (counts.T * stored["step"]) @ stored["axes"]
