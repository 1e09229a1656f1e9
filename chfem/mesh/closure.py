"""Cutting simplices that have a midpoint on only some of their edges, so that the mesh conforms.

How a face is cut depends only on its own edges and their order, so both its cells agree.
"""

from functools import cache
from itertools import combinations

import numpy as np

from chfem.mesh.blocks import Ids

Node = frozenset[int]  # a corner, or the two ends of the edge that it halves
Simplex = frozenset[Node]


def close(simplices: Ids, midpoints: Ids, order: Ids) -> tuple[Ids, Ids]:
    """The pieces, and for each the simplex that it is part of.

    `midpoints` has −1 on whole edges. `order` lists each simplex's edges by precedence.
    """
    count, edges = simplices.shape[1], midpoints.shape[1]
    digits = np.where(np.take_along_axis(midpoints, order, axis=1) < 0, edges, order)
    codes = digits @ (edges + 1) ** np.arange(edges)
    by_code, nodes = np.argsort(codes, kind="stable"), np.hstack([simplices, midpoints])
    pieces, origins = [simplices[:0]], [by_code[:0]]
    for group in np.split(by_code, np.flatnonzero(np.diff(codes[by_code])) + 1):
        for first in digits[group[:1]].tolist():
            pattern = _pattern(count, tuple(edge for edge in first if edge < edges))
            pieces.append(nodes[group][:, pattern].reshape(-1, count))
            origins.append(np.repeat(group, len(pattern)))
    return np.concatenate(pieces), np.concatenate(origins)


@cache
def _pattern(count: int, halved: tuple[int, ...]) -> list[list[int]]:
    """In numbers that run through the corners, and then the edges 01, 02, …."""
    nodes = [Node(ends) for size in (1, 2) for ends in combinations(range(count), size)]
    pieces = _cut(frozenset(range(count)), tuple(nodes[count + edge] for edge in halved))
    return sorted(sorted(map(nodes.index, piece)) for piece in pieces)


@cache
def _cut(corners: frozenset[int], midpoints: tuple[Node, ...]) -> frozenset[Simplex]:
    """Take off each corner whose edges are all halved, and join what is left to one node."""
    if not midpoints:
        return frozenset([Simplex(Node([corner]) for corner in corners)])
    around = {Node([c]): Simplex(m for m in midpoints if c in m) for c in corners}
    lids = {tip: lid for tip, lid in around.items() if len(lid) == len(corners) - 1}
    faces = {
        face: [
            piece
            for piece in _cut(face, tuple(m for m in midpoints if m <= face))
            if piece.isdisjoint(lids)
        ]
        for face in (corners - {corner} for corner in corners)
    }
    # A piece that lay in one face with the apex, and did not touch it, would give a flat cell.
    apex = next(
        node
        for node in (*midpoints, *sorted(around.keys() - lids.keys(), key=min))
        if all(node in piece for face in faces if node <= face for piece in faces[face])
    )
    skin = [*lids.values(), *(piece for pieces in faces.values() for piece in pieces)]
    tips = [lid | {tip} for tip, lid in lids.items()]
    return frozenset([*tips, *(piece | {apex} for piece in skin if apex not in piece)])
