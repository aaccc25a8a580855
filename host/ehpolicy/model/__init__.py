"""A node and its harvest as plain numbers, and the physics that every evaluator shares."""

from ehpolicy.model.case import Case
from ehpolicy.model.methods import build_model
from ehpolicy.model.model import Model
from ehpolicy.model.sensor import Policy

__all__ = ["Case", "Model", "Policy", "build_model"]
