"""A run's folder as arrays."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np

from chfem.errors import InputError
from chfem.files.results.manifest import read_manifest, reading
from chfem.files.results.phases import Field, Levels, find_levels
from chfem.files.results.snapshot import Snapshot, read_snapshot
from chfem.forms.symmetry import corner_weights

if TYPE_CHECKING:
    from chfem.config import Config

HISTORY_COLUMNS = (
    "step",
    "time",
    "step_size",
    "energy",
    "mass",
    "min",
    "max",
    "newton_iterations",
    "linear_iterations",
    "seconds",
)
COUNT_COLUMNS = ("step", "newton_iterations", "linear_iterations")


class Result:
    """A run as it was when opened. Open it again to see what a running job has added."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.info: dict[str, Any] = read_manifest(folder / "run.json")
        with reading(folder / "run.json"):
            self.fields = [
                Field(each["name"], each["conserved"], each["family"])
                for each in self.info.get("fields") or []
            ] or [Field("phi", conserved=True, family=None)]
        self._snapshots = _read_snapshot_list(folder / "fields.pvd")
        self.history: dict[str, np.ndarray] = _read_history(folder / "history.csv")
        if self.adaptation and "vertices" in self.history:  # in other runs, an integral's name
            self.history["vertices"] = self.history["vertices"].astype(int)

    def __repr__(self) -> str:
        return f"<Result {str(self.folder)!r}: {self.status}, {len(self.times)} snapshots>"

    @property
    def status(self) -> str:
        """running, finished, stopped or failed. A killed run still says running."""
        return str(self.info.get("status"))

    @cached_property
    def config(self) -> "Config":
        """Every setting, as resolved."""
        from chfem.config import load_config

        return load_config(self.folder / "config.yaml")

    @property
    def times(self) -> np.ndarray:
        """The simulated time of each snapshot."""
        return np.array([time for time, _ in self._snapshots], dtype=float)

    @property
    def wells(self) -> tuple[float, float] | None:
        """The values of phi in the two phases, if the free energy has two wells."""
        wells = (self.info.get("model") or {}).get("wells")
        return (wells[0], wells[1]) if wells else None

    @property
    def has_named_fields(self) -> bool:
        """Whether the config has `fields`, so that columns and point data carry their names."""
        return bool(self.info.get("fields"))

    @property
    def adaptation(self) -> dict[str, Any] | None:
        """What run.json says of an adaptive mesh, which differs from one snapshot to the next."""
        return self.info.get("adaptation")

    @property
    def has_flow(self) -> bool:
        """Whether the snapshots hold a velocity and a pressure."""
        return bool(self.info.get("flow"))

    @property
    def integrals(self) -> list[str]:
        """The columns of the history that `output.integrals` has added."""
        return [name for name in self.info.get("integrals") or () if name in self.history]

    def column(self, kind: str, name: str) -> np.ndarray:
        """The history of a field's mass, min or max."""
        has_own = self.has_named_fields and len(self.history["time"])
        with reading(self.folder / "history.csv"):
            return self.history[f"{kind}_{name}" if has_own else kind]

    @cached_property
    def extremes(self) -> dict[str, np.ndarray]:
        """Each field's least and greatest value over time, of shape (2, times)."""
        found = {
            field.name: np.array([self.column(kind, field.name) for kind in ("min", "max")])
            for field in self.fields
        }
        # A running job's history can lag behind its last snapshot.
        if len(self.times) and not np.any(self.history["time"] >= self.times[-1]):
            last = self.snapshot().fields
            for name, each in found.items():
                found[name] = np.column_stack([each, [last[name].min(), last[name].max()]])
        return found

    @cached_property
    def levels(self) -> dict[str, Levels]:
        """Each field's values in its two phases, as far as the run has shown them."""
        if not (len(self.times) or len(self.history["time"])):
            raise InputError(f"{self.folder} has no values yet. Wait for the run to start.")
        return find_levels(self.fields, self.extremes)

    @property
    def is_binary(self) -> bool:
        """Whether there is one field, and that conserved."""
        return len(self.fields) == 1 and self.fields[0].conserved

    @cached_property
    def threshold(self) -> float:
        """The phi that divides the phases: midway between the wells, or else the mean of phi.

        In a run that is not binary, it is midway between the first field's `levels`.
        """
        if not self.is_binary:
            return self.levels[self.fields[0].name].middle
        if self.wells:
            return sum(self.wells) / 2
        if len(self.history["mass"]):
            return float(self.history["mass"][0] / self.info["volume"])
        return _mean_over_the_body(self.snapshot(0))

    def snapshot(self, index: int = -1) -> Snapshot:
        """The fields at `times[index]`."""
        count = len(self._snapshots)
        if not -count <= index < count:
            raise InputError(
                f"{self.folder} has {count} snapshots, so none has the index {index}. "
                "The result's `times` lists them."
            )
        names = tuple(name for field in self.fields for name in (field.name, f"mu_{field.name}"))
        time, path = self._snapshots[index]
        names = names if self.has_named_fields else ("phi", "mu")
        snapshot = read_snapshot(time, path, names, self.has_flow)
        snapshot.symmetry = self.info.get("symmetry")
        return snapshot


def open_run(folder: str | PathLike[str]) -> Result:
    """Open a finished, stopped, killed or running run."""
    path = Path(folder)
    with reading(path):
        if (path / "run.json").is_file():
            return Result(path.absolute())
        if (path / "sweep.json").is_file():
            raise InputError(f"{path} holds a sweep. Give one of its runs, in {path / 'runs'}.")
        cause = "has no run.json" if path.is_dir() else "is not a folder"
    raise InputError(f"{path} {cause}. Give a folder that `chfem run` wrote.")


def _mean_over_the_body(snapshot: Snapshot) -> float:
    corners = snapshot.points[snapshot.cells]
    edges = corners[:, 1:] - corners[:, :1]
    sizes = np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2))))
    weights = sizes[:, None] * corner_weights(snapshot.symmetry, corners[..., 0])
    return float(np.average(snapshot.phi[snapshot.cells], weights=weights))


def _read_history(path: Path) -> dict[str, np.ndarray]:
    with reading(path):
        text = path.read_text(encoding="utf-8") if path.exists() else ""
        # Whatever follows the last line break is a row that is still being written.
        lines = text.split("\n")[:-1]
        names = lines[0].split(",") if lines else HISTORY_COLUMNS
        rows = lines[1:]
        table = np.loadtxt(rows, delimiter=",", ndmin=2) if rows else np.empty((0, len(names)))
        return {
            name: column.astype(int if name in COUNT_COLUMNS else float)
            for name, column in zip(names, table.T, strict=True)
        }


def _read_snapshot_list(path: Path) -> list[tuple[float, Path]]:
    if not path.exists():
        return []
    with reading(path):
        return [
            (float(entry.attrib["timestep"]), path.parent / entry.attrib["file"])
            for entry in ElementTree.parse(path).iter("DataSet")
            if entry.get("part", "0") == "0"
        ]
