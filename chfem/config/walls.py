"""The section that gives a wall."""

from typing import Annotated

from pydantic import Field

from chfem.config.values import Section, between


class WallConfig(Section):
    """A wall that one phase prefers."""

    contact_angle: Annotated[float, between(0, 180)] = Field(
        description="In degrees, measured inside the upper phase; above 0 and below 180."
    )
