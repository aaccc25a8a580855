"""The paper's policies need a random harvest, so the study takes a trace as its histogram."""

from ehpolicy.model import Model
from ehpolicy.model.methods import ChainModel


def loses_time_order(model: Model) -> bool:
    """Return whether the study sees less than the scenario's own method does."""
    return not isinstance(model, ChainModel)
