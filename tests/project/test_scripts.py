"""scripts/with-env, scripts/with-image and the Slurm job.

Python's installer, the container engine and Slurm are replaced by programs that log their calls.
"""

import fcntl
import os
import platform
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy
import pytest
from conftest import ENVIRONMENT

ROOT = Path(__file__).resolve().parents[2]
SUPPORT = ROOT / "scripts/support"

# Has no DOLFINx, makes a "venv" that holds itself, and installs nothing.
PYTHON = f"""
case "$*" in
*find_dolfinx.py) exit 1 ;;
*fcntl*) exec "{sys.executable}" "$@" ;;
"-m venv"*) echo venv >>"$LOG"; rm -rf "$4"; mkdir -p "$4/bin"; cp "$0" "$4/bin/python" ;;
"-m pip"*) echo pip >>"$LOG"; eval "${{DURING_INSTALL:-}}" ;;
"-m compileall"*) exec "{sys.executable}" "$@" ;;
esac
"""
ENGINE = """
case $1 in
info) echo "${INFO:-}" ;;
image) grep -qxF "built $3" "$LOG" ;;
build) echo "built $5" >>"$LOG" ;;
run) printf '%s\\n' "$@"; exit 7 ;;
esac
"""
WAIT_FOR_A_SIGNAL = ["sh", "-c", "trap 'exit 75' USR1; echo ready; while sleep 0.05; do :; done"]

needs_wheel_platform = pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64"),
    reason="the DOLFINx wheels are for Linux on x86-64",
)


class Machine:
    """A checkout in a path with spaces, and stand-ins for the programs that its scripts call."""

    def __init__(self, folder):
        self.folder = folder
        self.checkout = folder / "my checkout"
        for name in ("scripts", "docker"):
            shutil.copytree(ROOT / name, self.checkout / name)
        for name in ("pyproject.toml", "constraints.txt"):
            shutil.copy(ROOT / name, self.checkout)
        (folder / "bin").mkdir()
        (folder / "log").touch()
        self.variables = {
            "PATH": f"{folder / 'bin'}:{os.defpath}",
            "HOME": str(folder / "home"),
            "LOG": str(folder / "log"),
            "CHFEM_PYTHON": str(self.provide("python", PYTHON)),
        }
        self.provide("docker", ENGINE)
        self.provide("podman", ENGINE)

    def provide(self, name, script):
        program = self.folder / "bin" / name
        program.write_text(f"#!/bin/sh\n{script}\n")
        program.chmod(0o755)
        return program

    def start(self, script, *arguments, **variables):
        return subprocess.Popen(
            ["bash", self.checkout / script, *arguments],
            cwd=self.folder,
            env=self.variables | variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def run(self, script, *arguments, **variables):
        process = self.start(script, *arguments, **variables)
        output = process.communicate(timeout=60)
        return subprocess.CompletedProcess(script, process.returncode, *output)

    @property
    def calls(self):
        return (self.folder / "log").read_text().splitlines()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path.resolve())


def status_after_signal(process):
    with process:
        assert process.stdout.readline() == "ready\n"
        process.send_signal(signal.SIGUSR1)
        return process.wait(timeout=60)


