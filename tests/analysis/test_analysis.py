import csv
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from run_folders import balls, box, unit_sphere, write_box_run, write_run
from scipy.spatial import ConvexHull, Delaunay

from chfem.analysis import analyze
from chfem.analysis.cut_cells import cut_cells
from chfem.analysis.domains import find_domains
from chfem.errors import InputError
from chfem.files.results import open_run

PI = np.pi


def read_table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def last_row(folder, **options):
    analyze(folder, **options)
    return {name: float(text) for name, text in read_table(folder / "analysis.csv")[-1].items()}


def upper_domains(folder, column):
    rows = read_table(folder / "domains.csv")
    return [float(row[column]) for row in rows if row["phase"] == "upper"]


def stripes(*wave_vector, shift=0.3):
    return lambda points: np.tanh(2 * np.cos(points[:, : len(wave_vector)] @ wave_vector + shift))


def test_three_discs_have_their_areas_and_perimeters(tmp_path):
    radii = np.array([0.3, 0.2, 0.1])
    discs = balls(*zip([(0.4, 0.5), (1.2, 0.3), (1.7, 0.8)], radii, strict=True))
    row = last_row(write_box_run(tmp_path, {0: discs}, (128, 64), [2, 1], pieces=3))
    assert (row["upper_domains"], row["lower_domains"]) == (3, 1)
    assert upper_domains(tmp_path, "size") == pytest.approx(PI * radii**2, rel=0.01)
    assert upper_domains(tmp_path, "interface") == pytest.approx(2 * PI * radii, rel=0.01)
    assert upper_domains(tmp_path, "radius") == pytest.approx(radii, rel=0.01)
    assert row["upper_fraction"] == pytest.approx(PI * 0.14 / 2, rel=0.01)
    assert row["characteristic_length"] == pytest.approx(2 / (2 * PI * 0.6), rel=0.01)


def test_two_spheres_have_their_volumes_and_areas(tmp_path):
    radii = np.array([0.26, 0.22])
    spheres = balls(*zip([(0.3, 0.3, 0.3), (0.72, 0.72, 0.7)], radii, strict=True))
    row = last_row(write_box_run(tmp_path, {0: spheres}, (36, 36, 36), pieces=2))
    assert (row["upper_domains"], row["lower_domains"]) == (2, 1)
    assert upper_domains(tmp_path, "size") == pytest.approx(4 / 3 * PI * radii**3, rel=0.02)
    assert upper_domains(tmp_path, "interface") == pytest.approx(4 * PI * radii**2, rel=0.02)
    assert upper_domains(tmp_path, "radius") == pytest.approx(radii, rel=0.01)


@pytest.mark.parametrize("periodic, count", [("xy", 1), ("x", 2), ("y", 2), ("", 4)])
def test_a_disc_across_the_corner_is_joined_over_the_periodic_sides(tmp_path, periodic, count):
    disc = balls(*(((x + 0.05, y - 0.03), 0.25) for x in (0, 1) for y in (0, 1)))
    row = last_row(write_box_run(tmp_path, {0: disc}, (48, 48), periodic=periodic))
    assert row["upper_domains"] == count
    assert row["upper_mean_size"] == pytest.approx(PI * 0.25**2 / count, rel=0.01)
    assert row["interface"] == pytest.approx(2 * PI * 0.25, rel=0.01)


def test_a_sphere_across_the_corner_of_a_periodic_cube_is_one_domain(tmp_path):
    sphere = balls(*((corner, 0.3) for corner in np.ndindex(2, 2, 2)))
    assert (
        last_row(write_box_run(tmp_path, {0: sphere}, (8,) * 3, None, "xyz"))["upper_domains"] == 1
    )


