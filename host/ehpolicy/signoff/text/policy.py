"""Describes a policy in real units: its zones, what the nominal node does, and how sure that is."""

import math
from itertools import groupby, zip_longest
from typing import NamedTuple

from ehpolicy import units
from ehpolicy.display.words import counted, reward
from ehpolicy.model import Model
from ehpolicy.model.grid import Grid
from ehpolicy.model.outcome import Outcome
from ehpolicy.model.restart import describes_restart
from ehpolicy.model.spec import IdealRadio
from ehpolicy.signoff.results import Evaluation, Run, Solution, Stretch

_ENERGY_NAMES = {
    "radio": "radio",
    "waking": "waking and booting",
    "drained": "sleep and leakage",
    "loads": "loads",
    "lost": "charging loss",
    "spilled": "spilled when full",
    "failed": "failed actions",
    "stored": "left in the store",
}


class ZoneRow(NamedTuple):
    zones: str
    charge: str
    action: str
    time: str


def _does(result: Evaluation, zone: int) -> str:
    """Return a zone's action, and the optional loads that it has on."""
    model, parts = result.outcome.model, []
    if model.actions.has_radio:
        parts.append(_action(model, result.actions[zone]))
    if result.zone_loads is not None:
        names = result.zone_loads[zone]
        parts.append(f"{', '.join(names)} on" if names else "optional loads off")
    return "; ".join(parts)


def _action(model: Model, number: int) -> str:
    sleep = f", sleep {model.grid.show_time(1 / model.wakes[number])}" if model.has_intervals else ""
    if not number:
        return f"idle{sleep}"
    actions, cost = model.actions, _cost(model, number)
    label = f" [action {number}]" if model.spec.has_table else ""
    if isinstance(model.spec.radio, IdealRadio):
        return f"spend {cost}{label}"
    power_w = actions.powers_w[number]
    at = f" at setting {actions.settings[number]}" if model.spec.has_table else ""
    if power_w > 0:
        at = f" at {units.figure(units.dbm(power_w))} dBm"
    return f"send {counted(actions.packets[number], 'packet')}{at} ({cost}){sleep}{label}"


def _cost(model: Model, number: int) -> str:
    """Return an action's energy, as an upper bound if it depends on the store's voltage."""
    actions, most = model.actions, model.grid.show(model.costs_j[number])
    least_j = actions.packet.of_action(number).cheapest_j(model.grid.curve) * actions.packets[number]
    return most if model.grid.show(least_j) == most else f"up to {most}"


def _threshold(result: Evaluation, index: int) -> str:
    """Return the charge at which zone `index + 1` begins, as the node measures it."""
    grid = result.outcome.model.grid

    def edge(levels: list[int], volts: list[float] | None) -> str:
        return f"{volts[index]:.3f} V" if volts else grid.show_level(levels[index])

    rise = edge(result.thresholds, result.thresholds_v)
    if not result.falling_thresholds:
        return rise
    return f"{rise} (until below {edge(result.falling_thresholds, result.falling_thresholds_v)})"


def zone_rows(result: Evaluation) -> list[ZoneRow]:
    """Return a row for each zone. Where each level is a zone, neighbours with one action share a row."""
    model, rows = result.outcome.model, []
    if not model.spec.has_table:
        return []
    is_by_level = model.sensor.perfect and not result.outcome.policy.readings
    numbers = range(len(result.actions))
    choices = list(zip_longest(result.actions, result.zone_loads or ()))
    for _, group in groupby(numbers, lambda zone: choices[zone] if is_by_level else zone):
        zones = list(group)
        first, last = zones[0], zones[-1]
        row = ZoneRow(
            zones=f"{first}-{last}" if first < last else str(first),
            charge=_threshold(result, first - 1) if first else "empty",
            action=_does(result, first),
            time=units.percent(sum(result.zone_shares[first : last + 1])),
        )
        rows.append(row)
    if result.outcome.replayed and (dead := result.outcome.replayed.dead_share):
        rows.append(ZoneRow("none", "cut-off", action="is dead until it can boot", time=units.percent(dead)))
    return rows