@needs_wheel_platform
class TestWithEnv:
    script = "scripts/with-env"

    def test_command_keeps_its_folder_arguments_output_and_status(self, machine):
        done = machine.run(self.script, "sh", "-c", 'pwd; echo "$0"; exit 3', "a  b")
        assert (done.returncode, done.stdout) == (3, f"{machine.folder}\na  b\n")

    def test_signals_reach_the_command(self, machine):
        assert status_after_signal(machine.start(self.script, *WAIT_FOR_A_SIGNAL)) == 75

    def test_installs_once_and_again_when_the_pins_change(self, machine):
        machine.run(self.script, "true")
        assert machine.run(self.script, "true").stderr == ""
        assert machine.calls == ["venv", "pip"]
        (machine.checkout / "constraints.txt").write_text("numpy==2.0.0\n")
        machine.run(self.script, "true")
        assert machine.calls == ["venv", "pip", "pip"]

    def test_moved_checkout_gets_a_new_environment(self, machine):
        machine.run(self.script, "true")
        machine.checkout = machine.checkout.rename(machine.folder / "elsewhere")
        done = machine.run(self.script, "sh", "-c", "command -v python")
        assert done.stdout == f"{machine.checkout}/.venv/bin/python\n"
        assert machine.calls == ["venv", "pip"] * 2

    @pytest.mark.parametrize("fault", ["exit 1", "kill -KILL $PPID"])
    def test_broken_off_install_is_done_again(self, machine, fault):
        broken = machine.run(self.script, "echo", "ran", DURING_INSTALL=fault)
        assert broken.returncode != 0
        assert broken.stdout == ""
        assert machine.run(self.script, "echo", "ran").stdout == "ran\n"
        assert machine.calls == ["venv", "pip"] * 2

    def test_simultaneous_first_uses_wait_for_one_install(self, machine):
        slow = 'sleep 0.5; echo installed >>"$LOG"'
        processes = [
            machine.start(self.script, "tail", "-n", "1", "log", DURING_INSTALL=slow)
            for _ in range(3)
        ]
        assert [process.communicate()[0] for process in processes] == ["installed\n"] * 3
        assert machine.calls == ["venv", "pip", "installed"]

    def test_install_holds_a_lock_that_other_nodes_see(self, machine):
        lock, at_once = machine.checkout / ".venv-lock/lock", fcntl.LOCK_EX | fcntl.LOCK_NB
        take = f"import fcntl; fcntl.lockf(open('{lock}', 'a'), {at_once})"
        probe = f'"{sys.executable}" -c "{take}" || echo held >>"$LOG"'
        machine.run(self.script, "sh", "-c", probe, DURING_INSTALL=probe)
        assert machine.calls == ["venv", "pip", "held"]

    def test_install_compiles_the_checkout(self, machine):
        (package := machine.checkout / "chfem").mkdir()
        (package / "errors.py").touch()
        machine.run(self.script, "true", PYTHONDONTWRITEBYTECODE="1")
        assert list(package.glob("__pycache__/errors.*.pyc"))

    def test_says_what_to_install_without_a_suitable_python(self, machine):
        machine.provide("python", "exit 1")
        done = machine.run(self.script, "true")
        assert done.returncode == 125
        assert "pyenv install 3.12" in done.stderr


@pytest.mark.parametrize(("version", "status"), [("0.5.2", 1), ("0.9.0", 0), ("0.11.0.post0", 0)])
def test_only_a_supported_dolfinx_is_used(tmp_path, version, status):
    (tmp_path / f"fenics_dolfinx-{version}.dist-info").mkdir()
    (tmp_path / "dolfinx").mkdir()
    (tmp_path / "dolfinx/__init__.py").touch()
    probe = [sys.executable, SUPPORT / "find_dolfinx.py"]
    assert subprocess.run(probe, env={"PYTHONPATH": str(tmp_path)}).returncode == status


def test_environment_over_an_installation_sees_its_dolfinx_and_holds_its_numpy(tmp_path):
    def find_dolfinx(python):
        found = subprocess.check_output([python, SUPPORT / "find_dolfinx.py"], text=True)
        return found.splitlines()[1:]

    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path], check=True)
    subprocess.run([sys.executable, SUPPORT / "inherit_packages.py", tmp_path], check=True)
    assert find_dolfinx(tmp_path / "bin/python") == find_dolfinx(sys.executable)
    assert f"numpy=={numpy.__version__}" in (tmp_path / "held.txt").read_text().split()
    load = [tmp_path / "bin/python", "-c", "from mpi4py import MPI; import dolfinx"]
    assert subprocess.run(load, env=ENVIRONMENT).returncode == 0


class TestWithImage:
    script = "scripts/with-image"

    def test_engine_gets_the_checkout_the_folder_and_the_command(self, machine):
        done = machine.run(self.script, "chfem", "a b", LD_LIBRARY_PATH="/host", CHFEM_X="1")
        words = done.stdout.splitlines()
        options = set(zip(words, words[1:], strict=False))
        assert done.returncode == 7
        assert words[-2:] == ["chfem", "a b"]
        assert options >= {
            ("--volume", f"{machine.checkout}:{machine.checkout}"),
            ("--volume", f"{machine.folder}:{machine.folder}"),
            ("--workdir", str(machine.folder)),
            ("--user", f"{os.getuid()}:{os.getgid()}"),
            ("--env", f"PYTHONPATH={machine.checkout}"),
            ("--env", "CHFEM_X=1"),
        }
        assert "LD_LIBRARY_PATH" not in done.stdout

    def test_rootless_podman_serves_when_docker_does_not_work(self, machine):
        machine.provide("docker", "exit 1")
        done = machine.run(self.script, "true", INFO="    rootless: true")
        assert done.returncode == 7
        assert "--user" not in done.stdout.splitlines()

    def test_only_a_new_recipe_rebuilds_the_image(self, machine):
        machine.run(self.script, "true")
        (machine.checkout / "pyproject.toml").write_text("")
        machine.run(self.script, "true")
        assert len(machine.calls) == 1
        (machine.checkout / "docker/install-stack").write_text("")
        machine.run(self.script, "true")
        assert len(machine.calls) == 2


