"""Adaptive meshes beside the uniform ones that are as fine."""

from dataclasses import dataclass

import numpy as np

from benchmarks.chfem_runs import Bench
from benchmarks.processes import CHECKOUT
from benchmarks.programs.protocol import Record
from benchmarks.tables import print_table
from chfem.files.results import Result

RIPENING, SHAPES = CHECKOUT / "configs/ripening.yaml", CHECKOUT / "benchmarks/shapes"


@dataclass(frozen=True)
class Case:
    title: str
    mesh: str  # the keys before `adapt` or `refine`
    depth: int
    width: float
    end: float  # a little after the smallest drop has gone
    changes: tuple[str, ...] = ()

    def overrides(self, key: str) -> list[str]:
        mesh = f"mesh={{{self.mesh}, {key}: {self.depth}}}"
        time = [f"time.end={self.end}", "output.every=null"]
        return [mesh, f"model.parameters.width={self.width}", *time, *self.changes]


def _drops(*balls: tuple[float, ...]) -> str:
    """Each as its radius and its centre."""
    distances = []
    for radius, *centre in balls:
        squares = (f"({axis} - {at})^2" for axis, at in zip("xyz", centre, strict=False))
        distances.append(f"sqrt({' + '.join(squares)}) - {radius}")
    return f"model.definitions.distance=min({', '.join(distances)})"


CASES = {
    "box": Case("seven drops in a box, 2048²", "cells: [16, 16]", 7, 0.002, 4.5e-4),
    "plate": Case(
        "three drops in a plate with a hole",
        f"file: '{SHAPES / 'plate.geo'}'",
        6,
        0.004,
        2e-4,
        (_drops((0.06, 0.25, 0.3), (0.025, 0.42, 0.2), (0.05, 0.8, 0.25)),),
    ),
    "ball": Case(
        "two drops in a ball",
        f"file: '{SHAPES / 'ball.geo'}'",
        4,
        0.036,
        6e-3,
        (
            _drops((0.14, -0.18, 0, 0), (0.115, 0.2, 0, 0)),
            "initial.expression=-tanh(2*distance/width) + 1.3*width",
        ),
    ),
}


def _figures(result: Result) -> Record:
    history = result.history
    vertices = history.get("vertices", np.array([result.info["unknowns"] // 2]))
    return {
        "mean_vertices": float(vertices.mean()),
        "most_vertices": int(vertices.max()),
        "energy": float(history["energy"][-1]),
    }


def compare(bench: Bench, names: tuple[str, ...], ranks: int) -> None:
    rows = []
    for name in names:
        case = CASES[name]
        adaptive, uniform = (
            bench.time(f"{name}-{key}", RIPENING, case.overrides(key), ranks, _figures)
            for key in ("adapt", "refine")
        )
        for record in (uniform, adaptive):
            row = {
                "case": case.title if record is uniform else "",
                "mesh": "adaptive" if record is adaptive else record["solver"]["operators"],
                "vertices, mean": record["mean_vertices"],
                "most": f"{record['most_vertices']:,}",
                "steps": record["steps"],
                "Krylov per Newton": record["krylov_per_step"] / record["newton_per_step"],
                "whole command (s)": record["wall"],
                "set-up (s)": record["setup"],
                "memory (GB)": record["peak_memory_bytes"] / 1e9,
            }
            rows.append(row | (_gains(adaptive, uniform) if record is adaptive else {}))
    note = "Adapting includes the checks and each new mesh's solver. The first mesh is set-up."
    print_table("Adaptive meshes", rows, note)


def _gains(adaptive: Record, uniform: Record) -> Record:
    return {
        "speed-up": uniform["wall"] / adaptive["wall"],
        "adaptations": adaptive["adaptation"]["count"],
        "adapting": f"{adaptive['timings']['adaptation'] / adaptive['wall']:.0%}",
        "last energy": f"{adaptive['energy'] / uniform['energy'] - 1:+.3%}",
    }
