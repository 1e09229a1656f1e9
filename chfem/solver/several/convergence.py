"""When Newton's method has converged for several fields, and how far each system is solved."""

import numpy as np
from petsc4py import PETSc

from chfem.config import SolverConfig
from chfem.discrete.fields import Array
from chfem.discrete.metric import Metric
from chfem.discrete.several.system import SeveralFields
from chfem.solver.convergence import LINEAR_TOLERANCES, Reason, Verdict, has_stalled

_ROUND_OFF = 2e-14
_REDUCTION, _TIGHT_REDUCTION = 0.1, 1e-3
_MOST_HASTY_ITERATIONS = 150
_MEMORY, _MOST_MAGNIFICATION = 0.7, 10.0


class ResponseTest:
    """The error left must be below a fraction of the step's change, as for one field.

    The error is the preconditioned residual, times the most by which recent linear solves have
    magnified theirs: moving an interface takes far less force than any one field's block knows.
    """

    def __init__(self, system: SeveralFields, metric: Metric, config: SolverConfig) -> None:
        self._system, self._metric, self._fraction = system, metric, config.tolerance
        self._sets_linear_tolerance = not LINEAR_TOLERANCES & set(config.petsc)
        self._is_definite = config.preset == "minres"
        self._magnification, self._usual_limit = 1.0, 0
        self._response = system.unknowns.own(system.jacobian.createVecRight())

    def begin(self, phi_start: Array, verdict: Verdict | None) -> None:
        self._start, self._verdict, self._sizes = phi_start, verdict, list[float]()
        self._magnification = max(_MEMORY * self._magnification, 1.0)
        self._was_confined = False

    def note_update(self, update: Array, was_confined: bool) -> None:
        self._sizes.append(self._metric.norm_of([(1, update)]))
        self._was_confined = was_confined
        if self._error > _ROUND_OFF:
            self._magnification = max(
                self._magnification, min(self._sizes[-1] / self._error, _MOST_MAGNIFICATION)
            )

    def prepare(self, ksp: PETSc.KSP) -> None:
        self._usual_limit = self._usual_limit or ksp.max_it
        if self._sets_linear_tolerance:
            wanted = self._allowed / (2 * self._magnification * self._error or 1)
            limit = _MOST_HASTY_ITERATIONS if self._verdict else self._usual_limit
            # Under error control the steps are long, and a linearization is not worth more.
            is_loose = self._verdict is not None and self._fraction >= _TIGHT_REDUCTION
            reduction = _REDUCTION if is_loose else min(max(wanted, _TIGHT_REDUCTION), _REDUCTION)
            ksp.setTolerances(reduction, 0, max_it=min(limit, self._usual_limit))

    def __call__(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        if not np.isfinite(norms[2]):
            return Reason.DIVERGED_DTOL
        if norms[2] == 0:
            return Reason.CONVERGED_FNORM_ABS
        snes.getKSP().getPC().apply(snes.getFunction()[0], self._response)
        phi = self._system.view_of(snes.getSolution().array_r).phi
        self._error = self._size_of(self._response)
        self._allowed = self._fraction * self._metric.distance(phi, self._start)
        if self._verdict:  # where the solver limits the steps, they have error to spare
            self._allowed = max(
                self._allowed, min(5 * self._fraction, 0.1) * self._verdict.tolerated
            )
        if iteration == 0:
            return Reason.ITERATING
        is_met = self._magnification * (self._error - iteration * _ROUND_OFF) <= self._allowed
        if is_met and not self._was_confined:
            return Reason.CONVERGED_FNORM_ABS
        if self._verdict and (not self._verdict.is_of_use(phi) or has_stalled(self._sizes)):
            return Reason.DIVERGED_LOCAL_MIN
        return Reason.ITERATING if iteration < snes.max_it else Reason.DIVERGED_MAX_IT

    def _size_of(self, response: PETSc.Vec) -> float:
        system, found = self._system, self._system.view_of(response.array_r)
        size = self._metric.norm_of([(1, found.phi)])
        if self._is_definite:  # whose blocks leave an error in the balance in μ alone
            rows = zip(system.rows(found.mu, len(system.kept)), system.kept, strict=True)
            size += sum(system.unknowns.norm(row) / self._metric.units[i] for row, i in rows)
        return size
