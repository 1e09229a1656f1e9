"""Checkpoints: one part per rank, in vertex ids, so that any number of ranks can read them.

A checkpoint is written under a draft name and then renamed. Every file in it is a .npz
archive, whose checksums show any damage.
"""

import json
import logging
import lzma
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Fields
from chfem.discrete.unknowns import Unknowns
from chfem.errors import InputError
from chfem.files.atomic import draft_of, flush_to_disk
from chfem.files.results.folder import CHECKPOINTS, remove, remove_drafts
from chfem.files.results.history import has_row
from chfem.mesh.adapted import Adaptation
from chfem.mesh.blocks import BlockArray
from chfem.mesh.limits import Limits
from chfem.stepping.past import Past
from chfem.stepping.position import Position
from chfem.system.parallel import on_root, together

logger = logging.getLogger("chfem")

FORMAT = 2
_KEPT = 2
# What the zip and .npy readers raise on a file with a wrong byte somewhere.
_SIGNS_OF_DAMAGE = (
    *(OSError, ValueError, KeyError, EOFError, RuntimeError, SyntaxError),
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
)


class _Damaged(InputError):
    pass


@dataclass(frozen=True)
class Checkpoint:
    past: Past
    position: Position
    history_length: int
    snapshots: list[tuple[int, float]]
    adaptation: Adaptation | None


# The run's discretisation, on the mesh of this adaptation if there is one.
OnMesh = Callable[[Adaptation | None], Discretisation]


def save(folder: Path, unknowns: Unknowns, checkpoint: Checkpoint) -> None:
    comm = unknowns.comm
    final = folder / "checkpoint" / f"step_{checkpoint.position.step:010d}"
    draft, newest, adaptation = draft_of(final), checkpoint.past.states[0], checkpoint.adaptation
    record = {
        "format": 2 if newest.names or newest.flow or adaptation else 1,
        "fields": newest.names,
        "rows": len(newest.rows()),
        "limits": adaptation and asdict(adaptation.limits),
        "parts": comm.size,
        "position": asdict(checkpoint.position),
        "step_sizes": checkpoint.past.sizes,
        "history_length": checkpoint.history_length,
        "snapshots": checkpoint.snapshots,
    }
    try:
        on_root(comm, lambda: draft.mkdir(parents=True))
        with together(comm):
            states = {
                f"state_{age}": state.rows() for age, state in enumerate(checkpoint.past.states)
            }
            edges = {"edges": adaptation.edges} if adaptation else {}
            _write(draft / f"part_{comm.rank}.npz", ids=unknowns.ids, **states, **edges)
            if comm.rank == 0:
                _write(draft / "record.npz", json=np.array(json.dumps(record)))
        on_root(comm, _publish, draft, final)
    except OSError:
        on_root(comm, remove, draft)
        raise


def load_newest(folder: Path, on_mesh: OnMesh, comm: MPI.Comm) -> Checkpoint | None:
    """The newest checkpoint that is whole, or None if the run never wrote one."""
    candidates = on_root(comm, _oldest_first, folder)
    for path in reversed(candidates):
        try:
            return _load(path, on_mesh, comm)
        except _Damaged as damage:
            logger.warning("%s is damaged, and is passed over (%s).", path, damage)
    if candidates:
        raise InputError(
            f"{folder} has no whole checkpoint. Restore one from a copy, or start again with "
            "--overwrite."
        )
    return None


def remove_later_than(folder: Path, step: int) -> None:
    remove_drafts(folder)
    for path in _oldest_first(folder):
        if int(path.name.removeprefix("step_")) > step:
            remove(path)


def _load(path: Path, on_mesh: OnMesh, comm: MPI.Comm) -> Checkpoint:
    record = on_root(comm, _read_record, path)
    names = [f"state_{age}" for age in range(len(record["step_sizes"]) + 1)]
    limits, adaptation = record.get("limits"), None
    with together(comm):
        numbers = range(comm.rank, record["parts"], comm.size)
        wanted = ("ids", *names, *(["edges"] if limits else []))
        parts = [_read(path / f"part_{number}.npz", *wanted) for number in numbers]
    if limits:
        edges = np.concatenate([np.empty((0, 3), dtype=np.int64), *(part.pop() for part in parts)])
        adaptation = Adaptation(Limits(**limits), edges)
    discretisation = on_mesh(adaptation)
    unknowns, id_count = discretisation.unknowns, discretisation.facts.size.vertices
    ids = np.concatenate([np.empty(0, dtype=np.int64), *(part.pop(0) for part in parts)])
    if comm.allreduce(len(ids)) != unknowns.count:
        raise _Damaged("its parts do not add up to the mesh")

    def take_state() -> Fields:
        """Field by field, letting go of what is done: a large run has no room for many copies."""
        named = record.get("fields") and tuple(record["fields"])
        state = Fields.blank(record.get("rows", 0), unknowns.local_count, named)
        stored = [part.pop(0) for part in parts]
        for row, mine in enumerate(state.rows()):
            values = np.concatenate([np.empty(0), *(rows[row] for rows in stored)])
            mine[:] = BlockArray.placed(comm, id_count, ids, values).fetch(unknowns.ids)
        return state

    states = [take_state() for _ in names]
    # Hints to the solver may come and go between versions of one format.
    known = {field.name for field in fields(Position)}
    return Checkpoint(
        Past(tuple(states), tuple(record["step_sizes"])),
        Position(**{name: value for name, value in record["position"].items() if name in known}),
        record["history_length"],
        [(step, time) for step, time in record["snapshots"]],
        adaptation,
    )


def _read_record(path: Path) -> dict[str, Any]:
    record = json.loads(str(_read(path / "record.npz", "json")[0]))
    if record["format"] > FORMAT:
        raise InputError(
            f"{path} has format {record['format']}, and this chfem reads formats up to {FORMAT}. "
            "Install a newer chfem."
        )
    history = path.parents[1] / "history.csv"
    if not has_row(history, record["position"]["step"], ending_at=record["history_length"]):
        raise _Damaged("history.csv has been changed, or lacks some of its rows")
    return record


def _read(path: Path, *names: str) -> list[np.ndarray]:
    try:
        with path.open("rb") as file, np.load(file) as archive:
            if archive.zip.testzip() is not None:
                raise ValueError("a checksum is wrong")
            return [archive[name] for name in names]
    except _SIGNS_OF_DAMAGE as error:
        raise _Damaged(f"{path.name}: {error}") from error


def _write(path: Path, **arrays: Any) -> None:
    np.savez(path, **arrays)
    flush_to_disk(path)


def _oldest_first(folder: Path) -> list[Path]:
    return sorted(folder.glob(CHECKPOINTS))


def _publish(draft: Path, final: Path) -> None:
    flush_to_disk(draft)
    draft.rename(final)
    flush_to_disk(final.parent)
    for old in _oldest_first(final.parents[1])[:-_KEPT]:
        remove(old)
