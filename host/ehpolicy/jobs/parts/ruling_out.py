"""Proves that no table can pass with some parts, or reach a target, which spares the search for one."""

import math
from dataclasses import replace

import numpy as np

from ehpolicy import units
from ehpolicy.jobs.targets import Target
from ehpolicy.model import Model, Policy, build_model
from ehpolicy.model.case import NOMINAL
from ehpolicy.model.loads import Drain
from ehpolicy.model.model import worst_corners
from ehpolicy.model.node import fresh_runs
from ehpolicy.model.spec import Actions, Charge
from ehpolicy.notices import Notice
from ehpolicy.signoff.balance import cannot_live
from ehpolicy.signoff.runs import date_in_trace
from ehpolicy.solver import Evaluator
from ehpolicy.solver.bounds import bounds
from ehpolicy.solver.edge import bisected
from ehpolicy.solver.fit.trial import HeldOutDays
from ehpolicy.solver.replay.clairvoyant import Clairvoyant
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.darkness import Darkness
from ehpolicy.solver.replay.replayer import Replayer, recording_of
from ehpolicy.solver.risk import chance_of_a_bad_year, edges_of_years_s

# Each proof gives the node this factor more than it has, so that neither rounding nor lucky timing undoes it.
_BENEFIT_OF_THE_DOUBT = 1.02
_WEEKS_TRIED = (1, 4)  # a large store carries a node through one week, but not through four
_IDLE = Policy((), (0,), loads=(0,))


def why_it_runs_too_low(evaluator: Evaluator, *, light: float = 1.0) -> Notice | None:
    """Return the limit that is missed even by a node which spends as little as any table could, if any is.

    That node starts full, has its optional loads off, and sends only what `limits.max_silence` demands. No
    real one has more charge at any time, and since the trace repeats, each meets the same dark spell running.
    """
    for corner in worst_corners(evaluator.models):
        limits, harvest = corner.spec.limits, corner.harvest
        has_a_floor = corner.grid.curve and (limits.must_live or limits.min_voltage_v)
        if not (harvest.in_time_order and harvest.repeats and has_a_floor):
            return None
        if miss := _first_miss(_spending_least(corner, light=light)):
            miss = miss.reworded(cannot_live(corner) or miss)
            return miss if corner.case.name == NOMINAL else miss.reworded(f"{miss} ({corner.case.name})")
    return None


def _spending_least(model: Model, *, light: float) -> Model:
    """Return the node with the packets that it must send as a steady drain, if each of them is small.

    A real node may be one packet behind that drain, which the benefit of the doubt then covers.
    """
    spec, store, drain_w = model.spec, model.spec.store, 0.0
    if spec.limits.max_silence_s and model.actions.has_radio:
        packet_j = float(model.actions.packet.cheapest_j(store.curve)[1:].min())
        is_small = packet_j < (_BENEFIT_OF_THE_DOUBT - 1) / 2 * (
            store.capacity_j - max(model.min_charge_j, 0)
        )
        drain_w = is_small * packet_j / spec.limits.max_silence_s
    case = model.case.with_spec(
        store=store.resized(store.size * _BENEFIT_OF_THE_DOUBT),
        sleep=spec.sleep.plus(Drain(power_w=drain_w)),
        # A charger that rests may start sooner for a node that spends more.
        charger=spec.charger if spec.charger.stays_at_restart else spec.charger._replace(restart_v=None),
    )
    return build_model(case.with_harvest_times(light * _BENEFIT_OF_THE_DOUBT))


def _first_miss(model: Model) -> Notice | None:
    """Replay the idle node a month at a time, since most that fail do so in the first winter."""
    replayer, limits, capacity_j = Replayer(model), model.spec.limits, model.spec.store.capacity_j
    table, runs = Controllers.of(model, [_IDLE]), fresh_runs(1, capacity_j)
    sending = "at the fewest packets" if limits.max_silence_s else "without any packet"
    even = f"even {sending if model.actions.has_radio else 'from a full store'}"
    months = int(replayer.duration_s / units.MONTH_S) + 1
    for tick in np.linspace(0, replayer.node.pass_ticks, months + 1)[1:].tolist():
        run = replayer.follow(table, runs, until_tick=tick)[0]
        if limits.must_live and run["brownouts"]:
            date = date_in_trace(model, run["first_brownout"])
            return Notice("limits.may_die", f"{even}, the node browns out by {date}")
        if (
            limits.min_voltage_v
            and capacity_j - run["deepest"] < model.min_charge_j
            and model.min_charge_j > 0
        ):
            date = date_in_trace(model, run["deepest_time"])
            return Notice("limits.min_voltage", f"{even}, the store is below limits.min_voltage at {date}")
    return None


