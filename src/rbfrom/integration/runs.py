"""Run a model from many starts, in pieces short enough for Ctrl-C and a progress bar."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbfrom.dynamics.model import STAGES, UNDRIVEN, Drive, Dynamics
from rbfrom.errors import RolloutError
from rbfrom.integration.linear import LinearStepper
from rbfrom.integration.shocks import draw
from rbfrom.integration.stepping import Block, march, new_block, new_stepper
from rbfrom.progress import progress_bar
from rbfrom.threads import row_blocks, workers

_MULTIPLICATIONS_PER_PIECE = 2e9  # about a tenth of a second
_VALUES_PER_PIECE = 2e6
_ROWS_AT_ONCE = 1024  # bounds the working arrays, however many starts there are
_NO_SHOCKS = np.empty((0, 0, 0))
_EACH_NUMPY_STAGE, _LONGEST_IN_NUMPY = 5e4, 1e10  # in multiplications: some seconds
_is_compiled_anyway = ContextVar("is_compiled_anyway", default=False)


@dataclass(frozen=True)
class Run:
    """Rows go start by start, with the members of a start side by side."""

    path: np.ndarray  # (rows, steps + 1, n_modes), the start included
    share: np.ndarray  # (rows, steps + 1): the safeguards' velocity over the RMS velocity
    recalls: np.ndarray  # (rows,): how often the guard acted
    final: np.ndarray  # (rows, n_state), from which a run can go on


def step_cost(dynamics: Dynamics) -> float:
    """Roughly the multiplications in one step of one trajectory."""
    stages = 4 * dynamics.substeps if dynamics.form == "flow" else 1
    library, _ = dynamics.library.in_use(dynamics.weights)
    features = sum(part.cost(dynamics.layout.n_modes) for part in library.parts)
    local = 0 if dynamics.local is None else dynamics.local.cost()
    return stages * (features + local + 2000.0)


def _needs_no_compiler(dynamics: Dynamics, rows: int, steps: int) -> bool:
    """Whether a linear model's run in NumPy ends sooner than a compilation would."""
    if not dynamics.is_linear or (dynamics.noise and dynamics.noise.regions is not None):
        return False
    stages = len(STAGES[dynamics.form]) * dynamics.substeps
    work = stages * (_EACH_NUMPY_STAGE + rows * dynamics.weights.size)
    return steps * work < _LONGEST_IN_NUMPY and not _is_compiled_anyway.get()


@contextmanager
def compiled_throughout(wanted: bool = True) -> Iterator[None]:
    """For work that needs the compiler in any case, since linear models then run faster too."""
    token = _is_compiled_anyway.set(wanted)
    try:
        yield
    finally:
        _is_compiled_anyway.reset(token)


class _CompiledStepper:
    def __init__(self, dynamics: Dynamics, safeguards: bool) -> None:
        self._stepper = new_stepper(dynamics, safeguards)

    def new_block(self, states: np.ndarray) -> Block:
        return new_block(self._stepper, states)

    def march(self, block: Block, inputs: np.ndarray, shocks: np.ndarray, *out: np.ndarray) -> None:
        march(self._stepper, block, inputs, shocks, False, *out)


def run(
    dynamics: Dynamics,
    starts: np.ndarray,
    steps: int,
    drive: Drive = UNDRIVEN,
    *,
    safeguards: bool = True,
    members: int = 1,
    generators: Sequence[np.random.Generator] | None = None,
    strict: bool = True,
) -> Run:
    """Step `starts` (n, n_state) under `drive` (n, steps + 1).

    With `generators`, one for each start, the model's noise is added. A run that overflows
    raises a `RolloutError` if `strict`, and otherwise goes on as NaN.
    """
    r, n_state = dynamics.layout.n_modes, dynamics.layout.n_state
    if starts.ndim != 2 or starts.shape[1] != n_state:
        raise ValueError(f"starts must be (n, {n_state}), got {starts.shape}")
    rows = len(starts) * members
    result = Run(
        np.empty((rows, steps + 1, r)),
        np.zeros((rows, steps + 1)),
        np.zeros(rows, int),
        np.repeat(starts.astype(float), members, axis=0),
    )
    result.path[:, 0] = result.final[:, :r]
    cost, is_plain = step_cost(dynamics), _needs_no_compiler(dynamics, rows, steps)
    stepper = (LinearStepper if is_plain else _CompiledStepper)(dynamics, safeguards)
    batch = max(1, _ROWS_AT_ONCE // members)
    with workers(cost * rows * steps) as each, progress_bar(rows * steps, "rollout") as bar:
        for first in range(0, len(starts), batch):
            chosen = slice(first, first + batch)
            part = Run(
                *(a[first * members : (first + batch) * members] for a in vars(result).values())
            )
            n = len(part.final)
            spans = [slice(n)] if is_plain else row_blocks(n)
            blocks: list[tuple[slice, Any]] = [(s, stepper.new_block(part.final[s])) for s in spans]
            piece = min(_MULTIPLICATIONS_PER_PIECE / cost, _VALUES_PER_PIECE / r) / n
            for done in range(0, steps, max(1, int(piece))):
                stop = min(steps, done + max(1, int(piece)))
                driven = drive[chosen, done : stop + 1]
                inputs = driven.inputs(dynamics.layout, (n // members, stop + 1 - done))
                inputs = np.repeat(inputs, members, axis=0)
                shocks = _NO_SHOCKS
                if generators is not None and dynamics.noise is not None:
                    phase = None if driven.phase is None else driven.phase[:, :-1]
                    shocks = draw(dynamics.noise, generators[chosen], members, stop - done, phase)
                path, share = np.empty((n, stop - done, r)), np.empty((n, stop - done))
                tasks = [
                    (block, inputs[span], shocks[span], path[span], share[span])
                    for span, block in blocks
                ]
                each(lambda task: stepper.march(*task), tasks)
                if strict:
                    require_finite(path, done)
                part.path[:, done + 1 : stop + 1], part.share[:, done + 1 : stop + 1] = path, share
                bar.update(share.size)
            for span, block in blocks:
                part.final[span], part.recalls[span] = block.state, block.recalls
    return result


def require_finite(path: np.ndarray, steps_before: int) -> None:
    failed = ~np.isfinite(path).all(axis=(0, 2))
    if failed.any():
        raise RolloutError(
            f"The run overflowed at step {steps_before + 1 + int(failed.argmax()):,}. Leave "
            "corrector=True so that the guard can hold it, or start nearer to the training data."
        )
