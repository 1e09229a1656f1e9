"""`output.integrals`: their values, their columns, and all that reads them."""

import csv
import dataclasses
import json
from math import pi

import numpy as np
import pytest
from jobs import contents, run, tiny, write_config

import chfem
from chfem.files.results import Result
from chfem.files.results.run import HISTORY_COLUMNS
from chfem.plot import curves, plot
from chfem.stepping.moments import State

FAMILY = {
    "mesh": {"cells": [8, 8]},
    "fields": {
        "eta": {"count": 2, "conserved": False, "kappa": 1, "initial": {"expression": "i"}},
    },
    "model": {"free_energy": "sum(eta^2)"},
    "time": {"step": 0.01, "end": 0.02},
}


def with_integrals(settings, **integrals):
    return settings | {"output": {"integrals": integrals}}


@pytest.mark.parametrize(
    ("mesh", "volume", "moment"),
    [
        ({"cells": [40, 3], "size": [2, 3]}, 6, 8),
        ({"cells": [40], "size": [2]}, 2, 8 / 3),
        ({"cells": [40], "size": [2], "symmetry": "spherical"}, 32 * pi / 3, 128 * pi / 5),
        ({"cells": [40, 3], "size": [2, 3], "symmetry": "cylindrical"}, 12 * pi, 24 * pi),
    ],
    ids=["stencil", "line", "sphere", "cylinder"],
)
def test_integrals_have_their_exact_values(tmp_path, mesh, volume, moment):
    settings = tiny(2, mesh=mesh, initial={"expression": "x/2", "noise": 0})
    settings["model"] |= {"parameters": {"two": 2}, "definitions": {"h": "two*phi"}}
    settings = with_integrals(settings, moment="x*h", size=1, amount="c", clock="t + z")
    seen = []
    history = run(settings, tmp_path, observers=[lambda state: seen.append(state.moment)]).history
    assert list(history) == [*HISTORY_COLUMNS, "moment", "size", "amount", "clock"]
    assert history["moment"][0] == pytest.approx(moment, rel=1e-3)
    assert list(history["moment"]) == seen
    np.testing.assert_allclose(history["size"], volume)
    np.testing.assert_allclose(history["amount"], history["mass"])
    np.testing.assert_allclose(history["clock"], volume * history["time"])


def test_mu_is_the_potential_unless_a_parameter_has_its_name(tmp_path):
    settings = with_integrals(tiny(1, initial={"expression": 0.5, "noise": 0}), m="mu", clock="t")
    np.testing.assert_allclose(run(settings, tmp_path / "a").history["m"], -1.5)
    settings["model"] |= {"parameters": {"mu": 3}, "definitions": {"t": "4*phi"}}
    history = run(settings, tmp_path / "b").history
    np.testing.assert_allclose([history["m"], history["clock"]], [[3, 3], [2, 2]])


def test_several_fields_have_their_potentials_and_sums(tmp_path):
    settings = with_integrals(FAMILY, work="sum(eta*mu_eta)", second="mu_eta2", bad="log(-eta1)")
    history = run(settings, tmp_path).history
    assert list(history)[-4:] == ["max_eta2", "work", "second", "bad"]
    assert (history["work"][0], history["second"][0]) == pytest.approx((10, 4))
    assert np.isnan(history["bad"]).all()


def test_every_name_in_use_is_refused():
    names = [field.name for field in dataclasses.fields(State)]
    for name in {*HISTORY_COLUMNS, *names, "phi", "mu", "mass_eta1", "max_eta2"}:
        with pytest.raises(chfem.InputError, match=f"output.integrals.{name}: .* already"):
            chfem.load_config(with_integrals(FAMILY, **{name: "1"}))


@pytest.mark.parametrize(
    ("integrals", "message"),
    [
        ({"a,b": "1"}, "output.integrals: 'a,b' cannot be a column's name"),
        ({"a": "mu_eta3"}, "output.integrals.a: 'mu_eta3' is not a known name"),
        ({"a": "eta"}, "output.integrals.a: eta is a family"),
        ({"a": [1]}, "output.integrals.a: expected a formula"),
    ],
)
def test_a_bad_integral_is_refused_by_name(integrals, message):
    with pytest.raises(chfem.InputError, match=message):
        chfem.load_config(with_integrals(FAMILY, **integrals))


def test_a_run_resumes_only_with_its_own_integrals(tmp_path):
    run(with_integrals(tiny(2), a="x*phi", b="t"), tmp_path)
    before = contents(tmp_path)
    for changed in ({}, {"a": "x*phi"}, {"b": "t", "a": "x*phi"}, {"a": "y*phi", "b": "t"}):
        with pytest.raises(chfem.InputError, match=r"output\.integrals"):
            run(with_integrals(tiny(4), **changed), tmp_path, resume=True)
        assert contents(tmp_path) == before
    history = run(with_integrals(tiny(4), a="x * phi", b="t"), tmp_path, resume=True).history
    assert len(history["b"]) == 5
    np.testing.assert_allclose(history["b"], history["time"])


def test_a_sweep_lists_and_plots_them(tmp_path, command):
    write_config(tmp_path, with_integrals(tiny(2), size="-1"))
    study = {"base": "tiny.yaml", "cross": {"mesh.size": [[1, 1], [2, 1]]}}
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    finished = command("sweep", "study.yaml", "-o", "out")
    assert finished.returncode == 0, finished.stderr
    with (tmp_path / "out/summary.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header[-2:] == ["message", "final_size"]
    assert [float(row[-1]) for row in rows] == pytest.approx([-1, -2])
    assert "final size against mesh.size" in plot(tmp_path / "out").read_text()
    runs = {"with": Result(next((tmp_path / "out/runs").iterdir()))}
    runs["without"] = run(tiny(2), tmp_path / "without")
    assert curves.draw_histories(runs, tmp_path)[-1].path == tmp_path / "integral_size.png"
