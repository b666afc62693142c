"""Where candidates are judged: in threads of this process, or on an active dask cluster.

A task is a method of one shared `Judge`, and its result depends on its arguments alone. So the
search chooses the same wherever the tasks run, and whichever of them were begun ahead of need.
"""

import sys
from collections.abc import Callable, Hashable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from rbfrom.errors import RbfromError, warn
from rbfrom.integration.runs import compiled_throughout
from rbfrom.threads import n_threads, one_blas_thread
from rbfrom.tuning.judge import Judge

_THREADS_FOR_A_TASK = 2  # which its regression and its runs keep busy
_MOST_WORKERS = 16  # each gets a copy of the record, and no search keeps more of them busy


@dataclass(frozen=True)
class Task:
    method: Callable[..., Any]
    arguments: tuple
    future: Any  # None for one that runs when its result is asked for


def _perform(shared: Judge, method: Callable[..., Any], *arguments: Any) -> Any:
    """A refusal is returned, since a cluster would log it as a failure."""
    with one_blas_thread(), compiled_throughout(not shared.options.is_linear):
        try:
            return method(shared, *arguments)
        except RbfromError as refusal:
            return refusal


def _active_client() -> Any:
    """None inside a task of the cluster, where waiting for further tasks could block them all."""
    if (distributed := sys.modules.get("distributed")) is None:
        return None
    try:
        distributed.get_worker()
        return None
    except ValueError:
        pass
    try:
        client = distributed.Client.current()
    except ValueError:
        return None
    return client if client.status == "running" and not client.asynchronous else None


class Workers:
    def __init__(self, shared: Judge) -> None:
        self._shared, self._pending = shared, list[Any]()
        self._threads = ThreadPoolExecutor(n_threads()) if n_threads() > 1 else None
        self._client, self._copies = _active_client(), list[Any]()
        self._homes: dict[Hashable, int] = {}
        self._places = n_threads() // _THREADS_FOR_A_TASK
        if self._client is not None:
            self._hand_out()

    def _hand_out(self) -> None:
        try:
            threads = dict(sorted(self._client.nthreads().items())[:_MOST_WORKERS])
            for address in threads:
                self._copies += self._client.scatter([self._shared], [address], hash=False)
            self._places = sum(threads.values()) or self._places
        except Exception as error:
            self._give_up_cluster(error)

    def _give_up_cluster(self, error: BaseException) -> None:
        self._copies, self._places = [], 0
        warn(
            f"The dask cluster failed ({type(error).__name__}), so the search goes on in this "
            "process. Every worker needs this version of rbfrom, and memory for the fit."
        )

    @property
    def idle(self) -> int:
        self._pending = [future for future in self._pending if not future.done()]
        return self._places - len(self._pending)

    def begin(self, method: Callable[..., Any], *arguments: Any, beside: Hashable = None) -> Task:
        """Tasks `beside` the same key go to one worker, which keeps what they have in common."""
        future = None
        if self._copies:
            home = self._homes.setdefault(beside, len(self._homes)) % len(self._copies)
            future = self._client.submit(
                _perform, self._copies[home], method, *arguments, pure=False
            )
        elif self._threads is not None:
            future = self._threads.submit(_perform, self._shared, method, *arguments)
        self._pending += [future] * (future is not None)
        return Task(method, arguments, future)

    def result(self, task: Task) -> Any:
        outcome, is_remote = None, hasattr(task.future, "client")
        try:
            if task.future is not None and (self._copies or not is_remote):
                outcome = task.future.result()
        except (Exception, CancelledError) as error:
            if not is_remote:
                raise
            self._give_up_cluster(error)
        if outcome is None:
            outcome = _perform(self._shared, task.method, *task.arguments)
        if isinstance(outcome, RbfromError):
            raise outcome
        return outcome

    def close(self) -> None:
        """A cluster forgets the tasks and the copies that nothing refers to."""
        self._pending, self._copies = [], []
        if self._threads is not None:
            self._threads.shutdown(wait=False, cancel_futures=True)
            self._threads = None
