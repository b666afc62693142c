"""Share independent blocks of rows among the cores."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

_WORTH_A_THREAD = 5e6  # multiplications


def n_threads() -> int:
    """The cores that this process may use, or ``OMP_NUM_THREADS`` where that is lower."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(limit))) if limit.isdigit() else cores or 1


def row_blocks(n_rows: int, largest: int = 64) -> list[slice]:
    """Blocks that fit the cache, as many as keep every thread busy, of whole pairs of rows."""
    threads = n_threads()
    count = threads * max(1, -(-n_rows // (threads * largest)))
    size = max(1, -(-n_rows // count))
    size += size % 2 if size > 1 else 0
    return [slice(first, min(first + size, n_rows)) for first in range(0, n_rows, size)]


@contextmanager
def workers(multiplications: float) -> Iterator[Callable[[Callable[..., Any], Sequence], list]]:
    """A function like `map`, which uses threads if there is enough work in all."""
    threads = n_threads()
    if threads == 1 or multiplications < _WORTH_A_THREAD:
        yield lambda task, items: [task(item) for item in items]
        return
    with ThreadPoolExecutor(threads) as pool:
        yield lambda task, items: list((pool.map if len(items) > 1 else map)(task, items))
