"""A case on a trace as the core's physical node, and the runs that follow it through the trace.

host/core/node/ has the parts, and documents each field.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from ehpolicy import core
from ehpolicy.model.board import ALL_LOADS, PlacedSpell, Spell
from ehpolicy.model.circuit import circuit_of, load_records
from ehpolicy.model.climate import climates_of
from ehpolicy.model.grid import SLACK
from ehpolicy.model.harvest import Harvest
from ehpolicy.model.model import Model
from ehpolicy.model.schedule import schedule_of
from ehpolicy.model.spec import Floats, NodeSpec
from ehpolicy.units import DAY_S, YEAR_S

Runs = NDArray[np.void]
RUN = core.dtype_of(core.Run)
# The fields of a run that add up over one pass.
TOTALS = RUN.names[RUN.names.index("steps") :] if RUN.names else ()
# Work is steady after a day. A trace of seconds has shown all that it has long before that.
_MOST_PASSES_TO_BE_STEADY = 24
_NO_SPELL = PlacedSpell(Spell(name="", length_s=0.0), start_s=0.0)
# A spell comes back after the whole passes that make a year. A file of a year may be a few days short.
_NEARLY_A_YEAR_S = 0.98 * YEAR_S


def fresh_runs(count: int, level: float) -> Runs:
    """Return runs that start at `level`. A node with any charge is running, and an empty one must boot."""
    runs = np.zeros(count, RUN)
    runs["level"], runs["alive"], runs["light"] = level, level > 0, 1
    runs["loads"] = ALL_LOADS
    runs["last_packet"] = 0.0 if level > 0 else math.inf
    runs["working_since"] = runs["steady_since"] = math.inf
    return runs


def sinks_j(run: np.void) -> dict[str, float]:
    """Return where a run's energy went, apart from what was stored or lost in charging."""
    sinks = {name: float(run[name]) for name in ("radio", "waking", "failed", "drained", "spilled")}
    sinks["loads"] = float(run["load_energy"].sum())
    if abs(sinks["drained"]) < SLACK * sinks["loads"]:  # taking the loads out has left only rounding
        sinks["drained"] = 0.0
    return sinks


def node_of(model: Model, *, steps_to_fill: float, harvest: Harvest | None = None) -> core.Node:
    """Put the node together, for an integration that takes `steps_to_fill` steps across the whole store."""
    spec, harvest = model.spec, harvest or model.harvest
    recording = harvest.recording
    assert recording
    frames, capacity_j = recording.frames(spec.frame_s), spec.store.capacity_j
    actions, pass_ticks = _actions_of(model), frames * int(model.ticks[0])
    least_ticks, boot_reserve_j = actions["ticks"].min(), model.boot_reserve_j
    boot = [load_records(spec.boot, reserve_j=boot_reserve_j, brownout_j=boot_reserve_j)]
    if not model.actions.join.is_free:
        join = model.actions.join._replace(peak_a=float(np.max(model.actions.packet.peak_a)))
        reserve_j, brownout_j = model.reserves_j.max(), model.brownouts_j.max()
        boot.append(
            load_records(join, reserve_j=reserve_j, brownout_j=brownout_j, supply_v=model.actions.v_min)
        )
    readings = math.ceil((pass_ticks + actions["ticks"].max()) / least_ticks) + 1
    wake = {name: float(value) for name, value in spec.wake._asdict().items()} | {"peak_a": 0.0}
    return core.Node(
        environment=_environment_of(spec, harvest, duration_s=pass_ticks * model.tick_s),
        circuit=circuit_of(spec, capacity_j=capacity_j, steps_to_fill=steps_to_fill, panel_w=harvest.rated_w),
        drain_without_loads=core.Drain(**spec.sleep.plus(spec.own_drain)._asdict()),
        leakage=core.Drain(**spec.store.leakage._asdict()),
        loads=schedule_of(spec),
        sensor=core.Sensor(
            gain=spec.reading.gain,
            offset_v=spec.reading.offset_v,
            quantum_j=model.grid.quantum_j,
            noise_j=spec.sensor.noise.joules,
            noise_v=spec.sensor.noise.volts or 0.0,
            deviates=_deviates(readings if any(spec.sensor.noise) else 0, spec.sensor.noise_seed),
        ),
        actions=actions,
        wake=core.Load(**wake, reserve_j=0.0, brownout_j=0.0, supply_v=0.0),
        boot=np.concatenate(boot),
        restart_j=model.restart_j,
        has_supervisor=spec.store.restart is not None,
        start_peak_a=_highest_peak_a(model),
        limits=core.Limits(
            max_silence_s=spec.limits.max_silence_s or math.inf,
            min_level_j=model.min_charge_j,
            week_s=model.week_s,
            least_packets_a_week=(spec.limits.packets_per_s or 0.0) * model.week_s,
            steady_s=_steady_s(model, duration_s=pass_ticks * model.tick_s),
            must_live=spec.limits.must_live,
            starts_within_limit=model.min_charge_j <= model.initial_j
            and (model.initial_j > 0 or spec.limits.min_voltage_v is not None),
            counts_failures_by_wake=model.has_intervals,
        ),
        tick_s=model.tick_s,
        frame_s=spec.frame_s,
        pass_ticks=pass_ticks,
        end_tick=math.inf if harvest.repeats else pass_ticks,
        least_ticks=least_ticks,
        most_drain_w=float(model.drain_w(capacity_j)),
    )


