"""Reading, measuring and drawing runs with `fields`."""

import csv

import imageio.v3 as imageio
import numpy as np
import pytest
from run_folders import balls, write_box_run

from chfem.analysis import analyze
from chfem.errors import InputError
from chfem.files.field_file import sample_field
from chfem.files.results import open_run
from chfem.plot import plot, renderer, renderer_problem
from chfem.plot.facts import mass_error, run_facts
from chfem.plot.together import DARK, Together

SQUARE = np.array([[0.0, 0, 0], [1, 1, 0]])
both_formats = pytest.mark.parametrize("vti", [False, True])


def disc(points, x, y, radius):
    return (1 + balls(((x, y), radius), width=0.03)(points)) / 2


def blend(points):
    return {"α": disc(points, 0.25, 0.25, 0.2), "b": disc(points, 0.7, 0.7, 0.25)}


def grains(points):
    """Three discs, one of them of negative sign, and an order parameter that has died out."""
    return {
        "eta1": disc(points, 0.25, 0.25, 0.2) - disc(points, 0.75, 0.25, 0.2),
        "eta2": disc(points, 0.25, 0.75, 0.2),
        "eta3": 1e-12 * np.sin(40 * points[:, 0]),
    }


@both_formats
def test_snapshots_hold_every_field_under_its_name(tmp_path, vti):
    def many(points):
        return {f"η_with_a_long_name{i}": i + points[:, 0] for i in range(80)}

    snapshot = open_run(write_box_run(tmp_path, {0: many}, (3, 2), pieces=2, vti=vti)).snapshot()
    expected = many(snapshot.points)
    assert len(snapshot.fields) == 160
    for name, values in expected.items():
        assert snapshot.fields[name] == pytest.approx(values)
        assert snapshot.fields[f"mu_{name}"] == pytest.approx(-values)
    assert snapshot.phi == pytest.approx(-snapshot.mu) == snapshot.points[:, 0]

    pyvista = pytest.importorskip("pyvista")
    assert set(snapshot.to_pyvista().point_data) == set(snapshot.fields)
    by_vtk = pyvista.read(next(tmp_path.glob("fields/*.pvt?")))
    assert by_vtk.active_scalars_name == "η_with_a_long_name0"
    assert by_vtk["η_with_a_long_name7"] == pytest.approx(7 + by_vtk.points[:, 0])


@pytest.mark.parametrize("source", [".", "fields/step_00000000_0.vtu"])
def test_a_start_takes_the_field_of_its_name_or_the_only_one(tmp_path, source):
    def start(run, name):
        return sample_field(run / source, SQUARE, SQUARE, None, None, name=name)

    two = write_box_run(tmp_path / "two", {0: lambda p: {"c": p[:, 0], "b": 2 + p[:, 1]}}, (2, 2))
    one = write_box_run(tmp_path / "one", {0: lambda p: {"c": p[:, 0]}}, (2, 2))
    plain = write_box_run(tmp_path / "plain", {0: lambda p: p[:, 0]}, (2, 2))
    assert start(two, "b") == pytest.approx([2, 3])
    assert start(one, "b") == pytest.approx([0, 1])
    assert start(plain, "b") == pytest.approx([0, 1])
    with pytest.raises(InputError, match=r"has the \w+ c, .*b.* (called|named) d\b"):
        start(two, "d")


@both_formats
def test_each_field_is_measured_at_its_own_threshold(tmp_path, vti):
    def shifted(points):
        return blend(points) | {"b": 3 + 2 * blend(points)["b"]}

    analysis = analyze(write_box_run(tmp_path, {0: shifted}, (48, 48), vti=vti))
    assert analysis.thresholds == pytest.approx({"α": 0.5, "b": 4}, abs=1e-4)
    for suffix, radius in (("", 0.2), ("_α", 0.2), ("_b", 0.25)):
        area, rim = (analysis.table[column + suffix] for column in ("upper_fraction", "interface"))
        assert [*area, *rim] == pytest.approx([np.pi * radius**2, 2 * np.pi * radius], rel=0.01)
    with (tmp_path / "domains.csv").open(encoding="utf-8") as file:
        found = [row for row in csv.DictReader(file) if row["phase"] == "upper"]
    radii = {row["field"]: float(row["radius"]) for row in found}
    assert radii == pytest.approx({"α": 0.2, "b": 0.25}, rel=0.01)


