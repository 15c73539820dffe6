"""Expressions that are built with Python's operators, under numexpr's names."""

from exprc.numexpr._nodes import FUNCTIONS as functions
from exprc.numexpr._nodes import ConstantNode, E, ExpressionNode, VariableNode

__all__ = ["ConstantNode", "E", "ExpressionNode", "VariableNode", "functions"]
