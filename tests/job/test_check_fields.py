"""`chfem check` and the warnings, for several fields."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from chfem.config import load_config
from chfem.errors import InputError
from chfem.job.check import report
from chfem.sweep.study import load_study

CONFIGS = Path(__file__).parents[2] / "configs"
# b is stable and on its own, so a behaves as the one field of a plain config.
PAIR = {
    "mesh": {"cells": [64, 64], "size": [32, 32], "periodic": ["x", "y"]},
    "fields": {
        "a": {"kappa": 0.5, "mobility": 50, "initial": {"expression": 0.5, "noise": 1e-4}},
        "b": {"conserved": False, "kappa": 1},
    },
    "model": {"free_energy": "(a^2 - 1)^2/4 + b^2"},
    "time": {"end": 10},
}


def figure(text, before):
    return float(re.search(before + r" +([\d.e-]*\d)", text.replace(",", ""))[1])


def test_findings(caplog):
    text = report(load_config(PAIR))
    assert figure(text, "wavelength") == approx(4 * np.pi, rel=1e-3)
    assert figure(text, "at the rate") == approx(50 * 0.25**2 / 2, rel=1e-3)
    assert figure(text, "interface +about") == approx(2)
    assert figure(text, "unknowns") == 3 * 64**2
    assert re.findall(r"# phase +(.*)", text) == ["a = 1, b = 0", "a = -1, b = 0"]
    assert not caplog.text
    assert "is stable" in report(load_config(PAIR, {"fields.a.initial.expression": 0.6}))


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"mesh.cells": [16, 16]}, "spans only 1 cells"),
        ({"fields.a.kappa": 0}, "concave in a at the start"),
        ({"time.step": 1, "time.scheme": "bdf2"}, "bdf2 step longer than 0.040"),
        ({"time.step": 1, "fields.a.initial.expression": "0.5 + x/1e3"}, "hides the dynamics"),
    ],
)
def test_warnings(caplog, changes, warning):
    report(load_config(PAIR, changes))
    assert len(caplog.records) == 1 and warning in caplog.text


def test_the_slowing_by_a_fixed_step_is_that_of_the_scheme(caplog):
    split = figure(report(load_config(PAIR, {"time.step": 1})), "S of a =")
    k = np.linspace(2 * np.pi / 32, 0.7, 500)
    rates = 50 * k**2 * (0.25 - 0.5 * k**2)
    shown = np.log1p(rates / (1 + 50 * k**2 * split - rates)).max()
    assert figure(caplog.text, "they take") == approx(rates.max() / shown, rel=0.02)
    advised = figure(caplog.text, "at most")
    caplog.clear()
    report(load_config(PAIR, {"time.step": advised}))
    assert not caplog.text


def test_a_start_outside_the_simplex_is_refused_with_its_line():
    with pytest.raises(InputError, match=r"line \d+: fields.a.initial: .*1 - a - b > 0"):
        report(load_config(CONFIGS / "ternary-blend.yaml", {"fields.a.initial.expression": 0.66}))


@pytest.mark.parametrize(
    "name", ["ternary-blend", "lens", "precipitates", "grains", "pfhub/2a", "pfhub/8a"]
)
def test_the_examples_resolve_their_interfaces(caplog, name):
    assert figure(report(load_config(CONFIGS / f"{name}.yaml")), "wide or") > 2.5
    assert not caplog.text


def test_a_study_varies_a_fields_settings(tmp_path):
    base = (CONFIGS / "grains.yaml").as_posix()
    (tmp_path / "study.yaml").write_text(f"base: {base}\ncross:\n  fields.eta.count: [2, 3]\n")
    assert [len(case.config.starts) for case in load_study(tmp_path / "study.yaml").cases] == [2, 3]


def test_one_field_under_fields_is_checked_as_the_plain_config():
    own = PAIR["fields"]["a"]
    named = load_config(PAIR, {"fields.b": None, "model.free_energy": "(a^2 - 1)^2/4"})
    model = {"free_energy": "(c^2 - 1)^2/4", "kappa": own["kappa"], "mobility": own["mobility"]}
    plain = load_config(PAIR, {"fields": None, "model": model, "initial": own["initial"]})
    findings = [re.findall("# .*", report(config)) for config in (named, plain)]
    assert findings[0] == findings[1] and "mean 0.5" in str(findings[0])
