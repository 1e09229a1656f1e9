"""A run's fields, and the levels that divide each into two phases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Field:
    name: str
    conserved: bool
    family: str | None


@dataclass(frozen=True)
class Levels:
    """A field's values in its two phases. Those of a grain's order parameter are magnitudes."""

    low: float
    high: float
    is_grain: bool = False

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    def measured(self, values: np.ndarray) -> np.ndarray:
        return np.abs(values) if self.is_grain else values


def find_levels(fields: Sequence[Field], extremes: Mapping[str, np.ndarray]) -> dict[str, Levels]:
    """From each field's least and greatest value over time, of shape (2, times).

    Order parameters of grains rest at 0, may take either sign, and share their level: one whose
    grains have all vanished holds only round-off.
    """
    levels = {name: Levels(*_settled(*each)) for name, each in extremes.items()}
    free = [field for field in fields if not field.conserved]
    grains = [field.name for field in [field for field in free if field.family] or free]
    if len(grains) > 1:
        peaks = np.abs([extremes[name] for name in grains]).max(axis=(0, 1))
        levels |= dict.fromkeys(grains, Levels(*_settled(0 * peaks, peaks), is_grain=True))
    return levels


def _settled(lows: np.ndarray, highs: np.ndarray) -> tuple[float, float]:
    """The last range, as a start may overshoot. Or the whole run's, if a phase has vanished."""
    if highs[-1] - lows[-1] > (highs.max() - lows.min()) / 2:
        return float(lows[-1]), float(highs[-1])
    return float(lows.min()), float(highs.max())
