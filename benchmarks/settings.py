"""The cheapest settings that were found for each code, by case and accuracy in percent.

Settings that pass only because their errors happen to cancel are left out.
"""

from benchmarks.programs.protocol import Record

# Overrides of configs/pfhub/1b.yaml.
CHFEM_SETTINGS = {
    ("1b", 3): ("mesh.cells=[96, 96]", "time.tolerance=5e-2", "solver.tolerance=3e-2"),
    ("1b", 1): ("mesh.cells=[176, 176]", "time.tolerance=1e-2", "solver.tolerance=1e-2"),
    ("1b-long", 3): ("mesh.cells=[96, 96]", "time.tolerance=5e-2", "solver.tolerance=3e-2"),
    ("1b-long", 1): ("mesh.cells=[176, 176]", "time.tolerance=1e-2", "solver.tolerance=1e-2"),
    ("3d", 3): ("mesh.cells=[64, 64, 64]", "time.tolerance=5e-2", "solver.tolerance=3e-2"),
    ("3d", 1): ("mesh.cells=[112, 112, 112]", "time.tolerance=1e-2", "solver.tolerance=1e-2"),
}
# The peers write no fields at all. chfem still writes the first, the last and a checkpoint.
CHFEM_OUTPUT = ("output.times=[]", "output.format=vti")

# Steps are first + growth · t, up to `largest`. A slow peer is timed only up to t = `stretch`.
PEER_SETTINGS: dict[tuple[str, int], dict[str, Record]] = {
    ("1b", 3): {
        "spectral": {"cells": 90, "first": 1, "growth": 0.015},
        "evoxels": {"cells": 108, "first": 0.25, "growth": 0.001, "largest": 4, "damping": 2},
        "py-pde": {"cells": 84, "first": 1 / 16},
        "py-pde-jax": {"cells": 84, "first": 1 / 16, "stretch": 1000},
        "demo": {"cells": 96, "first": 2, "growth": 0.15, "largest": 500},
        "demo-fixed": {"cells": 96, "first": 2.5, "stretch": 50},
        "fipy": {"cells": 92, "first": 0.75, "growth": 0.0015, "stretch": 20},
    },
    ("1b", 1): {
        "spectral": {"cells": 90, "first": 1, "growth": 0.015},
        "evoxels": {
            "cells": 160,
            "first": 0.125,
            "growth": 0.001,
            "largest": 4,
            "damping": 2,
            "stretch": 200,
        },
        "py-pde": {"cells": 160, "first": 1 / 160, "stretch": 200},
        "py-pde-jax": {"cells": 160, "first": 1 / 160, "stretch": 200},
        "demo": {"cells": 168, "first": 1, "growth": 0.1, "largest": 500, "stretch": 200},
    },
    ("1b-long", 3): {"spectral": {"cells": 90, "first": 1, "growth": 0.007}},
    ("1b-long", 1): {"spectral": {"cells": 90, "first": 1, "growth": 0.007}},
    ("3d", 3): {
        "spectral": {"cells": 48, "first": 1, "growth": 0.01},
        "evoxels": {"cells": 54, "first": 0.25, "growth": 0.001, "damping": 2, "stretch": 20},
        "py-pde": {"cells": 54, "first": 1 / 35, "stretch": 50},
        "py-pde-jax": {"cells": 54, "first": 1 / 35, "stretch": 50},
    },
    ("3d", 1): {"spectral": {"cells": 64, "first": 1, "growth": 0.004}},
}
