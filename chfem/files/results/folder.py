"""Whether a folder may take a run, and removing what an earlier run left there."""

import shutil
from pathlib import Path
from typing import Any

from chfem.errors import InputError
from chfem.files.atomic import draft_of
from chfem.files.results.manifest import read_manifest

# What a run writes, and what `chfem analyze` and `chfem plot` derive from it. Each comes before
# the files that it refers to, so that a kill while they are removed leaves nothing dangling.
SNAPSHOT_INDEXES = "fields/step_[0-9]*.pvt[ui]"
SNAPSHOT_FILES = (SNAPSHOT_INDEXES, "fields/step_[0-9]*_[0-9]*.vt[ui]")
EMPTY_PART = "fields/step_none.vtp"  # of each time, in a run that has changed its format
CHECKPOINTS = "checkpoint/step_" + "[0-9]" * 10
_WRITTEN = (CHECKPOINTS, "fields.pvd", *SNAPSHOT_FILES, EMPTY_PART, "history.csv", "config.yaml")
_DRAFTS = (".*.partial", "fields/.step_*.partial", "checkpoint/.step_*.partial")
_DERIVED = (
    *("analysis.csv", "analysis.json", "structure_factor.csv", "domains.csv"),
    *("plots/report.html", "plots/movie.*", "plots/snapshots/phi_*.png"),
    *("plots/cut/movie.*", "plots/cut/snapshots/phi_*.png"),
)


def earlier_run(folder: Path, may_exist: bool) -> dict[str, Any] | None:
    """The run.json of the run in this folder. Refuses a folder that must not be written to."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder with -o.")
    if not (folder / "run.json").exists():
        for pattern in (*_WRITTEN, "sweep.json"):
            for path in folder.glob(pattern):
                raise InputError(
                    f"{path} is in the way, and is not part of a chfem run. Move it, or give "
                    "another folder with -o."
                )
        return None
    summary = read_manifest(folder / "run.json")
    if not may_exist:
        raise InputError(
            f"{folder} already holds a run. Continue it with --resume, replace it with "
            "--overwrite, or give another folder with -o."
        )
    return summary


def clear(folder: Path, summary: dict[str, Any]) -> None:
    """Remove a run's files and no others. run.json stays, to be replaced."""
    remove_drafts(folder)
    for pattern in (*_WRITTEN, *_DERIVED):
        for path in sorted(folder.glob(pattern)):
            remove(path)
    if summary.get("pfhub_file"):
        remove(folder / Path(summary["pfhub_file"]).name)


def remove_drafts(folder: Path) -> None:
    for pattern in _DRAFTS:
        for path in folder.glob(pattern):
            remove(path)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        # As a draft, so that half of it is never taken for a damaged checkpoint.
        shutil.rmtree(path if path.suffix == ".partial" else path.rename(draft_of(path)))
    else:
        path.unlink(missing_ok=True)
