"""The whole config, and the rules that span its sections."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from chfem.config.document import Document
from chfem.config.formula import FormulaError
from chfem.config.initial import InitialConfig
from chfem.config.mesh import AXES, MeshConfig, WallConfig
from chfem.config.model import ModelConfig
from chfem.config.output import CheckpointConfig, OutputConfig
from chfem.config.solving import SolverConfig, TimeConfig
from chfem.config.values import Section, suggest, to_entries, to_number, whole
from chfem.errors import InputError, SettingError

FORMAT = 2
MAX_SNAPSHOTS = 100_000


class Config(Section):
    """The settings of one chfem run."""

    format: Annotated[int, whole(1, FORMAT)] = Field(
        default=FORMAT, description="The version of the config format. A newer one is refused."
    )
    mesh: MeshConfig
    model: ModelConfig
    boundary: dict[str, WallConfig] = Field(
        default={},
        description="Walls by name: `xmin` … `zmax` on a box, or a mesh file's physical groups. "
        "Nothing flows through any wall, and those not named meet interfaces at 90 degrees.",
    )
    initial: InitialConfig = InitialConfig()
    time: TimeConfig
    solver: SolverConfig = SolverConfig()
    output: OutputConfig = OutputConfig()
    checkpoint: CheckpointConfig = CheckpointConfig()

    _source: Document = PrivateAttr(default_factory=lambda: Document(None))

    @property
    def name(self) -> str:
        """The stem of the file that the config came from, or "run"."""
        return self._source.path.stem if self._source.path else "run"

    def locate(self, error: SettingError) -> InputError:
        """The same error, opening with the place where its setting was given."""
        return self._source.locate(error)

    @field_validator("format", mode="before")
    @classmethod
    def _refuse_newer_format(cls, value: Any) -> Any:
        # A SettingError passes pydantic by, so it comes before complaints about new keys.
        if (number := to_number(value)) > FORMAT:
            cause = f"this chfem reads format {FORMAT}, not {number:g}; install a newer chfem"
            raise SettingError("format", cause)
        return value

    @field_validator("boundary", mode="before")
    @classmethod
    def _drop_null_walls(cls, given: Any) -> dict[str, Any]:
        walls = to_entries(given, "{ymin: {contact_angle: 60}}")
        return {name: wall for name, wall in walls.items() if wall is not None}

    @model_validator(mode="after")
    def _choose_solver(self) -> Self:
        if self.time.step is None and self.time.tolerance is not None:
            object.__setattr__(self, "solver", self.solver.for_automatic_steps(self.time.tolerance))
        return self

    @model_validator(mode="after")
    def _check_walls(self) -> Self:
        if self.mesh.cells is None:
            return self
        sides = [axis + end for axis in AXES[: len(self.mesh.cells)] for end in ("min", "max")]
        for name in self.boundary:
            if name not in sides:
                close = None if name in ("zmin", "zmax") else suggest(name, sides)
                advice = f"Did you mean {close}?" if close else f"It has {', '.join(sides)}"
                raise SettingError(f"boundary.{name}", f"the box has no such side. {advice}")
            if name[0] in self.mesh.periodic:
                cause = (
                    f"a periodic axis has no walls; remove this, or {name[0]} from mesh.periodic"
                )
                raise SettingError(f"boundary.{name}", cause)
        return self

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        try:
            start = self.model.formula(self.initial.expression, AXES)
        except FormulaError as error:
            raise SettingError("initial.expression", str(error)) from None
        if self.initial.projection == "ritz":
            start.check_fits_a_form("initial.expression")
        return self

    @model_validator(mode="after")
    def _check_snapshots(self) -> Self:
        decades = math.log10(self.time.end / self.time.step) if self.time.step else 10
        counts = {
            "every": self.time.end / (self.output.every or math.inf),
            "per_decade": decades * (self.output.per_decade or 0),
        }
        for key, count in counts.items():
            if count > MAX_SNAPSHOTS:
                cause = f"gives {count:.3g} snapshots, over the limit of {MAX_SNAPSHOTS:,}"
                raise SettingError(f"output.{key}", f"{cause}; ask for fewer")
        return self

    @model_validator(mode="after")
    def _check_output_format(self) -> Self:
        if self.output.format == "vti" and (self.mesh.file or self.mesh.diagonal == "crossed"):
            mesh = "mesh.file" if self.mesh.file else "mesh.diagonal: crossed"
            cause = f"vti holds only the corners of a box's cells; with {mesh}, use vtu"
            raise SettingError("output.format", cause)
        return self


SECTIONS: dict[str, type[Section]] = {
    "mesh": MeshConfig,
    "model": ModelConfig,
    "boundary": WallConfig,
    "initial": InitialConfig,
    "time": TimeConfig,
    "solver": SolverConfig,
    "output": OutputConfig,
    "checkpoint": CheckpointConfig,
}
