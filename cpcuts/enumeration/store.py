"""The SQLite file that holds the solutions, and the parts still to be explored.

A part's solutions go in with the transaction that crosses it off. So however a run ends, each
solution is either in the store or in exactly one waiting part. The bench and its rules are kept
as plain data, so that a store answers questions with no other file.
"""

import json
import shutil
import sqlite3
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import numpy as np

from cpcuts.base.arrays import Floats
from cpcuts.base.files import atomic
from cpcuts.enumeration.counting.count import Count, PieceCount
from cpcuts.enumeration.parameters import DEFAULTS, StoreParameters
from cpcuts.enumeration.parts import MEASURES, Batch, Decision, unpack
from cpcuts.errors import InputError, Message, require

FILE_NAME = "solutions.sqlite"
# A listing is still written in format 1. A reader of that alone would list on into a sample.
FORMAT_VERSION, _LISTING_FORMAT = 2, 1
ROOT = 1

_APPLICATION_ID = int.from_bytes(b"CPCT")
_PAGE_BYTES = 4096
_HOW_TO_WRITE = Message("'solve {--mode:csp}' writes one.")

_SCHEMA = f"""
PRAGMA page_size = {_PAGE_BYTES};
PRAGMA application_id = {_APPLICATION_ID};
BEGIN;
CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL);
-- A part is its own decision and those of its ancestors. Only one that waits has a priority.
CREATE TABLE parts (
    number INTEGER PRIMARY KEY, parent INTEGER, blocks BLOB, whole INTEGER, holds INTEGER,
    priority REAL, tries INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX waiting ON parts (priority DESC, number) WHERE priority IS NOT NULL;
-- Solutions are numbered from 0, and a batch has the best that it holds of each measure.
CREATE TABLE batches (
    first INTEGER PRIMARY KEY, count INTEGER NOT NULL, {", ".join(f"{m} REAL" for m in MEASURES)},
    measures BLOB NOT NULL, labels BLOB NOT NULL
);
-- Found, but beyond the limit on solutions. The next run starts with them.
CREATE TABLE surplus (labels BLOB NOT NULL, measures BLOB NOT NULL);
INSERT INTO parts (number, priority) VALUES ({ROOT}, 0);
"""


class StoreFullError(InputError):
    """The disk, or the store's share of it, is full. What was stored before is safe."""


