"""Pictures of adaptive runs and of runs with flow."""

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver
from run_folders import (
    balls,
    box,
    graded_box,
    unit_sphere,
    write_adaptive_run,
    write_box_run,
    write_run,
)

from chfem.cli.plot import plot as plot_command
from chfem.files.results import Snapshot, open_run
from chfem.plot import plot, renderer, renderer_problem
from chfem.plot.cut import Cut, edges_of
from chfem.plot.fields import ColourScale
from chfem.plot.series import Series


def swirl(points):
    return np.cross([0.5, 0.25, 1], points - 0.5)


def drawn(folder, mesh=False):
    axes = Figure().add_subplot()
    Series(open_run(folder), ColourScale(-1, 1), mesh)[0](axes)
    return axes


def quivers(axes):
    return [each for each in axes.collections if isinstance(each, Quiver)]


def segments(ends):
    return sorted(sorted(map(tuple, pair)) for pair in np.round(ends[..., :2], 9).tolist())


def test_each_snapshot_has_its_own_edges_and_the_curves_count_vertices(tmp_path, figures):
    drops = {time: balls(((0.5, 0.5), radius)) for time, radius in enumerate((0.3, 0.1))}
    write_adaptive_run(tmp_path, drops, (4, 4), 2)
    assert CliRunner().invoke(plot_command, [str(tmp_path), "--mesh", "--no-movie"]).exit_code == 0
    meshes = [graded_box((4, 4), 2, drop) for drop in drops.values()]
    for axes, (points, cells) in zip(figures["snapshots"].axes, meshes, strict=False):
        ends = np.vstack([line.get_xydata() for line in axes.lines]).reshape(-1, 3, 2)[:, :2]
        assert len(ends) == len(points) + len(cells) - 1  # Euler's formula
        sides = segments(points[cells[:, [[0, 1], [1, 2], [2, 0]]]].reshape(-1, 2, 3))
        assert set(map(tuple, segments(ends))) == set(map(tuple, sides))
    assert figures["vertices"].axes[0].lines[0].get_ydata().tolist() == [len(p) for p, _ in meshes]
    assert "kinetic_energy" not in figures and not drawn(tmp_path).lines


def test_an_adaptive_line_is_drawn_from_left_to_right(tmp_path, figures):
    ramps = {time: lambda points, time=time: points[:, 0] - time for time in (0.2, 0.5, 0.7)}
    plot(write_adaptive_run(tmp_path, ramps, (4,), 5), movie=False, mesh=True)
    for name in ("snapshots", "phi_00002"):
        assert (np.diff(figures[name].axes[0].lines[-1].get_xydata(), axis=0) > 0).all()
    picture = figures["space_time"].axes[0].collections[0]
    x, time = picture.get_coordinates().reshape(-1, 2).T
    np.testing.assert_allclose(picture.get_array().ravel(), x - time, atol=1e-12)


@pytest.mark.parametrize(
    ("size", "vti", "up"), [([1, 4], False, 1), ([1, 1, 2], False, 2), ([1, 2, 1], True, 1)]
)
def test_arrows_show_the_velocity_in_the_plane(tmp_path, figures, monkeypatch, size, vti, up):
    monkeypatch.setattr(renderer, "renderer_problem", lambda: "A cut needs no renderer.")

    def rising(points):
        return swirl(points) + 9 * np.eye(3)[up]

    fields = dict.fromkeys((0, 1), lambda points: points[:, 0] - 0.3)
    write_box_run(tmp_path, fields, [4] * len(size), size, velocity=rising, vti=vti)
    plot(tmp_path, movie=False)
    assert (tmp_path / "plots/cut/snapshots.png").exists() == (len(size) == 3)
    for axes in (figures["snapshots"].axes[1], figures["phi_00001"].axes[0]):
        assert (axes.get_xlim(), axes.get_ylim()) == ((0, 1), (0, size[up]))
        arrows, key = quivers(axes)
        places = np.full((arrows.N, 3), 0.5 * (len(size) == 3))
        places[:, [0, up]] = arrows.XY
        np.testing.assert_allclose(
            np.transpose([arrows.U, arrows.V]), rising(places)[:, [0, up]], atol=1e-12
        )
        assert (key.scale, axes.texts[0].get_text()) == (arrows.scale, f"speed\n{key.U[0]:g}")
    assert axes.get_ylabel() == "xyz"[up]
    assert figures["kinetic_energy"].axes[0].lines[0].get_ydata().tolist() == [0, 0.125]
    assert figures["total_energy"].axes[0].lines[0].get_ydata().tolist() == [1, 0.625]


