"""MineLib's `.blocks` files: rows of `id x y z`, and then each instance's own columns."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from cpcuts.errors import InputError, require
from cpcuts.io.formats.export import Export
from cpcuts.io.minelib.files import beside
from cpcuts.io.minelib.instances import INSTANCES
from cpcuts.io.tables.delimited import TextTable
from cpcuts.io.tables.layout import sniff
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
    export = Export(name, path, source.typed(), source, grid=Grid(), defaults={"id": "id"})
    export = replace(export, precedence_file=beside(path, ".prec"))
    if instance is None:
        return export
    derived = instance.derive(_amounts(export))
    return replace(
        export,
        name=name.lower(),
        table=export.table.assign(**derived),
        derived=tuple(derived),
        defaults={**export.defaults, **instance.options},
        notes=(instance.note,) if instance.note else (),
    )


def _amounts(export: Export) -> pd.DataFrame:
    """The numeric columns. MineLib has no blanks, so one means a line that was cut short."""
    if (short := export.table.iloc[:, -1].isna().to_numpy()).any():
        raise InputError(f"{export.where(short)}: a value is missing.")
    columns = {name: export.numbers(name) for name in export.table.columns if name != "type"}
    return pd.DataFrame(columns, export.table.index)
