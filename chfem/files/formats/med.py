"""Salome's MED files, which are HDF5.

meshio fails on a group's name with an accent, on a family in no group, and on many fields.
"""

from pathlib import Path
from typing import Any

import numpy as np

from chfem.files.formats.contents import Block, RawMesh
from chfem.files.formats.reading import decoded, reading

_TYPES = {
    **{"vertex": "PO1", "line": "SE2 SE3 SE4", "triangle": "TR3 TR6 TR7", "quad": "QU4 QU8 QU9"},
    **{"tetra": "TE4 T10", "pyramid": "PY5 P13", "wedge": "PE6 P15 P18"},
    "hexahedron": "HE8 H20 H27",
}
_SHAPES = {name: shape for shape, names in _TYPES.items() for name in names.split()}


def read_med(path: Path) -> RawMesh:
    import h5py

    with reading(path, "a MED mesh"), h5py.File(path, "r") as file:
        name, *others = file["ENS_MAA"]
        mesh = file["ENS_MAA"][name]
        families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{name}", {})
        if "NOE" not in mesh:  # it lies in its first time step
            mesh = next(iter(mesh.values()))
        raw = RawMesh(_rows(mesh["NOE/COO"]))
        if others:
            raw.notes.append(f"{path} holds several meshes, and only {name} is used.")
        groups = dict(map(_groups, families.get("ELEME", {}).values()))
        for kind, cells in mesh["MAI"].items():
            shape = _SHAPES.get(kind) or {"POG": "polygon", "POE": "polyhedron"}.get(kind, kind)
            block = Block.of(shape, _rows(cells["NOD"]) - 1 if kind in _SHAPES else np.zeros(0))
            raw.blocks.append(block)
            numbers = np.asarray(cells.get("FAM", []))
            for number in np.unique(numbers[numbers != 0]):
                members = block[numbers == number]
                raw.groups += [(group, members) for group in groups.get(number, [str(number)])]
        return raw


def _rows(array: Any) -> np.ndarray:
    return np.asarray(array).reshape(array.attrs["NBR"], -1, order="F")


def _groups(family: Any) -> tuple[int, list[str]]:
    """A family's number, and the names of the groups that it is in."""
    names = family["GRO/NOM"][()].astype(np.int8).reshape(-1, 80) if "GRO" in family else []
    return family.attrs["NUM"], [decoded(n.tobytes().partition(b"\0")[0]).strip() for n in names]
