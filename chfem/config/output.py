"""The sections that say what is written, and when."""

import math
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from chfem.config.mesh import MeshConfig
from chfem.config.solving import TimeConfig
from chfem.config.values import (
    FormulaText,
    NonNegative,
    Positive,
    Section,
    choice,
    describe,
    listed,
    to_entries,
    whole,
)
from chfem.errors import SettingError

MAX_SNAPSHOTS = 100_000
MAX_LISTED_TIMES = 5_000
MAX_SNAPSHOTS = 100_000
MAX_INTEGRALS = 200


def _to_seconds(value: Any) -> Any:
    if not isinstance(value, str) or ":" not in value:
        return value
    clock = re.fullmatch(r"(?:(\d{1,4})-)?(\d{1,6}):([0-5]?\d):([0-5]?\d)", value.strip())
    if clock is None:
        raise ValueError(f"expected seconds, HH:MM:SS or D-HH:MM:SS, not {describe(value)}")
    days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


Duration = Annotated[Positive, BeforeValidator(_to_seconds)]


class OutputConfig(Section):
    """When snapshots are written, besides the first and last state. The ways may be combined."""

    every: Positive | None = Field(
        default=None, description="A snapshot at each multiple of this simulated time."
    )
    times: Annotated[tuple[NonNegative, ...], listed("[1, 10, 100]", 0, MAX_LISTED_TIMES)] = Field(
        default=(), description="Snapshots at these times. Those after `time.end` are left out."
    )
    per_decade: Annotated[int, whole(1, 1000)] | None = Field(
        default=None, description="Snapshots at the times 10^(k/per_decade), from `time.step` on."
    )
    format: Annotated[Literal["vtu", "vti"], choice("vtu", "vti")] = Field(
        default="vtu",
        description="`vtu` holds the mesh in each snapshot. `vti` holds the values alone, and "
        "needs a box with `mesh.diagonal: right`.",
    )
    pfhub: str | None = Field(
        default=None, description="A PFHub benchmark's name: `1b` also writes free_energy_1b.csv."
    )
    integrals: dict[str, FormulaText] | None = Field(
        default=None,
        description="Formulas by name, in the fields, `mu` or `mu_NAME`, `x`, `y`, `z` and `t`. "
        "Each one's [integral](results.md#integrals) is a column of history.csv.",
    )

    @field_validator("integrals", mode="before")
    @classmethod
    def _check_integrals(cls, given: Any) -> dict[str, Any] | None:
        entries = to_entries(given, "{moment: x*c}", MAX_INTEGRALS)
        for name in entries:
            if not re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII):
                advice = "use up to 40 of the letters a to z, digits and _, with a letter first"
                raise ValueError(f"{describe(name)} cannot be a column's name; {advice}")
        return {name: text for name, text in entries.items() if text is not None} or None

    @field_validator("times")
    @classmethod
    def _sort_times(cls, times: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(times)))

    @field_validator("pfhub", mode="before")
    @classmethod
    def _check_name(cls, name: Any) -> str:
        if type(name) not in (str, int) or not re.fullmatch("[A-Za-z0-9]{1,30}", str(name)):
            raise ValueError(f"expected letters and digits, such as 1b, not {describe(name)}")
        return str(name)


class CheckpointConfig(Section):
    """Wall-clock times, in seconds or as `HH:MM:SS` or `D-HH:MM:SS`."""

    every: Duration = Field(default=600.0, description="The time between checkpoints.")
    wall_time: Duration | None = Field(
        default=None, description="The job's time limit. The run stops before it, with status 75."
    )


def check_output(output: OutputConfig, mesh: MeshConfig, time: TimeConfig) -> None:
    decades = math.log10(time.end / time.step) if time.step else 10
    counts = {
        "every": time.end / (output.every or math.inf),
        "per_decade": decades * (output.per_decade or 0),
    }
    for key, count in counts.items():
        if count > MAX_SNAPSHOTS:
            cause = f"gives {count:.3g} snapshots, over the limit of {MAX_SNAPSHOTS:,}"
            raise SettingError(f"output.{key}", f"{cause}; ask for fewer")
    obstacles = {
        "mesh.file": mesh.file,
        "mesh.diagonal: crossed": mesh.diagonal == "crossed",
        "mesh.adapt": mesh.adapt,
    }
    for obstacle in filter(obstacles.get, obstacles) if output.format == "vti" else ():
        cause = f"vti holds only the corners of a box's cells; with {obstacle}, use vtu"
        raise SettingError("output.format", cause)
    if output.format == "vti" and len(mesh.cells or ()) == 1:
        raise SettingError("output.format", "vti is for boxes in 2D and 3D; in 1D, use vtu")
