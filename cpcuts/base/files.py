"""Writing a file so that a reader, or a crash, sees all of it or none."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cpcuts.errors import InputError, Message

# On Windows, a virus scanner or an indexer holds a fresh file for a moment.
_PAUSES = (0.05, 0.2, 0.75) if os.name == "nt" else ()


def rename(source: Path, target: Path) -> None:
    """Move a file or a folder in one step, in place of any file that is there."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, and move it to `path` once it is written."""
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            rename(scratch, path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. "
            + Message("Free the file or some space, or choose another folder with {--out}.")
        ) from None
