"""The mesh of an adaptive run, and the move from one to the next."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chfem.adapt.needs import Needs
from chfem.adapt.transfer import Parcel
from chfem.config import Config
from chfem.discrete.assembled.discretisation import Assembled
from chfem.discrete.assembled.distances import lower_envelope
from chfem.discrete.fields import Fields
from chfem.errors import SettingError
from chfem.mesh.adapted import Adaptation, AdaptedMesh, Choice, Level, Transfer, Widths, by_edges
from chfem.mesh.chunk import MeshChunk
from chfem.mesh.layout import lay_out
from chfem.mesh.limits import Limits, limits_of
from chfem.mesh.size import job_memory, weight_of
from chfem.model import Mixture, Model
from chfem.model.fluids import Fluids
from chfem.stepping.mixture_advice import summarise_start
from chfem.stepping.past import Past

logger = logging.getLogger("chfem")

# Cells widen by 1 part in 2 of their distance from the finest. Beyond 4 times the finest width they
# are cheap, and do so by 1 in 5: the diffusion between domains needs that, with no Laplacian to
# show it.
_GRADING, _KNEE, _FAR_GRADING = 2, 4, 5
_WORTH_COARSENING = 0.75  # of the vertices
# The start is first sampled on a uniform mesh, so many halvings above the finest, or with
# at most so many vertices. From the second number of halvings on, a drop could hide in it.
_SAMPLING, _BLIND_SAMPLING, _MOST_SAMPLES, _SAMPLES_OF_PHASES = 2, 4, 300_000, 20_000
_OVERHEAD = 2.4  # in memory per vertex: more levels, and two meshes during a move
_MOST_ROUNDS = 8
_STILL = 1e-2  # of the capillary speed

Start = Callable[[Assembled], Fields]


class Adapter:
    """`mesh` is the present one, once `fit` or `restore` has been called. Collective."""

    tree: AdaptedMesh
    mesh: Assembled

    def __init__(self, config: Config, model: Model | Mixture, comm: MPI.Comm) -> None:
        self._config, self._model, self._comm = config, model, comm
        self.base = lay_out(config.mesh, comm)
        chunk = self.base.chunk
        self._widest = chunk.widest()
        self._still = 0.0
        if config.flow:
            extent = np.ptp(chunk.bounds(), axis=0).max()
            self._still = _STILL * Fluids.of(config.flow, model).capillary_speed(extent)
        self._is_open = False

    def fit(self, start: Start) -> None:
        """To the start, which `start` works out on any mesh."""
        start = _quietly(start)
        limits = limits_of(self._config.mesh, self._widest, self._interface_width(start))
        depth = self._sample(limits, limits.depth - _SAMPLING, _MOST_SAMPLES)
        if limits.depth - depth >= _BLIND_SAMPLING:
            logger.warning(
                "mesh.adapt: the start is first sampled at a spacing of %.3g, and anything smaller "
                "may be missed. A finer mesh to begin with, by mesh.refine, would find it.",
                self._widest / 2**depth,
            )
        for _ in range(_MOST_ROUNDS):
            state = start(self.mesh)
            tree = self._plan([Past((state,))], 0)
            if self.holds(state) and not self._is_worth_a_move(tree, state, 0):
                return
            self._move(tree)

    def restore(self, adaptation: Adaptation) -> None:
        self._move(self._build(adaptation.limits, by_edges(adaptation.edges)))

    def holds(self, state: Fields) -> bool:
        return self._needs.are_met(state)

    def review(self, past: Past, time: float) -> Past | None:
        """As `adapt`, if the mesh has become too fine, or the material unstable."""
        tree = self._plan([past], time)
        is_worth_it = self._is_worth_a_move(tree, past.states[0], time)
        return self._carry(past, tree) if is_worth_it else None

    def adapt(self, past: Past, ahead: Past, time: float) -> Past:
        """The past on a new mesh, which would also have held the step `ahead` of it."""
        return self._carry(past, self._plan([past, ahead], time))

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self.mesh.unknowns.close()

    def _is_worth_a_move(self, tree: AdaptedMesh, state: Fields, time: float) -> bool:
        is_smaller = tree.vertex_count < _WORTH_COARSENING * self.tree.vertex_count
        return is_smaller or self._needs.misses_an_instability(state, time)

    def _carry(self, past: Past, tree: AdaptedMesh) -> Past:
        parcel = Parcel(past, self.tree, self.mesh.unknowns, tree)
        self._move(tree)
        return parcel.unpack(self.mesh.unknowns, self._model)

    def _plan(self, pasts: Sequence[Past], time: float) -> AdaptedMesh:
        mesh, ceiling = self.mesh, float(self._distances(np.array(2 * self._widest)))
        wishes = (self._needs.around(past, time) for past in pasts)
        heights = np.array([self._distances(own) - reaches for own, reaches in wishes]).min(axis=0)
        lowest = lower_envelope(mesh.assembly, heights, ceiling)
        wanted = Transfer(self.tree, self.tree.at_all_vertices(mesh.unknowns.ids, lowest))

        def choose(levels: Sequence[Level], chunk: MeshChunk, own: Widths) -> NDArray[np.bool_]:
            return np.asarray(
                wanted.to(levels).fetch(chunk.cells.T).min(axis=0) < self._distances(own)
            )

        return self._build(self.tree.limits, choose)

    def _distances(self, widths: Widths) -> Widths:
        """From the finest place to where cells may be so wide."""
        far = np.maximum(widths - _KNEE * self.tree.limits.finest_width, 0)
        return _GRADING * widths + (_FAR_GRADING - _GRADING) * far

    def _build(self, limits: Limits, choose: Choice) -> AdaptedMesh:
        memory, weight = job_memory(self._comm), weight_of(self._config)

        def within_memory(
            levels: Sequence[Level], chunk: MeshChunk, widths: Widths
        ) -> NDArray[np.bool_]:
            chosen, size = choose(levels, chunk, widths), chunk.size()
            # Each halved cell brings about this many vertices.
            share = (2**size.dimension - 1) / math.factorial(size.dimension)
            count = size.vertices + round(share * self._comm.allreduce(int(chosen.sum())))
            grown = replace(size, vertices=round(_OVERHEAD * count))
            needed = grown.memory("assembled", self._comm.size, weight)
            if needed > memory:
                raise SettingError(
                    "mesh.adapt",
                    f"the mesh would grow to {count:.3g} vertices or more, which need about "
                    f"{needed / 1e9:.3g} GB of memory, and this job has {memory / 1e9:.3g} GB. "
                    "Continue with --resume on more machines, or start again with fewer halvings.",
                )
            return chosen

        return AdaptedMesh(self.base, self._config.mesh.periodic, limits, within_memory)

    def _move(self, tree: AdaptedMesh) -> None:
        self.close()
        self.tree, self.mesh = tree, Assembled(self._config, self._comm, tree.layout)
        self._needs = Needs(tree, self.mesh, self._model, self._still)
        self._is_open = True

    def _sample(self, limits: Limits, depth: int, most: int) -> int:
        """Take a uniform mesh, no deeper or larger than this. Returns its depth."""
        size = self.base.chunk.size()
        while depth > 0 and size.refined(depth).cells > most * math.factorial(size.dimension):
            depth -= 1
        self._move(self._build(limits, lambda levels, _, w: np.full(len(w), len(levels) < depth)))
        return max(depth, 0)

    def _interface_width(self, start: Start) -> float | None:
        """With several fields it is that of the phases which the start leads to."""
        model = self._model
        if isinstance(model, Model) or model.undriven:
            return model.interface_width
        self._sample(Limits(20, 0, self._widest, None), 20, _SAMPLES_OF_PHASES)
        mesh = self.mesh
        rows = start(mesh).phis
        mean, extremes, _ = summarise_start(self._config, rows, self._comm)
        typical = model.at(mesh.facts.bounds.mean(axis=0), 0)
        return typical.equilibrium(extremes, mean).interface_width


def _quietly(start: Start) -> Start:
    """Its warnings come once, when it is worked out on the mesh that has been fitted."""

    def state_on(mesh: Assembled) -> Fields:
        was_disabled, logger.disabled = logger.disabled, True
        try:
            return start(mesh)
        finally:
            logger.disabled = was_disabled

    return state_on
