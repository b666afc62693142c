"""Share independent work among the cores, so that no result depends on their number."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401 (it brings a BLAS of its own)
from threadpoolctl import ThreadpoolController

_WORTH_A_THREAD = 5e6  # multiplications
_blas_lock = threading.Lock()
_blas_limits: list[Any] = []  # the first restores the user's own setting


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

        def each(task: Callable[..., Any], items: Sequence) -> list:
            if len(items) < 2:
                return [task(item) for item in items]
            # In the caller's context, so that its settings hold, such as those of `np.errstate`.
            begun = [pool.submit(copy_context().run, task, item) for item in items]
            try:
                return [future.result() for future in begun]
            finally:
                for future in begun:
                    future.cancel()

        yield each


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The last bits of a product depend on the threads of the BLAS, and chaos magnifies them.

    The setting belongs to the whole process, so the last thread to leave restores it.
    """
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            if (limit := _blas_limits.pop()) is not None:
                limit.restore_original_limits()
