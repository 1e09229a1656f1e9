"""run.json, and the test that a resumed run is still the same problem."""

import resource
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

from chfem.config import Config
from chfem.config.fields import members
from chfem.errors import SettingError
from chfem.files.results.manifest import NEWEST_FORMAT
from chfem.stepping.moments import Moment
from chfem.system.timing import Timings
from chfem.system.versions import versions

_PHASES = (
    *("startup", "setup", "steps", "residual", "jacobian", "multigrid_setup", "linear_solve"),
    *("output", "checkpoint", "adaptation", "flow"),
)


@dataclass(frozen=True)
class Summary:
    config: Config
    timings: Timings
    comm: MPI.Comm

    def __call__(self, moment: Moment, status: str, message: str | None) -> dict[str, Any]:
        """Collective. The timings and the memory are those of this job alone."""
        config, setup, position = self.config, moment.setup, moment.position
        mesh, model = setup.mesh, setup.model
        # Linux counts in kilobytes, and macOS in bytes.
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peaks = self.comm.allgather(peak * (1 if sys.platform == "darwin" else 1024))
        timings = {phase: self.timings.seconds[phase] for phase in _PHASES}
        return {
            "format": NEWEST_FORMAT,
            "status": status,
            "message": message,
            "versions": versions(),
            "ranks": self.comm.size,
            "unknowns": setup.unknowns,
            "cells": mesh.size.cells,
            "dimension": mesh.size.dimension,
            "symmetry": config.mesh.symmetry,
            "volume": mesh.volume,
            "model": {key: getattr(model, key, None) for key in ("wells", "interface_width")},
            "fields": config.fields
            and [
                {"name": member, "conserved": field.conserved, "family": field.count and name}
                for name, field in config.fields.items()
                for member in members(name, field)
            ],
            "integrals": list(config.output.integrals or ()),
            "closed": setup.closed,
            "flow": setup.has_flow,
            "adaptation": setup.adaptation
            and {
                "depth": setup.adaptation.limits.depth,
                "finest_width": setup.adaptation.limits.finest_width,
                "count": position.adaptations,
                "greatest_energy_change": position.greatest_energy_change,
            },
            "solver": {
                "preset": setup.method.preset,
                "multigrid": setup.method.multigrid,
                "operators": setup.method.operators,
                "options": setup.petsc_options,
                "multigrid_setups": moment.multigrid_setups,
                "lumped_mass": position.is_lumped,
                "rejected_linear_iterations": position.rejected_linear_iterations,
            },
            "steps": position.step,
            "rejected_steps": position.rejected_steps,
            "time": position.time,
            "timings": timings | {"total": time.monotonic() - self.timings.started},
            "peak_memory_bytes": sum(peaks),
            "peak_memory_bytes_on_one_rank": max(peaks),
            "pfhub_file": config.output.pfhub and f"free_energy_{config.output.pfhub}.csv",
            "problem": _defining_settings(config),
            "mesh_checksum": mesh.checksum,
        }


def with_earlier_costs(summary: dict[str, Any], earlier: dict[str, Any]) -> dict[str, Any]:
    """The timings and the memory of a resumed run, over all of its jobs."""
    before = earlier.get("timings", {})
    return {
        "timings": {phase: own + before.get(phase, 0) for phase, own in summary["timings"].items()},
        **{
            peak: max(summary[peak], earlier.get(peak, 0))
            for peak in ("peak_memory_bytes", "peak_memory_bytes_on_one_rank")
        },
    }


def has_saved_steps(earlier: dict[str, Any]) -> bool:
    """run.json counts steps only after a checkpoint, or when writing has failed."""
    return bool(earlier.get("steps")) and earlier.get("status") != "failed"


def refuse_another_problem(config: Config, folder: Path, earlier: dict[str, Any]) -> None:
    now, before = _defining_settings(config), earlier.get("problem", {})
    for key in now | before:
        if now.get(key) != before.get(key):
            cause = (
                f"is {now.get(key, 'not set')} now, but the run in {folder} had "
                f"{before.get(key, 'none')}. A run resumes only with its own mesh, model, flow, "
                "walls, start and integrals: give another folder, or --overwrite."
            )
            raise config.locate(SettingError(key, cause))


def refuse_another_mesh(
    config: Config, checksum: str | None, folder: Path, earlier: dict[str, Any]
) -> None:
    if config.mesh.file is not None and checksum != earlier.get("mesh_checksum"):
        cause = f"this is not the mesh of the run in {folder}. Give another folder, or --overwrite."
        raise config.locate(SettingError("mesh.file", cause))


def _defining_settings(config: Config) -> dict[str, Any]:
    """By dotted key. Files may move with the run, so their paths are left out."""
    sections = config.model_dump(mode="json", include={"mesh", "model", "boundary"})
    sections["mesh"]["file"] = config.mesh.file and "a file"
    if config.flow:
        sections["flow"] = config.flow.model_dump(mode="json")
    for name, field in (config.fields or {}).items():
        sections[f"fields.{name}"] = field.model_dump(mode="json", exclude={"initial"})
    for start in config.starts.values():
        file = start.settings.file
        sections[start.key] = start.settings.model_dump(mode="json") | {"file": file and file.name}
    order = {"fields": ", ".join(config.starts)} if config.fields else {}
    if integrals := config.output.integrals:  # history.csv has its columns once and for all
        sections["output.integrals"] = integrals
        order["output.integrals"] = ", ".join(integrals)
    return order | {
        f"{section}.{key}": _without_spaces(value)
        for section, settings in sections.items()
        for key, value in settings.items()
        if value is not None
    }


def _without_spaces(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_spaces(entry) for key, entry in value.items()}
    return "".join(value.split()) if isinstance(value, str) else value
