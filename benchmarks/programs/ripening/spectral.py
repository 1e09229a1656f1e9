"""Cosine transforms and ETDRK4, for the reference energies."""

import time

import numpy as np
from scipy.fft import dctn, idctn

from benchmarks.programs.protocol import Record, serve
from benchmarks.programs.ripening import problem
from benchmarks.programs.ripening.problem import KAPPA, MOBILITY, SIDE
from benchmarks.programs.spectral import Spectral
from benchmarks.programs.spinodal import GrowingSteps, record

# Integrated exactly: all of f's curvature in c, and half of its greatest in an order parameter.
SHIFTS = np.array([4.0, 11, 11, 11, 11])[:, None, None]
TRANSFORM = {"axes": (1, 2), "norm": "ortho"}


class SpectralRipening(Spectral):
    def __init__(self, cells: int) -> None:
        waves = (np.pi * np.arange(cells) / SIDE) ** 2
        self.wave_squared = np.add.outer(waves, waves)
        self.mobility = MOBILITY * np.array([self.wave_squared, *np.ones((4, cells, cells))])
        self.linear = -self.mobility * (KAPPA * self.wave_squared + SHIFTS)
        self.linear.flat[0] = -1e-30  # the mean of c does not move; this avoids 0/0
        self.modes = self.trial = dctn(problem.start_in_cells(cells), **TRANSFORM)
        self.step, self.work = 0.0, 0

    def _rate(self, modes: np.ndarray) -> np.ndarray:
        c, *etas = idctn(modes, **TRANSFORM)
        h, squares = sum(map(problem.share, etas)), sum(eta * eta for eta in etas)
        slopes = [problem.c_slope(c, h), *(problem.eta_slope(c, eta, squares) for eta in etas)]
        return self.mobility * (SHIFTS * modes - dctn(np.array(slopes), **TRANSFORM))

    def _energy(self) -> float:
        bulk = problem.density(*idctn(self.trial, **TRANSFORM))
        gradients = KAPPA / 2 * self.wave_squared * np.sum(self.trial**2, axis=0)
        return float(np.mean(bulk + gradients) * SIDE**2)


def run(cells: int, times: list[float], **steps: float) -> Record:
    began = time.perf_counter()
    solver = SpectralRipening(cells)
    start = {"start_energy": solver._energy()}
    return start | record(GrowingSteps(**steps).march(solver, times), began)


if __name__ == "__main__":
    serve(run)
