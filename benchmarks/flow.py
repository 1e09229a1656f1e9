"""The solvers of a run with flow: on finer meshes, and in 3D."""

from benchmarks.bubbles import CONFIGS
from benchmarks.chfem_runs import Bench
from benchmarks.programs.protocol import Record
from benchmarks.tables import mesh_name, print_table
from chfem.files.results import Result

COARSEST, LONGEST_STEP, STRETCH = 32, 0.02, 0.2
WIDE = ["model.parameters.width=0.12", "model.mobility=4e-5"]  # the coarsest mesh resolves it
STEP_3D, STEPS_3D = 0.01, 20
SPHERE = [
    "mesh.size=[1, 1, 2]",
    "model.parameters.width=0.08",
    "flow.gravity=[0, 0, -0.98]",
    *(f"boundary.{wall}={{velocity: slip}}" for wall in ("ymin", "ymax")),
    "initial.expression=tanh(2*(0.25 - sqrt((x - 0.5)^2 + (y - 0.5)^2 + (z - 0.5)^2))/width)",
]


def fixed_steps(cells: list[int], step: float, end: float) -> list[str]:
    time = f"time={{step: {step}, end: {end}, scheme: bdf2}}"
    return [f"mesh.cells={cells}", "mesh.adapt=null", time, "solver.preset=schur", "output={}"]


def krylov_counts(result: Result) -> Record:
    """Under gravity, a fixed step solves the flow once."""
    history = result.history
    return {
        "per_solve": float(history["flow_iterations"][1:].mean()),
        "per_newton": float(
            history["linear_iterations"].sum() / history["newton_iterations"].sum()
        ),
    }


def iterations(bench: Bench, most_cells: int) -> None:
    shrinking = {
        COARSEST * 2**k: LONGEST_STEP / 2**k for k in range((most_cells // COARSEST).bit_length())
    }
    same = dict.fromkeys(shrinking, min(shrinking.values()))
    rows = []
    for steps in (shrinking, same):
        first: Record = {}
        for cells, step in steps.items():
            changes = WIDE + fixed_steps([cells, 2 * cells], step, STRETCH)
            name = f"bubble-iterations-{cells}-{step:g}"
            record = bench.time(name, CONFIGS[1], changes, inspect=krylov_counts)
            first = first or record
            rows.append(
                {
                    "mesh": mesh_name([cells, 2 * cells]),
                    "step": f"{step:g}",
                    "flow, per solve": record["per_solve"],
                    "its growth": f"{record['per_solve'] / first['per_solve'] - 1:+.0%}",
                    "Cahn-Hilliard, per Newton": record["per_newton"],
                    "growth": f"{record['per_newton'] / first['per_newton'] - 1:+.0%}",
                }
            )
    note = (
        f"Case 1 to t = {STRETCH:g}, with `schur` and `{'`, `'.join(WIDE)}`. "
        "The step first shrinks with the cells, and is then the same on all meshes."
    )
    print_table("Krylov iterations with flow, on finer meshes", rows, note)


def in_3d(bench: Bench, cells: int) -> None:
    mesh = [cells, cells, 2 * cells]
    changes = SPHERE + fixed_steps(mesh, STEP_3D, STEPS_3D * STEP_3D)
    record = bench.time(f"bubble-3d-{cells}", CONFIGS[1], changes, 2, krylov_counts)
    row = {
        "mesh": mesh_name(mesh),
        "steps": record["steps"],
        "peak memory (GB)": record["peak_memory_bytes"] / 1e9,
        "step (s)": record["seconds_per_step"],
        "flow, per solve": record["per_solve"],
        "Cahn-Hilliard, per Newton": record["per_newton"],
    }
    note = f"The fluids of case 1, a width of 0.08 and steps of {STEP_3D:g}. Memory is both ranks'."
    print_table("A bubble in 3D, on two ranks", [row], note)
