"""The benchmark's programs solve the problems that they are said to, and are judged right."""

import json
import sys
from pathlib import Path

import click
import numpy as np
import pytest

import chfem

CHECKOUT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(CHECKOUT))  # the benchmark is not installed

from benchmarks import peers, release  # noqa: E402
from benchmarks.cases import CASES, ENERGIES  # noqa: E402
from benchmarks.programs import spectral  # noqa: E402
from benchmarks.settings import CHFEM_SETTINGS, PEER_SETTINGS  # noqa: E402
from benchmarks.store import Store, source_digest  # noqa: E402


@pytest.fixture
def program(python, tmp_path):
    def run(name, **settings):
        done = python(
            "-m",
            f"benchmarks.programs.{name}",
            json.dumps(settings),
            "report.json",
            environment={"PYTHONPATH": str(CHECKOUT)},
        )
        assert done.returncode == 0, done.stderr
        return json.loads((tmp_path / "report.json").read_text())["rows"]

    return run


def bump():
    x, y = np.mgrid[0:1:33j, 0:1:33j]
    return 0.5 * (1 - np.cos(2 * np.pi * x)) * (1 - np.cos(2 * np.pi * y)) - 1


def waves():
    x, y, z = np.mgrid[0:1:9j, 0:1:9j, 0:1:9j]
    return 0.1 + 0.5 * np.cos(np.pi * x) * np.cos(2 * np.pi * y) * np.cos(np.pi * z)


# Energy, mass, min and max after ten steps, from a separate NumPy solver with Newton to 1e-11.
@pytest.mark.parametrize(
    ("start", "expected"),
    [
        (bump, [1.718728541, -0.5, -1.001668329, 0.957240357]),
        (waves, [3.773523087, 0.1, -0.4054690164, 0.6055771684]),
    ],
)
def test_baseline_meets_the_reference_solution(program, tmp_path, start, expected):
    np.save(tmp_path / "start.npy", start())
    last = program(
        "baseline", start="start.npy", last="last.npy", epsilon=0.0625, step=0.002 / 64, steps=10
    )[-1]
    found = [last[column] for column in ("energy", "mass", "min", "max")]
    assert found == pytest.approx(expected, abs=1e-7)
    assert np.abs(np.load(tmp_path / "last.npy") - start()).max() < 0.1  # in the order given


# The upload of the code MEMPHIS to PFHub, for benchmark 1b.
PUBLISHED = {5: 317.02, 10: 304.1, 100: 128.1, 1000: 72.8, 10_000: 38.6}


def energies(rows):
    return [row["energy"] for row in rows]


def test_reference_is_near_the_published_energies():
    assert {time: ENERGIES[2][time] for time in PUBLISHED} == pytest.approx(PUBLISHED, rel=0.02)


def test_spectral_solver_meets_the_pfhub_energies():
    rows = spectral.run(96, 2, [5, 10, 20, 50, 100], first=0.5, growth=0.01)["rows"]
    assert energies(rows) == pytest.approx([317.02, 304.12, 209.43, 166.69, 129.88], rel=3e-3)


def test_chfem_and_the_spectral_solver_agree_on_the_cube():
    small = ["mesh.cells=[40, 40, 40]", "time.end=2", "time.tolerance=1e-2"]
    config = chfem.load_config(CHECKOUT / "configs/pfhub/1b.yaml", CASES["3d"].overrides + small)
    with chfem.Simulation(config) as simulation:
        ours = [state.energy for state in simulation][-1]
    theirs = energies(spectral.run(32, 3, [2, 5], first=0.5)["rows"])
    # The uniform mixture has 0.008 per volume. Only the fall from there tells the starts apart.
    uniform = 0.008 * 128**3
    assert uniform - ours == pytest.approx(uniform - theirs[0], rel=0.1)
    assert uniform - theirs[1] == pytest.approx(uniform - ENERGIES[3][5], rel=0.1)


def test_demo_method_meets_the_early_pfhub_energies(program):
    rows = program(
        "with_demo", cells=48, dimension=2, times=[5, 10], theta=0.5, tolerance=1e-3, first=1
    )
    assert energies(rows) == pytest.approx([317.02, 304.12], rel=0.01)


@pytest.mark.slow
@pytest.mark.skipif(sys.version_info < (3, 12), reason="the peers need Python 3.12")
@pytest.mark.parametrize("name", ["evoxels", "py-pde-jax", "fipy"])
def test_installed_peers_meet_the_early_pfhub_energies(name):
    peer = peers.PEERS[name]
    settings = peer.fixed | PEER_SETTINGS["1b", 3][name] | {"dimension": 2}
    settings.pop("stretch", None)
    rows = peer.run(settings, [5, 10, 20])["rows"]
    assert energies(rows) == pytest.approx([317.02, 304.12, 209.43], rel=0.03)


@pytest.mark.parametrize(
    ("time", "deviation", "at_3", "at_1"),
    [
        (200, 0.009, True, True),
        (200, -0.011, True, False),
        (1000, 0.029, True, True),
        (1000, -0.031, False, False),
        (10_000, 0.14, True, True),
        (10_000, 0.16, False, False),
    ],
)
def test_a_code_is_held_to_the_accuracy_and_later_to_the_scatter(time, deviation, at_3, at_1):
    rows = [
        {"time": t, "energy": energy * (1 + deviation * (t == time))}
        for t, energy in ENERGIES[2].items()
    ]
    assert [CASES["1b"].is_met(rows, percent) for percent in (3, 1)] == [at_3, at_1]


def test_a_slow_peer_is_scaled_to_the_steps_of_a_whole_run(tmp_path, monkeypatch):
    monkeypatch.setattr(peers, "best_of", lambda measure: measure())
    peer = peers.Peer("spectral", "spectral", "", needs_dolfinx=True, has_cache=False)
    steps = {"cells": 16, "first": 1, "growth": 0.01, "largest": 5}
    scaled = peers.measure_peer(
        Store(tmp_path / "stack"), peer, CASES["1b"], steps | {"stretch": 100}, recheck=False
    )
    # 100 ln 5 steps up to t = 400, and then steps of 5.
    assert scaled["steps"] == pytest.approx(161 + 9600 / 5, abs=3)
    assert not scaled["whole"]


def test_chfems_settings_are_valid_for_every_case():
    assert set(CHFEM_SETTINGS) == set(PEER_SETTINGS)
    for (name, _), settings in CHFEM_SETTINGS.items():
        overrides = [*CASES[name].overrides, *settings]
        config = chfem.load_config(CHECKOUT / "configs/pfhub/1b.yaml", overrides)
        assert len(config.mesh.cells) == CASES[name].dimension


def test_a_timing_is_kept_until_the_source_changes(tmp_path):
    package, linked = tmp_path / "package", tmp_path / "forms"
    (package / "__pycache__").mkdir(parents=True)
    linked.mkdir()
    (package / "forms").symlink_to(linked)
    (linked / "kernel.c").write_text("old")
    runs = iter(range(3))

    def timing():
        settings = {"source": source_digest(package)}
        return Store(tmp_path / "store").get("run", settings, lambda: {"run": next(runs)})["run"]

    assert timing() == 0
    (package / "__pycache__" / "module.pyc").write_text("")
    assert timing() == 0
    (linked / "kernel.c").write_text("new")
    assert timing() == 1


def test_a_commit_that_the_history_lacks_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(release, "CACHE", tmp_path)
    with pytest.raises(click.ClickException, match="commit 0000000 .* --unshallow"):
        release.export("0000000")
    assert list(tmp_path.iterdir()) == []
