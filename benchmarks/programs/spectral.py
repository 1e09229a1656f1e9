"""Spinodal decomposition by cosine transforms and ETDRK4 (Cox and Matthews): the limit on a box."""

import time

import numpy as np
from scipy.fft import dctn, idctn
from scipy.special import exprel

from benchmarks.programs import spinodal
from benchmarks.programs.protocol import Record, serve
from benchmarks.programs.spinodal import KAPPA, MOBILITY, SIDES

# This much of f'' goes into the exactly integrated part, which keeps large steps stable.
SHIFT = spinodal.curvature(spinodal.MIDDLE + spinodal.HALF_GAP) / 2
NOISE = 5e-4  # a twentieth of the amplitude of the start's waves


class Spectral:
    def __init__(self, start: np.ndarray) -> None:
        cells, dimension = len(start), start.ndim
        self.volume = SIDES[dimension] ** dimension
        waves = (np.pi * np.arange(cells) / SIDES[dimension]) ** 2
        self.wave_squared = np.sum(np.meshgrid(*[waves] * dimension), axis=0)
        self.linear = -MOBILITY * self.wave_squared * (KAPPA * self.wave_squared + SHIFT)
        self.linear.flat[0] = -1e-30  # the mean does not move; this avoids 0/0
        self.modes = self.trial = dctn(start, norm="ortho")
        self.step = 0.0
        self.work = 0

    def _rate(self, modes: np.ndarray) -> np.ndarray:
        c = idctn(modes, norm="ortho")
        return -MOBILITY * self.wave_squared * dctn(spinodal.slope(c) - SHIFT * c, norm="ortho")

    def _set_step(self, step: float) -> None:
        z = step * self.linear
        phi1 = exprel(z)
        phi2 = (phi1 - 1) / z
        phi3 = (phi2 - 0.5) / z
        self.step, self.decay, self.gain = step, np.exp(z / 2), step / 2 * exprel(z / 2)
        self.weights = step * np.array(
            [phi1 - 3 * phi2 + 4 * phi3, 2 * phi2 - 4 * phi3, 4 * phi3 - phi2]
        )

    def attempt(self, step: float) -> float:
        if abs(step - self.step) > 1e-9 * step:
            self._set_step(step)
        self.work += 1
        decayed = self.decay * self.modes
        first = self._rate(self.modes)
        halfway = decayed + self.gain * first
        second = self._rate(halfway)
        third = self._rate(decayed + self.gain * second)
        fourth = self._rate(self.decay * halfway + self.gain * (2 * third - first))
        early, middle, late = self.weights
        self.trial = (
            self.decay * decayed + early * first + middle * (second + third) + late * fourth
        )
        return self._energy()

    def _energy(self) -> float:
        bulk = spinodal.density(idctn(self.trial, norm="ortho"))
        return float(np.mean(bulk + KAPPA / 2 * self.wave_squared * self.trial**2) * self.volume)

    def accept(self) -> None:
        self.modes = self.trial


def run(cells: int, dimension: int, times: list[float], seed: int = 0, **steps: float) -> Record:
    """With a seed, noise disturbs the start."""
    began = time.perf_counter()
    start = spinodal.start_in_cells(cells, dimension)
    if seed:
        start += np.random.default_rng(seed).uniform(-NOISE, NOISE, start.shape)
    return spinodal.record(spinodal.GrowingSteps(**steps).march(Spectral(start), times), began)


if __name__ == "__main__":
    serve(run)
