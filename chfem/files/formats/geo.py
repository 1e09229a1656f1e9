"""Mesh a .geo file with Gmsh.

Gmsh runs in a process of its own: it can crash, takes over signals and may start its own MPI.
"""

import contextlib
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from chfem.errors import InputError
from chfem.files.formats.contents import RawMesh
from chfem.files.formats.msh import read_msh
from chfem.files.formats.reading import environment_for_a_child, plain_lines, reading

_MODULE_AS_PROGRAM = "import gmsh, sys; gmsh.initialize(sys.argv, run=True); gmsh.finalize()"

# Read after the user's file, so that these win. Threads would make the mesh vary between runs.
# Meshing a volume again would undo what the script did to its mesh, such as RefineMesh.
_SETTINGS = """
General.NumThreads = 1;
Mesh.MaxNumThreads1D = 1; Mesh.MaxNumThreads2D = 1; Mesh.MaxNumThreads3D = 1;
If (Mesh.NbTetrahedra + Mesh.NbHexahedra + Mesh.NbPrisms + Mesh.NbPyramids == 0)
  Mesh 3;
EndIf
Mesh.Format = 1; Mesh.MshFileVersion = 4.1; Mesh.Binary = 1; Mesh.SaveParametric = 0;
"""


def read_geo(path: Path) -> RawMesh:
    with (
        tempfile.TemporaryDirectory(prefix="chfem-gmsh-") as folder,
        _as_gmsh_needs_it(path) as script,
    ):
        settings, output = Path(folder, "settings.geo"), Path(folder, "mesh.msh")
        settings.write_text(_SETTINGS)
        process = subprocess.run(
            [*_gmsh_command(path), script, settings, "-save", "-v", "1", "-o", output],
            env=environment_for_a_child() | {"GMSH_HOME": folder},  # without preferences
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            check=False,
        )
        _require_success(path, script, process)
        if not output.exists():
            raise InputError(f"{path}: Gmsh wrote no mesh. Remove any Exit or Abort command.")
        return read_msh(output, source=path)


@contextlib.contextmanager
def _as_gmsh_needs_it(path: Path) -> Iterator[Path]:
    """The file or a copy: Gmsh reads no UTF-16, and only lines that end in a line feed."""
    with reading(path, "a Gmsh script"):
        content = path.read_bytes()
        mended = plain_lines(content)
    if mended == content.replace(b"\r\n", b"\n"):
        yield path.absolute()
        return
    # Beside the original if possible, where the files that it includes are looked for.
    beside = path.absolute().parent if os.access(path.parent, os.W_OK) else None
    with tempfile.NamedTemporaryFile(dir=beside, prefix=".chfem-", suffix=".geo") as copy:
        copy.write(mended)
        copy.flush()
        yield Path(copy.name)


def _gmsh_command(path: Path) -> list[str]:
    if importlib.util.find_spec("gmsh"):
        return [sys.executable, "-P", "-c", _MODULE_AS_PROGRAM]
    if program := shutil.which("gmsh"):
        return [program]
    raise InputError(
        f"{path}: meshing a .geo file needs Gmsh. Install it (pip install gmsh, or "
        "apt install gmsh), or mesh it elsewhere and name the .msh file."
    )


def _require_success(path: Path, script: Path, process: subprocess.CompletedProcess[str]) -> None:
    lines = process.stdout.strip().splitlines()
    errors = [line.partition(":")[2].strip() for line in lines if line.startswith("Error")]
    if errors:
        cause = errors[0].replace(f"'{script}', ", "")
        raise InputError(f"{path}: Gmsh reports: {cause}. Correct the file, or open it in Gmsh.")
    if process.returncode == 0:
        return
    cause = lines[-1] if lines else f"status {process.returncode}"
    if "cannot open shared object" in cause:
        raise InputError(
            f"{path}: Gmsh lacks a system library ({cause}). On Debian or Ubuntu: "
            "apt install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
        )
    raise InputError(f"{path}: Gmsh stopped while meshing it ({cause}). Try the file in Gmsh.")
