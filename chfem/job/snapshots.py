"""The snapshots: each rank writes its own piece, and fields.pvd lists the finished ones."""

from pathlib import Path

import numpy as np

from chfem.files.atomic import flush_to_disk, replace_text
from chfem.files.formats import vtk_writer as vtu
from chfem.files.results.folder import SNAPSHOT_FILES
from chfem.mesh.domain import Domain
from chfem.simulation import State
from chfem.system.parallel import on_root, together


class Fields:
    """Keeps the snapshots in `listed`, as (step, time), and removes any others."""

    def __init__(self, folder: Path, domain: Domain, listed: list[tuple[int, float]]) -> None:
        self._folder, self._domain = folder, domain
        self._cells = _positively_oriented(domain)
        self._unflushed: list[Path] = []
        self.listed = on_root(domain.comm, self._keep_only, listed)

    def write(self, state: State) -> None:
        if self.listed and self.listed[-1][0] == state.step:
            return
        domain, comm = self._domain, self._domain.comm
        point_data = {"phi": state.phi.x.array, "mu": state.mu.x.array, "vertex": domain.ids}
        piece = self._folder / "fields" / _piece_name(state.step, comm.rank)
        listed = [*self.listed, (state.step, state.time)]
        try:
            with together(comm):
                vtu.write_piece(piece, domain.points, self._cells, point_data)
            with together(comm):
                if comm.rank == 0:
                    names = [_piece_name(state.step, rank) for rank in range(comm.size)]
                    index = vtu.pieces_index(names, domain.points, point_data)
                    replace_text(self._folder / _index_name(state.step), index)
                    self._write_series(listed)
        except OSError:
            piece.unlink(missing_ok=True)
            raise
        self.listed = listed
        self._unflushed.append(piece)

    def flush(self) -> None:
        with together(self._domain.comm):
            while self._unflushed:
                if (piece := self._unflushed.pop()).exists():
                    flush_to_disk(piece)
            flush_to_disk(self._folder / "fields")

    def _keep_only(self, listed: list[tuple[int, float]]) -> list[tuple[int, float]]:
        (self._folder / "fields").mkdir(exist_ok=True)
        kept = [
            (step, time) for step, time in listed if (self._folder / _index_name(step)).exists()
        ]
        self._write_series(kept)
        stems = {f"{step:08d}" for step, _ in kept}
        for pattern in SNAPSHOT_FILES:
            for path in self._folder.glob(pattern):
                if path.stem.split("_")[1] not in stems:
                    path.unlink()
        return kept

    def _write_series(self, listed: list[tuple[int, float]]) -> None:
        files = [(time, _index_name(step)) for step, time in listed]
        replace_text(self._folder / "fields.pvd", vtu.series_index(files))


def _index_name(step: int) -> str:
    return f"fields/step_{step:08d}.pvtu"


def _piece_name(step: int, rank: int) -> str:
    return f"step_{step:08d}_{rank}.vtu"


def _positively_oriented(domain: Domain) -> np.ndarray:
    """ParaView gives a tetrahedron of the other handedness a negative volume."""
    cells = domain.cells.copy()
    mirrored = domain.cell_is_mirrored
    cells[mirrored, 0], cells[mirrored, 1] = domain.cells[mirrored, 1], domain.cells[mirrored, 0]
    return cells
