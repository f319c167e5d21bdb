"""Simulators whose true graph is known."""

from ggmts.simulate.attributes import AttributeSample, multi_attribute
from ggmts.simulate.var import VarModel, model_a, model_b, model_c, random_var

__all__ = [
    "AttributeSample",
    "VarModel",
    "model_a",
    "model_b",
    "model_c",
    "multi_attribute",
    "random_var",
]
