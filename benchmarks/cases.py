"""The problems that every code solves, their right answers, and how close a code must come."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from benchmarks.programs.protocol import Record
from benchmarks.programs.spinodal import SIDES, STARTS

ACCURACIES = (3, 1)  # in percent

# By dimension and time, from the runs in reference.py. `scripts/benchmark reference` repeats them.
ENERGIES: dict[int, dict[float, float]] = {
    2: {
        5: 317.019,
        10: 304.131,
        20: 209.416,
        50: 166.681,
        100: 129.889,
        200: 111.451,
        500: 92.203,
        1000: 73.984,
        2000: 60.633,
        5000: 47.333,
        10_000: 38.801,
        20_000: 26.434,
        50_000: 23.083,
        100_000: 18.482,
    },
    3: {
        5: 16622.4,
        10: 15783.5,
        20: 11044.3,
        50: 8295.9,
        100: 7415.1,
        200: 6714.8,
        500: 5398.5,
        1000: 4370.3,
    },
}
# Up to each time, about how far a little noise in the start moves the energy, in percent: the
# noise decides which domains merge first. No code is asked to come closer than this.
SCATTER: dict[int, dict[float, int]] = {2: {200: 1, 1000: 3, 10_000: 15, 100_000: 35}, 3: {1000: 1}}


def worst_deviation(
    rows: Sequence[Record], reference: Mapping[float, float]
) -> tuple[float, float]:
    """The largest relative deviation at the reference's times, and its time."""
    listed = [row for row in rows if row["time"] in reference]
    deviations = [(row["energy"] / reference[row["time"]] - 1, row["time"]) for row in listed]
    return max(deviations, key=lambda pair: abs(pair[0]))


@dataclass(frozen=True)
class Case:
    title: str
    dimension: int
    end: float

    @property
    def times(self) -> list[float]:
        return [time for time in ENERGIES[self.dimension] if time <= self.end]

    @property
    def overrides(self) -> list[str]:
        """What turns a config of PFHub 1b into this case, but for the cells."""
        if self.dimension == 2:
            return [f"time.end={self.end}"]
        cube = [f"mesh.size={[SIDES[3]] * 3}", f"initial.expression={STARTS[3]}"]
        return [f"time.end={self.end}", *cube, "output.pfhub=null"]

    def allowed(self, time: float, percent: int) -> int:
        scatter = next(width for end, width in SCATTER[self.dimension].items() if time <= end)
        return max(percent, scatter)

    def reference(self, percent: int) -> dict[float, float]:
        """The energies that are reproducible to this accuracy."""
        times = [time for time in self.times if self.allowed(time, percent) == percent]
        return {time: ENERGIES[self.dimension][time] for time in times}

    def is_met(self, rows: Sequence[Record], percent: int) -> bool:
        energies = ENERGIES[self.dimension]
        return all(
            100 * abs(row["energy"] / energies[row["time"]] - 1)
            <= self.allowed(row["time"], percent)
            for row in rows
        )


CASES = {
    "1b": Case("PFHub 1b to t = 10⁴", 2, 10_000),
    "1b-long": Case("PFHub 1b to t = 10⁵", 2, 100_000),
    "3d": Case("The cube to t = 1000", 3, 1000),
}
