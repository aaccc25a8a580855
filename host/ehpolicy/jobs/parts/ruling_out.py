"""Proves that no table can pass with some parts, or reach a target, which spares the search for one."""

from dataclasses import replace

import numpy as np

from ehpolicy import units
from ehpolicy.jobs.targets import Target
from ehpolicy.model import Model, Policy, build_model
from ehpolicy.model.case import NOMINAL
from ehpolicy.model.loads import Drain
from ehpolicy.model.model import worst_corners
from ehpolicy.model.node import fresh_runs
from ehpolicy.model.spec import Actions
from ehpolicy.notices import Notice
from ehpolicy.signoff.balance import cannot_live
from ehpolicy.signoff.runs import date_in_trace
from ehpolicy.solver import Evaluator
from ehpolicy.solver.bounds import bounds
from ehpolicy.solver.fit.trial import HeldOutDays
from ehpolicy.solver.replay.clairvoyant import Clairvoyant
from ehpolicy.solver.replay.controllers import Controllers
from ehpolicy.solver.replay.replayer import Replayer

# Each proof gives the node this factor more than it has, so that neither rounding nor lucky timing undoes it.
_BENEFIT_OF_THE_DOUBT = 1.02
_IDLE = Policy((), (0,), loads=(0,))


def why_no_table_passes(evaluator: Evaluator, *, light: float = 1.0) -> Notice | None:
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


def why_no_table_reaches(target: Target, evaluator: Evaluator) -> tuple[Notice, float] | None:
    """Return the target that lies above an upper bound, if any does, and the bound as a share of it."""
    model = evaluator.model
    if target.packets_per_frame and isinstance(radio := model.spec.radio, Actions):
        counting = model.with_spec(radio=replace(radio, rewards=model.packets_per_frame))
        most = (
            _most_reward(Replayer(counting)) if model.harvest.in_time_order else bounds(counting)["storable"]
        )
        if most * _BENEFIT_OF_THE_DOUBT < target.packets_per_frame:
            return Notice(
                "target", f"no table sends more than {model.grid.show_rate(most)}"
            ), most / target.packets_per_frame
    if target.reward:
        on_a_trace = model.harvest.in_time_order
        most = _most_reward(HeldOutDays([model]).test) if on_a_trace else bounds(model)["storable"]
        if most * _BENEFIT_OF_THE_DOUBT < target.reward:
            return Notice("target", f"no table earns more than {units.figure(most, 5)}"), most / target.reward
    return None


def _most_reward(replayer: Replayer) -> float:
    return Clairvoyant(replayer).reward()
