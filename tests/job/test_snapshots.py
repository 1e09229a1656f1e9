import json

import numpy as np
import pytest
from problems import paper_problem


@pytest.mark.parametrize(("cells", "count"), [((7, 5), 70), ((3, 4, 2), 144)])
def test_pyvista_reads_a_two_rank_run_with_each_cell_once(tmp_path, command, cells, count):
    pyvista = pytest.importorskip("pyvista")
    start = {"expression": "0.3*x - 0.2*y"}
    settings = paper_problem(cells, 4, 1e-3, initial=start, output={"every": 2e-3})
    (tmp_path / "case.yaml").write_text(json.dumps(settings))
    assert command("run", "case.yaml", ranks=2).returncode == 0

    series = tmp_path / "results/case/fields.pvd"
    assert pyvista.get_reader(series).time_values == [0, 2e-3, 4e-3]
    grid = pyvista.read(series).combine()
    assert grid.n_cells == count
    assert len(np.unique(grid.cell_centers().points.round(9), axis=0)) == count
    sizes = grid.compute_cell_sizes()["Area" if len(cells) == 2 else "Volume"]
    np.testing.assert_allclose(sizes, 1 / count)
    np.testing.assert_allclose(grid["phi"], grid.points @ [0.3, -0.2, 0], atol=1e-15)
    assert np.isfinite(grid["mu"]).all() and np.ptp(grid["mu"]) > 0
