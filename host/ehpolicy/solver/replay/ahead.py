"""When a node first misses a limit, if it goes on from a given time and charge."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ehpolicy.model import Case, Policy
from ehpolicy.model.node import Runs, fresh_runs
from ehpolicy.model.spec import Charge
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer, recording_of


class FirstMiss(NamedTuple):
    after_s: float
    key: str
    """The limit's key in a scenario."""


def going_on(case: Case, *, start_s: float, volts: float) -> Case:
    """Return the case of a node that has this voltage at this time of its trace. Its time starts there."""
    recording, store = recording_of(case), case.spec.store
    assert store.curve
    spans = [(start_s, recording.edges_s[-1]), *([(0.0, start_s)] if case.harvest.repeats else [])]
    starts_s, ends_s = np.array([span for span in spans if span[0] < span[1]]).T
    # A node that has just sent is alive, however low it reads.
    initial = Charge(volts=float(np.clip(volts, store.curve.v_min + 1e-3, store.curve.v_max)))
    case = case.with_harvest(recording=recording.joined(starts_s, ends_s), in_time_order=True)
    return case.with_spec(store=replace(store, initial=initial))


def first_miss(replayer: Replayer, policy: Policy, first_pass: Runs | None = None) -> FirstMiss | None:
    """Return the first miss on any pass over the trace. A caller may have the `first_pass` already."""
    table, start = Controllers.of(replayer.model, [policy]), fresh_runs(1, replayer.model.initial_j)
    for run in replayer.all_passes(table, replayer.first_pass(table) if first_pass is None else first_pass):
        if replayer.breach(run, policy)[0]:
            return _within_a_pass(replayer, table, policy, sound=start, broken=run)
        start = replayer.restarted(run)
    return None


def _within_a_pass(
    replayer: Replayer, table: Controllers, policy: Policy, *, sound: Runs, broken: Runs
) -> FirstMiss:
    """Bisect between a run that has kept its limits so far, and the same run once it has not."""
    low, high = float(sound["tick"][0]), float(broken["tick"][0])
    while high - low > replayer.node.least_ticks:
        middle = (low + high) / 2
        run = replayer.follow(table, sound.copy(), until_tick=middle)
        if replayer.breach(run, policy)[0]:
            high, broken = middle, run
        else:
            low, sound = middle, run
    totals, limits, model = broken[0], replayer.model.spec.limits, replayer.model
    # A silence is recorded only when it ends, which may be after a brown-out.
    times_s = {}
    if limits.must_live and totals["brownouts"]:
        times_s["limits.may_die"] = totals["first_brownout"]
    if limits.max_silence_s:
        since_s = totals["longest_silence_end"] - totals["longest_silence"]
        since_s = since_s if totals["excess_silence"] else totals["last_packet"]
        if totals["excess_silence"] or since_s + limits.max_silence_s < min(times_s.values(), default=0.0):
            times_s["limits.max_silence"] = since_s + limits.max_silence_s
    if limits.min_voltage_v and totals["deepest"] + model.min_charge_j > model.spec.store.capacity_j:
        times_s["limits.min_voltage"] = totals["deepest_time"]
    if totals["weeks_short"]:
        times_s["limits.packet_rate"] = totals["worst_week_end"]
    key, time_s = min(
        times_s.items(), key=lambda item: item[1], default=("limits.failure_rate", high * model.tick_s)
    )
    return FirstMiss(after_s=max(float(totals["earlier_s"] + time_s), 0.0), key=key)
