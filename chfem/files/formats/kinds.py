"""Which reader a file of cells goes to."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from chfem.files.formats import through_meshio
from chfem.files.formats.abaqus import read_abaqus
from chfem.files.formats.contents import RawGrid, RawMesh
from chfem.files.formats.geo import read_geo
from chfem.files.formats.med import read_med
from chfem.files.formats.msh import read_msh
from chfem.files.formats.through_vtk import EXODUS, read_with_vtk
from chfem.files.formats.vtu import read_vtu
from chfem.files.formats.xdmf import read_xdmf

Readers = dict[str, Callable[[Path], RawMesh | RawGrid]]

_VTK = (".vtk", ".vti", ".vtr", ".vts", ".vtp", ".pvti", ".pvtr", ".pvts", ".pvtp")

FIELD_READERS: Readers = {
    **dict.fromkeys((".xdmf", ".xmf"), partial(read_xdmf, for_a_field=True)),
    **dict.fromkeys((".vtu", ".pvtu"), read_vtu),
    **dict.fromkeys((*_VTK, *EXODUS), read_with_vtk),
}
MESH_READERS: Readers = {
    **dict.fromkeys((".msh", ".msh2", ".msh4"), read_msh),
    ".geo": read_geo,
    **FIELD_READERS,
    **dict.fromkeys((".xdmf", ".xmf"), read_xdmf),
    ".inp": read_abaqus,
    ".med": read_med,
    **dict.fromkeys((".mesh", ".meshb"), through_meshio.read_medit),
    ".stl": through_meshio.read_stl,
    **dict.fromkeys((".xml", ".xml.gz"), through_meshio.read_dolfin),
}


def suffix_of(path: Path) -> str:
    return ".xml.gz" if path.name.lower().endswith(".xml.gz") else path.suffix.lower()
