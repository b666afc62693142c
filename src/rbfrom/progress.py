"""Progress bars, shown only for work that turns out to be long."""

from tqdm import tqdm

_PATIENCE_SECONDS = 2.0


def progress_bar(total: int | None, description: str, unit: str = "step") -> tqdm:
    """A bar on standard error. ``TQDM_DISABLE=1`` in the environment silences it."""
    return tqdm(
        total=total,
        desc=description,
        unit=unit,
        delay=_PATIENCE_SECONDS,
        mininterval=0.5,
        leave=False,
    )
