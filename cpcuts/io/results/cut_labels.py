"""Reading cuts that any tool made: a table that gives each block a cut."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpcuts.base.arrays import Bools, Floats, Ints
from cpcuts.errors import InputError, require
from cpcuts.io.blockmodel.blocks import ImportedModel
from cpcuts.io.tables.names import key, usual_names
from cpcuts.io.tables.table import labels, lines, numbers
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel

_NAMES = {
    "cut": ("cpcutscut", "cut|cutid|cutno|cutnumber|miningcut", "cluster|clusterid|label"),
    "remnant": ("cpcutsremnant", "remnant|isremnant"),
}
_YES, _NO = ("1", "true", "yes", "y"), ("0", "false", "no", "n", "")


@dataclass(frozen=True, eq=False)
class CutLabels:
    """Model rows in rising order, with each one's label, which is -1 for a remnant.

    `names` holds the table's own word for each row's cut.
    """

    rows: Ints
    labels: Ints
    names: NDArray[Any]


def match_cuts(table: pd.DataFrame, model: BlockModel, source: Path | str) -> CutLabels:
    """Find each row's block by its coordinates, else by its id.

    A block is a remnant if its `remnant` column says so, or its cut is empty or -1. A bench whose
    cuts are all empty was not cut.
    """
    columns = _recognise(table, source)
    codes, names = labels(table[columns["cut"]])
    name = np.array(names, dtype=object)[codes]
    is_remnant = (name == "") | (name == "-1") | _flagged(table, columns.get("remnant"), source)
    rows = _find_blocks(table, columns, model, name != "", source)
    done = np.unique(model.cells[rows[name != ""], 2])
    require(len(done) > 0, f"{source} gives no block a cut: column '{columns['cut']}' is empty.")
    kept = np.flatnonzero((rows >= 0) & np.isin(model.cells[rows, 2], done))
    # Rows of air within a block of rock have no cut, and are ignored.
    kept = kept[(name[kept] != "") | ~np.isin(rows[kept], rows[name != ""])]
    rows, label, name = rows[kept], np.where(is_remnant, -1, codes)[kept], name[kept]
    # Sub-blocks may repeat a block, if they agree on its cut.
    blocks, first, group = np.unique(rows, return_index=True, return_inverse=True)
    for clash in rows[label != label[first][group]][:1]:
        where, block = lines(table.index[kept][rows == clash]), model.ids[clash]
        raise InputError(f"{source}, {where}: block {block} is given different cuts. Keep one.")
    return CutLabels(blocks, label[first], name[first])


def _recognise(table: pd.DataFrame, source: Path | str) -> dict[str, str]:
    columns = {}
    for role in (*_NAMES, "id", "x", "y", "z"):
        patterns = _NAMES.get(role) or usual_names(role)
        matches = ([n for n in table if re.fullmatch(one, key(str(n)))] for one in patterns)
        found = next(filter(None, matches), [])
        require(
            len(found) < 2 or role not in ("cut", "remnant"),
            f"{source} has several columns that could be the {role}: {found}. Keep one.",
        )
        if found:
            columns[role] = str(found[0])
    require(
        "cut" in columns and ("id" in columns or {"x", "y"} <= columns.keys()),
        f"{source} needs a column 'cut', and either 'id' or 'x', 'y' and 'z'. "
        f"Its columns are: {', '.join(map(str, table.columns[:40]))}.",
    )
    return columns


def _flagged(table: pd.DataFrame, column: str | None, source: Path | str) -> Bools:
    if column is None:
        return np.zeros(len(table), dtype=bool)
    codes, words = labels(table[column])
    for code, word in enumerate(words):
        if word.casefold() not in (*_YES, *_NO):
            where = lines(table.index[codes == code][:1])
            raise InputError(f"{source}, {where}: '{word[:40]}' in '{column}' must be 0 or 1.")
    return np.array([word.casefold() in _YES for word in words], dtype=bool)[codes]


def _find_blocks(
    table: pd.DataFrame,
    columns: dict[str, str],
    model: BlockModel,
    needed: Bools,
    source: Path | str,
) -> Ints:
    """The model row of each table row, or -1. Those that are `needed` must have one."""
    positions = _grid_positions(table, columns, model, source)
    attempts = []
    if positions is not None:
        cells = np.rint(positions)
        inside = (np.abs(positions - cells) < 0.499).all(axis=1)
        attempts.append(np.where(inside, CellIndex(model.cells).find(cells.astype(np.int64)), -1))
    if "id" in columns and not (attempts and (attempts[0][needed] >= 0).all()):
        rows = rows_by_id(table[columns["id"]], model)
        if positions is not None:  # They may be corners, but not those of another mine.
            rows[~(np.abs(positions - model.cells[rows]) <= 1).all(axis=1)] = -1
        attempts.append(rows)
    require(bool(attempts), f"{source} needs a column 'z', or 'id', to tell the benches apart.")
    rows = min(attempts, key=lambda rows: np.count_nonzero(rows[needed] < 0))
    if (lost := needed & (rows < 0)).any():
        raise InputError(
            f"{source}, {lines(table.index[lost], most=3)}: {model.title} has no such block. "
            "Mend the table, or name the block model that these cuts were made for."
        )
    return rows


def _grid_positions(
    table: pd.DataFrame, columns: dict[str, str], model: BlockModel, source: Path | str
) -> Floats | None:
    if isinstance(model, ImportedModel) and _is_own_table(table, model):
        return model.rows.cells.astype(float)
    axes = "xy" if len(model.benches) == 1 and "z" not in columns else "xyz"
    if not set(axes) <= columns.keys():
        return None
    points = np.tile(model.centres[0], (len(table), 1))
    for place, axis in enumerate(axes):
        points[:, place] = numbers(table[columns[axis]], source)
    steps = model.grid.to_world(np.eye(3)[:2]) - model.grid.origin
    with np.errstate(invalid="ignore"):
        in_plan = (points - model.grid.origin)[:, :2] @ np.linalg.inv(steps[:, :2])
    positions = np.column_stack([in_plan, model.grid.level(points[:, 2])])
    return np.nan_to_num(positions, nan=1e9).clip(-1e9, 1e9)


def _is_own_table(table: pd.DataFrame, model: ImportedModel) -> bool:
    """The model's own rows, as written back. Their coordinates may be local ones, or indices."""
    own, names = model.export.table, [model.recognised.by_role.get(axis) for axis in "xyz"]
    return all(name in table and np.array_equal(table[name], own[name]) for name in names if name)


def rows_by_id(column: pd.Series, model: BlockModel) -> Ints:
    """The model row of each id, or -1."""
    if pd.api.types.is_numeric_dtype(column) and model.ids.dtype.kind in "iu":
        return pd.Index(model.ids).get_indexer(pd.Index(column))
    codes, words = labels(column)
    row_of = {str(block).casefold(): row for row, block in enumerate(model.ids.tolist())}
    return np.array([row_of.get(word.casefold(), -1) for word in words], dtype=np.int64)[codes]


def refuse_gaps(rows: Ints, model: BlockModel, source: Path | str) -> None:
    """A bench is judged whole, so a block that a table forgets is an error."""
    benches = np.unique(model.cells[rows, 2])
    absent = np.setdiff1d(np.flatnonzero(np.isin(model.cells[:, 2], benches)), rows)
    if len(absent):
        raise InputError(
            f"{source} lacks {len(absent):,} of the blocks of {model.title} on the benches that it "
            f"cuts, such as id {model.ids[absent[0]]} on bench {model.cells[absent[0], 2]}. "
            "List every block of a bench, and leave the cut of a remnant empty."
        )
