"""A run's folder and the compile cache: shared, full, read-only or oddly named."""

import os
import shutil
import subprocess
from contextlib import ExitStack

import pytest
from conftest import ENVIRONMENT, python_command
from jobs import (
    ENDLESS,
    PATIENCE,
    Background,
    assert_one_error,
    assert_same_run,
    assert_whole,
    contents,
    rows_written,
    run,
    tiny,
    write_config,
)

import chfem

RUN = ("-m", "chfem", "run", "tiny.yaml")
# Leaves room for ever more of the run, so that each kind of write is the one to fail.
CRAMPED = """
import os, resource, shutil, sys, chfem
chfem.run("tiny.yaml", "unbroken", quiet=True)
for room in map(int, sys.argv[2:]):
    if sys.argv[1] == "disk":
        with open("disk/filler", "wb") as filler:
            filler.write(bytes(shutil.disk_usage("disk").free - room))
    else:
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    try:
        chfem.run("tiny.yaml", "disk/out", quiet=True)
    except chfem.ChfemError as error:
        print(error)
    resource.setrlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    shutil.move("disk/out", f"room_{room}")
"""


def run_behind(wrapper, folder, *arguments, ranks=1, environment=None):
    """Python, started by another program. Skips the test where that one cannot do its part."""
    options = {"cwd": folder, "capture_output": True, "text": True, "timeout": PATIENCE}
    if wrapper and (
        not shutil.which(wrapper[0]) or subprocess.run([*wrapper, "true"], **options).returncode
    ):
        pytest.skip(f"{wrapper[0]} is missing or not allowed here")
    command = [*wrapper, *python_command(*arguments, ranks=ranks)]
    return subprocess.run(command, env=ENVIRONMENT | (environment or {}), **options)


def bound_by_permissions():
    """Root may write anywhere, unless it gives up that right."""
    rights = "-dac_override,-fowner"
    return ["setpriv", "--bounding-set", rights, "--inh-caps", rights] * (os.geteuid() == 0)


def on_small_disk(folder, size):
    (folder / "disk").mkdir()
    namespaces = ["--mount"] + ["--map-root-user"] * (os.geteuid() != 0)
    mount = f'mount -t tmpfs -o size={size} tmpfs disk && exec "$@"'
    return ["unshare", *namespaces, "sh", "-c", mount, "sh"]


