"""The snapshots: each rank writes its own piece, and fields.pvd lists the finished ones."""

from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
from mpi4py import MPI

from chfem.config import Config
from chfem.discrete.discretisation import Discretisation
from chfem.files.atomic import flush_to_disk, replace_text
from chfem.files.formats import vtk_writer
from chfem.files.results.folder import EMPTY_PART, SNAPSHOT_FILES, SNAPSHOT_INDEXES
from chfem.job.pieces import Pieces, choose_pieces
from chfem.stepping.moments import Moment
from chfem.system.parallel import on_root, together

Entry = tuple[int, float, str]  # a step, its time, and the file that lists its pieces


class Snapshots:
    """Keeps the snapshots in `listed`, as (step, time), in any format, and removes all others."""

    def __init__(
        self, folder: Path, config: Config, listed: list[tuple[int, float]], comm: MPI.Comm
    ) -> None:
        self._folder, self._config, self._comm = folder, config, comm
        self._pieces: WeakKeyDictionary[Discretisation, Pieces] = WeakKeyDictionary()
        self._unflushed: list[Path] = []
        self._entries = on_root(comm, self._keep_only, listed)

    @property
    def listed(self) -> list[tuple[int, float]]:
        return [(step, time) for step, time, _ in self._entries]

    def write(self, moment: Moment) -> None:
        step, mesh, comm = moment.state.step, moment.setup.discretisation, self._comm
        if self._entries and self._entries[-1][0] == step:
            return
        if mesh not in self._pieces:
            self._pieces[mesh] = choose_pieces(self._config, mesh)
        pieces = self._pieces[mesh]
        values = {label: pieces.gather(values) for label, values in moment.fields.items()}
        if flow := moment.fields.flow:
            velocity = pieces.gather.columns(flow.velocity)
            values["velocity"] = np.pad(velocity, ((0, 0), (0, 3 - velocity.shape[1])))
            values["pressure"] = pieces.gather(flow.pressure.copy())
        names = [f"{_stem(step)}_{rank}.{pieces.suffix}" for rank in range(comm.size)]
        path = self._folder / "fields" / names[comm.rank]
        index = path.with_name(f"{_stem(step)}.p{pieces.suffix}")
        entries = [*self._entries, (step, moment.state.time, index.name)]
        try:
            with together(comm):
                if comm.rank < pieces.count:
                    pieces.write(path, values)
            with together(comm):
                if comm.rank == 0:
                    replace_text(index, pieces.index(names[: pieces.count], values))
                    self._write_series(entries)
        except OSError:
            path.unlink(missing_ok=True)
            raise
        self._entries = entries
        self._unflushed.append(path)

    def flush(self) -> None:
        with together(self._comm):
            while self._unflushed:
                if (piece := self._unflushed.pop()).exists():
                    flush_to_disk(piece)
            flush_to_disk(self._folder / "fields")

    def _keep_only(self, listed: list[tuple[int, float]]) -> list[Entry]:
        (self._folder / "fields").mkdir(exist_ok=True)
        indexes = {path.stem: path.name for path in self._folder.glob(SNAPSHOT_INDEXES)}
        kept = [(step, time, name) for step, time in listed if (name := indexes.get(_stem(step)))]
        self._write_series(kept)
        steps = {f"{step:08d}" for step, _, _ in kept}
        for pattern in SNAPSHOT_FILES:
            for path in self._folder.glob(pattern):
                if path.stem.split("_")[1] not in steps:
                    path.unlink()
        return kept

    def _write_series(self, entries: list[Entry]) -> None:
        files = [(time, f"fields/{name}") for _, time, name in entries]
        # ParaView goes from one kind of grid to another only if each time has several parts.
        is_mixed = len({Path(name).suffix for _, name in files}) > 1
        if is_mixed:
            replace_text(self._folder / EMPTY_PART, vtk_writer.EMPTY_VTP)
        parts = [(time, [name, EMPTY_PART] if is_mixed else [name]) for time, name in files]
        replace_text(self._folder / "fields.pvd", vtk_writer.series_index(parts))
        if not is_mixed:
            (self._folder / EMPTY_PART).unlink(missing_ok=True)


def _stem(step: int) -> str:
    return f"step_{step:08d}"
