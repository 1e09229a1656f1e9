"""From a config to its model: of one conserved field with a constant κ, or of anything else."""

from chfem.config import Config
from chfem.config.algebra import substitute
from chfem.config.arithmetic import Formula
from chfem.config.coefficients import coefficient_matrix
from chfem.config.fields import members
from chfem.config.tree import Tree
from chfem.errors import SettingError
from chfem.model.bounds import find_bounds
from chfem.model.build import Model, analyse, build_model
from chfem.model.mixture import Mixture


def model_of(config: Config) -> Model | Mixture:
    """A checked model, or a SettingError that says why it cannot be simulated."""
    if config.fields is None and not isinstance(config.model.kappa, str):
        return build_model(config.model)
    mixture = _mixture(config)
    kappa = mixture.kappa.get((0, 0))
    if mixture.conserved == (True,) and isinstance(kappa, float):
        return _plain(mixture, kappa)
    if config.boundary:
        raise SettingError(
            f"boundary.{next(iter(config.boundary))}",
            "a contact angle needs a single conserved field with a constant, positive kappa; "
            "remove the wall, and interfaces meet it at 90 degrees",
        )
    mixture.check_coefficients()
    return mixture


def _mixture(config: Config) -> Mixture:
    model = config.model

    def parsed(text: object) -> Tree:
        tree = model.formula(str(text)).tree
        return tree if config.fields else substitute(tree, {"c": "phi"})

    if config.fields is None:
        fields = [("phi", True, "model")]
        kappa, mobility = {(0, 0): parsed(model.kappa)}, {(0, 0): parsed(model.mobility)}
    else:
        fields = [
            (member, field.conserved, f"fields.{name}")
            for name, field in config.fields.items()
            for member in members(name, field)
        ]
        kappa = coefficient_matrix(config.fields, model, "kappa")
        mobility = coefficient_matrix(config.fields, model, "mobility")
    names, conserved, keys = zip(*fields, strict=True)
    f = parsed(model.free_energy)
    bounds = find_bounds([f, *kappa.values(), *mobility.values()], names)
    return Mixture(names, conserved, f, kappa, mobility, bounds, keys)


def _plain(mixture: Mixture, kappa: float) -> Model:
    f, mobility = (
        Formula(substitute(tree, {mixture.names[0]: "phi"}))
        for tree in (mixture.free_energy, mixture.mobility[0, 0])
    )
    try:
        return analyse(f, mobility, kappa)
    except SettingError as error:
        key = error.key.replace("model.mobility", f"{mixture.keys[0]}.mobility")
        raise SettingError(key, error.cause) from None
