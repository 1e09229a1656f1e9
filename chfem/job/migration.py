"""What it takes to resume a run of an earlier release."""

import tempfile
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from chfem.config import Config
from chfem.errors import InputError
from chfem.simulation import TimeLoop
from chfem.system.timing import Timings


def loop_on_its_mesh(
    config: Config, checksum: str | None, comm: MPI.Comm, timings: Timings
) -> TimeLoop:
    """For a run whose mesh had this checksum, if there is a way to get that mesh.

    Release 1 meshed a Gmsh script's volumes once more after the script had done so itself.
    """
    loop, file = TimeLoop(config, comm, timings), config.mesh.file
    if checksum in (None, loop.mesh_checksum) or file is None or file.suffix.lower() != ".geo":
        return loop
    with tempfile.TemporaryDirectory(prefix="chfem-gmsh-") as folder, suppress(InputError):
        script = Path(folder, file.name)
        script.write_text(f'Include "{file}";\nMesh 3;\n', encoding="utf-8")
        mesh = config.mesh.model_copy(update={"file": script})
        remeshed = TimeLoop(config.model_copy(update={"mesh": mesh}), comm, timings)
        loop.close()
        return remeshed
    return loop
