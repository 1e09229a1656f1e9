"""Shortest ways along the edges of a mesh, across the ranks and the periodic sides."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from chfem.discrete.assembled.assembly import Assembly
from chfem.discrete.fields import Array


def lower_envelope(assembly: Assembly, heights: Array, ceiling: float) -> Array:
    """At each unknown, the least of any unknown's height plus the way from there, or `ceiling`."""
    unknowns, points, pattern = assembly.unknowns, assembly.domain.points, assembly.local_matrix
    count, starts = len(points), np.asarray(pattern.indptr)
    rows = np.repeat(np.arange(count, dtype=np.int32), np.diff(starts))
    columns = np.where(pattern.indices < count, pattern.indices, rows)
    edges = points.take(rows, axis=0) - points.take(columns, axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->i", edges, edges))

    heights = np.minimum(heights, ceiling)
    floor = unknowns.least(heights) - ceiling  # one more vertex, so far below all the others
    found = np.full(count, ceiling)
    while True:
        given = assembly.at_vertices(heights)
        news = np.flatnonzero(given < found - 1e-9 * ceiling)
        if not unknowns.total(len(news)):
            return heights
        graph = csr_array(
            (
                np.concatenate([lengths, given[news] - floor]),
                np.concatenate([columns, news], dtype=np.int32),
                np.append(starts, starts[-1] + len(news)).astype(np.int32),
            ),
            shape=(count + 1, count + 1),
        )
        ways = dijkstra(graph, indices=count, limit=ceiling - floor)[:-1]
        found = np.minimum(np.minimum(given, found), ways + floor)
        heights = assembly.least_of(found)
