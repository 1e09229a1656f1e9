"""The snapshots: each rank writes its own piece, and fields.pvd lists the finished ones."""

from pathlib import Path

from mpi4py import MPI

from chfem.discrete.discretisation import Piece
from chfem.files.atomic import flush_to_disk, replace_text
from chfem.files.formats import vtk_writer
from chfem.files.results.folder import SNAPSHOT_FILES
from chfem.stepping.moments import Moment
from chfem.system.parallel import on_root, together


class Snapshots:
    """Keeps the snapshots in `listed`, as (step, time), and removes any others."""

    def __init__(
        self, folder: Path, piece: Piece, listed: list[tuple[int, float]], comm: MPI.Comm
    ) -> None:
        self._folder, self._piece, self._comm = folder, piece, comm
        self._unflushed: list[Path] = []
        self.listed = on_root(comm, self._keep_only, listed)

    def write(self, moment: Moment) -> None:
        step, piece, comm = moment.state.step, self._piece, self._comm
        if self.listed and self.listed[-1][0] == step:
            return
        values = {name: piece.gather(moment.fields[name]) for name in ("phi", "mu")}
        point_data = values | {"vertex": piece.ids}
        path = self._folder / "fields" / _piece_name(step, comm.rank)
        listed = [*self.listed, (step, moment.state.time)]
        try:
            with together(comm):
                vtk_writer.write_piece(path, piece.points, piece.cells, point_data)
            with together(comm):
                if comm.rank == 0:
                    names = [_piece_name(step, rank) for rank in range(comm.size)]
                    index = vtk_writer.pieces_index(names, piece.points, point_data)
                    replace_text(self._folder / _index_name(step), index)
                    self._write_series(listed)
        except OSError:
            path.unlink(missing_ok=True)
            raise
        self.listed = listed
        self._unflushed.append(path)

    def flush(self) -> None:
        with together(self._comm):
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
        replace_text(self._folder / "fields.pvd", vtk_writer.series_index(files))


def _index_name(step: int) -> str:
    return f"fields/step_{step:08d}.pvtu"


def _piece_name(step: int, rank: int) -> str:
    return f"step_{step:08d}_{rank}.vtu"
