"""Refuse at once a request that is malformed or cannot fit in memory."""

import math
import numbers
import os
from collections.abc import Sequence
from pathlib import Path

from rbfrom.errors import RbfromError

_ASSUMED_MEMORY = 64 * 2**30  # where the system does not tell
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def machine_memory() -> int:
    """Bytes of physical memory, or the container's limit where that is lower."""
    try:
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        return _ASSUMED_MEMORY
    for path in _CONTAINER_LIMITS:
        try:
            memory = min(memory, int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return memory


def format_bytes(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"


def require_memory(size: float, request: str, remedy: str) -> None:
    available = machine_memory()
    if size > available:
        raise RbfromError(
            f"{request} would need {format_bytes(size)} of memory, and this machine has "
            f"{format_bytes(available)}. {remedy}"
        )


def whole_number(name: str, value: object, minimum: int) -> int:
    """`value` as an int. A float such as 1e5 is accepted when it is whole."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer() and number >= minimum:
            return int(value) if isinstance(value, numbers.Integral) else int(number)
    raise RbfromError(f"{name} must be a whole number of at least {minimum}, got {value!r}.")


def positive_number(name: str, value: object, *, or_zero: bool = False) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (or_zero and number == 0)):
            return number
    bound = "zero or more" if or_zero else "above zero"
    raise RbfromError(f"{name} must be a finite number, {bound}, got {value!r}.")


def one_of(name: str, value: object, choices: Sequence[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise RbfromError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}.")
