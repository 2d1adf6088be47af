"""The flags that say how to read a block model."""

from typing import Any

from cpcuts.cli.options import flag


def _model(kind: Any, help: str, metavar: str | None = "COLUMN", *names: str) -> Any:
    return flag(
        kind, help, "Block model (columns with usual names need no flag)", *names, metavar=metavar
    )


MODEL = {
    "elevation": flag(
        list[float], "The bench at this height, in place of --bench. Repeat for more.", metavar="Z"
    ),
    "grade": _model(list[str], "The primary grade, or 'none'. Repeat for other grades."),
    "cutoff": _model(float, "The least primary grade that is ore.", "GRADE"),
    "x": _model(str, "Easting."),
    "y": _model(str, "Northing."),
    "z": _model(str, "Elevation."),
    "dx": _model(str, "Each block's size in x."),
    "dy": _model(str, "Each block's size in y."),
    "dz": _model(str, "Each block's size in z."),
    "id": _model(str, "Each block's id."),
    "tonnes": _model(str, "Each block's tonnes."),
    "density": _model(str, "Density, as a column or one number."),
    "volume": _model(str, "Each block's volume."),
    "rock": _model(str, "Rock type."),
    "destination": _model(str, "Where the file sends each block."),
    "value": _model(list[str], "A block's value at one destination. Repeat for each."),
    "dump": _model(list[str], "A destination, or value column, that is a dump.", "NAME"),
    "missing": _model(list[float], "A number that means 'no value', beside -99 and -999.", "X"),
    "block_size": _model(tuple[float, float, float], "The size of a parent block.", "DX DY DZ"),
    "azimuth": _model(float, "Bearing of the grid's y axis, clockwise from north.", "DEGREES"),
    "position": _model(str, "Coordinates give a block's centre, lowest or highest corner.", "NAME"),
    "flatten": _model(bool, "Cut a dipping grid's layers as if they were level.", None),
    "drop_off_grid": _model(bool, "Leave out rows that are off the grid.", None),
    "encoding": _model(str, "The file's code page, such as cp1251.", "NAME"),
    "decimal": _model(str, "'point' or 'comma', where the file leaves it open.", "MARK"),
    "sheet": _model(str, "A workbook's sheet, or an OMF file's block model.", "NAME"),
}
