"""The model as the core's proof takes it. host/core/proof/relaxation.h says how a box is bounded."""

import numpy as np

from ehpolicy import core, limits
from ehpolicy.model import Model
from ehpolicy.model.spec import Ints


def proof_model_of(model: Model, actions: Ints, *, initial_level: int) -> core.ProofModel:
    """Describe the model for a search among `actions`, which are in order of cost."""
    choices = (model.capacity + 1) * model.modes * len(actions)
    cure = "choose fewer grid.levels, or list the radio's actions"
    limits.check(choices, limits.SEARCH_CHOICES, "grid: levels times actions is", cure)
    kernel, places = model.charging.kernel, model.sensor.places
    return core.ProofModel(
        kernel=kernel,
        actions=core.RankedActions(
            whole_costs=model.whole_costs[actions],
            extra_chances=model.extra_chances[actions],
            needs=model.needs[actions],
            rewards=model.rewards[actions],
            least_thresholds=model.least_thresholds[actions],
        ),
        places=core.ThresholdPlaces(
            at_or_above=places.at_or_above,
            at_or_below=places.at_or_below,
            after=places.after,
            before=places.before,
        ),
        fall_levels=np.minimum.accumulate(model.sensor.fall_levels[::-1])[::-1].copy(),
        noise=model.sensor.noise,
        highest_next=np.maximum.accumulate((kernel.first + kernel.count - 1).max(axis=0)),
        initial_level=initial_level,
        most_matrix_cells=limits.MATRIX_CELLS,
    )
