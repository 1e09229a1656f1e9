"""However a run is cut short, resuming it gives the folder of an unbroken run."""

import random
import shutil
import time

import meshio
import numpy as np
import pytest
from jobs import (
    STEP,
    Background,
    assert_same_run,
    assert_whole,
    contents,
    rows_written,
    run,
    signal_at,
    tiny,
    write_config,
)
from scipy.spatial import Delaunay

import chfem

ALWAYS = {"every": 1e-9}
STEPPINGS = {
    "fixed": {},
    "fixed bdf2": {"scheme": "bdf2"},
    "controlled": {"tolerance": 2e-2},
    "controlled bdf2": {"scheme": "bdf2", "tolerance": 1e-3},
}
MESHES = {
    "box": {},
    "periodic": {"periodic": ["x", "y"]},
    "refined": {"cells": [3, 3], "diagonal": "crossed", "refine": 1},
    "imported": {"cells": None, "file": "square.msh"},
    "imported and refined": {"cells": None, "file": "square.msh", "refine": 1},
    "periodic cube": {"cells": [4, 4, 4], "periodic": ["z"]},
}
# It waits at its end, so that the kill finds it alive on the busiest machine.
VICTIM = """
import time, chfem
config = chfem.load_config("tiny.yaml")
wait = lambda state: state.time >= config.time.end * (1 - 1e-12) and time.sleep(1000)
chfem.run(config, "broken", resume=True, observers=[wait])
"""
# Copies the folder before each change to it: these are the states that a kill can leave.
WITNESS = """
import itertools, shutil, sys, chfem
numbers, copying = itertools.count(), []
def copy(event, arguments):
    changes = ("open", "os.rename", "os.remove", "os.rmdir", "os.mkdir")
    if event in changes and not copying and (event != "open" or "broken" in str(arguments[0])):
        copying.append(True)
        shutil.copytree("broken", f"moments/{next(numbers)}")
        copying.clear()
sys.addaudithook(copy)
chfem.run("tiny.yaml", "broken", overwrite=True)
"""


def write_mesh(path, seed=0):
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, 7)] * 2), axis=-1).reshape(-1, 2)
    inner = ((points > 0) & (points < 1)).all(axis=1)
    points[inner] += np.random.default_rng(seed).uniform(-0.04, 0.04, (inner.sum(), 2))
    cells = [("triangle", Delaunay(points).simplices)]
    tags = dict.fromkeys(["gmsh:physical", "gmsh:geometrical"], [np.ones(len(cells[0][1]), int)])
    mesh = meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), cells, cell_data=tags)
    meshio.write(path, mesh, file_format="gmsh22", binary=False)


def kill_and_resume(folder, command, seed, mesh, stepping, ranks, steps):
    """Kills a job on each number of `ranks` but the last, which finishes the run."""
    chance = random.Random(seed)
    every = chance.choice([1e-9, 1e-9, 0.03])  # mostly so often that the kill meets a write
    settings = tiny(steps, mesh=MESHES[mesh], time=STEPPINGS[stepping], checkpoint={"every": every})
    write_mesh(folder / "square.msh")
    config, broken = write_config(folder, settings), folder / "broken"
    rows = len(run(config, folder / "unbroken").history["step"])
    moments = sorted(chance.sample(range(2, rows), len(ranks) - 1))
    for count, row in zip(ranks, moments, strict=False):
        row = min(max(row, rows_written(broken) + 1), rows)
        with Background(folder, "-c", VICTIM, ranks=count) as job:
            job.wait_for(lambda row=row: rows_written(broken) >= row)
            time.sleep(chance.uniform(0, 0.02))
        assert_whole(broken)
    if ranks[-1] == 1:
        run(config, broken, resume=True)
    else:
        finished = command("run", config, "-o", broken, "--resume", ranks=ranks[-1])
        assert finished.returncode == 0, finished.stderr
    return assert_same_run(broken, folder / "unbroken")


@pytest.mark.parametrize(
    ("seed", "mesh", "stepping", "ranks"),
    [
        (1, "periodic", "fixed bdf2", (2, 1)),
        (2, "imported and refined", "controlled", (1, 2)),
    ],
)
def test_killed_run_resumes_on_other_ranks(tmp_path, command, seed, mesh, stepping, ranks):
    kill_and_resume(tmp_path, command, seed, mesh, stepping, ranks, steps=12)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(36))
