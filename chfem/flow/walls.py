"""What the walls do to the flow, vertex by vertex.

Where two meet, one that sticks wins over one that moves, that over slip, and slip over open.
"""

import numpy as np
from numpy.typing import NDArray

from chfem.config import Config
from chfem.config.flow import Velocity
from chfem.config.formula import Formula
from chfem.discrete.assembled.discretisation import Assembled
from chfem.discrete.fields import Array
from chfem.errors import SettingError
from chfem.flow.cells import FlowCells
from chfem.mesh.blocks import BlockArray
from chfem.mesh.chunk import Wall, simplex_sizes
from chfem.system.parallel import together

# Slipping facets that meet at more than about 35 degrees make an edge.
_EDGE = 0.1
# Parts of the walls' speed, and of what they pass, that may be the mesh's error.
_SPURIOUS_FLUX, _SPURIOUS_IMBALANCE = 0.01, 0.05


class FlowWalls:
    """`at` lists the unknowns on the boundary, and the other arrays follow it. Collective."""

    def __init__(self, config: Config, mesh: Assembled, cells: FlowCells) -> None:
        domain, self._unknowns, axes = mesh.assembly.domain, mesh.unknowns, cells.axes
        outward, least = cells.outward()
        self.at = np.flatnonzero(np.linalg.norm(outward, axis=1) > least)
        ids, self._points = mesh.unknowns.ids[self.at], mesh.points()[self.at]
        unnamed, comm, volume = outward[self.at], domain.comm, mesh.facts.volume
        directions = BlockArray.placed(comm, mesh.facts.size.vertices, ids, _unit(unnamed))

        # ∫ψ n over the walls that slip, and over those that the flow may pass; and ∫ψ n nᵀ.
        slipping, self.passage = np.zeros((2, len(ids), axes))
        spans = np.zeros((len(ids), axes, axes))
        self.is_open, is_given = np.zeros((2, len(ids)), dtype=bool)
        self._given: list[tuple[Velocity, NDArray[np.bool_]]] = []
        for name, wall in domain.walls.items():
            kind = config.boundary[name].velocity
            if kind in (None, "no-slip"):
                continue
            normals, shares = _normals(wall, directions), wall.areas[..., None] / volume
            flat = simplex_sizes(wall.corners)[:, None, None] / (axes * volume)
            unnamed -= wall.sums(flat * normals, ids)
            total, is_on = wall.sums(shares * normals, ids), wall.sums(wall.areas, ids) > 0
            if kind == "slip":
                slipping += total
                span = wall.sums((shares * normals)[..., None] * normals[:, :, None], ids)
                spans[is_on] += span[is_on] / np.trace(span[is_on], 0, 1, 2)[:, None, None]
                continue
            self.passage += total
            if isinstance(kind, tuple):
                key = f"boundary.{name}.velocity"
                self._given.append((Velocity.of(config.model, key, kind), is_on))
            (self.is_open if kind == "open" else is_given)[is_on] = True
        if domain.symmetry:
            on_axis = self._points[:, 0] == 0
            unnamed[on_axis, 0], slipping[on_axis, 0] = 0, 1
            spans[on_axis, 0, 0] += 1

        sticks = np.linalg.norm(unnamed, axis=1) > least[self.at]
        self.free = _free_directions(spans, slipping) * ~(sticks | is_given)[:, None, None]
        self._moves = is_given & ~sticks
        self.has_opening = bool(
            comm.allreduce(int((self.is_open & self.free.any(axis=(1, 2))).sum()))
        )
        held = abs(self.free - np.eye(axes)).sum(axis=(0, 1))
        self.unheld_axes = np.flatnonzero(comm.allreduce(held) < 1e-6)

    @property
    def formulas(self) -> list[Formula]:
        return [formula for given, _ in self._given for formula in given.formulas]

    def are_sealed(self, end: float) -> bool:
        """Whether nothing passes them, at some times up to `end`."""
        if self.has_opening:
            return False
        total, areas = self._unknowns.total, np.linalg.norm(self.passage, axis=1)
        velocities = map(self.velocity, end * np.arange(9) ** 1.5 / 8**1.5)
        return all(
            total(abs(self.outflows(each)).sum()) <= 1e-9 * total((areas @ abs(each)).sum())
            for each in velocities
        )

    def project(self, table: Array) -> None:
        """Keep, of the first columns, only what the walls leave free."""
        axes = self.free.shape[1]
        table[self.at, :axes] = np.einsum("vij,vj->vi", self.free, table[self.at, :axes])

    def velocity(self, time: float) -> Array:
        """That which the walls give, to be added to the free part."""
        velocity = np.zeros_like(self.passage)
        if not self._given:
            return velocity
        with together(self._unknowns.comm):
            for given, is_on in self._given:
                moves = is_on & self._moves
                velocity[moves] = given(self._points[moves], time)
        self._balance(velocity, time)
        return velocity

    def outflows(self, velocity: Array) -> Array:
        """At each vertex of the boundary, from the velocity there."""
        return np.einsum("vi,vi->v", self.passage, velocity)

    def _balance(self, velocity: Array, time: float) -> None:
        """Take out the flux that comes only from the mesh, since no volume may be lost."""
        total, outflows = self._unknowns.total, self.outflows(velocity)
        areas = np.linalg.norm(self.passage, axis=1)
        net, passing = total(outflows.sum()), total(abs(outflows).sum())
        if passing <= _SPURIOUS_FLUX * total(float(areas @ np.linalg.norm(velocity, axis=1))):
            excess = outflows
        elif self.has_opening:
            return
        elif abs(net) <= _SPURIOUS_IMBALANCE * passing:
            excess = net / passing * abs(outflows)
        else:
            more = "in than out" if net < 0 else "out than in"
            cause = f"at t = {time:.6g} the walls let more {more}, and the fluid keeps its volume."
            raise SettingError(self._given[0][0].key, f"{cause} Make another wall open.")
        velocity -= (excess / np.maximum(areas, 1e-300))[:, None] * _unit(self.passage)


def _normals(wall: Wall, directions: BlockArray) -> Array:
    """At each corner of each facet. They point as the vertices' `directions` do, which is out."""
    edges = wall.corners[:, 1:] - wall.corners[:, :1]
    if edges.shape[1] == 1:
        normals = _unit(edges[:, 0, ::-1] * [1, -1])
    else:
        normals = _unit(np.cross(edges[:, 0], edges[:, 1]))
    normals *= np.sign(np.einsum("fci,fi->f", directions.fetch(wall.ids), normals))[:, None]
    return np.broadcast_to(normals[:, None], wall.corners.shape)


def _free_directions(spans: Array, normals: Array) -> Array:
    """Projectors. On a smooth wall the normal is the one through which exactly nothing flows."""
    values, vectors = np.linalg.eigh(spans)
    is_held = values > _EDGE * values[:, -1:]
    is_smooth = is_held.sum(axis=1) == 1
    vectors[is_smooth, :, -1] = _unit(normals[is_smooth])
    return np.eye(spans.shape[1]) - np.einsum("vik,vk,vjk->vij", vectors, is_held, vectors)


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