def why_too_many_years_are_bad(evaluator: Evaluator) -> Notice | None:
    """Return a miss if no table has the harvest margin that `limits.bad_years` needs at the least."""
    model, limit = evaluator.model, evaluator.model.spec.limits.bad_years
    is_simple = len(evaluator.models) == 1 and set(model.spec.tolerance.harvest) == {1.0}
    if not (
        limit and is_simple and model.repeats_sunlight and model.spec.limits.must_live and model.grid.curve
    ):
        return None
    reserve_s = max(Darkness(one, _IDLE).autonomy_s() for one in (model, *model.corners))
    flawless_years = [1.0] * (len(edges_of_years_s(recording_of(model.case))) - 2)

    def is_too_little(percent: int) -> bool:
        margins = [percent / 100, *flawless_years]
        return chance_of_a_bad_year(margins, reserve_s=reserve_s + model.spec.frame_s) > limit

    percent = bisected(is_too_little, 0, 100)
    if percent and why_it_runs_too_low(evaluator, light=1 - percent / 100):
        cause = f"it needs a harvest margin of over {percent}%, which no table has"
        return Notice(
            "limits.bad_years", f"limits.bad_years of {units.exact(limit * 100)}% is not met: {cause}"
        )
    return None


def why_it_sends_too_few(evaluator: Evaluator) -> Notice | None:
    """Return a miss if a node that starts the darkest weeks full, and knows their weather, sends too few."""
    corner = worst_corners(evaluator.models)[0]
    spec, recording = corner.spec, corner.harvest.recording
    if not (
        spec.limits.packets_per_s and recording and corner.harvest.in_time_order and corner.harvest.repeats
    ) or _may_send_by_rebooting(corner):
        return None
    # The bound knows no clock's error, and in an excerpt the loads would come at other times.
    allowance = _BENEFIT_OF_THE_DOUBT * max(spec.clock, 1 / spec.clock)
    case = corner.case.with_harvest_times(allowance).with_spec(
        store=replace(spec.store, initial=Charge(joules=spec.store.capacity_j)),
        loads=tuple(load for load in spec.loads if load.is_steady or load.is_paid_with_the_wake),
        clock=1.0,
    )
    for weeks in _WEEKS_TRIED:
        # With an hour to spare, this holds whole weeks of those that the limit counts.
        frames = math.ceil((weeks * units.WEEK_S + 3600) / spec.frame_s) + 1
        if len(
            starts_s := np.arange(0, recording.edges_s[-1] - (frames + 1) * spec.frame_s, units.DAY_S / 4)
        ):
            spans_s = np.column_stack((starts_s, starts_s + frames * spec.frame_s))
            light_j = recording.between(recording.power_w, spans_s.ravel())[::2]
            start_s = starts_s[[light_j.argmin()]]
            excerpt = recording.joined(start_s, start_s + frames * spec.frame_s)
            most = _most_packets(build_model(case.with_harvest(recording=excerpt))) * frames * allowance + 1
            if (a_day := most / (7 * weeks)) < spec.limits.packets_per_s * units.DAY_S:
                since = f"in the {7 * weeks} days from {date_in_trace(corner, start_s[0])}"
                cause = f"{since}, no table sends more than {units.figure(a_day)} a day"
                return Notice("limits.packet_rate", f"limits.packet_rate is not met: {cause}")
    return None


def why_no_table_reaches(target: Target, evaluator: Evaluator) -> tuple[Notice, float] | None:
    """Return the target that lies above an upper bound, if any does, and the bound as a share of it."""
    model = evaluator.model
    if _may_send_by_rebooting(model):
        return None
    if (
        target.packets_per_frame
        and (most := _most_packets(model)) * _BENEFIT_OF_THE_DOUBT < target.packets_per_frame
    ):
        cause = f"no table sends more than {model.grid.show_rate(most)}"
        return Notice("target", cause), most / target.packets_per_frame
    if target.reward:
        most = _most_reward(HeldOutDays([model]).test.model if model.harvest.in_time_order else model)
        if most * _BENEFIT_OF_THE_DOUBT < target.reward:
            return Notice("target", f"no table earns more than {units.figure(most, 5)}"), most / target.reward
    return None


def _may_send_by_rebooting(model: Model) -> bool:
    """Return whether the bounds on packets fail: a node that may die sends at each boot, however soon."""
    return bool(model.harvest.in_time_order and model.grid.curve and not model.spec.limits.must_live)


def _most_packets(model: Model) -> float:
    """Return an upper bound on the packets in a frame, as that on a reward which counts them."""
    if not isinstance(radio := model.spec.radio, Actions):
        return math.inf
    return _most_reward(model.with_spec(radio=replace(radio, rewards=model.packets_per_frame)))


def _most_reward(model: Model) -> float:
    return Clairvoyant(Replayer(model)).reward() if model.harvest.in_time_order else bounds(model)["storable"]
