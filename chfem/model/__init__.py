"""The material: free energy f, gradient coefficient κ, mobility m, and what follows from them."""

from chfem.model.build import Model, build_model
from chfem.model.choose import model_of
from chfem.model.function import ScalarFunction
from chfem.model.mixture import Mixture

__all__ = ["Mixture", "Model", "ScalarFunction", "build_model", "model_of"]
