import base64
import json
import logging
from html.parser import HTMLParser

import imageio.v3 as imageio
import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from run_folders import balls, box, unit_sphere, write_box_run, write_run

from chfem.errors import InputError
from chfem.files.lattice import Lattice
from chfem.files.results import Snapshot, open_run
from chfem.plot import fields, plot, renderer, renderer_problem, snapshots

AWKWARD = r"_café & <b> $\frac$"
SCALE = fields.ColourScale(-1, 1)


def ramp(slope):
    return lambda points: slope * (2 * points[:, 0] - 1)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.text, self.sources = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_data(self, data):
        self.text.append(data)

    def handle_starttag(self, tag, attrs):
        self.sources += [value for name, value in attrs if name in ("src", "href")]


def lines(figure):
    return [line.get_xydata().tolist() for line in figure.axes[0].lines]


def pixels(draw, *arguments, projection=None):
    figure = Figure(figsize=(2, 2), dpi=50)
    draw(figure.add_axes((0, 0, 1, 1), projection=projection), *arguments)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3] / 255


def shows(image, phi, tolerance=0.1):
    """Whether some pixel has the colour of that phi on SCALE."""
    colour = matplotlib.colormaps["viridis"]((phi + 1) / 2)[:3]
    return np.abs(image - colour).max(axis=-1).min() < tolerance


def snapshot_of(field, mesh):
    return Snapshot(0.0, *mesh, field(mesh[0]), field(mesh[0]))


def test_the_report_of_two_runs_holds_its_pictures_and_keeps_names_as_text(tmp_path):
    first = write_box_run(tmp_path / AWKWARD, {0: ramp(0.1), 1: ramp(1)}, (4, 4))
    second = write_box_run(tmp_path / "b", {}, (4, 4), status="failed", message="<no> luck")
    with matplotlib.rc_context({"text.usetex": True}):
        report = plot([first, second])
    assert report == first / "plots" / "report.html"
    page = Page(report)
    assert AWKWARD in page.text
    assert "The status of b is failed. <no> luck" in page.text
    assert "mean 30.0, median 30, most 30" in page.text
    assert (first / "config.yaml").read_text() in page.text
    assert all(source.startswith("data:") for source in page.sources)
    embedded = {base64.b64decode(source.partition(",")[2]) for source in page.sources}
    (movie,) = report.parent.glob("run_1/movie.*")
    for path in (movie, report.parent / "energy.png", report.parent / "run_1/snapshots.png"):
        assert path.read_bytes() in embedded
    assert len(list(imageio.imiter(movie))) == 2


def test_runs_are_laid_over_each_other_on_one_colour_scale(tmp_path, figures):
    first = write_box_run(tmp_path / "a/run", {0: ramp(0.1), 1: ramp(0.8)}, (2, 2))
    second = write_box_run(tmp_path / "b/run", {0: ramp(0.1), 2: ramp(0.2)}, (2, 2))
    plot([first, second], tmp_path / "both", movie=False)
    assert lines(figures["energy"]) == [[[0, 1], [1, 0.5]], [[0, 1], [2, 0.5]]]
    assert lines(figures["linear_iterations"]) == [[[1, 30]], [[2, 30]]]
    assert [text.get_text() for text in figures["energy"].legends[0].texts] == ["a/run", "b/run"]
    *panels, bar = figures["snapshots"].axes
    assert [axes.get_title() for axes in panels] == ["t = 0", "t = 2"]
    assert {bar.get_ylim(), *(axes.collections[0].get_clim() for axes in panels)} == {(-0.8, 0.8)}
    assert not list(tmp_path.rglob("movie.*"))


def test_the_movie_is_a_gif_when_ffmpeg_is_missing(tmp_path, monkeypatch):
    monkeypatch.setattr(snapshots, "find_spec", lambda name: None)
    frames = [tmp_path / f"{shade}.png" for shade in (0, 100, 200)]
    for frame in frames:
        imageio.imwrite(frame, np.full((16, 16, 3), int(frame.stem), dtype=np.uint8))
    movie = snapshots.make_movie(frames, tmp_path).path
    assert [image[0, 0, 0] for image in imageio.imiter(movie)] == [0, 100, 200]


