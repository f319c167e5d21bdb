"""Simulators whose true graph is known."""

from ggmts.simulate.var import VarModel, model_a, model_b, model_c, random_var

__all__ = ["VarModel", "model_a", "model_b", "model_c", "random_var"]
