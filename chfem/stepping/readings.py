"""From the unknowns on one mesh to the `State` that users see."""

from collections.abc import Mapping

from chfem.config import Config
from chfem.discrete.discretisation import Discretisation
from chfem.discrete.functions import Functions
from chfem.discrete.integrals import Integrals
from chfem.stepping.moments import State
from chfem.stepping.past import Past
from chfem.stepping.position import Position


class Readings:
    def __init__(self, config: Config, mesh: Discretisation) -> None:
        self._config, self._unknowns, self._facts = config, mesh.unknowns, mesh.facts
        self._names = tuple(config.starts) if config.fields else None
        self.functions = Functions(mesh.function_space, self._names, config.flow is not None)
        self._integrals = Integrals(config.integrands(), mesh)

    def state(
        self, past: Past, position: Position, counts: Mapping[str, int], seconds: float
    ) -> State:
        """Collective."""
        unknowns, fields = self._unknowns, past.states[0]
        self.functions.show(fields)
        figures = [
            {
                "mass": unknowns.mean(row) * self._facts.volume,
                "min": unknowns.least(row),
                "max": unknowns.largest(row),
            }
            for row in fields.phis
        ]
        columns = {
            f"{kind}_{name}": figure
            for name, own in zip(self._names or (), figures, strict=False)
            for kind, figure in own.items()
        }
        columns |= self._integrals(fields, position.time)
        if self._config.mesh.adapt:
            columns["vertices"] = self._facts.size.vertices
        if self._config.flow:
            columns["kinetic_energy"] = position.kinetic_energy
            columns["flow_iterations"] = counts["flow_iterations"]
        return State(
            step=position.step,
            time=position.time,
            step_size=past.sizes[0] if past.sizes else 0.0,
            energy=position.energy,
            **figures[0],
            newton_iterations=counts["newton_iterations"],
            linear_iterations=counts["linear_iterations"],
            seconds=seconds,
            fields=self.functions,
            more_columns=columns,
        )
