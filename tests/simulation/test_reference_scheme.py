"""The scheme against a separate NumPy solver with exact integration and Newton to 1e-11."""

import pytest
from problems import PAPER_STEP, TIGHT, Outcome, on_ranks, paper_problem

# (cells, ε, τ, mass): {step: (energy, min, max)}
REFERENCE = {
    "bump": (
        ((32, 32), 0.0625, PAPER_STEP, -0.5),
        {
            0: (1.751454611, -1, 1),
            1: (1.747613119, -1.000197998, 0.9945858011),
            10: (1.718728541, -1.001668329, 0.957240357),
            100: (1.623204682, -0.9864709676, 0.8847771578),
            1280: (1.577999833, -0.9250271477, 1.02379721),
        },
    ),
    "thin": (
        ((32, 32), 0.001, PAPER_STEP, -0.5),
        {
            0: (80.65121226, -1, 1),
            1: (80.36490021, -1.000012677, 0.9950270575),
            10: (77.81633665, -0.9999014904, 0.9585486507),
            100: (38.30858211, -1.772574739, 1.814756503),
        },
    ),
    "large steps": (
        ((32, 32), 0.0625, 0.1, -0.5),
        {
            0: (1.751454611, -1, 1),
            1: (1.612920625, -0.9609394217, 0.9878091929),
            10: (1.577530324, -0.9350159983, 1.028125052),
        },
    ),
    "waves": (
        ((8, 8, 8), 0.0625, PAPER_STEP, 0.1),
        {
            0: (3.777268969, -0.4, 0.6),
            1: (3.776880701, -0.4005512442, 0.6006822744),
            10: (3.773523087, -0.4054690164, 0.6055771684),
            100: (3.737449165, -0.4613451891, 0.6175543781),
        },
    ),
}


def check(case, solver, tight, most_steps=1280, as_formula=False):
    (cells, epsilon, step, mass), rows = REFERENCE[case]
    if case == "thin" and not tight:  # under-resolved: it amplifies any error after step 10
        most_steps = min(most_steps, 10)
    rows = {number: row for number, row in rows.items() if number <= most_steps}
    settings = paper_problem(cells, max(rows), step, epsilon, solver=solver)
    if as_formula:
        settings["model"] = {
            "parameters": {"eps": epsilon},
            "free_energy": "(phi^2 - 1)^2/(4*eps)",
            "kappa": "eps",
            "mobility": "eps",
        }
    run = Outcome(settings, TIGHT if tight else {})
    for number, (energy, low, high) in rows.items():
        assert run.energy[number] == pytest.approx(energy, rel=1e-8 if tight else 1e-6)
        extremes = (run.min[number], run.max[number])
        assert extremes == pytest.approx((low, high), abs=1e-8 if tight else 1e-4)
        assert run.mass[number] == pytest.approx(mass, abs=1e-12)


def check_every_solver(tight, most_steps, cases=tuple(REFERENCE)):
    from chfem.system.petsc import has_hypre

    multigrids = ["geometric", "gamg", *["hypre"] * has_hypre()]
    solvers = [{"preset": p, "multigrid": m} for p in ("minres", "schur") for m in multigrids]
    for solver in [{"preset": "lu"}, *solvers]:
        for case in cases:
            check(case, solver, tight, most_steps)


@pytest.mark.parametrize("case", REFERENCE)
def test_default_solver_meets_every_row(case):
    check(case, {}, tight=False)


@pytest.mark.parametrize("case", REFERENCE)
def test_tight_solve_of_the_model_as_a_formula_meets_every_row(case):
    check(case, {"preset": "schur"}, tight=True, as_formula=True)


@pytest.mark.parametrize("tight", [False, True])
def test_every_solver_meets_the_early_rows(tight):
    check_every_solver(tight, most_steps=10)


@pytest.mark.parametrize("preset", ["minres", "schur", "lu"])
def test_petsc_tolerances_give_a_tight_solve(preset):
    petsc = {"snes_rtol": 1e-12, "snes_atol": 1e-14, "ksp_rtol": 1e-12}
    check("thin", {"preset": preset, "petsc": petsc}, tight=True)


@pytest.mark.parametrize("ranks", [2, 3])
def test_every_solver_meets_the_first_rows_on_several_ranks(python, ranks):
    on_ranks(python, ranks, check_every_solver, True, 1, ["large steps", "waves"])


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize("tight", [False, True])
def test_every_solver_meets_every_row(python, ranks, tight):
    on_ranks(python, ranks, check_every_solver, tight, 1280)
