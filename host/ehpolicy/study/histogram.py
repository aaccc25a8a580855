"""The paper's policies need a random harvest, so the study takes a trace as its histogram."""

from ehpolicy.model import Model


def loses_time_order(model: Model) -> bool:
    """Return whether the scenario is replayed in time order, which its histogram on the chain cannot show."""
    return not model.rounds_to_grid
