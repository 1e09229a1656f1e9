"""Reading runs whose snapshots have their own graded meshes, or a flow."""

import numpy as np
import pytest
from run_folders import balls, box, graded_box, write_adaptive_run, write_box_run, write_run

from chfem.analysis import analyze, structure_factor
from chfem.files.field_file import sample_field
from chfem.files.resampling import on_grid
from chfem.files.results import open_run


def swirl(points):
    return np.cross([1, 2, 3], points)


@pytest.mark.parametrize("cells", [(3, 4), (2, 3, 4)])
@pytest.mark.parametrize("options", [{"pieces": 2}, {"vti": True}], ids=str)
def test_a_flow_is_read_beside_the_fields(tmp_path, cells, options):
    write_box_run(tmp_path, {0: lambda p: p @ [1, 10, 100]}, cells, velocity=swirl, **options)
    snapshot = open_run(tmp_path).snapshot()
    np.testing.assert_allclose(snapshot.velocity, swirl(snapshot.points), atol=1e-14)
    np.testing.assert_allclose(snapshot.pressure, snapshot.points @ [2, 20, 200])
    assert list(snapshot.fields) == ["phi", "mu"]
    pyvista = pytest.importorskip("pyvista")
    for grid in (snapshot.to_pyvista(), pyvista.read(next(tmp_path.glob("fields/*.pvt?")))):
        np.testing.assert_allclose(grid["velocity"], swirl(grid.points), atol=1e-14)


def test_a_run_without_flow_has_none_and_vertices_are_counted(tmp_path):
    drops = {time: balls(((0.5, 0.5), radius)) for time, radius in enumerate((0.3, 0.15))}
    result = open_run(write_adaptive_run(tmp_path, drops, (4, 4), 2, pieces=2))
    assert result.snapshot().velocity is result.snapshot().pressure is None
    counts = result.history["vertices"]
    assert counts.dtype == int and counts.tolist() == [len(result.snapshot(i).phi) for i in (0, 1)]


@pytest.mark.parametrize(("symmetry", "mean"), [(None, 1 / 2), ("cylindrical", 2 / 3)])
def test_the_mean_that_divides_the_phases_is_over_the_volume(tmp_path, symmetry, mean):
    mesh = graded_box((4, 4), 3, lambda points: points[:, 0] - 0.1)
    write_run(tmp_path, {0: lambda points: points[:, 0]}, mesh, wells=None, symmetry=symmetry)
    (tmp_path / "history.csv").unlink()
    assert open_run(tmp_path).threshold == pytest.approx(mean)


@pytest.mark.parametrize(("cells", "depth"), [((4,), 7), ((2, 2), 7), ((2, 2, 2), 3)])
def test_a_graded_mesh_gives_its_own_values_at_any_point(tmp_path, cells, depth):
    """The values are noise, so only the cell that holds a point gives the right one."""
    random, dimension = np.random.default_rng(0), len(cells)
    points, simplices = mesh = graded_box(cells, depth, balls(([0] * dimension, 0.1)))
    noise = random.normal(size=len(points))
    write_run(tmp_path, {0: lambda _: noise}, mesh)
    weights = random.dirichlet([0.3] * (dimension + 1), len(simplices))
    inside = np.einsum("nc,ncx->nx", weights, points[simplices])
    bounds = np.array([points.min(axis=0), points.max(axis=0)])
    found = sample_field(tmp_path, inside, bounds, None, None)
    np.testing.assert_allclose(found, (weights * noise[simplices]).sum(axis=1), atol=1e-8)

    grid = box([10] * dimension)[0] ** 2
    found = on_grid(points, simplices, noise, [np.linspace(0, 1.1, 12) ** 2] * dimension)
    within = found[(slice(11),) * dimension]
    assert np.isfinite(found).sum() == within.size
    np.testing.assert_allclose(
        within.ravel(), sample_field(tmp_path, grid, bounds, None, None), atol=1e-8
    )


def test_an_adaptive_run_has_the_spectrum_of_its_finest_mesh(tmp_path, monkeypatch):
    drops = {t: balls(((0.6 + t, 0.5), 0.2 + t / 8), width=0.02) for t in (0, 0.7)}
    adaptive = write_adaptive_run(tmp_path / "adaptive", drops, (8, 4), 4, [2, 1])

    def spectrum(folder):
        analyze(folder)
        return np.loadtxt(folder / "structure_factor.csv", delimiter=",", skiprows=1)

    for cells in ((128, 64), (32, 16)):
        monkeypatch.setattr(structure_factor, "MOST_BRICKS", np.prod(cells) * 3)
        expected = spectrum(write_box_run(tmp_path / str(cells), drops, cells, [2, 1]))
        np.testing.assert_allclose(spectrum(adaptive), expected, atol=2e-3 * expected[:, 2].max())