def test_folder_with_a_run_is_not_written_over_unasked(tmp_path):
    run(tiny(2), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(chfem.InputError, match="already holds a run.*--resume.*--overwrite"):
        run(tiny(2), tmp_path)
    with pytest.raises(chfem.InputError, match="not both"):
        run(tiny(2), tmp_path, resume=True, overwrite=True)
    assert contents(tmp_path) == before


def test_overwrite_removes_the_old_run_and_nothing_of_the_users(tmp_path):
    folder = tmp_path / "out"
    run(tiny(7, output={"pfhub": "1b"}), folder)
    own = dict.fromkeys(["notes.txt", "fields/step_by_step.txt", "checkpoint/step_kept"], b"mine")
    for name, content in own.items():
        (folder / name).write_bytes(content)
    run(tiny(2), folder, overwrite=True)
    run(tiny(2), tmp_path / "fresh")
    assert own.items() <= contents(folder).items()
    assert set(contents(folder)) - set(own) == set(contents(tmp_path / "fresh"))


@pytest.mark.parametrize("name", ["history.csv", "config.yaml", "run.json"])
def test_file_of_the_users_with_one_of_our_names_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(chfem.InputError, match=name):
        run(tiny(2), tmp_path, overwrite=True)
    assert contents(tmp_path) == {name: b"{}"}


def test_second_job_is_refused_until_the_first_is_dead(tmp_path):
    write_config(tmp_path, tiny(ENDLESS))
    with Background(tmp_path, *RUN, "-o", "out") as first:
        first.wait_for(lambda: rows_written(tmp_path / "out") > 1)
        for options in ({}, {"resume": True}, {"overwrite": True}):
            with pytest.raises(chfem.InputError, match="in use by another job"):
                run(tiny(), tmp_path / "out", **options)
        assert first.process.poll() is None
    assert run(tiny(2), tmp_path / "out", resume=True).status == "finished"


def test_job_that_another_overtakes_during_its_setup_is_refused(tmp_path):
    def overtake(x):
        run(tiny(2), tmp_path)
        return 0.1 * x[0]

    with pytest.raises(chfem.InputError, match="Another job has just written"):
        run(tiny(4), tmp_path, initial=overtake, overwrite=True)
    assert chfem.open_run(tmp_path).info["steps"] == 2


@pytest.mark.parametrize(
    ("limit", "kind"),
    [("disk", "vtu"), ("file size", "vtu"), pytest.param("disk", "vti", marks=pytest.mark.slow)],
)
def test_full_disk_gives_a_clear_error_and_a_run_that_resumes(tmp_path, limit, kind):
    # The longer run ends at the size of history.csv, its largest file.
    steps, rooms = (6, range(0, 88_000, 12_288)) if limit == "disk" else (60, (100, 4000, 7000))
    often = {"checkpoint": {"every": 1e-9}, "output": {"format": kind}}
    if limit != "disk":
        often = {"output": {"every": None}}
    if kind == "vti":
        rooms = range(0, 72_000, 4096)
    config = write_config(tmp_path, tiny(steps, **often))
    wrapper = on_small_disk(tmp_path, "1m") if limit == "disk" else []
    finished = run_behind(wrapper, tmp_path, "-c", CRAMPED, limit, *rooms)
    assert finished.returncode == 0, finished.stderr
    cause = "No space left on device" if limit == "disk" else "File too large"
    assert finished.stdout.count(f"disk/out cannot be written: {cause}") == len(rooms)
    for room in rooms:
        folder = tmp_path / f"room_{room}"
        assert_whole(folder)
        assert contents(folder).get("history.csv", b"")[-1:] in (b"", b"\n")
        run(config, folder, resume=True)
        assert_same_run(folder, tmp_path / "unbroken")


@pytest.mark.slow
def test_full_disk_ends_all_ranks_with_one_message(tmp_path):
    write_config(tmp_path, tiny(100))
    finished = run_behind(on_small_disk(tmp_path, "48k"), tmp_path, *RUN, "-o", "disk/out", ranks=2)
    assert_one_error(finished, 1, "No space left on device", "--resume")


@pytest.mark.parametrize(("holds_a_run", "status"), [(False, 2), (True, 1)])
def test_read_only_folder_gives_a_clear_error(tmp_path, holds_a_run, status):
    write_config(tmp_path, tiny(4))
    (folder := tmp_path / "out").mkdir()
    if holds_a_run:
        run(tiny(2), folder)
    before = contents(folder)
    folder.chmod(0o555)
    finished = run_behind(bound_by_permissions(), tmp_path, *RUN, "-o", "out", "--resume")
    assert_one_error(finished, status, "out cannot be written: Permission denied")
    assert contents(folder) == before


def test_spaces_accents_and_ampersands_work_in_paths(tmp_path):
    (place := tmp_path / "Müller & fils [été] <1>").mkdir()
    config = write_config(place, tiny(3), "goutte d'eau & co.yaml")
    run(config, place / "résultat & 100%")
    run(chfem.load_config(config, ["time.end=6/512"]), place / "résultat & 100%", resume=True)
    run(tiny(6), tmp_path / "plain")
    assert_same_run(place / "résultat & 100%", tmp_path / "plain")


def test_jobs_compile_at_once_in_a_cache_where_a_compile_was_killed(tmp_path):
    write_config(tmp_path, tiny(1))
    cache = tmp_path / "caché & co"
    environment = {"CHFEM_CACHE_DIR": str(cache)}
    # A compiler that never answers keeps the job in the middle of its first compile.
    (stuck := tmp_path / "stuck-cc").write_text("#!/bin/sh\ntouch $0.called\nexec sleep 1000\n")
    stuck.chmod(0o755)
    with Background(tmp_path, *RUN, environment=environment | {"CC": str(stuck)}) as job:
        job.wait_for((tmp_path / "stuck-cc.called").exists)
    assert list(cache.glob("partial_*/*"))

    with ExitStack() as stack:
        jobs = [
            stack.enter_context(Background(tmp_path, *RUN, "-o", name, environment=environment))
            for name in "ab"
        ]
        for job in jobs:
            assert job.wait() == 0, job.log
    assert_same_run(tmp_path / "a", tmp_path / "b")


def test_run_compiles_with_a_read_only_home(tmp_path):
    write_config(tmp_path, tiny(1))
    (home := tmp_path / "home").mkdir(mode=0o555)
    environment = {"HOME": str(home), "XDG_CACHE_HOME": "", "CHFEM_CACHE_DIR": ""}
    finished = run_behind(bound_by_permissions(), tmp_path, *RUN, environment=environment)
    assert finished.returncode == 0, finished.stderr
    assert not list(home.iterdir())


def test_broken_compiler_gives_a_clear_error(tmp_path, python):
    write_config(tmp_path, tiny(1))
    finished = python(*RUN, environment={"CHFEM_CACHE_DIR": "cache", "CC": "false"})
    assert_one_error(finished, 1, "could not be compiled", "C compiler")
