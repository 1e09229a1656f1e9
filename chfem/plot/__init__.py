"""Pictures, curves, a movie and a report of runs and sweeps. Needs no screen."""

from chfem.plot.pages import plot
from chfem.plot.renderer import renderer_problem

__all__ = ["plot", "renderer_problem"]
