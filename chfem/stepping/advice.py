"""Warnings about steps that will run, but give a poor answer."""

import numpy as np

from chfem.config import Config
from chfem.model import Model


def step_warnings(config: Config, model: Model) -> list[str]:
    """Without the convex split, a step is sure to have one solution only if no wave outgrows it."""
    time = config.time
    if time.scheme != "bdf2" or time.tolerance is not None or model.spinodal is None:
        return []
    levels = np.linspace(*model.spinodal, 33)[1:-1]
    concavity = np.minimum(model.free_energy.derivative.derivative(levels), 0)
    rate = float(np.max(model.mobility(levels) * concavity**2)) / (4 * model.kappa)
    if time.step * rate <= 1:
        return []
    return [
        f"A bdf2 step longer than {1 / rate:.3g} can have several solutions while phases separate, "
        "and the pattern then depends on the solver. Set time.tolerance, or a smaller time.step."
    ]