@pytest.mark.parametrize("cells", [(23, 17), (9, 12, 7), (1, 5, 2)])
@pytest.mark.parametrize("periodic", ["", "y", "xy"])
def test_vti_gives_the_numbers_of_vtu(tmp_path, monkeypatch, cells, periodic):
    """Noise joins domains along every kind of edge. Whole numbers also lie on the threshold."""
    monkeypatch.setattr("chfem.analysis.domains.AT_ONCE", 200)
    random = np.random.default_rng(1)
    wrap = [(0, int(axis in periodic)) for axis in "xyz"[: len(cells)]]
    noise = np.pad(
        random.normal(size=np.add(cells, 1) - np.array(wrap)[:, 1]), wrap, "wrap"
    ).ravel()
    fields = {0: lambda _: noise - 1, 1: lambda _: noise + 1, 2: lambda _: np.rint(noise + 0.7)}
    for vti in (False, True):
        size = [2e-9, 1e-9, 3e-9][: len(cells)]
        analyze(write_box_run(tmp_path / str(vti), fields, cells, size, periodic, vti=vti))
    for name in ("analysis.csv", "domains.csv", "structure_factor.csv"):
        expected, found = (read_table(tmp_path / str(vti) / name) for vti in (False, True))
        assert [row.pop("phase", 0) for row in found] == [row.pop("phase", 0) for row in expected]
        for column in expected[0]:
            values = ([float(row[column]) for row in rows] for rows in (found, expected))
            # Round-off decides the order of equal domains.
            np.testing.assert_allclose(*map(np.sort, values), rtol=1e-9, err_msg=column)


def test_caps_on_a_sphere_have_their_areas_and_no_structure_factor(tmp_path):
    caps = {0: lambda points: np.abs(points[:, 0]) - 0.6}
    row = last_row(write_run(tmp_path, caps, unit_sphere(3000)))
    assert (row["upper_domains"], row["lower_domains"]) == (2, 1)
    assert upper_domains(tmp_path, "size") == pytest.approx([2 * PI * 0.4] * 2, rel=0.01)
    assert row["interface"] == pytest.approx(2 * 2 * PI * 0.8, rel=0.01)
    assert not (tmp_path / "structure_factor.csv").exists()


@pytest.mark.parametrize(
    "cells, size, periodic, field, wavelength",
    [
        ((96, 8), [3, 1], "xy", stripes(4 * PI, 0), 0.5),
        ((80, 80), [1, 1], "xy", stripes(6 * PI, 8 * PI), 0.2),
        ((8, 64), [1, 1], "x", stripes(0, 7 * PI, shift=0), 2 / 7),
        ((64, 64), [1, 1], "", stripes(8 * PI, 0, shift=PI / 2), 0.25),
        ((4, 4, 48), [1e-9, 1e-9, 2e-9], "z", stripes(0, 0, 4e9 * PI), 0.5e-9),
    ],
)
def test_stripes_have_their_wavelength(tmp_path, cells, size, periodic, field, wavelength):
    row = last_row(write_box_run(tmp_path, {0: field}, cells, size, periodic))
    assert row["peak_wavelength"] / wavelength == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("periodic", ["xy", "x", ""])
def test_the_structure_factor_integrates_to_the_variance(tmp_path, periodic):
    def blob(points):
        return np.exp(-(((points[:, 0] - 1) ** 2 + (points[:, 1] - 1) ** 2) / 0.05**2))

    analyze(write_box_run(tmp_path, {0: blob}, (96, 96), [2, 2], periodic))
    _, k, values = np.loadtxt(tmp_path / "structure_factor.csv", delimiter=",", skiprows=1).T
    variance = PI * 0.05**2 / 2 / 4 - (PI * 0.05**2 / 4) ** 2
    assert np.sum(values * k * np.gradient(k)) / (2 * PI) == pytest.approx(variance, rel=0.03)


def test_a_crossed_mesh_gives_the_wavelength_too(tmp_path):
    corners, _ = box((32, 32))
    points = np.concatenate([corners, box((31, 31), [31 / 32] * 2)[0] + [1 / 64, 1 / 64, 0]])
    mesh = points, Delaunay(points[:, :2]).simplices
    settings = {"cells": [32, 32], "diagonal": "crossed"}
    row = last_row(write_run(tmp_path, {0: stripes(4 * PI, 0, shift=0)}, mesh, settings))
    assert row["peak_wavelength"] == pytest.approx(0.5)
    assert row["characteristic_length"] == pytest.approx(0.25, rel=0.01)


