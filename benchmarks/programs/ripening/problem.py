"""The energy and the start. The formulas serve for numbers, arrays and UFL alike."""

from typing import Any

import numpy as np

SIDE, KAPPA, MOBILITY = 200.0, 3.0, 5.0


def density(c: Any, *etas: Any) -> Any:
    h = sum(eta**3 * (6 * eta**2 - 15 * eta + 10) for eta in etas)
    squares = sum(eta**2 for eta in etas)
    g = sum(eta**2 * (1 - eta) ** 2 + 5 * eta**2 * (squares - eta**2) for eta in etas)
    return 2 * (c - 0.3) ** 2 * (1 - h) + 2 * (c - 0.7) ** 2 * h + g


def share(eta: Any) -> Any:
    """An order parameter's term of h."""
    return eta * eta * eta * (eta * (6 * eta - 15) + 10)


def c_slope(c: Any, h: Any) -> Any:
    return 4 * (c - 0.3) - 1.6 * h


def eta_slope(c: Any, eta: Any, squares: Any) -> Any:
    well = eta * (1 - eta)
    return well * (well * (24 - 48 * c) + 2 - 4 * eta) + 20 * eta * (squares - eta * eta)


def start(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """c, and then the order parameters."""
    cos = np.cos
    c = cos(0.105 * x) * cos(0.11 * y) + (cos(0.13 * x) * cos(0.087 * y)) ** 2
    fields = [0.5 + 0.05 * (c + cos(0.025 * x - 0.15 * y) * cos(0.07 * x - 0.02 * y))]
    for i in range(1, 5):
        a, b = 0.01 * i, 0.001 * i
        waves = cos(a * x - 4) * cos((0.007 + a) * y) + cos((0.11 + a) * x) * cos((0.11 + a) * y)
        skew = cos((0.046 + b) * x + (0.0405 + b) * y) * cos((0.031 + b) * x - (0.004 + b) * y)
        fields.append(0.1 * (waves + 1.5 * skew**2) ** 2)
    return np.array(fields)


def start_in_cells(cells: int) -> np.ndarray:
    centres = (np.arange(cells) + 0.5) * SIDE / cells
    return start(*np.ix_(centres, centres))


def grid_energy(fields: np.ndarray) -> float:
    """The energy that the five-point scheme lowers."""
    jumps = sum(np.sum(np.diff(fields, axis=axis) ** 2) for axis in (1, 2))
    return float(density(*fields).mean() * SIDE**2 + KAPPA / 2 * jumps)
