"""The power law that the characteristic length follows in time."""

from dataclasses import dataclass

import numpy as np

FEWEST_SNAPSHOTS = 3
# With L³ = L₀³ + K t the slope is (1 - L₀³/L³)/3, which is near its limit once L has doubled.
LATE_GROWTH = 2.0
# Over a smaller ratio of times, single mergers of domains decide the slope.
SHORTEST_SPAN = 3.0
# Beyond this fraction of the region's width, too few domains are left for a law.
WIDEST = 0.25


@dataclass(frozen=True)
class Coarsening:
    """characteristic_length ≈ prefactor * time**exponent, from `start` to `end`."""

    exponent: float
    standard_error: float
    prefactor: float
    start: float
    end: float
    snapshots: int
    window: str  # late, early or given


def fit_late_stage(
    times: np.ndarray, lengths: np.ndarray, separated: np.ndarray, region_width: float
) -> Coarsening | None:
    """Fit the late stage, or everything since the phases separated if it was not reached."""
    usable = separated & (lengths <= WIDEST * region_width)
    if not usable.any():
        return None
    finest = np.argmin(np.where(usable, lengths, np.inf))
    usable &= times >= times[finest]
    late = np.logical_or.accumulate(usable & (lengths >= LATE_GROWTH * lengths[finest])) & usable
    fit = _fit(times, lengths, late, "late")
    if fit and fit.end >= SHORTEST_SPAN * fit.start:
        return fit
    return _fit(times, lengths, usable, "early")


def fit_between(
    times: np.ndarray, lengths: np.ndarray, start: float, end: float
) -> Coarsening | None:
    """Fit the snapshots from `start` to `end`, which may miss them by round-off."""
    inside = (times >= start * (1 - 1e-9)) & (times <= end * (1 + 1e-9))
    return _fit(times, lengths, inside, "given")


def _fit(
    times: np.ndarray, lengths: np.ndarray, chosen: np.ndarray, window: str
) -> Coarsening | None:
    chosen = chosen & (times > 0) & np.isfinite(lengths)
    times, lengths = times[chosen], lengths[chosen]
    if len(times) < FEWEST_SNAPSHOTS:
        return None
    from scipy.stats import linregress  # here, as it is slow to import

    line = linregress(np.log(times), np.log(lengths))
    return Coarsening(
        exponent=float(line.slope),
        # SciPy gives NaN for lengths that are all equal, which the line fits exactly.
        standard_error=float(np.nan_to_num(line.stderr)),
        prefactor=float(np.exp(line.intercept)),
        start=float(times[0]),
        end=float(times[-1]),
        snapshots=len(times),
        window=window,
    )
