"""Runs a fitted node on from its last reading: as it is best fitted, and then in harder cases."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.field.evidence.record import readings_of
from ehpolicy.field.fit.board import reading_rises_v
from ehpolicy.field.learning import Learned
from ehpolicy.field.uplinks import Uplinks
from ehpolicy.field.weather import time_of_year_s
from ehpolicy.model import Model, Policy, build_model
from ehpolicy.model.node import fresh_runs
from ehpolicy.model.spec import Floats
from ehpolicy.signoff.given_tables import GivenTable
from ehpolicy.solver.replay.ahead import FirstMiss, first_miss, going_on
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer, recording_of
from ehpolicy.solver.replay.spells import at_worst_time

LIGHT_MARGIN = 0.2
"""The harder cases have this much less light. With the fit's uncertainty, that is about a design's margin."""


class Start(NamedTuple):
    """Where a node was last heard."""

    moment: datetime | None
    trace_s: float
    """The same on the trace of the log's days, which serves a log without dates."""
    reading_v: float
    """The last reading that is no outlier, as it would be at rest."""


class Risk(NamedTuple):
    """A harder case in which the node misses a limit."""

    case: str
    key: str
    after_s: float | None


@dataclass(frozen=True, kw_only=True)
class Forecast:
    miss: FirstMiss | None
    """The first miss of the node as it is best fitted."""
    risk: Risk | None
    """Without such a miss, one in a harder case."""
    is_dated: bool
    """False if the trace lacks the time of year of the last reading, so that the run begins at its start."""
    times_s: Floats
    lowest_v: Floats
    """The lowest voltage after each wake of the first pass."""

    def moment(self, uplinks: Uplinks, after_s: float) -> str:
        """Put a time after the last uplink into words."""
        if not self.is_dated:
            return f"{units.show(after_s, 's')} into the trace"
        return uplinks.moment(float(uplinks.times_s[-1]) + after_s)


def start_of(learned: Learned) -> Start:
    observed, uplinks = learned.observed, learned.observed.uplinks
    readings_v = readings_of(observed.record, observed.design.evaluator.model).values
    last = int(np.flatnonzero(np.isfinite(readings_v))[-1])
    return Start(
        moment=uplinks.date_at(uplinks.times_s[-1] + learned.explanation.fit.balance.shift_s),
        trace_s=float(learned.log.times_s[-1]),
        reading_v=float(
            readings_v[last] - reading_rises_v(learned.model.case, learned.log.times_s[[last]])[0]
        ),
    )


def forecast(node: GivenTable, start: Start) -> Forecast:
    """Follow the node through the trace that holds its last day, or else through the first."""
    nominal, models = node.evaluator.model, node.evaluator.models
    own = next((one for one in models if _holds(one, start.moment)), nominal)
    model = _going_on(own, start, light=1.0)
    replayer, policy = Replayer(model), model.rescale_table(nominal, node.policy)
    run, wakes = replayer.recorded(Controllers.of(model, [policy]), fresh_runs(1, model.initial_j))
    miss = first_miss(replayer, policy, run)
    assert model.spec.store.curve
    return Forecast(
        miss=miss,
        risk=None if miss else next(_risks(node, start), None),
        is_dated=_start_s(own, start) is not None,
        times_s=(wakes["ticks"].cumsum() - wakes["ticks"]) * model.tick_s,
        lowest_v=model.spec.store.curve.volts(wakes["lowest"].astype(float)),
    )


def _risks(node: GivenTable, start: Start) -> Iterator[Risk]:
    """Yield the harder cases that the node fails: all that its log leaves open, a darker year, and spells."""
    nominal, policy = node.evaluator.model, node.policy
    if not nominal.actions.allowed[list(policy.actions)].all():
        yield Risk("at its dearest data rate", key="radio.duty_cycle", after_s=None)
    for model in node.evaluator.models:
        for words, case, light in _harder_cases(model):
            harder = _going_on(case, start, light=light)
            if miss := _miss_of(harder, nominal, policy):
                trace = f" on {model.case.name}" if len(node.evaluator.models) > 1 else ""
                yield Risk(words + trace, key=miss.key, after_s=miss.after_s)
        for case in (one for one in model.in_spells if one.case.has_least_energy):
            placed = at_worst_time(case, Controllers.of(nominal, [policy]))
            if (miss := _miss_of(placed, nominal, policy)) and case.case.spell:
                yield Risk(f"in the spell {case.case.spell.name}", key=miss.key, after_s=None)


def _harder_cases(model: Model) -> Iterator[tuple[str, Model, float]]:
    """Yield each case in words, its node, and the factor on its light."""
    light = 1.0 if model.spec.tolerance.covers_the_weather else 1 - LIGHT_MARGIN
    darker = f"with {LIGHT_MARGIN:.0%} less light" if light < 1 else "within its tolerances"
    for corner in model.least_energy_corners:
        if corner.data_rate:  # that it stays there all through a dark year would be too much to assume
            yield f"at {corner.data_rate}", model.at(corner), 1.0
    for corner in model.least_energy_corners:
        yield darker, model.at(corner._replace(data_rate="")), light


def _miss_of(model: Model, nominal: Model, policy: Policy) -> FirstMiss | None:
    return first_miss(Replayer(model), model.rescale_table(nominal, policy))


def _going_on(model: Model, start: Start, *, light: float) -> Model:
    start_s, left_s = _start_s(model, start) or 0.0, recording_of(model.case).edges_s[-1]
    if not model.harvest.repeats and left_s - start_s < model.spec.frame_s:
        raise InputError(
            "the trace ends with the log, and does not repeat, so there is nothing to look ahead to"
        )
    case = going_on(model.case, start_s=start_s, volts=model.spec.reading.true_v(start.reading_v))
    # Off nominal, a second pass ends once the store is full, since the node has then forgotten its start.
    return build_model(replace(case.with_harvest_times(light), is_off_nominal=True))


def _start_s(model: Model, start: Start) -> float | None:
    recording = recording_of(model.case)
    if start.moment:
        return time_of_year_s(recording, start.moment)
    return start.trace_s if 0 <= start.trace_s <= recording.edges_s[-1] else None


def _holds(model: Model, moment: datetime | None) -> bool:
    recording = recording_of(model.case)
    if not (moment and recording.start):
        return False
    return (
        0
        <= (moment.replace(tzinfo=None) - recording.start.replace(tzinfo=None)).total_seconds()
        <= recording.edges_s[-1]
    )
