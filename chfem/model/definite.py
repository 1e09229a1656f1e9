"""Whether κ and m are positive semi-definite, and if not, which fields are at fault."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from chfem.model.survey import Array


def indefinite(matrices: Array) -> NDArray[np.bool_]:
    with np.errstate(all="ignore"):
        # A mobility such as a (1 − a) may dip below zero by round-off.
        diagonals = np.nan_to_num(np.abs(np.einsum("pii->pi", matrices)), posinf=0)
        balanced = _balanced(matrices + np.diag(1e-12 * diagonals.max(axis=0, initial=0)))
    bad = np.asarray(~np.isfinite(balanced).all(axis=(1, 2)))
    bad[~bad] = np.linalg.eigvalsh(balanced[~bad])[:, 0] < -1e-8
    return bad


def blame(matrix: Array, names: Sequence[str], where: str) -> tuple[int, str]:
    """The first field at fault in an indefinite matrix, and the cause."""
    for field in np.flatnonzero(~np.isfinite(matrix).all(axis=1)).tolist():
        return field, f"is not finite for {names[field]}{where}"
    for field in np.flatnonzero(np.diag(matrix) < 0).tolist():
        value = matrix[field, field]
        return field, f"is negative ({value:.3g}) for {names[field]}{where}; it must be 0 or more"
    shares = np.abs(np.linalg.eigh(_balanced(matrix[None]))[1][0, :, 0])
    fields = np.flatnonzero(shares > 1e-6).tolist()
    return fields[0], (
        f"is not positive semi-definite{where}: the cross terms of "
        f"{' and '.join(names[field] for field in fields)} are too large beside their "
        "diagonal entries"
    )


def _balanced(matrices: Array) -> Array:
    """With ones on the diagonal, so that no field's unit matters."""
    diagonals = np.abs(np.einsum("pii->pi", matrices))
    roots = np.sqrt(np.where(diagonals > 0, diagonals, 1e-100))
    return matrices / roots[:, :, None] / roots[:, None, :]
