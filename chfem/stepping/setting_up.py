"""From a model and its start to what tries the steps, and to the first one."""

import numpy as np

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
from chfem.stepping.position import Position
from chfem.stepping.schemes import SCHEMES
from chfem.stepping.sizes import first_step, first_step_at
from chfem.stepping.trial import Trial
from chfem.system.timing import Timings


def trial_for(
    config: Config,
    method: Method,
    discretisation: Discretisation,
    model: Model | Mixture,
    phi: Array,
    position: Position | None,
    timings: Timings,
) -> Trial:
    solver: StepSolver
    if isinstance(model, Model):
        system = System(discretisation, model, SCHEMES[config.time.scheme].splits_energy)
        solver = Newton(config.solver, method, discretisation, system, phi, timings)
    else:
        from chfem.discrete.several.system import SeveralFields
        from chfem.solver.several.newton import SeveralNewton

        splitting = _splitting(config, discretisation, model, phi, position)
        several = SeveralFields(discretisation, model, splitting)
        solver = SeveralNewton(config.solver, method, discretisation, several, phi, timings)
    if config.flow is None:
        return Trial(config, solver, discretisation.unknowns)
    from chfem.discrete.assembled.discretisation import Assembled
    from chfem.stepping.flow_trial import FlowTrial

    assert isinstance(discretisation, Assembled)
    return FlowTrial(config, solver, discretisation, model, timings)


def first_step_and_warnings(
    config: Config, discretisation: Discretisation, model: Model | Mixture, phi: Array
) -> tuple[float, list[str]]:
    mesh, comm = discretisation.facts, discretisation.unknowns.comm
    if isinstance(model, Model):
        warnings = mesh_warnings(config, model, mesh)
        warnings += step_warnings(config, model, phi, mesh.bounds, comm)
        return first_step(config.time, model, mesh.extent), warnings
    from chfem.stepping.mixture_advice import mixture_warnings, summarise_start

    rows = np.array(np.split(phi, len(model.names)))
    mean, extremes, _ = summarise_start(config, rows, comm)
    typical = model.at(mesh.bounds.mean(axis=0), 0)
    rate = typical.fastest_rate(extremes, mesh.extent, mean)
    step = first_step_at(config.time, rate, model.formulas)
    return step, mixture_warnings(config, typical, rows, mesh, comm)


def _splitting(
    config: Config,
    discretisation: Discretisation,
    model: Mixture,
    phi: Array,
    position: Position | None,
) -> tuple[float, ...]:
    from chfem.stepping.mixture_advice import summarise_start

    if not SCHEMES[config.time.scheme].splits_energy:
        return (0.0,) * len(model.names)
    if position and any(position.splitting):  # a run keeps the split that its start gave
        return tuple(position.splitting)
    rows = np.array(np.split(phi, len(model.names)))
    mean, extremes, _ = summarise_start(config, rows, discretisation.unknowns.comm)
    return model.splitting_anywhere(discretisation.facts.bounds, config.time.end, extremes, mean)
