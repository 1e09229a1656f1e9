"""The warnings about the mesh and the steps of a run with several fields."""

import math
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from chfem.config import Config
from chfem.errors import SettingError
from chfem.mesh.advice import mesh_warnings
from chfem.mesh.size import MeshFacts
from chfem.model import Mixture
from chfem.model.equilibrium import landmarks
from chfem.model.survey import Array
from chfem.model.waves import Waves
from chfem.stepping.advice import LEAST_SHARE, hidden_growth, not_unique

_SAMPLES = 24  # of the start, on which waves are tried


def mixture_warnings(
    config: Config, mixture: Mixture, values: Array, mesh: MeshFacts, comm: MPI.Comm
) -> list[str]:
    """Collective. `values` are this rank's part of the start, with a row for each field."""
    mean, extremes, samples = summarise_start(config, values, comm)
    equilibrium, time = mixture.equilibrium(extremes, mean), config.time
    warnings = mesh_warnings(config, equilibrium, mesh)
    with np.errstate(all="ignore"):
        waves = mixture.waves(samples)
        if unchecked := [fields for own in waves if (fields := own.unchecked()).any()]:
            names = " and ".join(np.array(mixture.names)[unchecked[0]])
            return warnings + [
                f"The free energy is concave in {names} at the start, and no kappa holds short "
                "waves back, so the result depends on the mesh. Give a positive definite kappa."
            ]
        if time.step is None or time.tolerance is not None or not waves:
            return warnings
        if time.scheme == "bdf2":
            rate = mixture.fastest_growth(np.hstack([samples, equilibrium.midpoints]))
            return warnings + not_unique(time.step, rate)
        try:
            splitting = mixture.splitting(extremes, mean)
        except SettingError:  # whoever takes the steps reports it
            return warnings
        periods = np.ptp(mesh.bounds, axis=0) * [2 - (a in config.mesh.periodic) for a in "xyz"]
        cases = [_slowing(own, splitting, 2 * math.pi / periods.max(), time.end) for own in waves]
        cases.sort(key=lambda case: -case[1](min(time.step or 0, time.end)))
        return warnings + hidden_growth(time.step, time.end, *cases[int(LEAST_SHARE * len(cases))])


def summarise_start(config: Config, values: Array, comm: MPI.Comm) -> tuple[Array, Array, Array]:
    """The start's mean, its extremes, and an even sample of it; the same on every rank."""
    counts = comm.allgather(values.shape[1])
    mean = comm.allreduce(values.sum(axis=1)) / sum(counts)
    own = landmarks(values)[:, 1:] if values.size else values
    extremes = np.hstack(comm.allgather(own))
    # Noise has evened out long before a wave has grown.
    noise = np.array([start.settings.noise for start in config.starts.values()])
    if (np.ptp(extremes, axis=1) <= 3 * noise + 1e-9 * np.abs(mean)).all():
        return mean, extremes, mean[:, None]
    # Steps by the golden ratio fall in with no row length of a mesh.
    picks = (np.arange(_SAMPLES) * 0.6180339887 % 1 * sum(counts)).astype(int)
    picks -= sum(counts[: comm.rank])
    picks = picks[(picks >= 0) & (picks < values.shape[1])]
    return mean, extremes, np.hstack(comm.allgather(values[:, picks]))


def _slowing(
    waves: Waves, splitting: tuple[float, ...], least_k: float, end: float
) -> tuple[float, Callable[[float], float]]:
    """The fastest rate, and by what factor a step slows the growth."""
    k = waves.wave_numbers()
    k = np.append(k[k > least_k], [0, least_k])
    rates = waves.rates(k)[:, -1]
    rate, growing = float(rates.max()), k[rates > 0]
    if not rate * end > 1:
        return rate, lambda step: 1.0
    return rate, lambda step: rate / waves.split_rate(growing, step, splitting).max()
