"""Tiny runs, jobs in the background, and the comparison of two runs' folders."""

import json
import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from conftest import ENVIRONMENT, python_command

import chfem

STEP = 2.0**-9
PATIENCE = 240  # seconds; only a hang comes near it
ENDLESS = 290_000  # steps, just within the limit on snapshots


def tiny(steps=8, **sections):
    """Phases that separate within 40 steps, on a mesh that just resolves them."""
    settings = {
        "mesh": {"cells": [8, 8]},
        "model": {"free_energy": "(1 - phi^2)^2", "kappa": 0.125, "mobility": 0.25},
        "initial": {"expression": "0.4*cos(pi*x) + 0.2*sin(2*pi*y)", "noise": 0.05, "seed": 3},
        "time": {"step": STEP, "end": steps * STEP},
        "output": {"every": 3 * STEP},
    }
    for name, changes in sections.items():
        settings[name] = settings.get(name, {}) | changes
    return settings


def write_config(folder, settings, name="tiny.yaml"):
    (folder / name).write_text(json.dumps(settings))  # JSON is YAML
    return folder / name


def run(settings, folder, **options):
    return chfem.run(settings, folder, quiet=True, **options)


def signal_at(step, number=signal.SIGTERM):
    """An observer that sends this process a real signal."""
    return lambda state: state.step == step and os.kill(os.getpid(), number)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def rows_written(folder):
    history = folder / "history.csv"
    return history.read_text().count("\n") - 1 if history.exists() else 0


def assert_whole(folder):
    """Whatever the folder lists can be read."""
    if (folder / "run.json").exists():
        result = chfem.open_run(folder)
        assert list(result.history["step"]) == list(range(len(result.history["step"])))
        for index in range(len(result.times)):
            assert np.isfinite(result.snapshot(index).phi).all()
    for path in folder.glob("checkpoint/step_*"):
        with np.load(path / "record.npz") as archive:
            parts = json.loads(str(archive["json"]))["parts"]
        for number in range(parts):
            with np.load(path / f"part_{number}.npz") as archive:
                assert np.isfinite(archive["state_0"]).all()


def assert_same_run(folder, unbroken, tolerance=1e-5):
    """The same rows, snapshots and files. Returns the differences in the energy and in φ."""
    result, expected = chfem.open_run(folder), chfem.open_run(unbroken)
    assert result.status == "finished"
    assert list(result.history["step"]) == list(expected.history["step"])
    for column in ("time", "step_size", "mass"):
        np.testing.assert_allclose(result.history[column], expected.history[column], 1e-11, 1e-13)
    np.testing.assert_allclose(result.times, expected.times, rtol=1e-11)
    indices = [sorted(p.stem for p in each.glob("fields/*.pvt?")) for each in (folder, unbroken)]
    assert indices[0] == indices[1]
    assert not list(folder.rglob("*.partial"))
    in_energy = abs(result.history["energy"] / expected.history["energy"] - 1).max()
    in_phi = max(
        abs(result.snapshot(index).phi - expected.snapshot(index).phi).max()
        for index in range(len(expected.times))
    )
    assert in_energy <= tolerance and in_phi <= tolerance
    return in_energy, in_phi


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.002)


class Background:
    """Python in a folder, under mpirun if there are several ranks. None of it outlives `with`."""

    def __init__(self, folder, *arguments, ranks=1, environment=None):
        self._log = folder / f"log_{time.monotonic_ns()}.txt"
        self._started = set()
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                python_command(*arguments, ranks=ranks),
                cwd=folder,
                env=ENVIRONMENT | (environment or {}),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()

    @property
    def log(self):
        return self._log.read_text()

    def wait_for(self, condition):
        wait_for(lambda: condition() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log

    def processes(self):
        """The ids of the job's living processes, with each one's parent."""
        parents = {}
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                state, parent, *rest = stat.read_text().rpartition(")")[2].split()
                if state != "Z" or int(rest[15]) > 1:  # its files close with its last thread
                    parents[int(stat.parent.name)] = int(parent)
        family = {self.process.pid} | self._started
        while children := {pid for pid in parents if parents[pid] in family} - family:
            family |= children
        self._started = family & set(parents)
        return {pid: parents[pid] for pid in self._started}

    def ranks(self):
        processes = self.processes()
        return sorted(set(processes) - set(processes.values()))

    def wait(self):
        """The exit status, once the ranks too are gone."""
        self.processes()
        status = self.process.wait(PATIENCE)
        wait_for(lambda: not self.processes())
        return status

    def kill(self):
        if self.process.returncode is None or self._started:
            # Stopped first, or a parent could tidy up after its child's death.
            for number in (signal.SIGSTOP, signal.SIGKILL):
                for pid in sorted(self.processes(), reverse=True):
                    with suppress(ProcessLookupError):
                        os.kill(pid, number)
            self.wait()


def assert_one_error(finished, status, *phrases):
    errors = [line for line in finished.stderr.splitlines() if line.startswith("error: ")]
    assert finished.returncode == status and len(errors) == 1, finished.stderr
    assert "Traceback" not in finished.stderr
    for phrase in phrases:
        assert phrase in errors[0]
