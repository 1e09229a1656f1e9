"""`chfem check`: what a run would do, found without building its mesh or its solver."""

import logging
import math
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from chfem.config import Config, dump_config
from chfem.discrete.fields import Array
from chfem.discrete.start import add_noise, admit, check_starts, note_moved_start, values_at
from chfem.errors import SettingError
from chfem.forms.symmetry import weight
from chfem.job.check_flow import flow_findings
from chfem.job.check_mesh import sampled
from chfem.job.check_mixture import mixture_findings
from chfem.job.progress import describe_steps
from chfem.mesh.advice import mesh_warnings
from chfem.mesh.limits import limits_of
from chfem.mesh.size import MeshFacts, machine_memory, weight_of
from chfem.model import Mixture, Model, model_of
from chfem.model.build import require_two_phases
from chfem.solver.method import choose_method
from chfem.stepping.advice import step_warnings
from chfem.stepping.mixture_advice import mixture_warnings
from chfem.stepping.sizes import count_of_fixed_steps, first_step, first_step_at

logger = logging.getLogger("chfem")


def report(config: Config) -> str:
    """The resolved config, with the findings as comments."""
    try:
        findings = _findings(config)
    except SettingError as error:
        raise config.locate(error) from None
    return dump_config(config) + "\n" + "\n".join(f"# {name:27} {text}" for name, text in findings)


def _findings(config: Config) -> list[tuple[str, str]]:
    model = model_of(config)
    mesh, points, widest = sampled(config)
    rows, more = _start(config, model, points, mesh.bounds), []
    if config.mesh.adapt:
        limits = limits_of(config.mesh, widest, _interface_width(model, mesh, rows))
        mesh = replace(mesh, finest_width=limits.finest_width)
        most = mesh.size.refined(limits.depth).cells / math.factorial(mesh.size.dimension)
        halvings = f"up to {limits.depth}, for cells {limits.finest_width:.3g} wide"
        more += [("halvings", f"{halvings}; about {most:.2g} vertices if they were everywhere")]
    if config.flow:
        more += flow_findings(config, model, mesh, rows[0], points)
    if isinstance(model, Mixture):
        return _several_findings(config, model, mesh, rows) + more
    return _plain_findings(config, model, mesh, rows[0], points) + more


def _interface_width(model: Model | Mixture, mesh: MeshFacts, rows: Array) -> float | None:
    if isinstance(model, Model) or model.undriven:
        return model.interface_width
    return model.at(mesh.bounds.mean(axis=0), 0).equilibrium(rows).interface_width


def _plain_findings(
    config: Config, model: Model, mesh: MeshFacts, phi: Array, points: Array
) -> list[tuple[str, str]]:
    if any(wall.contact_angle for wall in config.boundary.values()):
        require_two_phases(model)
    warnings = step_warnings(config, model, phi, mesh.bounds, MPI.COMM_SELF)
    for warning in mesh_warnings(config, model, mesh) + warnings:
        logger.warning(warning)
    step = first_step(config.time, model, mesh.extent)
    mean = float(np.average(phi, weights=weight(config.mesh.symmetry, points[:, 0])))
    return [
        *_model_findings(model, mean, mesh.cell_width),
        ("start", f"{phi.min():.4g} to {phi.max():.4g}, mean {mean:.4g}"),
        *_costs(config, mesh, step, None),
    ]


def _start(config: Config, model: Model | Mixture, points: Array, bounds: Array) -> Array:
    """A row for each field, checked. The noise is like a run's, but not the same."""
    rows = np.empty((len(config.starts), len(points)))
    for index, (name, start) in enumerate(config.starts.items()):
        phi, moved = admit(
            start.source_key, values_at(config, name, model, points, bounds), points, model
        )
        note_moved_start(start.source_key, moved, model)
        rows[index] = add_noise(phi, np.arange(len(phi)), start.settings, index)
    check_starts(config, rows, points, model)
    return rows


def _several_findings(
    config: Config, driven: Mixture, mesh: MeshFacts, values: Array
) -> list[tuple[str, str]]:
    mixture = driven.at(mesh.bounds.mean(axis=0), 0)
    findings = mixture_findings(config, driven, values, mesh)
    for warning in mixture_warnings(config, mixture, values, mesh, MPI.COMM_SELF):
        logger.warning(warning)
    step = first_step_at(config.time, mixture.fastest_rate(values, mesh.extent), driven.formulas)
    return findings + _costs(config, mesh, step, mixture)


def _costs(
    config: Config, mesh: MeshFacts, step: float, mixture: Mixture | None
) -> list[tuple[str, str]]:
    size, method = mesh.size, choose_method(config, mixture is not None)
    memory = size.memory(method.operators, fields=weight_of(config))
    unknowns = size.unknowns_of(mixture.conserved if mixture else [True], config.flow is not None)
    if memory > machine_memory():
        logger.warning("This machine has %.3g GB of memory: too little.", machine_memory() / 1e9)
    steps = (
        describe_steps(config, step)
        if config.time.tolerance
        else f"{count_of_fixed_steps(config.time.end, step):,}"
    )
    about = "about " if config.mesh.file and config.mesh.refine else ""
    with_lu = ", and the LU factors" if method.multigrid is None else ""
    before = ", before it is adapted" * bool(config.mesh.adapt)
    is_endless = size.dimension == 1 and config.mesh.symmetry == "cylindrical"
    body = "per unit length" if is_endless else "in the whole body"
    return [
        *([("volume", f"{mesh.volume:.6g} {body}")] if config.mesh.symmetry else []),
        ("cells", f"{size.cells:,}{before}"),
        ("unknowns", f"{about}{unknowns:,}{before}"),
        ("steps", steps),
        ("solver", str(method)),
        ("memory", f"about {memory / 1e9:.2g} GB{with_lu}{before}"),
    ]


def _model_findings(model: Model, level: float, cell_width: float) -> list[tuple[str, str]]:
    if model.phases is None or model.unstable is None:
        return [("wells", "none: the free energy is convex, so the mixture does not separate")]
    wavelength = model.fastest_wavelength(level)
    fastest = "none: the mean of the start is outside the spinodal range"
    if wavelength is not None:
        rate = model.growth_rate(2 * math.pi / wavelength, level)
        fastest = f"{wavelength:.6g}, growing at the rate {rate:.6g}"
    interface = [("interface", "none, as a phase has no finite well")]
    if (width := model.interface_width) is not None:
        interface = [
            ("interface width", f"{width:.6g}, or {width / cell_width:.3g} cells"),
            ("interface energy", f"{model.surface_tension:.6g}"),
        ]
    return [
        ("wells", " and ".join(_well(phase, model) for phase in model.phases)),
        ("spinodal range", "{:.6g} to {:.6g}".format(*model.unstable)),
        ("convex split", f"S = {model.splitting:.6g}"),
        *interface,
        ("fastest-growing wavelength", fastest),
    ]


def _well(phase: float, model: Model) -> str:
    if math.isinf(phase):
        return f"{phase:g} (the free energy levels off)"
    edge = min(model.domain, key=lambda edge: abs(phase - edge))
    if math.isfinite(edge) and abs(phase - edge) <= max(1e-280, 2 * math.ulp(edge)):
        return f"{edge:g} (the edge, to round-off)"
    return f"{phase:.6g}"
