"""Replacing a run's files as one transaction, with a write-ahead journal.

A run writes to a hidden `.writing-*` folder, and holds a lock meanwhile. It lists every move there
before it makes any, so a swap that fails can be rolled back, even by a later run.
"""

import json
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Self

from cpcuts.base.files import rename
from cpcuts.errors import InputError, Message

EARLIER = "earlier"
UNPLACED = "unplaced"
SUMMARY = "summary.json"
MANIFEST = ".files.json"
_PREFIX = ".writing-"
_JOURNAL = ".moves.json"

Move = tuple[Path, Path]


@dataclass(frozen=True)
class Staging:
    """The hidden folder of one run, inside the result folder."""

    path: Path

    @classmethod
    @contextmanager
    def open(cls, results: Path) -> Iterator[Self]:
        # Not `mkdtemp`: on Windows its private rights would stay with the files that leave it.
        staging = cls(results / f"{_PREFIX}{uuid.uuid4().hex[:12]}")
        with staging._locked():
            staging.path.mkdir()
            try:
                yield staging
            finally:
                staging._discard_unless_finished()

    @property
    def results(self) -> Path:
        return self.path.parent

    def swap(self, old: Sequence[str], new: Mapping[str, str], keep_old: bool) -> None:
        """Move the `old` files to `earlier/N`, and ours in under their `new` names."""
        earlier = _next_free(self.results / EARLIER)
        # The summary leaves first and arrives last, so a folder that has one is complete.
        leaving = sorted(old, key=lambda name: (name != SUMMARY, name))
        if leaving and (self.results / MANIFEST).exists():
            leaving.append(MANIFEST)
        arriving = [MANIFEST, *sorted(new, key=lambda name: (name == SUMMARY, name))]
        moves = [(self.results / name, earlier / name) for name in leaving]
        moves += [(self.path / name, self.results / new.get(name, name)) for name in arriving]

        current = self.results
        try:
            (self.path / MANIFEST).write_text(json.dumps(list(new.values())), encoding="utf-8")
            self._write_journal(moves)
            for source, target in moves:
                current = source if source.parent == self.results else target
                target.parent.mkdir(parents=True, exist_ok=True)
                rename(source, target)
        except OSError as error:
            raise InputError(self._roll_back(moves, earlier, current, error)) from None
        except KeyboardInterrupt:
            self._undo(moves)
            self._set_aside()
            raise
        with suppress(OSError):
            (self.path / _JOURNAL).unlink()
            if leaving and not keep_old:
                rename(earlier, self.path / ".scrap")
                earlier.parent.rmdir()

    def _roll_back(self, moves: list[Move], earlier: Path, current: Path, error: OSError) -> str:
        """Undo a swap that failed at the file `current`, and say where the files are."""
        reason = f"Cannot replace {current}: {error.strerror or error}."
        undone = self._undo(moves)
        old = "as they were" if undone else f"in {self.results} and {earlier}"
        return (
            f"{reason} Nothing is lost. The new results are in {self._set_aside()} and any "
            f"earlier ones are {old}. Close the file wherever it is open before the next run, or "
            + Message("choose another folder with {--out}.")
        )

    def _undo(self, moves: list[Move]) -> bool:
        """Take back the moves that were made, and say whether all of them could be."""
        undone = True
        for source, target in reversed(moves):
            if os.path.lexists(target) and not os.path.lexists(source):
                try:
                    shutil.move(target, source)  # Copies a file that it cannot rename.
                except OSError:
                    undone = False
        for folder in {target.parent for _, target in moves} - {self.results}:
            with suppress(OSError):  # Only empty folders go.
                folder.rmdir()
                folder.parent.rmdir()
        return undone

    def _set_aside(self) -> Path:
        """Move a finished run to `unplaced/N` if that can be done, and return where it is."""
        place = _next_free(self.results / UNPLACED)
        try:
            (self.path / _JOURNAL).unlink(missing_ok=True)
            place.parent.mkdir(exist_ok=True)
            rename(self.path, place)
        except OSError:
            with suppress(OSError):
                place.parent.rmdir()
            return self.path
        return place

    def _recover(self) -> None:
        """Tidy up after a run that was killed."""
        moves = self._read_journal()
        if any(source.parent == self.path and source.exists() for source, _ in moves):
            self._undo(moves)
            self._set_aside()
            return
        if moves:  # Every one of them was made.
            (self.path / _JOURNAL).unlink()
        self._discard_unless_finished()

    def _discard_unless_finished(self) -> None:
        """A manifest or a journal marks files as a finished run that is not yet moved in."""
        if not (self.path / MANIFEST).exists() and not (self.path / _JOURNAL).exists():
            shutil.rmtree(self.path, ignore_errors=True)

    def _write_journal(self, moves: list[Move]) -> None:
        listed = [[path.relative_to(self.results).as_posix() for path in move] for move in moves]
        (self.path / _JOURNAL).write_text(json.dumps(listed), encoding="utf-8")

    def _read_journal(self) -> list[Move]:
        """No moves, if the list is absent or damaged, or reaches outside the result folder."""
        with suppress(OSError, ValueError, TypeError):
            listed = json.loads((self.path / _JOURNAL).read_text(encoding="utf-8"))
            moves = [(self.results / source, self.results / target) for source, target in listed]
            parents = {path.parent.resolve() for move in moves for path in move}
            if all(parent.is_relative_to(self.results.resolve()) for parent in parents):
                return moves
        return []

    @contextmanager
    def _locked(self) -> Iterator[bool]:
        """Yield whether the lock was acquired. The system frees it when its holder dies."""
        from filelock import FileLock

        # Beside the folder, as Windows cannot move a folder that holds an open file.
        file = self.path.with_name(f"{self.path.name}.lock")
        lock = FileLock(file, timeout=0)
        with suppress(OSError, NotImplementedError):  # Held, or a drive that has no locks.
            lock.acquire()
        try:
            yield lock.is_locked
        finally:
            if lock.is_locked:
                lock.release()
                with suppress(OSError):
                    file.unlink()


def clear_abandoned(results: Path) -> None:
    """Remove what killed runs left half written. Live runs and finished ones are left whole."""
    for path in results.glob(f"{_PREFIX}*"):
        if path.is_dir() and not path.is_symlink():
            staging = Staging(path)
            with staging._locked() as abandoned, suppress(OSError):
                if abandoned:
                    staging._recover()


def _next_free(parent: Path) -> Path:
    places = (parent / str(number) for number in count(1))
    return next(place for place in places if not os.path.lexists(place))
