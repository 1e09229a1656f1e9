"""The material: free energy f, gradient coefficient κ, mobility m, and what follows from them."""

from chfem.model.build import Model, build_model
from chfem.model.function import ScalarFunction

__all__ = ["Model", "ScalarFunction", "build_model"]
