"""Runs of energies with definitions, and of energies that level off."""

import numpy as np
import pytest
from jobs import assert_same_run, run, tiny
from problems import Outcome
from pytest import approx

import chfem
from chfem.analysis import analyze
from chfem.job.check import report

FILM = {
    "mesh": {"cells": [200, 1], "size": [40, 0.2]},
    "model": {"free_energy": "1/(8*c^8) - 1/(2*c^2)", "kappa": 1, "mobility": "c^3"},
    "initial": {"expression": "2 + 0.01*cos(pi*x/20)"},
    "time": {"step": 0.01, "end": 2000, "scheme": "bdf2", "tolerance": 1e-3},
}


def film_by_finite_volumes(times, cells=160):
    from scipy.integrate import solve_ivp

    dx = 40 / cells

    def rate(_, h):
        mu = h**-3.0 - h**-9.0 - np.diff(np.pad(h, 1, "edge"), 2) / dx**2
        return np.diff(np.pad(((h[1:] + h[:-1]) / 2) ** 3 * np.diff(mu), 1)) / dx**2

    start = 2 + 0.01 * np.cos(np.pi * (np.arange(cells) + 0.5) * dx / 20)
    options = {"rtol": 1e-7, "atol": 1e-9, "lband": 2, "uband": 2}
    return solve_ivp(rate, (0, times[-1]), start, "LSODA", times, **options).y.T


def test_a_thin_film_dewets_as_it_does_in_finite_volumes(tmp_path):
    result = run(FILM, tmp_path)
    early, late = film_by_finite_volumes([100, 2000])
    closely = Outcome(FILM, {"time.end": 100, "time.tolerance": 1e-5, "solver.preset": "lu"})
    assert np.ptp(closely.phi) == approx(np.ptp(early), rel=0.015)
    drops = result.snapshot(-1).phi
    assert (drops.min(), drops.max()) == approx((late.min(), late.max()), rel=2e-3)
    untuned = Outcome(FILM | {"time": {"end": 2000}})
    assert (untuned.min[-1], untuned.max[-1]) == approx((late.min(), late.max()), rel=2e-3)
    assert late.min() < 1.1 and late.max() > 4
    assert result.history["mass"] == approx(16, rel=1e-12)
    # Without wells, what stands above the mean height counts as a drop.
    assert result.wells is None and analyze(tmp_path).threshold == approx(2)


def test_check_says_that_a_film_has_a_phase_at_infinity():
    text = " ".join(report(chfem.load_config(FILM)).split())
    assert "wells 1 and inf (the free energy levels off)" in text
    assert "interface none" in text and "wavelength 21.02" in text


def test_what_needs_two_wells_is_refused_by_name_for_a_film(tmp_path):
    from PIL import Image

    Image.fromarray(np.eye(4, dtype=np.uint8) * 255).save(tmp_path / "start.png")
    for change, message in [
        ({"boundary.xmin.contact_angle": 60}, "boundary: .* levels off"),
        ({"initial": {"file": tmp_path / "start.png"}}, "initial.range: is missing"),
    ]:
        for command in (report, chfem.Simulation):
            with pytest.raises(chfem.InputError, match=message):
                command(chfem.load_config(FILM, change))


def test_a_run_with_definitions_is_the_plain_one_and_resumes_only_with_them(tmp_path):
    definitions = {"u": "phi^2", "g": "1 - u", "wave": "cos(pi*x)"}
    named = {
        "model": {"definitions": definitions, "free_energy": "g^2"},
        "initial": {"expression": "0.4*wave + 0.2*sin(2*pi*y)"},
    }
    run(tiny(), tmp_path / "plain")
    run(tiny(3, **named), tmp_path / "named")
    stored = tmp_path / "named/config.yaml"
    longer = {"time.end": tiny()["time"]["end"], "model.definitions.g": "1-u"}
    with pytest.raises(chfem.InputError, match="model.definitions: is .* now"):
        run(chfem.load_config(stored, {"model.definitions.u": "phi"}), stored.parent, resume=True)
    run(chfem.load_config(stored, longer), stored.parent, resume=True)
    assert_same_run(tmp_path / "named", tmp_path / "plain")


@pytest.mark.slow
@pytest.mark.parametrize("operators", ["assembled", "auto"])
def test_a_long_chain_of_definitions_passes_through_the_form_compiler(operators):
    halves = {f"{name}{n + 1}": f"{name}{n}/4 + {name}{n}*0.75" for name in "hw" for n in range(11)}
    chained = {
        "model.definitions": {"h0": "1 + phi^2", "w0": "0.4*cos(pi*x)"} | halves,
        "model.mobility": "h11",
        "model.free_energy": "(2 - h11)^3 + phi^8",
        "initial.expression": "w11",
    }
    plain = {
        "model.mobility": "1 + phi^2",
        "model.free_energy": "(1 - phi^2)^3 + phi^8",
        "initial.expression": "0.4*cos(pi*x)",
    }
    settings = tiny(3, initial={"projection": "ritz"}, solver={"operators": operators})
    assert Outcome(settings, chained).phi == approx(Outcome(settings, plain).phi, abs=1e-6)
