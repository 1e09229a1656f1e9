"""Statistics and pictures of runs in 1D and of bodies of revolution."""

import csv
from math import pi

import numpy as np
import pytest
from jobs import run, tiny
from matplotlib.figure import Figure

from chfem.analysis import analyze
from chfem.plot import plot
from chfem.plot.fields import ColourScale, draw_snapshot

CONE = {"cells": [7, 5], "symmetry": "cylindrical"}


def first_domains(folder):
    with (folder / "domains.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if float(row["time"]) == 0]
    return [
        [float(row[name]) for name in ("size", "interface", "radius")]
        for row in rows
        if row["phase"] == "upper"
    ]


@pytest.mark.parametrize(
    ("mesh", "output", "volume", "expected"),
    [
        ({"cells": [7]}, {}, 1, (0.6, 1, 0.3)),
        ({"cells": [7], "symmetry": "cylindrical"}, {}, pi, (0.36 * pi, 1.2 * pi, 0.6)),
        ({"cells": [7], "symmetry": "spherical"}, {}, 4 * pi / 3, (0.288 * pi, 1.44 * pi, 0.6)),
        (CONE, {}, pi, (0.072 * pi, 0.36 * 2**0.5 * pi, 0.054 ** (1 / 3))),
        (CONE, {"format": "vti"}, pi, (0.072 * pi, 0.36 * 2**0.5 * pi, 0.054 ** (1 / 3))),
    ],
    ids=["layer", "rod", "ball", "cone", "cone as vti"],
)
def test_a_domain_is_measured_in_the_whole_body(tmp_path, mesh, output, volume, expected):
    start = {"expression": "0.6 - x - y", "noise": 0}
    result = run(tiny(1, mesh=mesh, initial=start, output=output), tmp_path)
    table = analyze(tmp_path).table
    np.testing.assert_allclose(first_domains(tmp_path), [expected], rtol=1e-9)
    assert table["upper_fraction"][0] == pytest.approx(expected[0] / volume)
    assert result.info["symmetry"] == mesh.get("symmetry")
    has_spectrum = (tmp_path / "structure_factor.csv").exists()
    assert has_spectrum == ("peak_wavelength" in table) == ("symmetry" not in mesh)


def test_layers_join_across_the_ends_of_a_periodic_line(tmp_path):
    start = {"expression": "cos(6*pi*x)", "noise": 0}
    run(tiny(1, mesh={"cells": [54], "periodic": ["x"]}, initial=start), tmp_path)
    assert analyze(tmp_path).table["peak_wavelength"][0] == pytest.approx(1 / 3)
    np.testing.assert_allclose(first_domains(tmp_path), [(1 / 6, 2, 1 / 12)] * 3, rtol=1e-9)


def test_a_line_is_drawn_as_profiles_and_over_time(tmp_path, monkeypatch):
    result = run(tiny(3, mesh={"cells": [20], "symmetry": "spherical"}), tmp_path)
    saved, save = {}, Figure.savefig

    def keep(figure, path, **options):
        saved[path.name] = figure.axes[0]
        save(figure, path, **options)

    monkeypatch.setattr(Figure, "savefig", keep)
    plot(tmp_path, movie=False)
    last = result.snapshot()
    for name in ("snapshots.png", "phi_00001.png"):
        curve = saved[name].get_lines()[-1].get_xydata()
        np.testing.assert_allclose(curve, np.column_stack([np.linspace(0, 1, 21), last.phi]))
    picture = saved["space_time.png"]
    assert (picture.get_xlabel(), picture.get_ylabel()) == ("r", "time")
    np.testing.assert_array_equal(picture.collections[0].get_array().ravel()[-21:], last.phi)


def test_the_axes_of_a_cylinder_are_r_and_z(tmp_path):
    axes = Figure().add_subplot()
    draw_snapshot(axes, run(tiny(1, mesh=CONE), tmp_path).snapshot(), ColourScale(-1, 1), 0)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("r", "z")