def facts(result: Evaluation) -> dict[str, str]:
    """Return titled lines on what the nominal node delivers and how it starts. Any reward comes last."""
    has_a_row = any(one.key == "limits.recovery" for one in result.requirements)
    return pace(result) | deliveries(result) | ({} if has_a_row else recovery(result)) | evidence(result)


def run_in_words(outcome: Outcome, run: Run) -> str:
    """Return the packets, failures, silence and dead time of an outcome's first pass over its trace."""
    assert outcome.replayed
    show_time = outcome.model.grid.show_time
    dead = f"; dead for {show_time(outcome.replayed.dead_share * run.frames)}" if run.dead_frames else ""
    failures = counted(run.failures, "failure") if run.failures else "no failures"
    silence = f"longest silence {units.show(run.longest_silence_s, 's')}"
    return f"{counted(run.packets, 'packet')} in {show_time(run.frames)}; {failures}; {silence}{dead}"


def deliveries(result: Evaluation) -> dict[str, str]:
    """Return titled lines on what the nominal node sends, or without a radio on how long it lives."""
    model = result.outcome.model
    if not model.actions.has_radio:
        return {"Lives": _lives(result)}
    if result.replay:
        lines = {"Nominal node": run_in_words(result.outcome, result.replay)}
    else:
        fails = f"in {units.percent(result.failure_rate)} of frames" if result.failure_rate else "never"
        if result.dead_share is not None:
            fails += f"; the node is dead for about {units.percent(result.dead_share, 0)} of the time"
        elif (empty := result.outcome.level_shares[0]) >= 0.01:
            fails += f"; the store is empty in {units.percent(empty)} of frames"
        lines = {"Delivers": model.grid.show_rate(result.packets_per_frame), "Fails": fails}
    if model.spec.has_table:
        return lines
    return {"At each wake": _action(model, result.actions[0])} | lines


def _lives(result: Evaluation) -> str:
    """Say for how much of the time a node without a radio is up. The sign-off covers the other cases."""
    outcome = result.outcome
    if not (replayed := outcome.replayed):
        if result.dead_share is not None:
            return f"for about {units.percent(1 - result.dead_share, 0)} of the time"
        empty = outcome.level_shares[0]
        return f"the store is empty in {units.chance(empty)} of frames" if empty else "always"
    span, dead = (outcome.model.grid.show_time(replayed.frames * one) for one in (1, replayed.dead_share))
    scope = f"the trace's first pass ({span}){', in the nominal case' if len(result.cases) > 1 else ''}"
    return f"for all but {dead} of {scope}" if replayed.dead_share else f"for all of {scope}"


def energy_names(model: Model) -> dict[str, str]:
    """Return the name that a user sees for each field of `Energy`."""
    if any(model.spec.charger.quiescent):
        return _ENERGY_NAMES | {"drained": "sleep, leakage and charger"}
    return _ENERGY_NAMES


def energy_by_name(result: Evaluation) -> dict[str, float]:
    """Return the shares of the harvest, none below 0, under the names that a user sees."""
    names = energy_names(result.outcome.model)
    shares = {name: max(getattr(result.energy, key), 0.0) for key, name in names.items()}
    return shares | {"extra from the initial charge": max(-result.energy.stored, 0.0)}


def worst_stretch(model: Model, stretch: Stretch) -> str:
    """Return a sentence that says when the worst stretch is, and how the node fares in it."""
    grid = model.grid
    again = f" on pass {stretch.pass_number} over the trace" if stretch.pass_number > 1 else ""
    lowest = "least usable charge" if model.case.feels_the_cold else "lowest charge"
    reasons = {"silence": "longest silence", "failures": "most failures", "packets": "fewest packets"}
    holds = reasons.get(stretch.reason, lowest)
    whose = "table's" if model.spec.has_table else "node's"
    packets = f"{stretch.packets:,} packets, and " if model.actions.has_radio else ""
    return (
        f"The {whose} worst {grid.show_time(stretch.frames)}, from {stretch.start}{again}, with its {holds}: "
        f"{packets}the store down to {grid.show_level(stretch.lowest_level)}."
    )


