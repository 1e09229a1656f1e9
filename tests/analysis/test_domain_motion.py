"""Each domain's centre, velocity and circularity, against exact answers."""

import csv

import numpy as np
import pytest
from numpy import nan, pi
from pytest import approx
from run_folders import balls, write_box_run
from scipy.special import ellipe

from chfem.analysis import analyze
from chfem.analysis.domains import find_domains
from chfem.errors import InputError
from chfem.files.results import open_run

SPIN = np.array([0.3, -0.5, 2.0])
both_formats = pytest.mark.parametrize("vti", [False, True], ids=["vtu", "vti"])


def rotation(points):
    return np.cross(SPIN, points)


def domains(folder, field, cells, size=None, periodic="", **options):
    write_box_run(folder, {0: field}, cells, size, periodic, **{"velocity": rotation} | options)
    return find_domains(open_run(folder).snapshot(), 0, ["xyz".index(axis) for axis in periodic])


def ellipsoid(centre, radii):
    return lambda points: 1 - np.linalg.norm((points[:, : len(radii)] - centre) / radii, axis=1)


@both_formats
@pytest.mark.parametrize("cells", [(5, 7), (4, 5, 6)])
def test_a_corner_cut_off_by_a_plane_has_its_exact_centre_and_velocity(tmp_path, cells, vti):
    legs = np.array([0.9, 0.7, 0.55])[: len(cells)]
    found = domains(tmp_path, lambda p: p[:, : len(legs)] @ (1 / legs) - 1, cells, vti=vti)
    corner = np.pad(legs / (len(legs) + 1), (0, 3 - len(legs)))
    size, middle = legs.prod() / [2, 6][len(legs) - 2], 0.5 * (corner > 0)
    for phase, centre in (("lower", corner), ("upper", (middle - size * corner) / (1 - size))):
        assert found[phase].centres[0] == approx(centre, abs=1e-12)
        assert found[phase].velocities[0] == approx(rotation(centre), abs=1e-12)


def test_an_ellipse_has_its_circularity_and_the_mean_of_the_sharp_region(tmp_path):
    def parabola(points):
        return np.outer((points[:, 0] - 0.5) ** 2, [0, 1, 0])

    def diffuse(points):
        return np.tanh(ellipsoid((0.5, 0.45), (0.4, 0.2))(points) / 0.3)

    drop = domains(tmp_path, diffuse, (96, 96), velocity=parabola)["upper"]
    assert drop.circularities == approx([2 * pi * 0.08**0.5 / (1.6 * ellipe(0.75))], rel=3e-4)
    assert drop.centres[0] == approx([0.5, 0.45, 0], abs=1e-4)
    assert drop.velocities[0, 1] == approx(0.4**2 / 4, rel=1e-3)


@pytest.mark.parametrize(
    ("cells", "centre", "radii", "options"),
    [
        ((24, 24, 24), (0.5, 0.45, 0.5), (0.4, 0.2, 0.4), {"vti": True}),
        ((48, 48), (0, 0.45), (0.4, 0.2), {"symmetry": "cylindrical"}),
    ],
    ids=["3D", "of revolution"],
)
def test_a_spheroid_has_its_sphericity(tmp_path, cells, centre, radii, options):
    drop = domains(tmp_path, ellipsoid(centre, radii), cells, **options)["upper"]
    volume, e = 4 / 3 * pi * 0.4**2 * 0.2, 0.75**0.5
    area = 2 * pi * 0.4**2 * (1 + (1 - e**2) / e * np.arctanh(e))
    assert drop.circularities == approx([(36 * pi * volume**2) ** (1 / 3) / area], rel=3e-3)
    assert drop.centres[0, : len(centre)] == approx(centre, abs=1e-3)


@both_formats
def test_a_cone_has_the_means_of_the_whole_body(tmp_path, vti):
    options = {"symmetry": "cylindrical", "vti": vti, "velocity": lambda p: p[:, [1, 0, 2]]}
    cone = domains(tmp_path, lambda p: 0.6 - p[:, 0] - p[:, 1], (7, 6), **options)["upper"]
    assert cone.centres[0] == approx([0, 0.6 / 4, 0], abs=1e-12)
    assert cone.velocities[0] == approx([0, 0.6 / 2, 0], abs=1e-12)


@both_formats
@pytest.mark.parametrize(
    ("centre", "cells"), [((0.05, 1.9), (32, 64)), ((0.9, 0.1, 0.05), (12, 24, 12))]
)
def test_a_drop_across_the_periodic_corner_is_whole(tmp_path, centre, cells, vti):
    size = np.array([1, 2, 1])[: len(cells)]

    def drop(points):
        return 0.35 - np.linalg.norm(
            (points[:, : len(size)] - centre + size / 2) % size - size / 2, axis=1
        )

    found = domains(tmp_path, drop, cells, size.tolist(), "xyz"[: len(cells)], vti=vti)
    assert found["upper"].centres[:, : len(cells)] == approx(np.array([centre]), abs=1e-3)
    assert found["upper"].circularities == approx([1], abs=5e-3)
    assert np.isnan(found["lower"].centres[:, : len(cells)]).all()


@both_formats
def test_a_layer_has_no_centre_along_itself(tmp_path, vti):
    found = domains(
        tmp_path, lambda p: np.cos(2 * pi * (p[:, 1] - 0.9)), (3, 20), None, "xy", vti=vti
    )
    assert found["upper"].centres[0] == approx([nan, 0.9, 0], nan_ok=True)
    assert found["lower"].centres[0] == approx([nan, 0.4, 0], nan_ok=True)


def test_the_largest_bubble_is_a_series_and_its_columns_come_last(tmp_path):
    def bubbles(height):
        return lambda points: -balls(((0.5, height), 0.25), ((0.2, 1.8), 0.1))(points)

    fields = {0: bubbles(0.5), 1: bubbles(1.0), 2: lambda points: 1 + 0 * points[:, 0]}
    analysis = analyze(write_box_run(tmp_path, fields, (32, 64), [1, 2], velocity=rotation))
    bubble = analysis.largest_domain("lower")
    expected = {"circularity": [1, 1], "centre_y": [0.5, 1], "velocity_x": [-1, -2]}
    for name, values in expected.items():
        assert bubble[name] == approx([*values, nan], rel=2e-3, nan_ok=True)
    with (tmp_path / "domains.csv").open() as file:
        header, _, row, *_ = csv.reader(file)
    assert header[:6] == ["time", "phase", "size", "interface", "radius", "circularity"]
    assert header[6:] == [f"{name}_{axis}" for name in ("centre", "velocity") for axis in "xyz"]
    assert row[1] == "lower" and [*map(float, row[2:])] == [bubble[name][0] for name in header[2:]]
    with pytest.raises(InputError, match="no phase 'gas'"):
        analysis.largest_domain("gas")
