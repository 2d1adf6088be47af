"""The best plan so far, on disk, so that a search that is killed goes on from it."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cpcuts.base.files import atomic
from cpcuts.errors import InputError

FORMAT_VERSION = 1


class PlanCheckpoint:
    """One file in `folder`, named for `problem`: all that makes a plan valid and gives its value.

    Another problem has another file, so a stale plan is never read. With no folder, nothing is
    kept. A plan is only a start: its reader checks it, and works out every bound afresh.
    """

    def __init__(self, folder: Path | None, *problem: object) -> None:
        self._path = None if folder is None else folder / f"best-{fingerprint(problem)}.npz"
        self._value = -math.inf

    def load(self) -> dict[str, NDArray[Any]] | None:
        """The arrays of the kept plan, or None if it is absent or damaged."""
        if self._path is None:
            return None
        try:
            with self._path.open("rb") as file, np.load(file) as kept:
                arrays = dict(kept)
            self._value = float(arrays.pop("_value"))
        except (OSError, ValueError, KeyError, EOFError, BadZipFile):
            return None
        return arrays

    def forget(self) -> None:
        """Let any plan take the place of one that was loaded and then failed its check."""
        self._value = -math.inf

    def offer(self, value: float, **arrays: ArrayLike) -> None:
        """Keep these arrays if `value` is the greatest yet, loaded or offered."""
        if self._path is None or value <= self._value:
            return
        content: dict[str, Any] = {"_value": value, **arrays}
        # A file that a virus scanner holds for a moment must not end the search that it protects.
        with suppress(InputError):
            with atomic(self._path) as scratch:
                np.savez(scratch, **content)
            self._value = value


def fingerprint(thing: object) -> str:
    """A digest of dataclasses, arrays, containers and plain values, the same in every process.

    The fields that a class lists in `ADDED_FIELDS` count only when they are set, so that adding
    one keeps the names of the checkpoints that earlier releases wrote.
    """
    digest = hashlib.sha256(b"%d" % FORMAT_VERSION)
    for part in _parts(thing):
        digest.update(b"%d:" % len(part))
        digest.update(part)
    return digest.hexdigest()[:32]


def _parts(thing: Any) -> Iterator[bytes]:
    if is_dataclass(thing):
        added = getattr(thing, "ADDED_FIELDS", ())
        parts = ((field.name, getattr(thing, field.name)) for field in fields(thing))
        yield from _parts(
            {key: part for key, part in parts if key not in added or part is not None}
        )
    elif isinstance(thing, Mapping):
        yield from _parts(list(thing.items()))
    elif isinstance(thing, set | frozenset):
        yield from _parts(sorted(map(fingerprint, thing)))
    elif isinstance(thing, list | tuple):
        yield b"[%d" % len(thing)
        for member in thing:
            yield from _parts(member)
    elif hasattr(thing, "tocoo"):  # A sparse matrix
        entries = thing.tocoo()
        yield from _parts((entries.shape, entries.row, entries.col, entries.data))
    elif isinstance(thing, np.ndarray):
        yield f"{thing.dtype}{thing.shape}".encode()
        yield repr(thing.tolist()).encode() if thing.dtype == object else thing.tobytes()
    elif thing is None or isinstance(thing, str | int | float | Path | np.generic):
        yield repr(thing).encode()
    else:
        raise TypeError(f"No fingerprint for a {type(thing).__name__}.")
