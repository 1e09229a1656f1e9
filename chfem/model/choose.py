"""From a config to its model: of one closed field with a constant κ, or of anything else."""

import math
from contextlib import suppress
from dataclasses import replace

from chfem.config import Config
from chfem.config.algebra import apply, substitute
from chfem.config.arithmetic import Formula
from chfem.config.coefficients import coefficient_matrix
from chfem.config.drives import Drives, drives_of
from chfem.config.fields import members
from chfem.config.formula import parse_formula
from chfem.config.names import PLACE
from chfem.config.tree import Tree
from chfem.errors import SettingError
from chfem.model.bounds import find_bounds
from chfem.model.build import Model, analyse, build_model, paper_energy, require_two_phases
from chfem.model.mixture import Mixture

# In the u that runs from −1 to 1 between the wells, and the nearest n within the cubic's reach.
_WETTING = "-strength*(3*n - n^3 + 3*(1 - n^2)*(u - n))/4"


def model_of(config: Config) -> Model | Mixture:
    """A checked model, or a SettingError that says why it cannot be simulated."""
    mixture = _mixture(config)
    if not mixture.drives and _is_plain(mixture):
        return _plain(config, mixture)
    mixture.check_coefficients()
    if _is_plain(mixture):
        with suppress(SettingError):  # what drives it may hold it where f has no equilibrium
            mixture = replace(mixture, undriven=_plain(config, mixture))
    return replace(mixture, drives=_with_contact_angles(config, mixture))


def _is_plain(mixture: Mixture) -> bool:
    return (
        mixture.conserved == (True,)
        and isinstance(mixture.kappa.get((0, 0)), float)
        and not mixture.uses(PLACE, mixture.material)
    )


def _mixture(config: Config) -> Mixture:
    model, (free_energy, plain_kappa) = config.model, config.model.energy_terms

    def parsed(text: object) -> Tree:
        tree = model.formula(str(text)).tree
        return tree if config.fields else substitute(tree, {"c": "phi"})

    if config.fields is None:
        fields = [("phi", True, "model")]
        kappa, mobility = (
            {(0, 0): parsed(model.epsilon or own)} for own in (plain_kappa, model.mobility)
        )
    else:
        fields = [
            (member, field.conserved, f"fields.{name}")
            for name, field in config.fields.items()
            for member in members(name, field)
        ]
        kappa = coefficient_matrix(config.fields, model, "kappa")
        mobility = coefficient_matrix(config.fields, model, "mobility")
    names, conserved, keys = zip(*fields, strict=True)
    if model.epsilon is None:
        f = parsed(free_energy)
    else:
        f = substitute(paper_energy(model.epsilon).tree, {"c": "phi"})
    drives = drives_of(model, config.fields, config.boundary)
    seeds = tuple(start.settings.seed for start in config.starts.values())
    mixture = Mixture(names, conserved, f, kappa, mobility, (), keys, drives, seeds)
    if not drives and _is_plain(mixture):  # which finds its own domain
        return mixture
    return replace(mixture, bounds=find_bounds(mixture.material, names))


def _plain(config: Config, mixture: Mixture) -> Model:
    if config.fields is None:
        return build_model(config.model)
    f, mobility = (
        Formula(substitute(tree, {mixture.names[0]: "phi"}))
        for tree in (mixture.free_energy, mixture.mobility[0, 0])
    )
    try:
        return analyse(f, mobility, mixture.kappa[0, 0])
    except SettingError as error:
        key = error.key.replace("model.mobility", f"{mixture.keys[0]}.mobility")
        raise SettingError(key, error.cause) from None


def _with_contact_angles(config: Config, mixture: Mixture) -> Drives:
    """Each as the wall energy of forms.energy.wall_density."""
    walls = dict(mixture.drives.walls)
    for name, angle in ((name, wall.contact_angle) for name, wall in config.boundary.items()):
        if angle is None:
            continue
        if mixture.undriven is None:
            raise SettingError(
                f"boundary.{name}",
                "a contact angle needs a single conserved field with a constant, positive kappa, "
                "in a material that is the same everywhere and always; give the wall an energy",
            )
        from chfem.forms.energy import WALL_REACH  # UFL is slow to load

        (low, high), tension = require_two_phases(mixture.undriven)
        u = apply("div", apply("sub", mixture.names[0], (low + high) / 2), (high - low) / 2)
        named = {"u": u, "n": apply("min", apply("max", u, -WALL_REACH), WALL_REACH)}
        named["strength"] = tension * math.cos(math.radians(angle))
        wetting = substitute(parse_formula(_WETTING, list(named)).tree, named)
        walls[name] = replace(walls[name], energy=apply("add", walls[name].energy, wetting))
    return replace(mixture.drives, walls=walls)
