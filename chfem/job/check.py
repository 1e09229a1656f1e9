"""`chfem check`: what a run would do, found without building its mesh or its solver."""

import logging
import math

import numpy as np
from mpi4py import MPI

from chfem.config import Config, dump_config
from chfem.discrete.fields import Array
from chfem.discrete.start import (
    add_noise,
    check_start,
    note_moved_start,
    off_the_edges,
    start_key,
    values_at,
)
from chfem.discrete.walls import require_two_phases
from chfem.errors import SettingError
from chfem.job.progress import describe_steps
from chfem.mesh.advice import mesh_warnings
from chfem.mesh.chunk import MeshChunk, simplex_sizes
from chfem.mesh.size import MeshSize, machine_memory
from chfem.model import Model, build_model
from chfem.solver.method import choose_method
from chfem.stepping.advice import step_warnings
from chfem.stepping.sizes import FixedSteps, first_step

logger = logging.getLogger("chfem")

_MOST_SAMPLES = 300_000


def report(config: Config) -> str:
    """The resolved config, with the findings as comments."""
    try:
        findings = _findings(config)
    except SettingError as error:
        raise config.locate(error) from None
    return dump_config(config) + "\n" + "\n".join(f"# {name:27} {text}" for name, text in findings)


def _findings(config: Config) -> list[tuple[str, str]]:
    model = build_model(config.model)
    size, volume, points = _box(config) if config.mesh.file is None else _mesh_file(config)
    if config.boundary:
        require_two_phases(model)
    bounds = np.stack([points.min(axis=0), points.max(axis=0)])
    phi, moved = off_the_edges(values_at(config, model, points, bounds), model)
    note_moved_start(start_key(config), moved, model)
    check_start(start_key(config), phi, points, model)
    phi = add_noise(phi, np.arange(len(phi)), config.initial)
    check_start("initial.noise", phi, points, model)

    method = choose_method(config)
    memory = size.memory(method.operators)
    warnings = step_warnings(config, model, phi, bounds, MPI.COMM_SELF)
    for warning in mesh_warnings(config, model, size, volume) + warnings:
        logger.warning(warning)
    if memory > machine_memory():
        logger.warning("This machine has %.3g GB of memory: too little.", machine_memory() / 1e9)
    step = first_step(config.time, model, float(np.ptp(bounds, axis=0).max()))
    steps = (
        describe_steps(config, step)
        if config.time.tolerance
        else f"{FixedSteps(config.time, step).count:,}"
    )
    about = "about " if config.mesh.file and config.mesh.refine else ""
    with_lu = ", and the LU factors" if method.multigrid is None else ""
    return [
        *_model_findings(model, float(phi.mean()), size.cell_width(volume)),
        ("start", f"{phi.min():.4g} to {phi.max():.4g}, mean {phi.mean():.4g}"),
        ("cells", f"{size.cells:,}"),
        ("unknowns", f"{about}{size.unknowns:,}"),
        ("steps", steps),
        ("solver", str(method)),
        ("memory", f"about {memory / 1e9:.2g} GB{with_lu}"),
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


def _box(config: Config) -> tuple[MeshSize, float, Array]:
    """The box's size, its volume, and its vertices or an even sample of them."""
    mesh = config.mesh
    assert mesh.cells is not None and mesh.size is not None
    most = round(_MOST_SAMPLES ** (1 / len(mesh.cells)))
    axes = [
        np.linspace(0, length, min(count << mesh.refine, most) + 1)
        for count, length in zip(mesh.cells, mesh.size, strict=True)
    ]
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    return MeshSize.of_box(mesh), math.prod(mesh.size), _in_3d(points)


def _mesh_file(config: Config) -> tuple[MeshSize, float, Array]:
    chunk = MeshChunk.read(MPI.COMM_SELF, config.mesh)
    chunk.named_walls(config.boundary)
    points = chunk.points.local
    size = chunk.size(chunk.twins(config.mesh.periodic)).refined(config.mesh.refine)
    return size, float(simplex_sizes(points[chunk.cells]).sum()), _in_3d(points)


def _in_3d(points: Array) -> Array:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
