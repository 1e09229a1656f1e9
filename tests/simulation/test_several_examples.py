"""The bundled examples with several fields, against Neumann's triangle and PFHub's uploads."""

from pathlib import Path

import numpy as np
import pytest

import chfem

CONFIGS = Path(__file__).parents[2] / "configs"


def history_of(name, changes, column):
    with chfem.Simulation(chfem.load_config(CONFIGS / name, changes)) as simulation:
        return {state.time: getattr(state, column) for state in simulation}


def last_fields(name, changes):
    """The x and the y of the lattice, and each field as an array over them."""
    with chfem.Simulation(chfem.load_config(CONFIGS / name, changes)) as simulation:
        *_, state = simulation
        x, y, _ = state.phi.function_space.tabulate_dof_coordinates().round(9).T
        order, shape = np.lexsort((y, x)), (len(set(x)), len(set(y)))
        fields = {name: f.x.array[order].reshape(shape) for name, f in state.fields.items()}
        return np.unique(x), np.unique(y), fields


def arc(x, y, difference):
    """The height of the centre and the radius, of the circle on which `difference` changes sign."""
    heights = []
    for column in difference:
        k = np.flatnonzero(np.diff(column > 0))[0]
        heights.append(y[k] + (y[k + 1] - y[k]) * column[k] / (column[k] - column[k + 1]))
    heights = np.array(heights)
    centre, rest = np.polyfit(2 * heights, x**2 + heights**2, 1)
    return centre, np.sqrt(rest + centre**2)


@pytest.mark.parametrize(
    ("upper", "lower"), [(0.8, 1.2), pytest.param(1, 1, marks=pytest.mark.slow)]
)
def test_lens_has_the_angles_of_neumanns_triangle(upper, lower):
    tensions = {"model.parameters.sigma_ac": upper, "model.parameters.sigma_bc": lower}
    x, y, fields = last_fields("lens.yaml", tensions)
    near_axis = abs(x - 0.5) < 0.14
    x, a, c = x[near_axis] - 0.5, fields["a"][near_axis], fields["c"][near_axis]
    inside = c[len(x) // 2].argmax()
    top, top_radius = arc(x, y[inside:], (c - a)[:, inside:])
    bottom, bottom_radius = arc(x, y[:inside], (c - (1 - a - c))[:, :inside])
    meeting = (top + bottom + (top_radius**2 - bottom_radius**2) / (bottom - top)) / 2
    found = np.arccos([(meeting - top) / top_radius, (bottom - meeting) / bottom_radius])
    exact = np.arccos([(1 + s**2 - t**2) / (2 * s) for s, t in ((upper, lower), (lower, upper))])
    print("angles", np.degrees(found), "exact", np.degrees(exact))
    np.testing.assert_allclose(np.degrees(found), np.degrees(exact), atol=2)


def test_liquid_that_is_absent_stays_absent():
    changes = {"mesh.cells": [4, 96], "fields.c.initial.expression": 0, "time.end": 1e-4}
    changes |= {"fields.a.initial.expression": "0.5 + 0.4*cos(8*y)", "solver.tolerance": 1e-8}
    _, _, fields = last_fields("lens.yaml", changes)
    assert fields["a"].max() > 0.95 and abs(fields["c"]).max() < 1e-6


# A cosine spectral solution: `scripts/benchmark fields` has the program.
SPECTRAL_2B = {1: 3498.91, 5: 2789.47, 10: 2151.35}
# MOOSE (Jokisaari) and FEniCS (Yashchuk), as uploaded to PFHub.
UPLOADS_2B = {
    1: (3495.6, 3487.4),
    5: (2848.7, 2752.2),
    10: (2211.2, 2118.3),
    20: (1411.9, 1448.7),
    100: (806.1, 867.0),
    1000: (576.5, 637.3),
}


@pytest.mark.parametrize("end", [1, pytest.param(1000, marks=pytest.mark.slow)])
def test_pfhub_2b(end):
    energy = history_of("pfhub/2b.yaml", {"time.end": end}, "energy")
    print({time: energy[time] for time in (0, *UPLOADS_2B) if time <= end})
    assert energy[0] == pytest.approx(9023.7, rel=2e-3)
    for time, expected in SPECTRAL_2B.items():
        assert time > end or energy[time] == pytest.approx(expected, rel=0.01), time
    for time, uploads in UPLOADS_2B.items():
        assert time > end or 0.9 * min(uploads) < energy[time] < 1.1 * max(uploads), time


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radius", "at_60", "last"), [(4.95, 0.006651, (-1e-5, 1e-4)), (5.05, 0.010238, (0.014, 0.019))]
)
def test_pfhub_8a(radius, at_60, last):
    """The means of φ are FiPy's (Guyer), which ends at 0 and at 0.0165."""
    mass = history_of("pfhub/8a.yaml", {"model.parameters.r0": radius}, "mass")
    print({time: mass[time] / 1e4 for time in (0, 40, 60, 100)})
    assert mass[60] / 1e4 == pytest.approx(at_60, rel=0.05)
    assert last[0] < mass[100] / 1e4 < last[1]
