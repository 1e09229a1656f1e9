"""A file's cells as triangles or tetrahedra that fit their neighbours.

Every face of four corners is cut through its first corner in one order of all points, unless
that makes a needle. So both of its cells cut it alike. A cell is then the cone from its own first
corner over the triangles opposite. The order is by position, so periodic sides are cut alike too.
"""

from pathlib import Path

import numpy as np

from chfem.errors import InputError
from chfem.files.formats.contents import Block, RawMesh
from chfem.files.formats.simplices import format_point, without_repeats

_ASKEW = np.array([1, 0.6180339887498949, 0.3183098861837907])  # square to no edge of a real mesh
_FACES: dict[str, list[tuple[int, ...]]] = {  # all turning the same way
    "pyramid": [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [
        *((0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4)),
        *((1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)),
    ],
}
_AT_CORNERS = [[0, 1, 2], [2, 3, 0], [1, 2, 3], [3, 0, 1]]  # by one diagonal, then by the other
_PLURALS = {
    **{"quad": "quadrilaterals", "pyramid": "pyramids"},
    **{"wedge": "wedges", "hexahedron": "hexahedra"},
}
_SLIVER, _FLAT = 0.01, 1e-9  # of the cell's volume


def simplices_of(mesh: RawMesh, path: Path) -> np.ndarray:
    """The cells of the highest dimension.

    The mesh's points get three coordinates, and its notes say what was changed. A distorted
    cell may add a point inside it.
    """
    blocks = _checked_blocks(mesh, path)
    if any(block.data.shape != block.corners.shape for block in blocks):
        mesh.notes.append(f"{path}: its cells are of a higher order. Only their corners are used.")
    simplices, counts = [], []
    for shape in dict.fromkeys(block.shape for block in blocks):
        cells = np.vstack([block.corners for block in blocks if block.shape == shape])
        if shape in _PLURALS:
            cells = without_repeats(cells)
            counts.append(f"{len(cells)} {_PLURALS[shape]}")
            cells = (_cut_solids if shape in _FACES else _cut_quads)(mesh, path, cells, shape)
        simplices.append(cells)
    cells = np.vstack(simplices)
    if not len(cells):
        raise InputError(f"{path}: all of its cells are collapsed. Mesh it again.")
    if counts:
        kind = "triangles" if cells.shape[1] == 3 else "tetrahedra"
        mesh.notes.append(f"{path}: its {' and '.join(counts)} are cut into {kind}.")
    return cells


def facets_in(block: Block, points: np.ndarray) -> np.ndarray:
    """Lines and triangles as they are, and quadrilaterals as their cells cut them."""
    if block.shape != "quad":
        return block.corners
    triangles = _halves(points, block.corners)[0].reshape(-1, 3)
    return triangles[_are_whole(triangles)]


def _checked_blocks(mesh: RawMesh, path: Path) -> list[Block]:
    blocks = [block for block in mesh.blocks if len(block.data)]
    dimension = max((block.dimension for block in blocks), default=0)
    if dimension < 2:
        advice = (
            " Once there is a physical group, Gmsh saves only what is in one: add "
            'Physical Surface("domain") = Surface{:}; or the same for Volume.'
        )
        raise InputError(
            f"{path} has no 2D or 3D cells{', only lines' if dimension else ''}. Mesh a surface "
            f"or a volume.{advice if path.suffix.lower() in ('.msh', '.geo') else ''}"
        )
    with np.errstate(invalid="ignore"):
        points = np.asarray(mesh.points, dtype=np.float64)
    if points.shape[1:] not in ((2,), (3,)):
        raise InputError(f"{path}: its points need two or three coordinates. Export it again.")
    mesh.require_points(path)
    blocks = [block for block in blocks if block.dimension == dimension]
    is_sound = (np.abs(points) < 1e50).all(axis=1)
    if not all(is_sound[block.corners].all() for block in blocks):
        raise InputError(f"{path}: a point's coordinates are not finite, or vast. Mesh it again.")
    mesh.points = np.pad(np.where(is_sound[:, None], points, 0), ((0, 0), (0, 3 - points.shape[1])))
    return blocks


def _first(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The place of each cell's first corner. Numbers settle a tie."""
    heights = (points * _ASKEW).sum(axis=1)[cells]
    is_lowest = heights == heights.min(axis=1, keepdims=True)
    return np.where(is_lowest, cells, len(points)).argmin(axis=1)


def _halves(
    points: np.ndarray, quads: np.ndarray, preference: float = 3.14
) -> tuple[np.ndarray, np.ndarray]:
    """Two triangles for each, (quads, 2, 3), and the worse one's quality, negative if inverted.

    The cut passes by the first corner if that is better by the factor `preference`.
    """
    quads = np.take_along_axis(quads, (_first(points, quads)[:, None] + np.arange(4)) % 4, axis=1)
    corners, tiny = points[quads], np.finfo(float).tiny
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + tiny
    triangles = quads[:, _AT_CORNERS]
    qualities = np.ones(quads.shape)
    for corner, (a, b, c) in enumerate(_AT_CORNERS):
        u, v = corners[:, b] - corners[:, a], corners[:, c] - corners[:, b]
        squares = (u * u + v * v + u * v).sum(axis=1) + tiny
        qualities[:, corner] = (np.cross(u, v) * normals).sum(axis=1) / squares
    qualities[~_are_whole(triangles)] = 1
    usual, other = qualities[:, :2].min(axis=1), qualities[:, 2:].min(axis=1)
    is_turned = other > preference * np.maximum(usual, 0)
    halves = np.where(is_turned[:, None, None], triangles[:, 2:], triangles[:, :2])
    return halves, np.where(is_turned, other, usual)


def _are_whole(triangles: np.ndarray) -> np.ndarray:
    """Some formats write a triangle or a wedge as a larger cell with corners repeated."""
    return (triangles != np.roll(triangles, 1, axis=-1)).all(axis=-1)


def _cut_quads(mesh: RawMesh, path: Path, quads: np.ndarray, shape: str) -> np.ndarray:
    """No neighbour shares a diagonal here, so take the one that gives the better triangles."""
    halves, qualities = _halves(mesh.points, quads, preference=1.001)
    _refuse_twisted(mesh, path, quads[qualities <= 0], shape)
    return halves[_are_whole(halves)]


def _cut_solids(mesh: RawMesh, path: Path, cells: np.ndarray, shape: str) -> np.ndarray:
    points = mesh.points
    skin = np.hstack(
        [
            _halves(points, cells[:, face])[0] if len(face) == 4 else cells[:, None, face]
            for face in map(list, _FACES[shape])
        ]
    )
    apexes = cells[np.arange(len(cells)), _first(points, cells)]
    is_base = _are_whole(skin) & (skin != apexes[:, None, None]).all(axis=2)
    quality = _least(_shares(points, skin, points[apexes], is_base), is_base)

    # From a corner, a distorted cell may not see all of its faces. From inside it may.
    poor = np.flatnonzero(quality < _SLIVER)
    is_face = _are_whole(skin[poor])
    seen = np.stack(
        [_shares(points, skin[poor], points[c], is_face) for c in cells[poor].T], axis=2
    )
    weights = np.full(cells[poor].shape, 1 / cells.shape[1])
    is_hopeless = np.maximum(quality[poor], _least(seen.mean(axis=2), is_face)) <= _FLAT
    for row in np.flatnonzero(is_hopeless):
        weights[row] = _best_weights(seen[row, is_face[row]])
        if (seen[row, is_face[row]] @ weights[row]).min() <= _FLAT:
            _refuse_twisted(mesh, path, cells[poor[[row]]], shape)
    is_better = _least((seen * weights[:, None]).sum(axis=2), is_face) > quality[poor]
    chosen, weights = poor[is_better], weights[is_better]

    apexes[chosen] = len(points) + np.arange(len(chosen))
    is_base[chosen] = is_face[is_better]
    mesh.points = np.vstack([points, (points[cells[chosen]] * weights[..., None]).sum(axis=1)])
    for name, values in mesh.point_data.items():
        if values.size == len(points):
            inside = (values.ravel()[cells[chosen]] * weights).sum(axis=1)
            mesh.point_data[name] = np.append(values, inside)
    return np.column_stack([np.repeat(apexes, is_base.sum(axis=1)), skin[is_base]])


def _shares(
    points: np.ndarray, skin: np.ndarray, apexes: np.ndarray, is_base: np.ndarray
) -> np.ndarray:
    """Of each cell's volume, the share of the tetrahedron on each face. Negative if inverted."""
    volumes = np.zeros(is_base.shape)
    for column in range(skin.shape[1]):
        a, b, c = (points[corner] - apexes for corner in skin[:, column].T)
        volumes[:, column] = (np.cross(a, b) * c).sum(axis=1) * is_base[:, column]
    totals = volumes.sum(axis=1, keepdims=True)
    has_volume = np.abs(totals) > _FLAT * np.abs(volumes).sum(axis=1, keepdims=True)
    return np.divide(volumes, totals, out=np.zeros_like(volumes), where=has_volume)


def _least(shares: np.ndarray, is_base: np.ndarray) -> np.ndarray:
    return np.where(is_base, shares, 1).min(axis=1)


def _best_weights(seen: np.ndarray) -> np.ndarray:
    """The mean of the corners with the greatest least share, given the shares from each corner."""
    from scipy.optimize import linprog

    faces, corners = seen.shape
    least = np.eye(corners + 1)[-1]  # the unknown after the weights
    bounds = [(0, 1)] * corners + [(None, 1)]
    limits = np.column_stack([-seen, np.ones(faces)])
    return linprog(-least, limits, np.zeros(faces), [1 - least], [1], bounds).x[:-1]


def _refuse_twisted(mesh: RawMesh, path: Path, cells: np.ndarray, shape: str) -> None:
    if len(cells):
        raise InputError(
            f"{path}: one of its {_PLURALS[shape]} is too flat or twisted to be cut, "
            f"near {format_point(mesh.points[cells[0]].mean(axis=0))}. Mesh it again there."
        )