class TestImageWithoutAnEngine:
    @pytest.fixture
    def start(self, tmp_path):
        recipe = (ROOT / "docker/install-stack").read_bytes()
        version = "-".join(subprocess.check_output("cksum", input=recipe).decode().split())
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        if not (cache / "chfem-image" / version).is_dir():
            pytest.skip("run `CHFEM_ENGINE=none scripts/with-image true` first")
        return lambda *command: subprocess.Popen(
            [ROOT / "scripts/with-image", *command],
            cwd=tmp_path,
            env=os.environ | {"CHFEM_ENGINE": "none"},
            stdout=subprocess.PIPE,
            text=True,
        )

    def test_command_sees_the_checkout_and_writes_in_its_folder(self, start, tmp_path):
        program = "import chfem; open('source', 'w').write(chfem.__file__)"
        start("python", "-c", program).communicate()
        assert (tmp_path / "source").read_text() == str(ROOT / "chfem/__init__.py")

    def test_signals_reach_the_command(self, start):
        assert status_after_signal(start(*WAIT_FOR_A_SIGNAL)) == 75


class TestSlurmJob:
    NOW = 1_700_000_000

    def submit(self, machine, status, end=NOW + 3600, **variables):
        machine.provide("date", f"echo {self.NOW}")
        machine.provide("squeue", f"echo {end}")
        machine.provide("srun", f'echo "$*" >>"$LOG"; exit {status}')
        machine.provide("scontrol", 'echo "$*" >>"$LOG"')
        return machine.run("docker/job.slurm", "drop.yaml", SLURM_JOB_ID="42", **variables)

    def test_run_that_stops_before_the_limit_is_requeued(self, machine):
        self.submit(machine, 75)
        assert machine.calls == [
            "chfem run drop.yaml --resume --set checkpoint.wall_time=3480",
            "requeue 42",
        ]

    @pytest.mark.parametrize(("status", "restarts"), [(0, "0"), (1, "0"), (2, "0"), (75, "100")])
    def test_other_endings_are_final(self, machine, status, restarts):
        assert self.submit(machine, status, SLURM_RESTART_COUNT=restarts).returncode == status
        assert "requeue 42" not in machine.calls

    def test_last_task_of_an_array_minds_only_itself(self, machine):
        """Its own id is the array's, for which squeue lists every task (as Slurm 22.05 does)."""
        self.submit(machine, 75)
        (machine.folder / "log").write_text("")
        machine.provide("squeue", f'echo {self.NOW + 600}; [ "$2" = --jobs=42_3 ] || echo 7')
        task = {"SLURM_JOB_ID": "42", "SLURM_ARRAY_JOB_ID": "42", "SLURM_ARRAY_TASK_ID": "3"}
        machine.run("docker/job.slurm", "drop_%a.yaml", **task)
        assert machine.calls == [
            "chfem run drop_3.yaml --resume --set checkpoint.wall_time=480",
            "requeue 42_3",
        ]

    def test_job_that_is_stopped_by_hand_leaves_the_queue(self, machine):
        launcher = machine.provide("signalled", "kill -USR1 $PPID; exit 75")
        done = self.submit(machine, 75, CHFEM_LAUNCHER=str(launcher))
        assert (done.returncode, machine.calls) == (75, [])
        assert "stopped by hand" in done.stderr

    def test_job_without_a_limit_sets_no_wall_time(self, machine):
        self.submit(machine, 0, end="NONE")
        assert machine.calls == ["chfem run drop.yaml --resume"]

    def test_job_shorter_than_the_margin_is_refused(self, machine):
        assert self.submit(machine, 0, end=self.NOW + 60).returncode == 2
        assert machine.calls == []