def test_a_hole_has_no_arrows_and_a_fluid_at_rest_can_be_drawn(tmp_path):
    points, cells = box((2, 2))
    kept = cells[points[cells].mean(axis=1)[:, :2].min(axis=1) < 0.5]
    write_run(tmp_path, {0: lambda p: p[:, 0]}, (points[:-1], kept), velocity=np.zeros_like)
    axes = drawn(tmp_path)
    axes.figure.draw_without_rendering()
    (arrows,) = quivers(axes)
    assert arrows.N > 100 and arrows.XY.min(axis=1).max() < 0.5


@pytest.mark.parametrize("place", [0.5, 0.41])
def test_a_cut_fills_its_plane_once_with_the_fields_values(place):
    points, cells = graded_box((2, 2, 2), 2, balls(((0, 0.5, 0), 0.3)))
    section = Cut(1, place).section(Snapshot(0, points, cells, points @ [1, 2, 3], points[:, 0]))
    areas = abs(np.linalg.det(np.diff(section.points[section.cells, :2], axis=1))) / 2
    assert areas.sum() == pytest.approx(1) and areas.min() > 0
    np.testing.assert_allclose(section.phi, section.points @ [1, 3, 0] + 2 * place)


def test_a_box_is_cut_along_the_faces_of_its_cells():
    (points, cells), (flat, triangles) = box((2, 3, 4)), box((2, 4))
    solid = Snapshot(0, points, cells, points[:, 0], points[:, 0])
    found = edges_of(Cut.through(solid).section(solid))
    expected = edges_of(Snapshot(0, flat, triangles, flat[:, 0], flat[:, 0]))
    assert segments(found) == segments(expected)


def test_a_surface_shows_its_edges_and_a_solid_its_bubble(tmp_path):
    if problem := renderer_problem():
        pytest.skip(problem)

    def image(folder, mesh=False):
        return drawn(folder, mesh).images[0].get_array().astype(int)[200:-200, 200:-200]

    sphere = write_run(tmp_path / "sphere", {0: lambda p: 1 + 0 * p[:, 0]}, unit_sphere(50))
    grey = [(np.ptp(image(sphere, mesh), axis=2) < 30).mean() for mesh in (False, True)]
    assert grey[0] == 0 and 0.01 < grey[1] < 0.2
    bubble = {0: lambda points: -balls(((0.5, 0.5, 0.5), 0.25))(points)}
    found = image(write_box_run(tmp_path / "bubble", bubble, (8, 8, 8), velocity=swirl))
    red, green, blue = found[160, 160]
    assert red < min(green, blue) and (found.min(axis=2) == 255).mean() > 0.1


@pytest.mark.parametrize(
    ("times", "scale"),
    [([0, 1e-6, 1e-4, 1e-2, *range(1, 9)], "linear"), ([0, *np.logspace(-4, 0, 9)], "log")],
)
def test_time_is_logarithmic_only_if_most_steps_are_early(tmp_path, figures, times, scale):
    plot(write_box_run(tmp_path, dict.fromkeys(times, lambda p: p[:, 0]), (2,)), movie=False)
    assert figures["energy"].axes[0].get_xscale() == scale
    assert figures["space_time"].axes[0].get_yscale() == scale


def test_snapshots_by_the_decade_make_time_logarithmic_under_even_steps(tmp_path, figures):
    write_box_run(tmp_path, dict.fromkeys([0, 0.01, 0.1, 1, 4], lambda p: p[:, 0]), (2,))
    header = (tmp_path / "history.csv").read_text().splitlines()[0]
    rows = [f"{step},{step},1,1,0,0,1,1,1,1" for step in range(5)]
    (tmp_path / "history.csv").write_text("\n".join([header, *rows, ""]))
    plot(tmp_path, movie=False)
    assert figures["energy"].axes[0].get_xscale() == "log"
