"""The starting field: a formula, a file or a function, and noise."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chfem.config import Config, InitialConfig
from chfem.config.formula import Formula
from chfem.discrete.barrier import margin
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Array
from chfem.discrete.unknowns import Unknowns
from chfem.errors import SettingError
from chfem.model import Model
from chfem.system.parallel import together

logger = logging.getLogger("chfem")

_START_MARGINS = 1e4  # how far inside a start on an edge is put

StartFunction = Callable[[Array], Any]


def starting_field(
    config: Config, discretisation: Discretisation, model: Model, function: StartFunction | None
) -> Array:
    """φ at this rank's unknowns. On periodic sides those are the lower side's vertices."""
    unknowns, points = discretisation.unknowns, discretisation.points()
    key = start_key(config) if function is None else "initial"
    with together(unknowns.comm):
        if function is None:
            phi = values_at(config, model, points, discretisation.facts.bounds)
        else:
            phi = _call(function, points)
        phi, moved = off_the_edges(phi, model)
        check_start(key, phi, points, model)
    note_moved_start(key, unknowns.comm.allreduce(moved), model)
    if config.initial.projection == "ritz":
        if function is not None:
            raise SettingError("initial.projection", "ritz needs a formula, not a function.")
        nodal, phi = phi, discretisation.ritz_projection(start_formula(config))
        _warn_if_far_apart(phi, nodal, unknowns)
    phi = add_noise(phi, unknowns.ids, config.initial)
    with together(unknowns.comm):
        check_start("initial.noise" if config.initial.noise else key, phi, points, model)
    return phi


def _call(function: StartFunction, points: Array) -> Array:
    values = np.asarray(function(points.T), dtype=float)
    if values.shape not in ((), (len(points),)):
        raise SettingError(
            "initial",
            f"the function was given x of shape (3, {len(points)}) and must return one value "
            f"for each point, not an array of shape {values.shape}.",
        )
    return np.broadcast_to(values, len(points)).copy()


def _warn_if_far_apart(projected: Array, nodal: Array, unknowns: Unknowns) -> None:
    spread = unknowns.norm(nodal - unknowns.mean(nodal))
    if unknowns.norm(projected - nodal) > spread / 4 + 1e-9 * unknowns.norm(nodal):
        logger.warning(
            "initial.projection: the Ritz projection is far from the formula. It sees only the "
            "gradient, and loses any jump, also across periodic sides. Use nodal."
        )


def start_key(config: Config) -> str:
    return "initial.expression" if config.initial.file is None else "initial.file"


def start_formula(config: Config) -> Formula:
    return config.model.formula(config.initial.expression, ("x", "y", "z"))


def values_at(config: Config, model: Model, points: Array, bounds: Array) -> Array:
    initial = config.initial
    if initial.file is None:
        return np.array(start_formula(config)(x=points[:, 0], y=points[:, 1], z=points[:, 2]))
    from chfem.files.field_file import sample_field

    wells = model.wells if model.phases else (0.0, 1.0)
    return sample_field(initial.file, points, bounds, initial.range, wells, config.mesh.scale)


def add_noise(phi: Array, ids: NDArray[np.int64], initial: InitialConfig) -> Array:
    """Uniform noise that depends on the seed and the vertex id alone.

    It is the id-th number of the generator SplitMix64 (Steele, Lea and Flood), which can be
    had without the earlier ones, and which no NumPy release can change.
    """
    if not initial.noise:
        return phi
    start = _mix(np.array([initial.seed % 2**64], dtype=np.uint64))
    bits = _mix(start + (ids.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15))
    return phi + initial.noise * ((bits >> np.uint64(11)) * 2.0**-52 - 1)


def off_the_edges(phi: Array, model: Model) -> tuple[Array, int]:
    """Values on an edge of f's domain go just inside, unless f is infinite there. Counts them."""
    count, gap = 0, margin(model)
    for edge, inward in zip(model.domain, (gap, -gap), strict=True):
        if np.isfinite(edge):
            inside = edge + _START_MARGINS * inward
            nearest, near, farther = model.free_energy([edge + inward, inside, edge + 1e8 * inward])
            if abs(nearest - near) <= abs(near - farther) / 2:  # as f tends to a limit
                touches = abs(phi - edge) < gap
                phi, count = np.where(touches, inside, phi), count + int(touches.sum())
    return phi, count


def note_moved_start(key: str, count: int, model: Model) -> None:
    if count:
        logger.warning(
            "%s: the start touches an edge of the free energy's domain, (%g, %g). There it is "
            "moved inside by %.2g.",
            *(key, *model.domain, _START_MARGINS * margin(model)),
        )


def check_start(key: str, phi: Array, points: Array, model: Model) -> None:
    low, high = model.domain
    inside = (phi > low) & (phi < high)
    with np.errstate(all="ignore"):
        bad = np.flatnonzero(~(inside & np.isfinite(model.free_energy(phi))))
    if len(bad) == 0:
        return
    value, place = phi[bad[0]], ", ".join(f"{x:.6g}" for x in points[bad[0]])
    if not np.isfinite(value):
        raise SettingError(key, f"the start is not finite at ({place}).")
    where = "too large for the free energy"
    if not inside[bad[0]]:
        where = f"outside the free energy's domain, ({low:g}, {high:g})"
    raise SettingError(key, f"the start is {value:.6g} at ({place}), which is {where}.")


def _mix(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