@pytest.mark.parametrize("vti", [False, True])
@pytest.mark.parametrize("scale", [1e-310, 1e200])
def test_a_plane_has_its_area_at_any_scale_of_phi(tmp_path, scale, vti):
    plane = {0: lambda points: scale * (points @ [1, 1, 1] - 0.7)}
    snapshot = open_run(write_box_run(tmp_path, plane, (3, 4, 5), vti=vti)).snapshot()
    corner = find_domains(snapshot, 0)["lower"]
    assert [*corner.sizes, *corner.interfaces] == pytest.approx([0.7**3 / 6, 0.7**2 * 3**0.5 / 2])


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.sampled_from([2, 3]), st.integers(0, 2**32))
def test_a_cut_cell_has_the_measures_of_its_convex_hulls(dimension, seed):
    random = np.random.default_rng(seed)
    corners, heights = random.normal(size=(dimension + 1, dimension)), random.normal(size=4)
    heights = np.array([abs(heights[0]), -abs(heights[1]), *heights[2 : dimension + 1]])
    crossings = [
        (low * top - high * bottom) / (low - high)
        for top, high in zip(corners[heights > 0], heights[heights > 0], strict=True)
        for bottom, low in zip(corners[heights < 0], heights[heights < 0], strict=True)
    ]
    whole = ConvexHull(corners)
    upper, lower = (ConvexHull([*corners[side], *crossings]) for side in (heights > 0, heights < 0))
    points = np.pad(corners, [(0, 0), (0, 3 - dimension)])
    cut = cut_cells(points, np.arange(dimension + 1)[None], heights)
    assert [cut.upper.sum(), cut.lower.sum()] == pytest.approx([upper.volume, lower.volume])
    assert cut.interface[0] == pytest.approx((upper.area + lower.area - whole.area) / 2)
    for part, hull in ((cut.upper, upper), (cut.lower, lower)):
        simplices = hull.points[Delaunay(hull.points).simplices]
        sizes = abs(np.linalg.det(np.diff(simplices, axis=1)))
        centre = np.average(simplices.mean(axis=1), axis=0, weights=sizes)
        assert part[:, 0] @ corners / hull.volume == pytest.approx(centre)


@pytest.mark.parametrize(
    "wells, options, fraction",
    [((0.3, 0.7), {}, 0.5), (None, {}, 0.75), ((0.3, 0.7), {"threshold": 0.9}, 0.1)],
)
def test_the_phases_divide_between_the_wells_or_at_the_mean(tmp_path, wells, options, fraction):
    write_box_run(tmp_path, {0: lambda points: points[:, 0]}, (4, 4), wells=wells)
    row = last_row(tmp_path, **options)
    assert (row["upper_fraction"], row["interface"]) == pytest.approx((fraction, 1))


def test_a_uniform_field_has_one_domain_and_no_length(tmp_path):
    analysis = analyze(write_box_run(tmp_path, {0: lambda points: 0 * points[:, 0]}, (4, 4)))
    assert np.isnan(analysis.table["characteristic_length"]).all()
    assert "0 upper, 1 lower" in str(analysis)
    assert "No coarsening exponent" in str(analysis)


@pytest.fixture
def coarsening_run(tmp_path):
    """Stripes that form, grow slowly, widen as t^(1/3) from t = 1, and then fill the box."""
    fields = {0: lambda points: 0.01 * stripes(90 * PI)(points)}
    counts = {1e-3: 40, 1e-2: 30, 1e-1: 24, 1: 18, 8: 9, 27: 6, 1e3: 2, 1e5: 2}
    fields |= {time: stripes(count * PI, shift=0) for time, count in counts.items()}
    return write_box_run(tmp_path, fields, (200, 1))


def test_the_exponent_is_fitted_to_the_late_stage(coarsening_run):
    assert "exponent 0.333" in str(analyze(coarsening_run))
    fit = json.loads((coarsening_run / "analysis.json").read_text())["coarsening"]
    assert (fit["exponent"], fit["prefactor"]) == pytest.approx((1 / 3, 1 / 18))
    assert (fit["start"], fit["end"], fit["window"]) == (1, 27, "late")


def test_a_short_run_says_that_its_exponent_is_early(tmp_path):
    fields = {count**2: stripes(120 / count * PI, shift=0) for count in (4, 5, 6)}
    analysis = analyze(write_box_run(tmp_path, fields, (200, 1)))
    assert analysis.coarsening.exponent == pytest.approx(0.5)
    assert "early stage" in str(analysis)


def test_a_given_window_is_used_or_refused(coarsening_run):
    fit = analyze(coarsening_run, window=(1e-3, 0.1)).coarsening
    assert fit.exponent == pytest.approx(np.log(40 / 24) / np.log(100))
    with pytest.raises(InputError, match="fewer than 3 snapshots"):
        analyze(coarsening_run, window=(2, 30))