def test_grains_of_either_sign_are_counted_and_round_off_is_not(tmp_path):
    analysis = analyze(write_box_run(tmp_path, {0: grains}, (48, 48), vti=True))
    assert [analysis.table[f"upper_domains_eta{i}"][0] for i in (1, 2, 3)] == [2, 1, 0]
    assert analysis.table["grain_size"] == pytest.approx([np.pi * 0.2**2], rel=0.01)
    assert "Grains: 3," in str(analysis)


def test_the_law_of_grain_growth_is_fitted_to_all_grains(tmp_path):
    def at(time):
        radius = 0.1 * time**0.5
        return lambda p: {"eta1": 0 * p[:, 0], "eta2": disc(p, 0.5, 0.5, radius)}

    run = write_box_run(tmp_path, {time: at(time) for time in (2, 4, 8)}, (48, 48), vti=True)
    assert analyze(run, window=(2, 8)).coarsening.exponent == pytest.approx(0.5, abs=0.01)


def test_the_mass_error_is_that_of_the_worst_conserved_field(tmp_path):
    def at(time):
        rates = {"eta1": 5, "a": 0.01, "b": -0.1}
        return lambda points: {name: rate * time + 0 * points[:, 0] for name, rate in rates.items()}

    run = write_box_run(tmp_path / "a", {0: at(0), 1: at(1)}, (2, 2))
    assert mass_error(open_run(run)) == pytest.approx([0, -0.1])
    free = write_box_run(tmp_path / "b", {0: grains, 1: grains}, (2, 2))
    assert "largest mass error" not in run_facts(open_run(free))


def test_grains_differ_in_colour_and_are_dark_where_they_meet(tmp_path):
    def halves(points):
        return {"eta1": 1 - points[:, 0], "eta2": -points[:, 0]}

    result = open_run(write_box_run(tmp_path, {0: halves}, (2, 2)))
    left, middle, right = Together(result).colours(result.snapshot())[::3]
    assert middle == pytest.approx(DARK)
    assert min(left.max(), right.max(), np.abs(left - right).max()) > 0.5


@both_formats
@pytest.mark.slow
def test_a_blend_is_drawn_with_the_rest_as_a_third_phase(tmp_path, vti):
    report = plot(write_box_run(tmp_path, {0: blend}, (32, 32), vti=vti))
    image = imageio.imread(report.parent / "snapshots/phi_00000.png")[..., :3] / 255
    blue, red, yellow = (
        np.argwhere(np.abs(image - colour).max(axis=2) < 0.25)
        for colour in ([0, 0.45, 0.7], [0.84, 0.37, 0], [0.94, 0.89, 0.26])
    )
    shares = np.array([len(blue), len(red)]) / (len(blue) + len(red) + len(yellow))
    assert shares == pytest.approx(np.pi * np.array([0.2, 0.25]) ** 2, rel=0.15)
    assert np.sign(red.mean(axis=0) - blue.mean(axis=0)).tolist() == [-1, 1]  # up and right
    assert (report.parent / "fields.png").exists()


@pytest.mark.slow
def test_a_solid_has_the_same_walls_in_both_formats(tmp_path):
    if problem := renderer_problem():
        pytest.skip(problem)
    images = []
    for vti in (False, True):
        result = open_run(write_box_run(tmp_path / str(vti), {0: blend}, (24, 20, 4), vti=vti))
        snapshot = result.snapshot()
        images.append(renderer.render_walls(snapshot, Together(result).colours(snapshot)) / 255)
    assert np.abs(images[0] - images[1]).mean() < 0.005
