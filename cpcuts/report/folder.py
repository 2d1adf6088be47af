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
from pathlib import Path
from typing import Any, Self

from cpcuts.errors import InputError, Message, require
from cpcuts.report.staging import EARLIER, MANIFEST, SUMMARY, Staging, clear_abandoned

RUNS = Path("results", "runs")
_USUAL_FILES = (SUMMARY, "blocks.csv", "cuts.csv", "benches.csv")
# A run that is given more time or other machines is still the same run, and resumes.
_LEFT_OUT_OF_NAME = {"time_limit", "max_solutions", "max_disk", "workers", "scheduler", "strict"}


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
        folder._check_writable()
        return folder

    @property
    def checkpoint(self) -> Path:
        """Finished work that a stopped run leaves for the next."""
        return self.path / ".checkpoint"

    def drop_checkpoint(self) -> None:
        shutil.rmtree(self.checkpoint, ignore_errors=True)

    @contextmanager
    def publishing(self) -> Iterator[Path]:
        """Yield an empty folder to write results to, and move them in once all are written.

        If they cannot all be moved in, none is, and the error says where they are.
        """
        with self._writing():
            self.path.mkdir(parents=True, exist_ok=True)
            clear_abandoned(self.path)
            with Staging.open(self.path) as staging:
                yield staging.path
                clear_abandoned(self.path)  # Another run may have died in its swap meanwhile.
                self._move_in(staging)

    def latest_earlier(self) -> Path | None:
        """Where the results before the present ones are kept, if any are."""
        kept = [path for path in self.path.glob(f"{EARLIER}/*") if path.name.isdecimal()]
        return max(kept, key=lambda path: int(path.name), default=None)

    def _move_in(self, staging: Staging) -> None:
        names = {
            file.name: f"cpcuts-{file.name}" if self._is_input(file.name) else file.name
            for file in staging.path.iterdir()
        }
        in_the_way = {*names.values(), *self._earlier_files()}
        old = [n for n in in_the_way if os.path.lexists(self.path / n) and not self._is_input(n)]
        staging.swap(old, names, keep_old=not self.overwrite)

    def _earlier_files(self) -> set[str]:
        """What the last run wrote here. Only names that the folder really holds are believed."""
        with suppress(OSError, ValueError, TypeError):
            listed = json.loads((self.path / MANIFEST).read_text(encoding="utf-8"))
            return set(listed) & {entry.name for entry in self.path.iterdir()}
        return set()

    def _is_input(self, name: str) -> bool:
        entry = (self.path / name).resolve()
        return any(path.is_relative_to(entry) for path in self.inputs)

    def _check_writable(self) -> None:
        with self._writing():
            for name in _USUAL_FILES:
                require(
                    not self._is_input(name),
                    f"{self.path / name} is an input of this run, and a result would take its "
                    + Message("place. Choose another folder with {--out}."),
                )
            nearest = next(p for p in (self.path, *self.path.absolute().parents) if p.exists())
            require(nearest.is_dir(), f"{nearest} is a file. " + Message("Give {--out} a folder."))
            tempfile.TemporaryFile(dir=nearest).close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"Cannot write to {self.path}: {error.strerror or error}. Close any of its files "
                + Message("that are open, or choose another folder with {--out}.")
            ) from None


def _default_name(command: str, name: str, options: Mapping[str, Any]) -> str:
    """Such as `newman1-solve-bench-15-3fa2c1`. The ending tells different options apart."""
    kept = {key: value for key, value in options.items() if key not in _LEFT_OUT_OF_NAME}
    digest = hashlib.sha256(json.dumps([name, kept], sort_keys=True, default=str).encode())
    benches = options.get("bench")
    single = isinstance(benches, list | tuple) and len(benches) == 1
    words = [name[:40], command, *(["bench", *map(str, options["bench"])] if single else [])]
    return re.sub(r"\W+", "-", "-".join([*words, digest.hexdigest()[:6]])).strip("-")
