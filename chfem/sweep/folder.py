"""A sweep's folder. Only rank 0 uses this."""

from contextlib import ExitStack, suppress
from pathlib import Path

from chfem.errors import InputError
from chfem.files.atomic import replace_json
from chfem.files.results import open_run
from chfem.files.results.folder import clear
from chfem.files.results.lock import FolderLock
from chfem.files.results.manifest import NEWEST_FORMAT, read_manifest, reading, writing
from chfem.sweep import reuse
from chfem.sweep.study import Case, Study
from chfem.sweep.summary import Row, figures, write_summary


class SweepFolder:
    def __init__(self, path: Path, study: Study) -> None:
        self.path, self._study = path, study
        self.summary = path / "summary.csv"
        self._lock = FolderLock(path)
        self._rows: dict[str, Row] = {}
        self._outdated: set[str] = set()

    def of(self, case: Case) -> Path:
        return self.path / "runs" / case.name

    def open(self, overwrite: bool) -> list[Case]:
        """Take the folder, and return the cases that have steps to take."""
        self._refuse_other_contents()
        self._lock.acquire()
        for case in self._study.cases:
            # A run writes its config before its first step. Without one, it never began.
            if not (self.of(case) / "config.yaml").exists():
                continue
            if not (change := reuse.difference(case.config, self.of(case))):
                with suppress(InputError):  # a damaged run fails in its turn
                    self._rows[case.name] = figures(open_run(self.of(case)))
            elif overwrite:
                self._outdated.add(case.name)
            else:
                raise InputError(
                    f"{self.of(case)} was made with other settings: {change}. Replace such runs "
                    "with --overwrite, or give another folder with -o."
                )
        with writing(self.path):
            replace_json(
                self.path / "sweep.json", {"format": NEWEST_FORMAT, "keys": self._study.keys}
            )
        self._write_summary()
        return [case for case in self._study.cases if not self._is_far_enough(case)]

    def all_finished(self) -> bool:
        return all(row["status"] == "finished" for row in self._rows.values())

    def prepare(self, case: Case) -> None:
        """Leave in the case's folder nothing that must not be resumed."""
        folder = self.of(case)
        if case.name in self._rows:
            return
        lock = FolderLock(folder)
        with writing(folder), ExitStack() as stack:
            stack.callback(lock.release)
            lock.acquire()
            began = (folder / "config.yaml").exists()
            if (folder / "run.json").exists() and (case.name in self._outdated or not began):
                clear(folder, read_manifest(folder / "run.json"))
                (folder / "run.json").unlink()
            reuse.record_inputs(case.config, folder)

    def record(self, case: Case, failure: str | None) -> None:
        if failure is None:
            self._rows[case.name] = figures(open_run(self.of(case)))
        else:
            self._rows[case.name] = {"status": "failed", "message": failure}
        self._write_summary()

    def close(self) -> None:
        self._lock.release()

    def _is_far_enough(self, case: Case) -> bool:
        row = self._rows.get(case.name, {})
        if row.get("status") == "stopped" and case.most_steps is not None:
            return row["steps"] >= case.most_steps
        return row.get("status") == "finished"

    def _refuse_other_contents(self) -> None:
        with reading(self.path):
            if self.path.is_file():
                raise InputError(f"{self.path} is a file. Give a folder with -o.")
            if (self.path / "sweep.json").exists():
                read_manifest(self.path / "sweep.json")
                return
            for path in (self.path / "run.json", self.summary):
                if path.exists():
                    raise InputError(
                        f"{path} is in the way, and is not part of a sweep. Give another folder "
                        "with -o."
                    )

    def _write_summary(self) -> None:
        begun = [case for case in self._study.cases if case.name in self._rows]
        rows = ({"run": case.name} | case.values | self._rows[case.name] for case in begun)
        with writing(self.path):
            write_summary(self.summary, self._study.keys, rows)