def test_runs_killed_at_random_moments_resume_on_other_ranks(tmp_path, command, seed):
    mesh, stepping = list(MESHES)[seed % 6], list(STEPPINGS)[seed // 6 % 4]
    ranks = [(1, 2), (2, 1), (1, 2), (2, 1), (3, 1), (1, 3), (1, 2, 1)][seed % 7]
    differences = kill_and_resume(tmp_path, command, seed, mesh, stepping, ranks, steps=24)
    print(f"\n{mesh}, {stepping}, {ranks}:", "energy {:.1e}, phi {:.1e}".format(*differences))


@pytest.mark.parametrize(
    ("stride", "kind"),
    [(5, "vtu"), *(pytest.param(1, kind, marks=pytest.mark.slow) for kind in ("vtu", "vti"))],
)
def test_run_resumes_from_between_any_two_file_operations(tmp_path, python, stride, kind):
    config = write_config(tmp_path, tiny(4, checkpoint=ALWAYS, output={"format": kind}))
    run(config, tmp_path / "unbroken")
    shutil.copytree(tmp_path / "unbroken", tmp_path / "broken")
    assert python("-c", WITNESS).returncode == 0
    moments = sorted((tmp_path / "moments").iterdir(), key=lambda path: int(path.name))
    distinct = {tuple(sorted(contents(moment).items())): moment for moment in moments}
    assert len(distinct) > 50
    for moment in list(distinct.values())[::stride]:
        assert_whole(moment)
        try:
            run(config, moment, resume=True)
        except chfem.InputError as error:  # caught while --overwrite removed the earlier run
            assert "lost its checkpoints" in str(error)
            assert chfem.open_run(moment).status == "finished"
            run(config, moment, overwrite=True)
        assert_same_run(moment, tmp_path / "unbroken")


@pytest.mark.parametrize("stepping", STEPPINGS)
def test_run_stopped_twice_has_each_row_and_snapshot_once(tmp_path, stepping):
    settings = tiny(time=STEPPINGS[stepping])
    run(settings, tmp_path / "unbroken")
    for step in (0, 2):
        result = run(settings, tmp_path / "broken", resume=True, observers=[signal_at(step)])
        assert (result.status, result.info["steps"]) == ("stopped", step)
    run(settings, tmp_path / "broken", resume=True)
    assert_same_run(tmp_path / "broken", tmp_path / "unbroken")


def test_finished_run_goes_on_to_a_later_end_with_other_output_and_solver(tmp_path):
    first = run(tiny(4), tmp_path / "broken")
    begun = (tmp_path / "broken/history.csv").read_text()
    changes = {"output": {"every": 5 * STEP}, "solver": {"preset": "lu"}}
    result = run(tiny(7, **changes), tmp_path / "broken", resume=True)
    assert (tmp_path / "broken/history.csv").read_text().startswith(begun)
    assert list(result.times / STEP) == [0, 3, 4, 5, 7]
    assert result.config.solver.preset == "lu"
    assert result.info["timings"]["steps"] > first.info["timings"]["steps"]
    expected = run(tiny(7), tmp_path / "unbroken").snapshot().phi
    np.testing.assert_allclose(result.snapshot().phi, expected, atol=1e-5)


def test_resuming_a_finished_run_changes_no_result(tmp_path):
    first = run(tiny(4), tmp_path)
    before = contents(tmp_path)
    again = run(tiny(4), tmp_path, resume=True)
    assert contents(tmp_path) | {"run.json": None} == before | {"run.json": None}
    assert again.status == "finished"
    assert again.info["timings"]["steps"] == first.info["timings"]["steps"]


@pytest.mark.parametrize(
    ("key", "changes"),
    [
        ("mesh.cells", {"mesh": {"cells": [8, 9]}}),
        ("mesh.periodic", {"mesh": {"periodic": ["x"]}}),
        ("model.kappa", {"model": {"kappa": 0.2}}),
        ("model.free_energy", {"model": {"free_energy": "2*(1 - phi^2)^2"}}),
        ("boundary.ymin", {"boundary": {"ymin": {"contact_angle": 60}}}),
        ("initial.seed", {"initial": {"seed": 4}}),
        ("time.end", {"time": {"end": STEP}}),
    ],
)
def test_another_problem_is_refused_by_name(tmp_path, key, changes):
    run(tiny(2), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(chfem.InputError, match=key):
        run(tiny(4, **changes), tmp_path, resume=True)
    assert contents(tmp_path) == before


def test_mesh_file_may_move_but_not_change(tmp_path):
    def run_on(name, seed, steps):
        write_mesh(tmp_path / name, seed)
        mesh = {"cells": None, "file": str(tmp_path / name)}
        return run(tiny(steps, mesh=mesh), tmp_path / "out", resume=True)

    run_on("first.msh", seed=0, steps=1)
    assert run_on("moved.msh", seed=0, steps=2).info["steps"] == 2
    with pytest.raises(chfem.InputError, match="mesh.file.*not the mesh of the run"):
        run_on("moved.msh", seed=1, steps=3)


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


DAMAGES = {
    "a flipped bit": lambda newest: flip_a_bit(newest / "part_0.npz"),
    "a cut part": lambda newest: (newest / "part_0.npz").write_bytes(b"PK\3\4"),
    "an empty record": lambda newest: (newest / "record.npz").write_bytes(b""),
    "a lost part": lambda newest: (newest / "part_0.npz").unlink(),
    "a cut history": lambda newest: (newest.parents[1] / "history.csv").write_bytes(
        (newest.parents[1] / "history.csv").read_bytes()[:-9]
    ),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_checkpoint_before_a_damaged_one_is_used(tmp_path, caplog, damage):
    settings, broken, seen = tiny(6, checkpoint=ALWAYS), tmp_path / "broken", []
    run(settings, tmp_path / "unbroken")
    run(settings, broken, observers=[signal_at(4)])
    DAMAGES[damage](broken / "checkpoint/step_0000000004")
    run(settings, broken, resume=True, observers=[lambda state: seen.append(state.step)])
    assert "step_0000000004 is damaged" in caplog.text
    assert seen == [4, 5, 6]
    assert_same_run(broken, tmp_path / "unbroken")


def with_windows_line_ends(folder):
    history = folder / "history.csv"
    history.write_bytes(history.read_bytes().replace(b"\n", b"\r\n"))


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda folder: shutil.rmtree(folder / "checkpoint"), "lost its checkpoints"),
        (lambda folder: flip_a_bit(next(folder.rglob("part_0.npz"))), "no whole checkpoint"),
        (with_windows_line_ends, "no whole checkpoint"),
    ],
)
def test_run_that_cannot_be_resumed_is_not_started_again(tmp_path, harm, message):
    run(tiny(2), tmp_path)
    harm(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(chfem.InputError, match=message):
        run(tiny(4), tmp_path, resume=True)
    assert contents(tmp_path) == before
