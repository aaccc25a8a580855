"""AsTAR++ and ENO-MAX, tuned by the search that fits a paced table. docs/model.md has their sources."""

import numpy as np

from ehpolicy import core
from ehpolicy.model import Model
from ehpolicy.model.spec import Floats
from ehpolicy.solver.fit.evolution import Evolution, Knob, evaluations_for
from ehpolicy.solver.fit.scoring import Scorer
from ehpolicy.solver.replay.controllers import Controllers, tunings_of
from ehpolicy.solver.replay.estimator import first_pass
from ehpolicy.solver.space import worthwhile_actions

_POPULATION, _FINALISTS, _REPLAYS_A_SCORE = 12, 24, 6
_FIRST_TARGETS = (0.5, 0.7, 0.85, 0.95)

# Named as in a tuning. Those that end in _j are in mean harvests a frame.
_OF_BOTH = {
    "target": Knob(0.8, 0.1, 0.05, 1.0),
    "least_j": Knob(0.02, 1.0, 0.001, 2, by_factors=True),
    "most_j": Knob(3, 0.7, 0.05, 100, by_factors=True),
}
_KNOBS = {
    core.ASTAR: _OF_BOTH
    | {
        "at_dawn": Knob(0.5, 0.2, 0.0, 1.0),
        "full": Knob(0.97, 0.05, 0.3, 1.1),
        "jump": Knob(5, 0.5, 1.02, 20, by_factors=True),
        "step": Knob(1.1, 0.1, 1.005, 3, by_factors=True),
        "at_dusk_j": Knob(0.2, 0.7, 0.001, 10, by_factors=True),
        "at_night_j": Knob(0.7, 0.7, 0.01, 100, by_factors=True),
        "dawn_rise": Knob(0.02, 0.7, 0.001, 0.3, by_factors=True),
        "dusk_s": Knob(600, 1.0, 60, 20_000, by_factors=True),
    },
    core.ENO_MAX: _OF_BOTH
    | {
        "learning": Knob(0.01, 1.5, 1e-5, 1, by_factors=True),
        "smoothing": Knob(0.01, 1.5, 1e-4, 1, by_factors=True),
        "directness": Knob(0.5, 0.25, 0.0, 1.0),
        "period_s": Knob(1800, 1.0, 1, 86_400, by_factors=True),
    },
}


def finalists(kind: int, model: Model, scorer: Scorer) -> Controllers:
    """Tunings from all along the search, so that one is left where the best miss a limit in another case."""
    knobs, readings, actions = _KNOBS[kind], model.sensor.readings, worthwhile_actions(model)
    units = np.array([scorer.mean_arrival_j if name.endswith("_j") else 1.0 for name in knobs])

    def controllers(settings: Floats) -> Controllers:
        own, span = dict(zip(knobs, (settings * units).T, strict=True)), max(readings[-1] - readings[0], 1)
        return Controllers.rivals(
            kind, actions, tunings_of(empty_reading=readings[0], reading_span=span, **own)
        )

    starts = np.tile([knob.first for knob in knobs.values()], (len(_FIRST_TARGETS), 1))
    starts[:, 0] = _FIRST_TARGETS
    scores = scorer.scores(controllers(starts))
    records, best = [*starts], scores.max()
    wakes = first_pass(controllers(starts[[scores.argmax()]]), scorer.nominal)["wakes"][0]
    evolution = Evolution(
        [*knobs.values()],
        starts[scores.argmax()],
        evaluations_for(wakes * _REPLAYS_A_SCORE),
        population=_POPULATION,
    )
    for generation in evolution:
        evolution.rank(scores := scorer.scores(tried := controllers(generation), winners=evolution.parents))
        if scores.max() > best:
            if scorer.finds_another_case(tried.rows([int(scores.argmax())]), scores.max()):
                best = scorer.scores(controllers(np.array(records[-2:]))).max()
            else:
                best = scores.max()
            records.append(generation[scores.argmax()])
    return controllers(np.array(records[: len(starts)] + records[len(starts) :][-_FINALISTS:]))