def _environment_of(spec: NodeSpec, harvest: Harvest, *, duration_s: float) -> core.Environment:
    recording, placed = harvest.recording, harvest.spell or _NO_SPELL
    assert recording
    climates = np.column_stack(climates_of(spec.store, recording))
    return core.Environment(
        edges_s=np.ascontiguousarray(recording.edges_s, float),
        power_w=np.ascontiguousarray(harvest.delivered_w(recording.power_w), float),
        climates=climates.view(core.dtype_of(core.Climate)).ravel(),
        duration_s=duration_s,
        spell=core.Spell(
            start_s=placed.start_s,
            length_s=placed.spell.length_s,
            every_s=math.ceil(_NEARLY_A_YEAR_S / duration_s) * duration_s,
            light=placed.spell.light,
            draw=core.Drain(**placed.spell.draw._asdict()),
            peak_a=spec.current_at_cut_off_a(placed.spell.draw),
        ),
    )


def _highest_peak_a(model: Model) -> float:
    """Return the highest current of a node that has all its optional loads off."""
    peaks, packets_a = model.spec.peaks_a(), np.asarray(model.actions.packet.peak_a)[model.actions.allowed]
    return peaks.steady + max(peaks.brief, float(model.spec.boot.peak_a), float(packets_a.max()))


def _steady_s(model: Model, *, duration_s: float) -> float:
    """Return how long a node must work to count as recovered: 0 if it may die and is never in the dark."""
    spec, recording = model.spec, model.harvest.recording
    assert recording
    if not spec.limits.must_live and model.harvest.delivered_w(recording.power_w.min()) > model.drain_w(0.0):
        return 0.0
    return min(DAY_S, _MOST_PASSES_TO_BE_STEADY * duration_s)


@functools.lru_cache(maxsize=4)  # all the cases of a search share them
def _deviates(readings: int, seed: int) -> Floats:
    return np.random.default_rng(seed).standard_normal((readings, 2))


def _actions_of(model: Model) -> NDArray[np.void]:
    spec, actions = model.spec, model.actions
    return core.records(
        core.Action,
        packet=load_records(
            actions.packet, reserve_j=model.reserves_j, brownout_j=model.brownouts_j, supply_v=actions.v_min
        ),
        dearest_packet_j=actions.packet.dearest_j(spec.store.curve, spec.store.esr_ohm),
        packets=actions.packets,
        ticks=model.ticks * spec.clock,
        gap_s=spec.frame_s * spec.clock / (actions.packets.clip(1) * model.wakes),
        wakes_a_frame=model.wakes,
        reward=actions.rewards / model.wakes,
    )