def pace_hint(gain: float | None) -> dict[str, str]:
    """Return a titled line that suggests `policy.pace`, if a quick try of it gained anything."""
    if not gain:
        return {}
    return {"Hint": f"policy.pace = true earned {units.gain(1 + gain)} in a quick try; it needs an ADC"}


def pace(result: Evaluation) -> dict[str, str]:
    """Return a titled line on how a paced table picks its zone."""
    if not (pacing := result.outcome.policy.pacing):
        return {}
    text = "recent spending and the time of day pick the zone"
    if (reserve := pacing.pace.reserve_zone) < len(result.thresholds):
        text = f"from {_threshold(result, reserve)} up, {text}"
    return {"Pace": text}


def recovery(result: Evaluation) -> dict[str, str]:
    """Return one titled line on how an empty node comes back."""
    grid = result.outcome.model.grid
    if back := result.recovery:
        nominal, worst = (_after(grid, one / grid.frame_s) for one in (back.wait_s, back.worst_wait_s))
        at_worst = f"; at worst {worst}" if worst != nominal else ""
        return {"Recovery": f"from flat at {back.start}, steady work {nominal}{at_worst}"}
    frames = result.first_packet_frames
    start = f"{'first packet' if result.outcome.model.actions.has_radio else 'start'} {_after(grid, frames)}"
    if result.from_flat_s is not None and not math.isclose(flat := result.from_flat_s / grid.frame_s, frames):
        start += f" ({'from 0 V' if grid.curve else 'with its boot'}, {_after(grid, flat)})"
    basis = "from the trace's start" if result.replay else "on average"
    line = f"{start}, half charge {_after(grid, result.cold_start_frames)} ({basis})"
    return {"From cut-off" if grid.curve else "From empty": line}


def evidence(result: Evaluation) -> dict[str, str]:
    """Return a titled line on how sure the figures are, with the reward if there is a table to choose."""
    model, basis = result.outcome.model, _evidence(result)
    if not (model.spec.has_table and model.actions.has_radio):
        return {} if result.replay else {"Evidence": basis}
    return {"Reward": f"{reward((result.replay or result).reward, result.reward_unit)}; {basis}"}


def _after(grid: Grid, frames: float) -> str:
    if math.isinf(frames):
        return "may never come"
    return f"after {grid.show_time(frames)}" if frames else "at once"


def _evidence(result: Evaluation) -> str:
    if result.dead_share is not None:
        return "estimated: the chain leaves out deaths and boots, so a simulation has corrected it"
    model = result.outcome.model
    if result.replay:
        return _evidence_of_a_fit(result) if isinstance(result, Solution) else "replayed on the whole trace"
    proof = _proof(result) if isinstance(result, Solution) else None
    if model.grid.curve and not describes_restart(model) and result.outcome.runs_empty:
        caveat = "for a node that goes on at once when it has run empty"
        return f"{proof or 'computed'}, {caveat}; give storage.v_on to have its deaths and boots simulated"
    return proof or "exact for the model"


def _evidence_of_a_fit(result: Solution) -> str:
    share = result.reward / result.upper_bound if result.upper_bound else 0.0
    days = "held-out days" if result.held_out_frames else "the fitted days"
    failing = f", with {units.percent(result.failure_rate)} failing" if result.failure_rate else ""
    return f"not proven optimal; {share:.1%} of the clairvoyant bound on {days}{failing}"


def _proof(result: Solution) -> str:
    if not result.proven:
        return (
            f"not proven optimal; no table earns more than {reward(result.upper_bound, result.reward_unit)}"
        )
    proof = "proven optimal for the model"
    if result.reward and (gap := result.upper_bound / result.reward - 1) > 1e-8:
        proof += f", to within {units.figure(gap * 100, 2)}%"
    if result.misses:
        return f"{proof}, if the limit that it misses is left aside"
    among = f": of the tables that keep the limits in all {len(result.cases)} cases, none earns more"
    return f"{proof}{among} with nominal parts" if len(result.cases) > 1 else proof
