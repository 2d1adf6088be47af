"""VTK grids, legacy or XML, read by VTK itself: images, rectilinear grids, and grids of boxes."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats
from cpcuts.errors import require
from cpcuts.io.formats.export import Export
from cpcuts.io.formats.grids import X_FASTEST, boxes_export, cell_boxes
from cpcuts.io.tables.table import check_rows, import_extra, numbered
from cpcuts.mine.grid_recovery import GridHints

_LEGACY = b"# vtk DataFile"
_XML_KIND = re.compile(rb"<VTKFile[^>]*\stype\s*=\s*[\"'](\w+)")
_XML_KINDS = ("ImageData", "RectilinearGrid", "StructuredGrid", "UnstructuredGrid", "PolyData")
# For a voxel and a hexahedron, the corners that lie along each edge from the first.
_EDGES = {11: [1, 2, 4], 12: [1, 3, 4]}
_GHOSTS = "vtkGhostType"


def is_vtk(content: bytes) -> bool:
    return content.startswith(_LEGACY) or _XML_KIND.search(content[:1024]) is not None


def read_vtk(content: bytes, name: str, path: Path) -> Export:
    """Cells are the blocks. Where the points alone have values, they are the blocks' centres."""
    grid = _data_set(content, path)
    check_rows(grid.GetNumberOfCells(), path)
    fields = _fields(grid.GetCellData())
    if fields.keys() - {_GHOSTS} and not grid.IsA("vtkPolyData"):
        is_lattice = grid.IsA("vtkImageData") or grid.IsA("vtkRectilinearGrid")
        centres, sides, axes = (_lattice_cells if is_lattice else _box_cells)(grid, path)
        is_solid = np.asarray(sides.any(axis=0))
        hints = GridHints(axes=axes, is_tensor=not grid.IsA("vtkUnstructuredGrid"))
        export = boxes_export(name, path, centres, sides.round(6), hints, fields)
        flat = [f"d{axis}" for axis, solid in zip("xyz", is_solid, strict=True) if not solid]
        defaults = {role: role for role in export.defaults if role not in flat}
        export = replace(export, table=export.table.drop(columns=flat), defaults=defaults)
    else:
        fields = _fields(grid.GetPointData())
        require(
            bool(fields), f"{path}, a VTK file, has no values on its cells or points. Export some."
        )
        table = pd.DataFrame(fields).assign(**dict(zip("xyz", _points(grid).T, strict=True)))
        note = "The values lie on the grid's points, which were taken for the blocks' centres."
        export = Export(name, path, numbered(table, first=1), notes=(note,))
    if _GHOSTS not in fields:
        return export
    return replace(export, table=export.table[fields[_GHOSTS] == 0].drop(columns=_GHOSTS))


def _module(name: str, path: Path | str = "VTK") -> Any:
    return import_extra(f"vtkmodules.{name}", "vtk", f"{path}, a VTK file,")


def _data_set(content: bytes, path: Path) -> Any:
    if found := _XML_KIND.search(content[:1024]):
        kind = found[1].decode()
        require(
            kind in _XML_KINDS, f"{path} is a VTK {kind}, which is not read. Save one whole grid."
        )
        reader = getattr(_module("vtkIOXML", path), f"vtkXML{kind}Reader")()
    else:
        reader = _module("vtkIOLegacy", path).vtkDataSetReader()
        reader.ReadAllScalarsOn()
        reader.ReadAllFieldsOn()
    # VTK prints its errors, and goes on with what it has.
    core = _module("vtkCommonCore")
    errors, earlier = core.vtkStringOutputWindow(), core.vtkOutputWindow.GetInstance()
    core.vtkLogger.SetStderrVerbosity(core.vtkLogger.VERBOSITY_OFF)
    core.vtkOutputWindow.SetInstance(errors)
    try:
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder) / "grid").write_bytes(content)
            reader.SetFileName(str(copy))
            reader.Update()
    finally:
        core.vtkOutputWindow.SetInstance(earlier)
    grid = reader.GetOutput()
    is_sound = grid is not None and grid.GetNumberOfPoints() and not errors.GetOutput()
    require(bool(is_sound), f"{path} is a damaged VTK file. Export it again.")
    return grid


def _numbers(array: Any) -> Any:
    return np.array(_module("util.numpy_support").vtk_to_numpy(array))


def _fields(data: Any) -> dict[str, Any]:
    arrays = (data.GetAbstractArray(place) for place in range(data.GetNumberOfArrays()))
    return {
        array.GetName() or "values": _numbers(array)
        if array.IsNumeric() and not array.IsA("vtkBitArray")
        else [array.GetValue(row) for row in range(array.GetNumberOfTuples())]
        for array in arrays
        if array.GetNumberOfComponents() == 1
    }


def _points(grid: Any) -> Floats:
    if not grid.IsA("vtkPointSet"):
        gather = _module("vtkFiltersCore").vtkAppendFilter()
        gather.AddInputData(grid)
        gather.SetOutputPointsPrecision(gather.DOUBLE_PRECISION)
        gather.Update()
        grid = gather.GetOutput()
    return np.asarray(_numbers(grid.GetPoints().GetData()), dtype=float)


def _lattice_cells(grid: Any, path: Path) -> tuple[Floats, Floats, Floats]:
    """The centres, the sides, and the sides' directions. A flat grid has sides of 0."""
    axes = np.eye(3)
    if grid.IsA("vtkImageData"):
        axes = np.reshape(grid.GetDirectionMatrix().GetData(), (3, 3)).T
        spans = zip(grid.GetDimensions(), grid.GetSpacing(), strict=True)
        edges = [np.arange(count) * step for count, step in spans]
    else:
        edges = [_numbers(getattr(grid, f"Get{axis}Coordinates")()).astype(float) for axis in "XYZ"]
    widths = [np.diff(edge) if len(edge) > 1 else np.zeros(1) for edge in edges]
    centres, sides = cell_boxes(widths, X_FASTEST, path)
    return centres @ axes + grid.GetPoint(0), np.abs(sides), axes


def _box_cells(grid: Any, path: Path) -> tuple[Floats, Floats, Floats]:
    points = _points(grid)
    if grid.IsA("vtkStructuredGrid"):
        counts = np.diff(np.reshape(grid.GetExtent(), (3, 2))).ravel() + 1
        first = np.arange(len(points)).reshape(counts[::-1])[:-1, :-1, :-1].ravel()
        ends = first[:, None] + [1, counts[0], counts[0] * counts[1]]
    else:
        kind = grid.GetCellType(0)
        is_boxes = grid.IsHomogeneous() and kind in _EDGES
        require(is_boxes, f"{path}, a VTK file, has cells that are not blocks. Export a grid.")
        corners = _numbers(grid.GetCells().GetConnectivityArray()).reshape(-1, 8)
        first, ends = corners[:, 0], corners[:, _EDGES[kind]]
    require(len(first) > 0, f"{path}, a VTK file, has flat cells. Export a grid of blocks.")
    edges = points[ends] - points[first, None]
    axes = edges[0] / np.linalg.norm(edges[0], axis=1, keepdims=True).clip(min=1e-300)
    require(
        np.allclose(axes @ axes.T, np.eye(3), atol=0.02),
        f"{path}, a VTK file, has cells that are not square. Export a regular grid.",
    )
    return points[first] + edges.sum(axis=1) / 2, np.abs(edges @ axes.T).sum(axis=1), axes
