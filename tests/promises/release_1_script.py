"""A user's script from release 1, with every Python name, command and flag in its manual.

Never change it to suit the code. It runs in an empty folder, beside which nothing is written.
"""

import contextlib
import io
import json
import sys
from pathlib import Path

import numpy as np
from mpi4py import MPI

import chfem
import chfem.analysis
import chfem.cli
import chfem.plot

SETTINGS = {
    "format": 1,
    "mesh": {"cells": [8, 8], "size": [1, 1], "diagonal": "right", "periodic": ["x"], "refine": 0},
    "model": {
        "parameters": {"a": 1},
        "free_energy": "a*(1 - c^2)^2",
        "kappa": 0.125,
        "mobility": 1,
    },
    "boundary": {"ymin": {"contact_angle": 80}},
    "initial": {"expression": "0.4*cos(pi*y)", "noise": 0.05, "seed": 3, "projection": "nodal"},
    "time": {"step": 0.002, "end": 0.008, "scheme": "convex-splitting", "steady_rate": 1e-9},
    "solver": {
        **{"preset": "minres", "multigrid": "auto", "tolerance": 1e-4, "sweeps": 1},
        **{"newton": "standard", "guess": "extrapolated", "scaling": "balanced", "petsc": {}},
    },
    "output": {"every": 0.004, "times": [0.002], "per_decade": 1, "pfhub": "1b"},
    "checkpoint": {"every": 600, "wall_time": "01:00:00"},
}
COLUMNS = "step time step_size energy mass min max newton_iterations linear_iterations seconds"


def running():
    import ufl
    from dolfinx import fem

    config = chfem.load_config(source=SETTINGS, overrides={"solver.preset": "schur"})
    assert isinstance(config, chfem.Config) and config.solver.preset == "schur"
    for section, keys in SETTINGS.items():
        assert (
            section == "format"
            or section == "boundary"
            or all(hasattr(getattr(config, section), key) for key in keys)
        )
    controlled = ["time.tolerance=0.1", "time.min_step=1e-4", "time.max_step=0.1"]
    assert chfem.load_config(config, controlled).time.max_step == 0.1

    masses = []
    options = {"comm": MPI.COMM_WORLD, "quiet": True, "initial": lambda x: 0.5 * x[1]}
    observers = [lambda state: masses.append(fem.assemble_scalar(fem.form(state.phi * ufl.dx)))]
    early = chfem.run(config, "a", observers=observers, stop_when=lambda s: s.step == 2, **options)
    np.testing.assert_allclose(masses, early.history["mass"], atol=1e-14)
    assert chfem.run(config, output="a", resume=True, **options).history["step"][-1] == 4
    assert chfem.run(config=SETTINGS, output="a", overwrite=True, quiet=True).status == "finished"

    with chfem.Simulation(config=config, initial=None, comm=MPI.COMM_WORLD) as simulation:
        start = next(iter(simulation))
        kept = start.phi.x.array
        for state in simulation:
            assert isinstance(state, chfem.State) and state.mu.x.array.shape == (81,)
            assert all(np.isfinite(getattr(state, column)) for column in COLUMNS.split())
            assert kept.max() == state.max  # the next step overwrites the functions
            state.phi.x.array[:] = 0  # and the run does not mind
        assert state.step == 4 and simulation.snes.getType() == "newtonls"
    simulation.close()

    assert issubclass(chfem.InputError, chfem.ChfemError)
    assert issubclass(chfem.RunError, chfem.ChfemError)


def reading():
    result = chfem.open_run(folder="a")
    assert isinstance(result, chfem.Result) and result.folder == Path("a").absolute()
    assert list(result.history)[:10] == COLUMNS.split()
    assert {"format", "status", "message", "versions", "ranks", "timings"} <= set(result.info)
    assert result.info["versions"]["chfem"] == chfem.__version__ and result.config.time.end == 0.008
    np.testing.assert_allclose([*result.wells, result.threshold], [-1, 1, 0], atol=1e-12)
    np.testing.assert_allclose(result.times, [0, 0.002, 0.004, 0.008])
    snapshot = result.snapshot(index=-1)
    assert (snapshot.time, snapshot.points.shape, snapshot.cells.shape) == (
        0.008,
        (81, 3),
        (128, 3),
    )
    assert snapshot.phi.max() == result.history["max"][-1] and snapshot.mu.shape == (81,)
    assert {"phi", "mu"} <= set(snapshot.to_pyvista().point_data)
    assert Path("a/free_energy_1b.csv").read_text().startswith("time,free_energy\n")

    analysis = chfem.analysis.analyze(folder="a", threshold=0.1, window=(0.001, 1))
    assert analysis.threshold == 0.1 and analysis.coarsening is not None
    sizes = [
        f"{phase}_{what}"
        for phase in ("upper", "lower")
        for what in ("fraction", "domains", "mean_size", "largest_size")
    ]
    lengths = ["interface", "characteristic_length", "peak_wavelength", "mean_wavelength"]
    assert {*sizes, *lengths} <= set(analysis.table)
    assert chfem.plot.plot(folders=["a"], output="pictures", movie=False).name == "report.html"


def command(line):
    sys.argv = ["chfem", *line.split()]
    with contextlib.redirect_stdout(io.StringIO()) as output:
        try:
            chfem.cli.main()
        except SystemExit as end:
            return end.code, output.getvalue()


def commands():
    Path("c.yaml").write_text(json.dumps(SETTINGS))
    Path("s.yaml").write_text("base: c.yaml\ncross: {model.kappa: [0.125]}\n")
    for line, status, shown in [
        ("--version", 0, chfem.__version__),
        ("run --help", 0, "--resume"),
        ("run c.yaml -o b -q --set time.end=0.004", 0, ""),
        ("run c.yaml --output b --quiet --resume", 0, ""),
        ("run c.yaml -o b -q", 2, ""),
        ("run c.yaml -o b -q --overwrite", 0, ""),
        ("check c.yaml --set model.kappa=0.25", 0, "kappa: 0.25"),
        ("sweep s.yaml -o s -q --steps 1", 75, ""),
        ("sweep s.yaml --output s --quiet --resume --overwrite --set time.end=0.004", 0, ""),
        ("analyze b --threshold 0.1 --window 0.001 1", 0, ""),
        ("plot s -o first --no-movie", 0, "first"),
        ("plot s --output second", 0, "second"),
        ("example", 0, "pfhub/1b"),
        ("example spinodal", 0, "spinodal.yaml"),
        ("doctor", 0, "hypre"),
    ]:
        code, output = command(line)
        assert code == status and shown in output, (line, code, output)


if __name__ == "__main__":
    running()
    reading()
    commands()
