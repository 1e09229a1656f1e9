"""The integrals that a run adds to its history."""

from collections.abc import Mapping

from chfem.config.formula import Formula, parse_formula
from chfem.config.mesh import AXES
from chfem.config.model import ModelConfig
from chfem.config.names import VELOCITY, meanings
from chfem.config.syntax import FormulaError
from chfem.errors import SettingError

# The columns that every history has, and a `State`'s other attributes.
_TAKEN = (
    *("step", "time", "step_size", "energy", "mass", "min", "max", "newton_iterations"),
    *("linear_iterations", "seconds", "phi", "mu", "fields", "more_columns"),
)
_OF_A_FLOW = ("kinetic_energy", "flow_iterations", "velocity", "pressure")


def integrands(
    texts: Mapping[str, str], model: ModelConfig, has_flow: bool, adapts: bool
) -> dict[str, Formula]:
    """In the fields, their potentials, the flow, x, y, z and t. A fault raises a SettingError."""
    words = model.vocabulary
    named = meanings(model.parameters, model.definitions, words)
    potentials, taken = ["mu"], {*_TAKEN, *_OF_A_FLOW * has_flow, *["vertices"] * adapts}
    if not words.plain:
        potentials = [f"mu_{field}" for field in words.fields]
        taken |= {f"{kind}_{field}" for kind in ("mass", "min", "max") for field in words.fields}
    yielding = ("t", *potentials, *VELOCITY * has_flow)  # to a parameter of the same name
    variables = (*words.fields, *AXES, *(name for name in yielding if name not in named))
    families = (*words.families, *((f"mu_{name}", count) for name, count in words.families))
    formulas = {}
    for name, text in texts.items():
        key = f"output.integrals.{name}"
        if name in taken:
            raise SettingError(key, f"{name} is in the results already; choose another name")
        try:
            formulas[name] = parse_formula(text, variables, named, families)
        except FormulaError as error:
            raise SettingError(key, str(error)) from None
    return formulas
