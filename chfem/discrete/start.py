"""The starting fields: a formula, a file or a function, and noise."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chfem.config import Config, InitialConfig, Start
from chfem.config.flow import Velocity, check_space
from chfem.discrete import randomness
from chfem.discrete.barrier import margin
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Array, Fields, Flow
from chfem.errors import SettingError
from chfem.model import Mixture, Model
from chfem.system.parallel import together

logger = logging.getLogger("chfem")

_START_MARGINS = 1e4  # how far inside a start on an edge is put

StartFunction = Callable[[Array], Any]
StartFunctions = StartFunction | Mapping[str, StartFunction] | None


def starting_state(
    config: Config,
    discretisation: Discretisation,
    model: Model | Mixture,
    functions: StartFunctions,
) -> Fields:
    """With no potentials and no pressure yet."""
    phi = starting_fields(config, discretisation, model, functions).ravel()
    state = Fields.of(phi, np.zeros_like(phi), tuple(config.starts) if config.fields else None)
    if config.flow:
        axes = discretisation.facts.size.dimension
        check_space(config.flow, config.boundary, axes, discretisation.facts.bounds)
        state.flow = Flow(np.zeros((len(phi), axes + 2)))
        velocity = Velocity.of(config.model, "flow.initial", config.flow.initial or ("0",) * axes)
        with together(discretisation.unknowns.comm):
            state.flow.velocity[:] = velocity(discretisation.points(), 0)
    return state


def starting_fields(
    config: Config,
    discretisation: Discretisation,
    model: Model | Mixture,
    functions: StartFunctions,
) -> Array:
    """A row for each field, at this rank's unknowns."""
    unknowns, points = discretisation.unknowns, discretisation.points()
    starts, functions = config.starts, _by_name(functions, list(config.starts))
    rows = np.empty((len(starts), len(points)))
    for index, (name, start) in enumerate(starts.items()):
        function = functions.get(name)
        key = start.source_key if function is None else "initial"
        with together(unknowns.comm):
            if function is None:
                phi = values_at(config, name, model, points, discretisation.facts.bounds)
            else:
                phi = _call(function, points)
            phi, moved = admit(key, phi, points, model)
        note_moved_start(key, unknowns.comm.allreduce(moved), model)
        if start.settings.projection == "ritz":
            phi = _projected(start, phi, discretisation, function)
        rows[index] = add_noise(phi, discretisation.noise_keys(), start.settings, index)
    with together(unknowns.comm):
        check_starts(config, rows, points, model)
    return rows


def admit(key: str, phi: Array, points: Array, model: Model | Mixture) -> tuple[Array, int]:
    """One field before its noise, checked, with the number of values that had to be moved."""
    if isinstance(model, Mixture):  # whose bounds take all fields together
        return phi, 0
    phi, moved = _off_the_edges(phi, model)
    _check_start(key, phi, points, model)
    return phi, moved


def check_starts(config: Config, rows: Array, points: Array, model: Model | Mixture) -> None:
    if isinstance(model, Mixture):
        model.check_start(config.starts, rows, points)
        return
    (start,) = config.starts.values()
    if start.settings.noise or start.settings.projection == "ritz":
        key = f"{start.key}.noise" if start.settings.noise else start.source_key
        _check_start(key, rows[0], points, model)


def _by_name(functions: StartFunctions, names: list[str]) -> Mapping[str, StartFunction]:
    if not isinstance(functions, Mapping):
        if functions is not None and len(names) > 1:
            raise SettingError(
                "initial", f"give a function by its field's name, as {{'{names[0]}': f}}."
            )
        return {} if functions is None else {names[0]: functions}
    for name in functions.keys() - names:
        raise SettingError(
            "initial", f"there is no field {name}. The fields are {', '.join(names)}."
        )
    return functions


def _call(function: StartFunction, points: Array) -> Array:
    values = np.asarray(function(points.T), dtype=float)
    if values.shape not in ((), (len(points),)):
        raise SettingError(
            "initial",
            f"the function was given x of shape (3, {len(points)}) and must return one value "
            f"for each point, not an array of shape {values.shape}.",
        )
    return np.broadcast_to(values, len(points)).copy()


def _projected(
    start: Start, nodal: Array, discretisation: Discretisation, function: StartFunction | None
) -> Array:
    key, unknowns = f"{start.key}.projection", discretisation.unknowns
    if function is not None:
        raise SettingError(key, "ritz needs a formula, not a function.")
    projected = discretisation.ritz_projection(start.formula)
    spread = unknowns.norm(nodal, less=unknowns.mean(nodal))
    if unknowns.norm(projected, less=nodal) > spread / 4 + 1e-9 * unknowns.norm(nodal):
        logger.warning(
            "%s: the Ritz projection is far from the formula. It sees only the gradient, and "
            "loses any jump, also across periodic sides. Use nodal.",
            key,
        )
    return projected


def values_at(
    config: Config, name: str, model: Model | Mixture, points: Array, bounds: Array
) -> Array:
    start = config.starts[name]
    if start.settings.file is None:
        return np.array(start.formula(x=points[:, 0], y=points[:, 1], z=points[:, 2]))
    from chfem.files.field_file import sample_field

    plain = model if isinstance(model, Model) else model.undriven
    wells = plain.wells if plain and plain.phases else (0.0, 1.0)
    return sample_field(
        start.settings.file, points, bounds, start.settings.range, wells, config.mesh.scale, name
    )


def add_noise(phi: Array, ids: NDArray[np.int64], initial: InitialConfig, field: int) -> Array:
    """Uniform noise that depends on the seed, the field's place and the vertex id alone."""
    if not initial.noise:
        return phi
    return phi + initial.noise * randomness.uniform(randomness.stream(initial.seed, field), ids)


def _off_the_edges(phi: Array, model: Model) -> tuple[Array, int]:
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


def note_moved_start(key: str, count: int, model: Model | Mixture) -> None:
    if count and isinstance(model, Model):
        logger.warning(
            "%s: the start touches an edge of the free energy's domain, (%g, %g). There it is "
            "moved inside by %.2g.",
            *(key, *model.domain, _START_MARGINS * margin(model)),
        )


def _check_start(key: str, phi: Array, points: Array, model: Model) -> None:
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
