"""`output.integrals`, by quadrature at the vertices."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from chfem.config.formula import Formula
from chfem.config.names import VELOCITY
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.fields import Fields


class Integrals:
    def __init__(self, integrands: Mapping[str, Formula], discretisation: Discretisation) -> None:
        self._integrands = integrands
        self._unknowns, self._volume = discretisation.unknowns, discretisation.facts.volume
        used = {name for formula in integrands.values() for name in formula.variables}
        self._coordinates = {
            axis: discretisation.points()[:, index].copy()
            for index, axis in enumerate("xyz")
            if axis in used
        }

    def __call__(self, fields: Fields, time: float) -> dict[str, float]:
        """Collective. An integrand that has no value somewhere gives NaN."""
        if not self._integrands:
            return {}
        values: dict[str, Any] = dict(fields.items()) | self._coordinates
        values |= {"t": time} | ({"c": fields.phi} if fields.names is None else {})
        if fields.flow:
            values |= dict.fromkeys(VELOCITY, 0.0) | dict(
                zip(VELOCITY, fields.flow.velocity.T, strict=False)
            )
        with np.errstate(all="ignore"):
            return {
                name: self._volume * self._unknowns.mean(formula(**values))
                for name, formula in self._integrands.items()
            }
