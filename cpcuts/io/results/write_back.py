"""The input's own table, with what a run decided added to each row."""

from pathlib import Path

import numpy as np
import pandas as pd

from cpcuts.io.blockmodel.blocks import ImportedModel
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.mine.lookup import CellIndex
from cpcuts.mine.model import BlockModel


def write_back(model: BlockModel, added: pd.DataFrame, path: Path) -> None:
    """`added` is indexed by model row. Air, and blocks that it lacks, get empty cells."""
    separator = ","
    if isinstance(model, ImportedModel):
        table, block_of_row = _own_table(model), CellIndex(model.cells).find(model.rows.cells)
        block_of_row = np.where(model.is_rock, block_of_row, -1)
        # With decimal commas, semicolons are what the user's programs expect.
        if model.export.text and model.export.text.layout.separator == ";":
            separator = ";"
    else:
        x, y, z = model.centres.T
        own = pd.DataFrame({"id": model.ids, "x": x, "y": y, "z": z})
        own = own.drop(columns=list(model.columns), errors="ignore")
        table = pd.concat([own, model.columns.reset_index(drop=True)], axis=1)
        block_of_row = np.arange(len(model))
    added = added.astype(dict.fromkeys(added.select_dtypes(int), "Int64")).reindex(block_of_row)
    taken = {str(name).casefold() for name in table.columns}
    added = added.rename(columns=lambda name: _free_name(name, taken))
    write_csv(pd.concat([table, added.set_axis(table.index)], axis=1), path, separator)


def _own_table(model: ImportedModel) -> pd.DataFrame:
    """Text comes back as the file spelt it: `1.50`, `007` and `-99` stay as they were."""
    export = model.export
    table = export.table.drop(columns=list(export.derived))
    if export.text is None:
        return table
    spelt = export.text.verbatim().reindex(table.index)
    implied = table.drop(columns=list(spelt))
    spelt = spelt.set_axis(export.text.layout.names or spelt.columns, axis=1)
    return pd.concat([spelt, implied], axis=1)


def _free_name(name: str, taken: set[str]) -> str:
    while name in taken:
        name = f"cpcuts_{name}"
    return name
