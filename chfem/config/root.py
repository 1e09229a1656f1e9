"""The whole config, and the rules that span its sections."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from chfem.config.algebra import substitute
from chfem.config.arithmetic import Formula
from chfem.config.coefficients import coefficient_matrix
from chfem.config.document import Document
from chfem.config.drives import drives_of
from chfem.config.fields import FieldConfig, member_formulas, members, vocabulary_of
from chfem.config.flow import FlowConfig, check_flow
from chfem.config.initial import InitialConfig, Start
from chfem.config.integrals import integrands
from chfem.config.mesh import MeshConfig
from chfem.config.model import ModelConfig
from chfem.config.names import PLACE, meanings
from chfem.config.output import CheckpointConfig, OutputConfig, check_output
from chfem.config.solving import SolverConfig, TimeConfig
from chfem.config.values import Section, to_entries, to_number, whole
from chfem.config.walls import WallConfig, check_sides
from chfem.errors import InputError, SettingError

FORMAT = 2


class Config(Section):
    """The settings of one chfem run."""

    format: Annotated[int, whole(1, FORMAT)] = Field(
        default=FORMAT, description="The version of the config format. A newer one is refused."
    )
    mesh: MeshConfig
    # Declared before the model, whose formulas use their names.
    fields: dict[str, FieldConfig] | None = Field(
        default=None,
        description="[Several fields](fields.md) by name, in place of `model.kappa`, "
        "`model.mobility` and `initial`.",
    )
    model: ModelConfig
    flow: FlowConfig | None = Field(
        default=None,
        description="[An incompressible flow](flow.md) that carries the field, and that its "
        "interfaces pull. Its numbers may use the model's parameters.",
    )
    boundary: dict[str, WallConfig] = Field(
        default={},
        description="Walls by name: `xmin` … `zmax` on a box, or a mesh file's physical groups. "
        "Nothing flows through those not named, and they meet interfaces at 90 degrees.",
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

    @property
    def starts(self) -> dict[str, Start]:
        """For each field in order, with families written out. A plain config's is called phi."""
        if self.fields is None:
            return {"phi": self._starts("initial", self.initial, None)[0]}
        starts: dict[str, Start] = {}
        for name, field in self.fields.items():
            own = self._starts(
                f"fields.{name}.initial", field.initial, name if field.count else None
            )
            starts |= zip(members(name, field), own, strict=True)
        return starts

    def _starts(self, key: str, initial: InitialConfig, family: str | None) -> list[Start]:
        formulas = member_formulas(
            self.model, f"{key}.expression", initial.expression, PLACE, family
        )
        return [
            Start(key, initial, Formula(substitute(each.tree, {"t": 0.0}))) for each in formulas
        ]

    def integrands(self) -> dict[str, Formula]:
        """Those of `output.integrals`."""
        has_flow, adapts = self.flow is not None, self.mesh.adapt is not None
        return integrands(self.output.integrals or {}, self.model, has_flow, adapts)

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

    @field_validator("fields", mode="before")
    @classmethod
    def _read_fields(cls, given: Any) -> dict[str, FieldConfig | Any]:
        fields = to_entries(given, "{a: {kappa: 1}, b: {kappa: 2}}")
        if not (fields := {name: field for name, field in fields.items() if field is not None}):
            raise ValueError("is empty; give a field, as in {a: {kappa: 1}}, or remove it")
        for name, field in fields.items():
            if isinstance(field, Mapping) and isinstance(field.get("initial"), Mapping):
                try:
                    InitialConfig.model_validate(field["initial"])
                except SettingError as error:  # which does not know its field
                    raise SettingError(f"fields.{name}.{error.key}", error.cause) from None
                except ValidationError:  # reported in its turn
                    pass
        return fields

    @field_validator("model", mode="wrap")
    @classmethod
    def _read_model(cls, given: Any, plainly: Callable, info: ValidationInfo) -> Any:
        if "fields" not in info.data:  # their fault comes first
            return given
        if info.data["fields"] is None:
            return plainly(given)
        vocabulary = vocabulary_of(info.data["fields"])
        if isinstance(given, ModelConfig):
            given = given.model_dump(exclude_unset=True)
        for key in ("epsilon", "kappa", "mobility"):
            if isinstance(given, Mapping) and given.get(key) is not None:
                cause = "cannot go with fields; give each field its own kappa and mobility"
                raise SettingError(f"model.{key}", cause)
        return ModelConfig.model_validate(given, context=vocabulary)

    @field_validator("flow", mode="before")
    @classmethod
    def _read_flow(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, Mapping) or not isinstance(
            model := info.data.get("model"), ModelConfig
        ):
            return given
        named = meanings(model.parameters, model.definitions, model.vocabulary)
        return FlowConfig.model_validate(given, context=named)

    @field_serializer("initial", mode="wrap")
    def _show_initial(self, initial: InitialConfig, plainly: Callable) -> Any:
        return None if self.fields else plainly(initial)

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
    def _check_walls_and_flow(self) -> Self:
        check_sides(self.boundary, self.mesh)
        if self.flow:
            object.__setattr__(self, "time", self.time.of_second_order())
        check_flow(self.flow, self.mesh, self.model, self.boundary, self.time)
        return self

    @model_validator(mode="after")
    def _check_fields(self) -> Self:
        if self.fields is None:
            return self
        if "initial" in self.model_fields_set:
            cause = "cannot go with fields; give each field its own, as fields.NAME.initial"
            raise SettingError("initial", cause)
        used = self.model.formula(str(self.model.free_energy)).variables
        if lacking := [name for name in self.model.vocabulary.fields if name not in used]:
            cause = f"does not depend on {', '.join(lacking)}; it must hold every field"
            raise SettingError("model.free_energy", cause)
        for setting in ("kappa", "mobility"):
            coefficient_matrix(self.fields, self.model, setting)
        return self

    @model_validator(mode="after")
    def _check_drives(self) -> Self:
        drives, cells, velocity = (
            drives_of(self.model, self.fields, self.boundary),
            self.mesh.cells,
            self.model.velocity,
        )
        if velocity and cells and len(velocity) != len(cells):
            cause = (
                f"has {len(velocity)} formulas, but mesh.cells has {len(cells)}; give one per axis"
            )
            raise SettingError("model.velocity", cause)
        if drives.thermal_noise != 0 and self.mesh.adapt:
            cause = (
                "is as fine as the cells everywhere, so it cannot go with mesh.adapt; remove one"
            )
            raise SettingError("model.thermal_noise", cause)
        if drives.thermal_noise != 0 and self.time.tolerance is not None:
            cause = (
                "needs fixed steps, since error control would pick out the quiet ones; give "
                "time.step, and no time.tolerance"
            )
            raise SettingError("model.thermal_noise", cause)
        return self

    @model_validator(mode="after")
    def _check_starts(self) -> Self:
        for start in self.starts.values():
            if start.settings.projection == "ritz":
                start.formula.check_fits_a_form(start.source_key)
        return self

    @model_validator(mode="after")
    def _check_output(self) -> Self:
        check_output(self.output, self.mesh, self.time)
        self.integrands()
        return self


SECTIONS: dict[str, type[Section]] = {
    "mesh": MeshConfig,
    "fields": FieldConfig,
    "model": ModelConfig,
    "flow": FlowConfig,
    "boundary": WallConfig,
    "initial": InitialConfig,
    "time": TimeConfig,
    "solver": SolverConfig,
    "output": OutputConfig,
    "checkpoint": CheckpointConfig,
}
