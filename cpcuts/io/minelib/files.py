"""Finding a MineLib instance's files on this computer."""

import os
import re
from pathlib import Path

from cpcuts.errors import require
from cpcuts.io.minelib.download import addresses, cache_folder, download
from cpcuts.io.tables.text import PACKED_SUFFIXES


def instance_file(name: str, suffix: str) -> Path:
    """A known instance's file, from the usual folders, else downloaded."""
    folders = _usual_folders()
    for folder in folders:
        if found := _in_folder(folder, name + suffix):
            return found
    return download(name, suffix, folders)


def companion_file(name: str, blocks: Path, suffix: str) -> Path:
    """Another file of a known instance. Only the copies in the usual folders set off a download."""
    if found := beside(blocks, suffix):
        return found
    require(
        blocks.parent.resolve() in [folder.resolve() for folder in _usual_folders()],
        f"There is no {name}{suffix} beside {blocks.name}. Get it from "
        f"{addresses(name, suffix)[0]} and put it in {blocks.parent.resolve()}.",
    )
    return instance_file(name, suffix)


def beside(blocks: Path, suffix: str) -> Path | None:
    """The file of this suffix that lies beside a `.blocks` file."""
    stem = re.split(r"\.blocks", blocks.name, flags=re.IGNORECASE)[0]
    return _in_folder(blocks.parent, stem + suffix)


def _usual_folders() -> list[Path]:
    data = os.environ.get("CPCUTS_DATA")
    return [*([Path(data)] if data else []), Path("instances"), cache_folder()]


def _in_folder(folder: Path, name: str) -> Path | None:
    paths = (folder / (name + packed) for packed in ("", *PACKED_SUFFIXES))
    return next((path for path in paths if path.is_file()), None)
