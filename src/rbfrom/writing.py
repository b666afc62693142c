"""Write a file whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rbfrom.errors import RbfromError


def writable_target(path: str | os.PathLike) -> Path:
    """The file that `path` stands for, after any links. Refuses what cannot be written."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if target.exists() and not target.is_file():
        kind = "a folder" if target.is_dir() else "not an ordinary file"
        raise RbfromError(f"{path} is {kind}. Name a file to write.")
    if not target.parent.is_dir():
        raise RbfromError(f"The folder {target.parent} does not exist. Make it first.")
    if not all(os.access(each, os.W_OK) for each in (target.parent, target) if each.exists()):
        raise RbfromError(f"There is no permission to write {path}. Choose another place.")
    return target


@contextmanager
def replacing(path: str | os.PathLike) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if the block ends well."""
    target = writable_target(path)
    partial = target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex[:8]}.part")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())  # some file systems report a full disk only now
        if target.exists():
            shutil.copymode(target, partial)
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)