def test_a_crashing_renderer_costs_only_the_3d_pictures(tmp_path, monkeypatch, caplog, figures):
    (tmp_path / "pyvista.py").write_text("import os; os.kill(os.getpid(), 9)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr("chfem.plot.renderer.renderer_problem", renderer_problem.__wrapped__)
    cube = write_box_run(tmp_path / "cube", {0: ramp(1)}, (2, 2, 2))
    square = write_box_run(tmp_path / "square", {0: ramp(1)}, (2, 2))
    with caplog.at_level(logging.WARNING, "chfem"):
        page = Page(plot([cube, square]))
    assert any("No snapshots of cube" in text and "Install" in text for text in page.text)
    assert "No snapshots of cube" in caplog.text
    assert {"energy", "snapshots"} <= figures.keys()
    assert (cube / "plots/run_2/snapshots.png").exists()


def test_a_flat_field_has_its_colours_in_the_right_places():
    slope = snapshot_of(lambda points: points[:, 0] - points[:, 1], box((16, 16)))
    image = pixels(fields.draw_field, slope, SCALE)
    assert shows(image[10, 10], -0.8) and shows(image[50, 50], 0) and shows(image[90, 90], 0.8)


def test_a_height_surface_spans_the_fields_colours():
    slope = snapshot_of(ramp(0.5), box((16, 16)))
    image = pixels(fields.draw_height, slope, SCALE, projection="3d")
    assert shows(image, -0.45, 0.03) and shows(image, 0.45, 0.03) and not shows(image, 1)


def test_isocaps_show_only_the_upper_phase_and_a_surface_shows_both(tmp_path):
    if problem := renderer_problem():
        pytest.skip(problem)
    # In metres, as a run in SI units has them.
    points, cells = box((8, 8, 8))
    phi = balls(((1, 0, 1), 0.6))(points)
    image = pixels(fields.draw_isocaps, Snapshot(0, 1e-9 * points, cells, phi, phi), SCALE)
    assert shows(image, 1) and not shows(image, -1)
    sphere = open_run(write_run(tmp_path, {0: balls(((0, 0, 1), 1.4))}, unit_sphere(200)))
    image = pixels(fields.draw_snapshot, sphere.snapshot(), SCALE, 0)
    assert shows(image, 1) and shows(image, -1)


@pytest.fixture
def without_points_or_cells(monkeypatch):
    monkeypatch.setattr(Lattice, "points", None)
    monkeypatch.setattr(Lattice, "cells", None)


def test_a_flat_vti_field_has_its_exact_colours(tmp_path, without_points_or_cells):
    slope = {0: lambda points: 0.8 * points[:, 0] - points[:, 1]}
    snapshot = open_run(write_box_run(tmp_path, slope, (4, 3), vti=True)).snapshot()
    down, across = (np.indices((100, 100)) + 0.5) / 100
    expected = matplotlib.colormaps["viridis"]((0.8 * across + down) / 2)[..., :3]
    errors = pixels(fields.draw_field, snapshot, SCALE) - expected
    assert abs(errors[3:-3, 3:-3]).max() < 0.02  # two of the colour map's 256 steps


def test_a_solid_vti_field_looks_as_in_vtu(tmp_path, monkeypatch, without_points_or_cells):
    if problem := renderer_problem():
        pytest.skip(problem)
    box_run = {0: balls(((0.9, 0.2, 0.7), 0.5), width=0.3)}, (12, 16, 20), [1, 1.3, 0.8]
    runs = (write_box_run(tmp_path / str(vti), *box_run, vti=vti) for vti in (False, True))
    of_mesh, of_lattice = (open_run(folder).snapshot() for folder in runs)
    expected, whole = (pixels(fields.draw_isocaps, each, SCALE) for each in (of_mesh, of_lattice))
    monkeypatch.setattr(renderer, "MOST_CROSSINGS", 200)
    thinned = pixels(fields.draw_isocaps, of_lattice, SCALE)
    assert abs(whole - expected).mean() < abs(thinned - expected).mean() < 0.005


def write_sweep(folder, keys, rows):
    (folder / "sweep.json").write_text(json.dumps({"format": 1, "keys": keys}))
    header = ",".join(["run", *keys, "status", "mean_iterations", "message"])
    (folder / "summary.csv").write_text("\n".join([header, *rows]) + "\n")
    return folder


def test_a_sweep_has_a_line_for_each_crossed_key_and_none_for_a_paired_one(tmp_path, figures):
    rows = [
        "a,0.5,16x16,0.1,finished,21,",
        "b,0.5,8x8,0.2,finished,20,",
        "c,0.5,32x32,0.05,finished,22,",
        "d,0.25,16x16,0.1,finished,41,",
        "e,0.25,8x8,0.2,finished,40,",
        'f,0.25,32x32,0.05,failed,,"Newton, <again>"',
    ]
    page = Page(plot([write_sweep(tmp_path, ["model.epsilon", "mesh.cells", "time.step"], rows)]))
    figure = figures["mean_iterations"]
    expected = [[[8, 20], [16, 21], [32, 22]], [[8, 40], [16, 41], [32, np.nan]]]
    np.testing.assert_array_equal(lines(figure), expected)
    names = [text.get_text() for text in figure.legends[0].texts]
    assert names == ["model.epsilon = 0.5", "model.epsilon = 0.25"]
    assert {"41", "The status of f is failed. Newton, <again>"} <= set(page.text)


def test_a_sweep_over_words_lists_them_along_the_axis(tmp_path, figures):
    plot([write_sweep(tmp_path, ["solver.preset"], ["a,minres,finished,30,", "b,lu,finished,1,"])])
    labels = figures["mean_iterations"].axes[0].get_xticklabels()
    assert [label.get_text() for label in labels] == ["minres", "lu"]


def test_bad_folders_are_refused_before_anything_is_written(tmp_path):
    run = write_box_run(tmp_path / "run", {0: ramp(1)}, (2, 2))
    with pytest.raises(InputError, match="absent is not a folder"):
        plot([run, tmp_path / "absent"])
    with pytest.raises(InputError, match="run.json cannot be written"):
        plot([run], run / "run.json")
    with pytest.raises(InputError, match="lists no run yet"):
        plot([write_sweep(tmp_path, ["time.step"], [])])
    assert not list(tmp_path.rglob("plots"))
