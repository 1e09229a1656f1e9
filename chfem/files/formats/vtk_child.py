"""Run as `python vtk_child.py KIND FILE OUTPUT`: pickles the arrays that VTK finds in a file."""

import pickle
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

_STRIP, _POLYGON = 6, 7


def main(kind: str, path: str, output: str) -> None:
    messages = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(messages)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    reader = {"xml": _xml_reader, "legacy": _legacy_reader, "exodus": _exodus_reader}[kind](path)
    reader.Update()
    # VTK goes on after an error, and takes some for mere warnings.
    for report in messages.GetOutput().split("\n\n"):
        if "error" in report.lower():
            sys.exit(re.sub(r"^.*\(0x\w+\): ", "", " ".join(report.strip().splitlines()[1:])))
    data = reader.GetOutput()
    if data is None:
        sys.exit("it holds no data set")
    found = _exodus(reader) if kind == "exodus" else _data_set(data, Path(path))
    Path(output).write_bytes(pickle.dumps(found))


def _xml_reader(path: str) -> Any:
    from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

    reader = vtkXMLGenericDataObjectReader()
    reader.SetFileName(path)
    return reader


def _legacy_reader(path: str) -> Any:
    from vtkmodules.vtkIOLegacy import vtkDataSetReader

    reader = vtkDataSetReader()
    reader.SetFileName(path)
    reader.ReadAllScalarsOn()
    reader.ReadAllFieldsOn()
    return reader


def _exodus_reader(path: str) -> Any:
    from vtkmodules.vtkIOExodus import vtkExodusIIReader

    reader = vtkExodusIIReader()
    if not reader.CanReadFile(path):
        sys.exit("it is not in Exodus II's format, or not whole")
    reader.SetFileName(path)
    reader.SetSqueezePoints(False)  # so that all blocks and sets share the file's numbers
    reader.ApplyDisplacementsOff()
    reader.UpdateInformation()
    reader.SetAllArrayStatus(reader.NODAL, 1)
    for kind in (reader.SIDE_SET, reader.NODE_SET):
        for index in range(reader.GetNumberOfObjects(kind)):
            reader.SetObjectStatus(kind, index, 1)
    reader.SetTimeStep(max(reader.GetNumberOfTimeSteps() - 1, 0))
    return reader


def _exodus(reader: Any) -> dict[str, Any]:
    def listed(place: int, kind: int) -> list[tuple[str, Any]]:
        parts = reader.GetOutput().GetBlock(place)
        found = []
        for index in range(parts.GetNumberOfBlocks()):
            name, part = reader.GetObjectName(kind, index), parts.GetBlock(index)
            if name.startswith("Unnamed"):
                name = str(reader.GetObjectId(kind, index))
            if part is not None and part.GetNumberOfCells():
                found.append((name, part))
        return found

    blocks = [block for _, block in listed(0, reader.ELEM_BLOCK)]
    if not blocks:
        sys.exit("it has no elements")
    return {
        "points": vtk_to_numpy(blocks[0].GetPoints().GetData()),
        "cells": [_cells(block) for block in blocks],
        "point_data": _arrays(blocks[0].GetPointData()),
        "cell_data": {},
        "side_sets": [(name, _cells(part)) for name, part in listed(4, reader.SIDE_SET)],
        "node_sets": [(name, _cells(part)) for name, part in listed(7, reader.NODE_SET)],
    }


def _data_set(data: Any, path: Path) -> dict[str, Any]:
    if not data.GetNumberOfCells():
        sys.exit("it has no cells")
    if data.IsA("vtkRectilinearGrid") or (
        data.IsA("vtkImageData") and data.GetDirectionMatrix().IsIdentity()
    ):
        counts = np.diff(np.reshape(data.GetExtent(), (3, 2))).ravel() + 1
        strides = np.cumprod([1, *counts[:2]])
        axes = [
            np.array([data.GetPoint(int(n * strides[axis]))[axis] for n in range(counts[axis])])
            for axis in range(3)
        ]
        return {"axes": axes, **_fields(data)}
    # Surfaces, curved grids and pieces repeat the points along their seams.
    repeats_points = not data.IsA("vtkUnstructuredGrid") or path.read_bytes().count(b"<Piece") > 1
    if not data.IsA("vtkUnstructuredGrid"):
        from vtkmodules.vtkFiltersCore import vtkAppendFilter

        data = _filtered(vtkAppendFilter(), data)
    if np.isin(_cells(data)[0], (_STRIP, _POLYGON)).any() and _dimension(data) == 2:
        from vtkmodules.vtkFiltersGeneral import vtkDataSetTriangleFilter

        data = _filtered(vtkDataSetTriangleFilter(), data)
    points = vtk_to_numpy(data.GetPoints().GetData())
    found = {"points": points, "cells": [_cells(data)], "repeats_points": repeats_points}
    return found | _fields(data)


def _filtered(algorithm: Any, data: Any) -> Any:
    algorithm.SetInputData(data)
    algorithm.Update()
    return algorithm.GetOutput()


def _dimension(grid: Any) -> int:
    examples = np.unique(_cells(grid)[0], return_index=True)[1]
    return max(grid.GetCell(int(index)).GetCellDimension() for index in examples)


def _cells(grid: Any) -> tuple[np.ndarray, ...]:
    cells = grid.GetCells()
    types = grid.GetCellTypesArray() if hasattr(grid, "GetCellTypesArray") else grid.GetCellTypes()
    arrays = (types, cells.GetOffsetsArray(), cells.GetConnectivityArray())
    return tuple(vtk_to_numpy(array).astype(np.int64) for array in arrays)


def _fields(data: Any) -> dict[str, Any]:
    return {"point_data": _arrays(data.GetPointData()), "cell_data": _arrays(data.GetCellData())}


def _arrays(data: Any) -> dict[str, np.ndarray]:
    """Those that hold numbers."""
    arrays = [data.GetArray(index) for index in range(data.GetNumberOfArrays())]
    return {
        str(array.GetName()): vtk_to_numpy(array)
        for array in arrays
        if array is not None and not array.IsA("vtkBitArray")
    }


if __name__ == "__main__":
    main(*sys.argv[1:])
