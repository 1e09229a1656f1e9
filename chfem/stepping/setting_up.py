"""From a model and its start to a solver and a first step."""

from chfem.config import Config
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Array
from chfem.discrete.system import System
from chfem.mesh.advice import mesh_warnings
from chfem.model import Mixture, Model
from chfem.solver.method import Method
from chfem.solver.newton import Newton
from chfem.solver.snes import StepSolver
from chfem.stepping.advice import step_warnings
from chfem.stepping.schemes import SCHEMES
from chfem.stepping.sizes import first_step, first_step_at
from chfem.stepping.stepper import Position
from chfem.system.timing import Timings


def solver_for(
    config: Config,
    method: Method,
    discretisation: Discretisation,
    model: Model | Mixture,
    phi: Array,
    position: Position | None,
    timings: Timings,
) -> tuple[StepSolver, float, list[str]]:
    """The solver, the first step, and any warnings."""
    mesh, comm = discretisation.facts, discretisation.unknowns.comm
    split = SCHEMES[config.time.scheme].splits_energy
    if isinstance(model, Model):
        system = System(discretisation, model, split)
        warnings = mesh_warnings(config, model, mesh)
        warnings += step_warnings(config, model, phi, mesh.bounds, comm)
        newton = Newton(config.solver, method, discretisation, system, phi, timings)
        return newton, first_step(config.time, model, mesh.extent), warnings

    from chfem.discrete.several.system import SeveralFields
    from chfem.solver.several.newton import SeveralNewton
    from chfem.stepping.mixture_advice import mixture_warnings, summarise_start

    rows = phi.reshape(len(model.names), discretisation.unknowns.local_count)
    mean, extremes, _ = summarise_start(config, rows, comm)
    splitting = (0.0,) * len(rows)
    if split:  # a resumed run keeps the split that its start gave
        earlier = tuple(position.splitting) if position else ()
        splitting = (
            earlier
            if any(earlier)
            else model.splitting_anywhere(mesh.bounds, config.time.end, extremes, mean)
        )
    typical = model.at(mesh.bounds.mean(axis=0), 0)
    several = SeveralFields(discretisation, model, splitting)
    return (
        SeveralNewton(config.solver, method, discretisation, several, phi, timings),
        first_step_at(
            config.time, typical.fastest_rate(extremes, mesh.extent, mean), model.formulas
        ),
        mixture_warnings(config, typical, rows, mesh, comm),
    )
