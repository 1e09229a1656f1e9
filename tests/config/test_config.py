"""Settings, overrides, and the resolved config."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from chfem.config import dump_config, load_config
from chfem.errors import InputError, SettingError

LEAST = {"mesh": {"cells": [8, 8]}, "model": {"epsilon": 0.1}, "time": {"step": 0.01, "end": 1}}
BLEND = "model={parameters: {a: 2, b: a^2}, free_energy: b*c^2, kappa: b/8, mobility: 3*a}"


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "my configs & é" / "drop.yaml"
    path.parent.mkdir()
    path.write_text("mesh:\n  file: parts\\t.msh\nmodel:\n  epsilon: 1\ntime: {step: 1, end: 2}\n")
    return path


def test_defaults_are_resolved_and_frozen():
    config = load_config(LEAST, ["mesh.cells=[2,2,2]", "model={free_energy: c^2, kappa: 1}"])
    assert (config.mesh.size, config.model.mobility, config.name) == ((1, 1, 1), 1, "run")
    with pytest.raises(ValidationError, match="frozen"):
        config.time.end = 2


def test_parameters_reach_later_ones_and_the_coefficients_also_when_overridden():
    config = load_config(LEAST, [BLEND])
    assert (config.model.kappa, config.model.mobility) == (0.5, 6)
    changed = load_config(config, {"model.parameters.a": 4}).model
    assert (changed.parameters, changed.kappa, changed.mobility) == ({"a": 4, "b": 16}, 2, 12)


def test_overriding_keeps_changes_made_by_model_copy():
    config = load_config(LEAST)
    config = config.model_copy(update={"time": config.time.model_copy(update={"end": 7.0})})
    assert load_config(config, {"initial.seed": 3}).time.end == 7


def test_overrides_take_numpy_values_and_leave_the_source_alone():
    config = load_config(LEAST, {"mesh.cells": np.array([3, 5]), "time.end": np.float32(2)})
    assert (config.mesh.cells, config.time.end) == ((3, 5), 2)
    assert LEAST["mesh"] == {"cells": [8, 8]}


def test_null_restores_a_default_and_removes_a_wall():
    config = load_config(LEAST, ["time.tolerance=1e-3", "boundary.xmin.contact_angle=60"])
    assert load_config(config, ["time.tolerance=null", "boundary.xmin="]) == load_config(LEAST)


def test_petsc_options_lose_their_dash_and_an_override_wins():
    options = ["solver.petsc={-ksp_rtol: 1, -snes_view: , a: 2^4}", "solver.petsc.ksp_rtol=1e-7"]
    assert load_config(LEAST, options).solver.petsc == {
        "ksp_rtol": 1e-7,
        "snes_view": None,
        "a": 16,
    }


def test_a_petsc_range_is_not_taken_for_arithmetic():
    assert load_config(LEAST, ["solver.petsc.fields=0-2"]).solver.petsc == {"fields": "0-2"}


@pytest.mark.parametrize(
    ("text", "seconds"), [("90", 90), ("12:30:05", 45005), ("2-01:00:00", 176400)]
)
def test_wall_time_is_read_as_slurm_writes_it(text, seconds):
    assert load_config(LEAST, [f"checkpoint.wall_time={text}"]).checkpoint.wall_time == seconds


def test_paths_are_relative_to_where_they_were_given(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = load_config(file.relative_to(tmp_path), ["initial.file=start.png"])
    monkeypatch.chdir(file.parent)
    config = load_config(config, ["time.end=3"])
    assert config.mesh.file == file.parent.resolve() / "parts" / "t.msh"
    assert config.initial.file == tmp_path.resolve() / "start.png"


def test_a_later_error_is_traced_to_its_origin_also_after_pickling(file):
    config = pickle.loads(pickle.dumps(load_config(file, ["time.end=5"])))
    places = {"model.epsilon": f"{file}, line 4", "time.end": "--set", "solver.preset": file}
    for key, place in places.items():
        assert str(config.locate(SettingError(key, "why"))) == f"{place}: {key}: why"
    assert config.name == "drop"


def test_the_dump_loads_as_an_equal_config(file, tmp_path):
    awkward = ["time.step=1/3", f"initial.seed={2**63 - 1}", "output={times: 1e-7, pfhub: '1e5'}"]
    config = load_config(file, [BLEND, *awkward, "boundary={7: {contact_angle: 180/7}}"])
    (tmp_path / "config.yaml").write_text(dump_config(config), encoding="utf-8")
    again = load_config(tmp_path / "config.yaml")
    assert again == config != load_config(file)
    assert (again.time.step, again.initial.seed) == (1 / 3, 2**63 - 1)
    assert dump_config(config).startswith("format: 2\n")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("format=3; novelty=1", "format: this chfem reads format 2"),
        ("mesh.file=a.msh", "mesh.cells: is for a box"),
        ("mesh.scale=1e-9", "mesh.scale: is for a mesh file"),
        ("mesh={}", "mesh: give cells"),
        ("mesh.cells=[2,2,2]; mesh.diagonal=crossed", "2D boxes only"),
        ("mesh.cells=[2.5, 2]", "whole number"),
        ("mesh.cells=[true, 2]", "expected a number, not true"),
        ("mesh.cells=[2,2,2,2]", "expected 1 to 3 values"),
        ("mesh.cells=64", "expected a list such as"),
        ("mesh.cells.0=2", "set mesh.cells as a whole"),
        ("mesh.size=[1, 0]", "greater than 0"),
        ("mesh.size=[1, 1, 1]", "one per axis"),
        ("mesh.periodic=[z]", "no z axis"),
        ("mesh.periodic=[x, X]", "repeated"),
        ("mesh.periodic=x; boundary.xmax.contact_angle=60", "a periodic axis has no walls"),
        ("boundary.ymn.contact_angle=60", "Did you mean ymin?"),
        ("boundary.zmin.contact_angle=60", "It has xmin, xmax, ymin, ymax"),
        ("boundary.ymin.contact_angle=180", "below 180"),
        ("boundary.ymin=60", "(contact_angle, energy, flux, value, potential, velocity)"),
        ("model.kappa=1", "model.epsilon already sets this"),
        ("model={free_energy: c^2}", "model.kappa: is missing"),
        (f"{BLEND}; model.free_energy=c*phi", "both phi and c"),
        (f"{BLEND}; model.mobility=phi^2", "both phi and c"),
        (f"{BLEND}; model.mobility=0", "greater than 0"),
        (f"{BLEND}; model.kappa=d", "model.kappa: 'd' is not a known name"),
        (f"{BLEND}; model.parameters.a=b", "model.parameters.a: 'b' is not a known name"),
        (f"{BLEND}; model.parameters.x=1", "its own meaning"),
        ("initial.expression=s", "initial.expression: 's' is not a known name"),
        ("initial={expression: x, file: a.png}", "keep one"),
        ("initial={projection: ritz, file: a.png}", "ritz needs a formula"),
        ("initial.range=[0, 1]", "give a file"),
        ("initial.noise=-1", "0 or more"),
        ("time.step=1e-12", "1e+12 steps, over the limit"),
        ("time.max_step=1", "no effect on fixed steps"),
        ("time.tolerance=0.1; time.min_step=1", "at most time.step"),
        ("time.tolerance=0.1; time.max_step=1e-9", "at least time.step"),
        ("output.every=1e-9", "1e+09 snapshots, over the limit"),
        ("output.pfhub=../1b", "letters and digits"),
        ("solver.tolerance=1", "below 1"),
        ("solver.petsc={a: 1, -a: 2}", "repeated"),
        ("solver.petsc.a=[1]", "not a list"),
        ("checkpoint.wall_time=12:30", "HH:MM:SS"),
        ("time.end", "expected KEY=VALUE"),
        ("tim.end=1", "Did you mean time?"),
    ],
)
def test_impossible_settings_are_refused_by_name(overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_config(LEAST, overrides.split("; "))


def test_a_model_loads_no_heavy_library():
    script = f"""
import sys
from chfem.config import load_config
from chfem.model import build_model
build_model(load_config({LEAST}, [{BLEND!r}]).model)
model = build_model(load_config({LEAST}).model)
model.fastest_wavelength(0), model.free_energy.derivative.polynomial
print(*{{"sympy", "scipy", "ufl", "petsc4py", "mpi4py", "dolfinx"}} & set(sys.modules))
"""
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root).strip() == b""
