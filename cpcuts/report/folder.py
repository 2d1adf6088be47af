"""The folder that a run writes to, without harm to earlier results or to its input."""

import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, Self

from cpcuts.errors import InputError, require

RUNS = Path("results", "runs")
EARLIER = "earlier"
SUMMARY = "summary.json"
_MANIFEST = ".files.json"
_USUAL_FILES = (SUMMARY, "blocks.csv", "cuts.csv", "benches.csv")
# A run that is given more time or other machines is still the same run, and resumes.
_NO_PART_OF_NAME = {"time_limit", "max_solutions", "max_disk", "workers", "scheduler"}


@dataclass(frozen=True)
class RunFolder:
    """Where results go. Those of an earlier run move to `earlier/N`, unless `overwrite` is set."""

    path: Path
    inputs: tuple[Path, ...] = ()
    overwrite: bool = False

    @classmethod
    def choose(
        cls,
        out: str | Path | None,
        command: str,
        name: str,
        options: Mapping[str, Any],
        inputs: Iterable[str | Path | None] = (),
        overwrite: bool = False,
    ) -> Self:
        """`out`, else a folder that the same command always finds again.

        A folder that cannot take the results is refused now, before any work is done.
        """
        given = tuple(Path(path).resolve() for path in inputs if path is not None)
        asked = {**options, "inputs": given}
        path = RUNS / _default_name(command, name, asked) if out is None else Path(out)
        folder = cls(path.expanduser(), given, overwrite)
        folder._refuse_if_unfit()
        return folder

    @property
    def checkpoint(self) -> Path:
        """Finished work that a stopped run leaves for the next."""
        return self.path / ".checkpoint"

    def drop_checkpoint(self) -> None:
        shutil.rmtree(self.checkpoint, ignore_errors=True)

    @contextmanager
    def publishing(self) -> Iterator[Path]:
        """Yield an empty folder to write results to, and move them in once all are written."""
        with self._writing():
            self.path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".writing-", dir=self.path) as scratch:
                staging = Path(scratch)
                yield staging
                self._move_in(staging)

    def latest_earlier(self) -> Path | None:
        """Where the results before the present ones are kept, if any are."""
        kept = [path for path in self.path.glob(f"{EARLIER}/*") if path.name.isdecimal()]
        return max(kept, key=lambda path: int(path.name), default=None)

    def _move_in(self, staging: Path) -> None:
        # The summary goes first and comes last, so a folder that has one is complete.
        files = sorted(staging.iterdir(), key=lambda file: file.name == SUMMARY)
        names = [f"cpcuts-{f.name}" if self._is_input(f.name) else f.name for f in files]
        self._clear_away({*names, *self._earlier_files()}, scrap=staging / ".scrap")
        (staging / _MANIFEST).write_text(json.dumps(names), encoding="utf-8")
        (staging / _MANIFEST).replace(self.path / _MANIFEST)
        for file, name in zip(files, names, strict=True):
            file.replace(self.path / name)

    def _clear_away(self, names: set[str], scrap: Path) -> None:
        present = [n for n in names if os.path.lexists(self.path / n) and not self._is_input(n)]
        if not present:
            return
        places = (self.path / EARLIER / str(number) for number in count(1))
        target = scrap if self.overwrite else next(p for p in places if not p.exists())
        target.mkdir(parents=True)
        for name in sorted(present, key=lambda name: name != SUMMARY):
            (self.path / name).rename(target / name)

    def _earlier_files(self) -> set[str]:
        """What the last run wrote here. Only names that the folder really holds are believed."""
        with suppress(OSError, ValueError, TypeError):
            listed = json.loads((self.path / _MANIFEST).read_text(encoding="utf-8"))
            return set(listed) & {entry.name for entry in self.path.iterdir()}
        return set()

    def _is_input(self, name: str) -> bool:
        entry = (self.path / name).resolve()
        return any(path.is_relative_to(entry) for path in self.inputs)

    def _refuse_if_unfit(self) -> None:
        with self._writing():
            for name in _USUAL_FILES:
                require(
                    not self._is_input(name),
                    f"{self.path / name} is an input of this run, and a result would take its "
                    "place. Choose another folder with --out.",
                )
            nearest = next(p for p in (self.path, *self.path.absolute().parents) if p.exists())
            require(nearest.is_dir(), f"{nearest} is a file. Give --out a folder.")
            tempfile.TemporaryFile(dir=nearest).close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"Cannot write to {self.path}: {error.strerror or error}. "
                "Close any of its files that are open, or choose another folder with --out."
            ) from None


def _default_name(command: str, name: str, options: Mapping[str, Any]) -> str:
    """Such as `newman1-solve-bench-15-3fa2c1`. The ending tells different options apart."""
    kept = {key: value for key, value in options.items() if key not in _NO_PART_OF_NAME}
    digest = hashlib.sha256(json.dumps([name, kept], sort_keys=True, default=str).encode())
    benches = options.get("bench")
    single = isinstance(benches, list | tuple) and len(benches) == 1
    words = [name[:40], command, *(["bench", *map(str, options["bench"])] if single else [])]
    return re.sub(r"\W+", "-", "-".join([*words, digest.hexdigest()[:6]])).strip("-")
