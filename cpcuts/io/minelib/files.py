"""MineLib's `.blocks` files, and finding the files that go with them."""

import os
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from cpcuts.errors import InputError, require
from cpcuts.io.formats.export import Export
from cpcuts.io.minelib.download import addresses, cache_folder, download
from cpcuts.io.minelib.instances import INSTANCES
from cpcuts.io.tables.delimited import TextTable
from cpcuts.io.tables.layout import sniff
from cpcuts.io.tables.table import lines, numbers
from cpcuts.io.tables.text import PACKED_SUFFIXES
from cpcuts.mine.grid import Grid

_FIRST_COLUMNS = ("id", "x", "y", "z")


def read_blocks(text: bytes, name: str, path: Path) -> Export:
    """A `.blocks` file on its unit grid. `name` says which known instance it is, if any."""
    text = re.sub(rb"(?m)(^|[ \t])%.*", b"", text) if b"%" in text else text
    text = text.replace(b":", b" ").replace(b"\t", b" ")
    layout = sniff(text)
    width = len(layout.data[0]) if layout.data else 0
    require(width >= 4, f"{path} does not start with rows of 'id x y z'. Check the file.")
    instance = INSTANCES.get(name.lower())
    if instance:
        names = [*_FIRST_COLUMNS, *instance.columns]
        require(
            width == len(names),
            f"{path} has {width} columns, but MineLib's {name} has {len(names)}: "
            f"{' '.join(names)}. If it is another mine, give the file another name.",
        )
    else:
        header = layout.names if len(layout.names) == width else [""] * width
        names = [*_FIRST_COLUMNS, *header[4:]]
    source = TextTable(path, text, replace(layout, names=names))
    export = Export(
        name,
        path,
        source.typed(),
        source,
        grid=Grid(),
        defaults={"id": "id"},
        precedence_file=beside(path, ".prec"),
    )
    if instance is None:
        return export
    derived = instance.derive(_amounts(export.table, path))
    return replace(
        export,
        name=name.lower(),
        table=export.table.assign(**derived),
        derived=tuple(derived),
        defaults={**export.defaults, **instance.options},
        notes=(instance.note,) if instance.note else (),
    )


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


def _amounts(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """The numeric columns. MineLib has no blanks, so one means a line that was cut short."""
    short = table.index[table.iloc[:, -1].isna()]
    if len(short):
        raise InputError(f"{path}, {lines(short)}: a value is missing.")
    columns = {name: numbers(table[name], path) for name in table if name != "type"}
    return pd.DataFrame(columns, table.index)
