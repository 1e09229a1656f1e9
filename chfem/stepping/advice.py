"""Warnings about steps that will run, but give a poor answer."""

import math
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from chfem.config import Config
from chfem.discrete.fields import Array
from chfem.model import Model

_TOO_SLOW, _ADVISED_SLOWING = 2.0, 1.1
# Interfaces pass through the spinodal range without growing, but they fill less of a start.
LEAST_SHARE = 1 / 4
_REMEDY = (
    "Leave time.step out, and chfem picks second-order steps under error control; "
    "or set time.tolerance, or a time.step of at most {:.3g}."
)


def step_warnings(
    config: Config, model: Model, phi: Array, bounds: Array, comm: MPI.Comm
) -> list[str]:
    """Collective. `phi` is this rank's part of the start, and `bounds` are the mesh's corners."""
    time = config.time
    if time.step is None or time.tolerance is not None or model.spinodal is None:
        return []
    if time.scheme == "bdf2":
        return _several_solutions(model, time.step)
    levels, shares = _distribution(phi, next(iter(config.starts.values())).settings.noise, comm)
    with np.errstate(all="ignore"):
        sides = zip("xyz", bounds[1] - bounds[0], strict=False)
        longest = max(side * (1 if axis in config.mesh.periodic else 2) for axis, side in sides)
        return _slowed_growth(model, time.step, time.end, levels, shares, 2 * math.pi / longest)


def _distribution(phi: Array, noise: float, comm: MPI.Comm) -> tuple[Array, Array]:
    """The levels on which waves may grow, and the share of the vertices on each."""
    low = comm.allreduce(phi.min(initial=np.inf), op=MPI.MIN)
    high = comm.allreduce(phi.max(initial=-np.inf), op=MPI.MAX)
    count = comm.allreduce(len(phi))
    # Noise has evened out long before a wave has grown.
    if high - low <= 3 * noise + 1e-9 * abs(high):
        return np.array([comm.allreduce(phi.sum()) / count]), np.ones(1)
    counts, edges = np.histogram(phi, 128, (low, high))
    return (edges[:-1] + edges[1:]) / 2, comm.allreduce(counts) / count


def _several_solutions(model: Model, step: float) -> list[str]:
    """Without the convex split, a step is sure to have one solution only if no wave outgrows it."""
    assert model.spinodal is not None
    levels = np.linspace(*model.spinodal, 33)[1:-1]
    concavity = np.minimum(model.free_energy.derivative.derivative(levels), 0)
    rate = float(np.max(model.mobility(levels) * concavity**2)) / (4 * model.kappa)
    return not_unique(step, rate)


def not_unique(step: float, rate: float) -> list[str]:
    """`rate` is that of the fastest wave."""
    if not step * rate > 1:
        return []
    return [
        f"A bdf2 step longer than {1 / rate:.3g} can have several solutions while phases separate, "
        f"and the pattern then depends on the solver. {_REMEDY.format(_rounded_down(1 / rate))}"
    ]


def _slowed_growth(
    model: Model, step: float, end: float, levels: Array, shares: Array, least_k: float
) -> list[str]:
    """A convex-splitting step multiplies a wave by 1 + τσ/(1 + τmk²S − τσ), not by exp(τσ)."""
    concavity = -model.free_energy.derivative.derivative(levels)[:, None]
    k_squared = np.maximum(concavity / model.kappa * np.geomspace(1e-6, 0.5, 200), least_k**2)
    diffusion = np.maximum(model.mobility(levels), 0)[:, None] * k_squared
    rates = diffusion * (concavity - model.kappa * k_squared)
    fastest = rates.max(axis=1)
    growing = fastest * end > 1

    def slowing(tau: float) -> Array:
        gains = tau * rates / (1 + tau * (diffusion * model.splitting - rates))
        return np.where(growing, tau * fastest / np.log1p(gains.max(axis=1)), 1)

    order = np.argsort(-slowing(min(step, end)))
    typical = order[np.searchsorted(np.cumsum(shares[order]), LEAST_SHARE)]
    return hidden_growth(step, end, fastest[typical], lambda tau: slowing(tau)[typical])


def hidden_growth(
    step: float, end: float, rate: float, slowing: Callable[[float], float]
) -> list[str]:
    """`slowing` gives the factor by which a step slows the growth at this rate."""
    advised = min(step, end)
    if not (factor := slowing(advised)) > _TOO_SLOW:
        return []
    while slowing(advised) > _ADVISED_SLOWING:
        advised *= 0.9
    return [
        f"A fixed step of {step:.3g} hides the dynamics: waves on this start grow by a factor e in "
        f"a time of {1 / rate:.3g}, and with such convex-splitting steps they take "
        f"{factor:.3g} times as long. {_REMEDY.format(_rounded_down(advised))}"
    ]


def _rounded_down(value: float) -> float:
    unit = 10.0 ** math.floor(math.log10(value)) if value else 1.0
    return value // unit * unit