class Store:
    """An open store. Several processes may use one file at once."""

    def __init__(self, path: Path, parameters: StoreParameters = DEFAULTS.store) -> None:
        self.path, self._parameters = path, parameters
        require(path.is_file(), f"There is no store at {path}. " + _HOW_TO_WRITE)
        with self._translating_errors():
            self._db = sqlite3.connect(
                path, parameters.lock_seconds, isolation_level=None, check_same_thread=False
            )
        try:
            self._check_format()
        except InputError:
            self.close()
            raise

    @classmethod
    def create(cls, path: Path, facts: Mapping[str, Any], parameters: StoreParameters) -> Self:
        """A store in which the whole bench waits. It takes the place of any other at `path`."""
        database = sqlite3.connect(":memory:", isolation_level=None)
        database.executescript(_SCHEMA)
        rows = [(name, as_json(fact)) for name, fact in facts.items()]
        database.executemany("INSERT INTO facts VALUES (?, ?)", rows)
        database.commit()
        version = FORMAT_VERSION if "sample" in facts else _LISTING_FORMAT
        database.execute(f"PRAGMA user_version = {version}")
        with atomic(path) as scratch:
            scratch.write_bytes(database.serialize())
            Path(f"{path}-journal").unlink(missing_ok=True)  # It would be played into the new file.
        database.close()
        return cls(path, parameters)

    def close(self) -> None:
        self._db.close()

    def __len__(self) -> int:
        last = self._query("SELECT first + count FROM batches ORDER BY first DESC LIMIT 1")
        return int(last[0][0]) if last else 0

    @property
    def finished(self) -> bool:
        """Whether nothing is left to explore or to add."""
        left = "SELECT 1 FROM parts WHERE priority IS NOT NULL UNION ALL SELECT 1 FROM surplus"
        return not self._query(f"{left} LIMIT 1")

    def fact(self, name: str) -> Any:
        found = self._query("SELECT json FROM facts WHERE name = ?", name)
        return json.loads(found[0][0]) if found else None

    def set_fact(self, name: str, fact: Any) -> None:
        self._query("INSERT OR REPLACE INTO facts VALUES (?, ?)", name, as_json(fact))

    @property
    def is_sample(self) -> bool:
        """Whether the solutions were drawn at random. Such a store has no use for parts."""
        return self.fact("sample") is not None

    @property
    def piece_counts(self) -> list[PieceCount] | None:
        """What counting has found of each piece, if there has been any."""
        pieces = self.fact("counts")
        return None if pieces is None else [PieceCount.restored(piece) for piece in pieces]

    @property
    def count(self) -> Count | None:
        return None if (pieces := self.piece_counts) is None else Count.of(pieces)

    def add_drawn(self, batch: Batch, first: int, exact: bool) -> None:
        """Add to a sample, whose `first` solutions so far are known to differ from these."""
        with self._transaction():
            require(len(self) == first, f"Another run is filling {self.path}. Let it finish first.")
            self.set_fact("sample", {"exact": exact and self.fact("sample")["exact"]})
            self._add_batch(batch, None)

    def limit_size(self, most_bytes: int | None) -> None:
        """Make SQLite itself refuse to pass this size, or to fill the disk."""
        free = shutil.disk_usage(self.path).free - self._parameters.reserve_bytes
        room = self.path.stat().st_size + free
        pages = min(room, most_bytes or room) // _PAGE_BYTES
        self._query(f"PRAGMA max_page_count = {int(np.clip(pages, 1, 2**32 - 2))}")

    def waiting_part(self, taken: Collection[int]) -> tuple[int, int, list[Decision]] | None:
        """The number, the failed tries and the decisions of the largest part that is not taken."""
        waiting = "SELECT number, tries FROM parts WHERE priority IS NOT NULL"
        largest = self._query(f"{waiting} ORDER BY priority DESC, number LIMIT ?", len(taken) + 1)
        for number, tries in largest:
            if number not in taken:
                return number, tries, self._decisions(number)
        return None

    def postpone(self, number: int) -> None:
        change = "tries = tries + 1, priority = priority - ?"
        penalty = self._parameters.failure_penalty
        self._query(f"UPDATE parts SET {change} WHERE number = ?", penalty, number)

    def complete_part(
        self, number: int, chain: list[Decision], batch: Batch | None, most: int | None
    ) -> None:
        """Replace a waiting part by the parts that `chain` leaves, and add the batch at its end."""
        with self._transaction():
            [(priority,)] = self._query("SELECT priority FROM parts WHERE number = ?", number)
            if priority is None:  # Another run on this store was quicker.
                return
            self._query("UPDATE parts SET priority = NULL WHERE number = ?", number)
            for step in chain:
                excluded = priority - self._parameters.exclusion_penalty
                self._add_part(number, step, holds=False, priority=excluded)
                number = self._add_part(number, step, holds=True, priority=None)
                priority -= len(step.blocks)
            if batch is not None:
                self._add_batch(batch, most)

    def release_surplus(self, most: int | None) -> None:
        with self._transaction():
            held = self._query("SELECT labels, measures FROM surplus")
            self._query("DELETE FROM surplus")
            for packed in held:
                self._add_batch(Batch.unpacked(*packed), most)

    def batches_by(self, measure: str | None = None) -> list[tuple[int, int, float | None]]:
        """Each batch's first number, count and best `measure`: the best first, or in order."""
        if measure is None:
            return self._query("SELECT first, count, NULL FROM batches ORDER BY first")
        order = "DESC" if MEASURES[measure] > 0 else "ASC"
        return self._query(f"SELECT first, count, {measure} FROM batches ORDER BY 3 {order}, 1")

    def best_objective(self) -> float | None:
        return self._query("SELECT max(objective) FROM batches")[0][0]

    def measures(self, first: int) -> Floats:
        [(packed,)] = self._query("SELECT measures FROM batches WHERE first = ?", first)
        with self._translating_errors():
            return unpack(packed)[0]

    def batch_with(self, solution: int) -> tuple[int, Batch]:
        """The batch that holds a solution, and the number of its first."""
        holder = "FROM batches WHERE first <= ? ORDER BY first DESC LIMIT 1"
        [(first, *packed)] = self._query(f"SELECT first, labels, measures {holder}", solution)
        with self._translating_errors():
            return first, Batch.unpacked(*packed)

    def _add_part(self, parent: int, step: Decision, holds: bool, priority: float | None) -> int:
        row = parent, step.blocks.astype("<i4").tobytes(), step.whole, holds, priority
        return self._query(
            "INSERT INTO parts VALUES (NULL, ?, ?, ?, ?, ?, 0) RETURNING number", *row
        )[0][0]

    def _add_batch(self, batch: Batch, most: int | None) -> None:
        first = len(self)
        room = len(batch) if most is None else max(0, most - first)
        if room < len(batch):
            batch, surplus = batch.split(room)
            self._query("INSERT INTO surplus VALUES (?, ?)", *surplus.packed())
        if len(batch):
            signs = np.array(list(MEASURES.values()))
            bests = (signs * (signs * batch.measures).max(axis=0)).tolist()
            row = first, len(batch), *bests, *reversed(batch.packed())
            self._query(f"INSERT INTO batches VALUES ({', '.join('?' * len(row))})", *row)

    def _decisions(self, number: int) -> list[Decision]:
        rows = self._query(
            """WITH RECURSIVE line AS (
                SELECT * FROM parts WHERE number = ?
                UNION ALL SELECT parts.* FROM parts JOIN line ON parts.number = line.parent
            ) SELECT blocks, whole, holds FROM line WHERE parent IS NOT NULL ORDER BY number""",
            number,
        )
        return [
            Decision(np.frombuffer(blocks, "<i4").astype(np.int64), bool(whole), bool(holds))
            for blocks, whole, holds in rows
        ]

    def _check_format(self) -> None:
        require(
            self._query("PRAGMA application_id") == [(_APPLICATION_ID,)],
            f"{self.path} is not a store of solutions. " + _HOW_TO_WRITE,
        )
        [(version,)] = self._query("PRAGMA user_version")
        require(
            version <= FORMAT_VERSION,
            f"{self.path} is in format {version}, and this cpcuts reads up to format "
            f"{FORMAT_VERSION}. Upgrade cpcuts.",
        )

    def _query(self, statement: str, *arguments: Any) -> list[Any]:
        """All the rows at once, so that a slow reader never holds up a run."""
        with self._translating_errors():
            return self._db.execute(statement, arguments).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._query("BEGIN IMMEDIATE")
        with self._translating_errors(), self._db:
            yield

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, zipfile.BadZipFile, zlib.error) as error:
            kind = getattr(error, "sqlite_errorname", "")
            if kind in ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_FSYNC"):
                remedy = Message("Free some space, or raise {--max-disk}.")
                raise StoreFullError(f"There is no room for {self.path}. " + remedy) from None
            raise InputError(
                f"Cannot use {self.path}: {error}. If it is damaged, or no store of solutions, "
                "move it away and run again."
            ) from None


def as_json(fact: Any) -> str:
    """Text that is equal for equal facts, missing grades included."""
    return json.dumps(fact, default=str)
