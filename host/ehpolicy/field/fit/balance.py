"""A log's readings on the energy balance of a node whose numbers are changed by a few factors."""

import copy
import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ehpolicy import core
from ehpolicy.field.fit.counting import Counts
from ehpolicy.model import Model, Policy
from ehpolicy.model.circuit import circuit_of
from ehpolicy.model.loads import Load
from ehpolicy.model.spec import Drain, Floats, Ints, NodeSpec, ReadingError

# More readings than this tell no more, since the model's own errors are then the larger ones.
_MOST_READINGS = 3000
# Fewer than this cannot even show the noise.
LEAST_READINGS = 24
_LONGEST_STEP_S = 3600
_STEPS_TO_FILL = 32
_PHASES = 360
# A scenario without drains gets a sleep to fit, in units of this share of what its packets take.
_UNIT_OF_A_MISSING_DRAIN = 0.1


class Factors(NamedTuple):
    """From the scenario's node to another one."""

    size: float = 1.0
    harvest: float = 1.0
    leakage: float = 1.0
    sleep: float = 1.0
    packet: float = 1.0
    reading: float = 0.0
    """A further error, as a share of a full store's voltage."""
    v_max: float = 1.0
    later_harvest: float = 1.0
    later_packet: float = 1.0
    later_drain: float = 1.0
    """These three apply on top, from the balance's `change_s` on."""


class Noise(NamedTuple):
    """The standard deviations that the Kalman filter assumes. host/core/filter/kalman.h describes them."""

    reading_v: float
    weather: float
    flicker: float
    load: float


class NodeLog(NamedTuple):
    times_s: Floats
    """From the trace's start."""
    readings_v: Floats
    counts: Counts

    def since(self, time_s: float) -> "NodeLog":
        first, counts = int(np.searchsorted(self.times_s, time_s)), self.counts
        counts = counts._replace(packets=counts.packets[first:], variances=counts.variances[first:])
        return NodeLog(self.times_s[first:], self.readings_v[first:], counts)


class Balance:
    """`policy` tells what each packet cost, where the table has several radio settings."""

    def __init__(self, model: Model, policy: Policy, log: NodeLog, shift_s: float = 0.0) -> None:
        spec, recording = model.spec, model.harvest.recording
        assert recording
        assert spec.store.curve
        self.model, self.curve, self._recording, self.shift_s = model, spec.store.curve, recording, shift_s
        self.log = log
        self.packets = _packets_at(model, policy, log.readings_v[:-1])
        # From one reading to the next, a charge is priced at the mean of their voltages.
        volts = spec.reading.true_v((log.readings_v[:-1] + log.readings_v[1:]) / 2)
        self.packet_j = costs_j = np.asarray(self.packets.cost_j(volts, spec.store.esr_ohm))
        packets, times_s, self.change_s = np.nan_to_num(log.counts.packets), log.times_s + shift_s, np.inf
        step_s = _seconds_for_a_step(spec, log, float(packets @ costs_j))
        chosen = _chosen_rows(log, 0.0 if model.has_intervals else spec.frame_s, step_s)
        self.times_s, self.readings_v = times_s[chosen], log.readings_v[chosen]
        self._edges_s = edges_s = self._cut(recording.edges_s)
        self._seconds = seconds = np.diff(edges_s)

        def over_steps(by_gap: Floats) -> Floats:
            is_last = np.diff(times_s, append=np.inf) > 0  # rows may share a time
            first = np.r_[True, is_last[:-1]]
            totals = np.interp(edges_s, times_s[first], np.r_[0.0, by_gap.cumsum()][first])
            return np.asarray(np.diff(totals).clip(0))

        self._radio_w = over_steps(packets * costs_j) / seconds
        wakes = packets if model.has_intervals else np.diff(times_s) / spec.frame_s
        self._wake_w = over_steps(wakes * spec.wake.cost_j(volts, spec.store.esr_ohm)) / seconds
        is_unknown = (over_steps(np.isnan(log.counts.packets)) > 0) | (self._mean(~recording.known) > 0.5)
        self._variances = np.where(is_unknown, np.inf, over_steps(log.counts.variances * costs_j**2))
        self._variances[0] = np.inf
        self._readings = np.full(len(seconds), -1)
        self._readings[np.searchsorted(edges_s, self.times_s) - 1] = np.arange(len(chosen))
        self._delivered_w = functools.lru_cache(4)(self._deliver)
        self.has_drains = any((*spec.sleep, *spec.store.leakage))
        unit_w = _UNIT_OF_A_MISSING_DRAIN * float(np.average(self._radio_w, weights=seconds)) + 1e-12
        self.sleep = spec.sleep if self.has_drains else Drain(unit_w)
        self.design = Factors(sleep=float(self.has_drains))
        self.typical_v = float(np.median(self.readings_v))
        self._design_load_w = self._radio_w + self.sleep.plus(spec.store.leakage).at(self.typical_v)
        self._design_harvest_w = self._deliver(1.0)
        # An offset where the scenario speaks of one, and else a gain.
        self.has_offset = any(error.offset_v for error in (spec.reading, *spec.tolerance.reading))

    def changing_at(self, time_s: float) -> "Balance":
        changed = copy.copy(self)
        changed.change_s = time_s
        return changed

    def spec_with(self, factors: Factors) -> NodeSpec:
        """But for the harvest and the radio."""
        spec, curve = self.model.spec, self.curve
        store = replace(spec.store, curve=replace(curve, v_max=curve.v_max * factors.v_max))
        store = replace(
            store.resized(store.size * factors.size), leakage=store.leakage.times(factors.leakage)
        )
        error = ReadingError(1.0, factors.reading * curve.v_max)
        reading = spec.reading.plus(error if self.has_offset else ReadingError(1 + factors.reading))
        return replace(spec, store=store, sleep=self.sleep.times(factors.sleep), reading=reading)

    def load_factor(self, factors: Factors) -> float:
        """By which all that the node spends differs from the design."""
        spec = self.spec_with(factors)
        load_w = self._radio_w * factors.packet + spec.drain.at(self.typical_v)
        return float(load_w @ self._seconds / (self._design_load_w @ self._seconds))

    def errors(self, factors: Factors, noise: Noise) -> tuple[Floats, Floats]:
        """Each reading's difference from its prediction, and that one's variance, which is 0 without one."""
        spec, size = self.spec_with(factors), factors.size
        converts = self.model.harvest.converter is not None
        harvest_w = (
            self._delivered_w(factors.harvest) if converts else self._design_harvest_w * factors.harvest
        )
        load_w = self._radio_w * factors.packet
        if self.change_s < np.inf:
            later = slice(np.searchsorted(self._edges_s, self.change_s), None)
            harvest_w, drain_w = harvest_w.copy(), spec.drain.at(self.typical_v)
            harvest_w[later] *= factors.later_harvest
            load_w[later] = load_w[later] * factors.later_packet + drain_w * (factors.later_drain - 1)
        spans = core.FilterSpans(
            seconds=self._seconds,
            harvest_w=harvest_w,
            load_w=load_w + self._wake_w,
            # With these two in proportion, a node that is larger in every way is exactly as likely.
            design_harvest_w=self._design_harvest_w * size,
            design_load_w=self._design_load_w * size,
            count_variances=self._variances * factors.packet**2,
            readings=self._readings,
        )
        errors_v, variances = np.zeros((2, len(self.times_s)))
        gain = spec.reading.gain
        core.filter_follow_readings(
            circuit=circuit_of(spec, capacity_j=spec.store.capacity_j, steps_to_fill=_STEPS_TO_FILL),
            spans=spans,
            noise=core.FilterNoise(
                reading_v=noise.reading_v / gain,
                weather=noise.weather,
                flicker=noise.flicker,
                load=noise.load,
            ),
            readings_v=spec.reading.true_v(self.readings_v),
            errors_v=errors_v,
            variances=variances,
        )
        return errors_v * gain, variances * gain**2

    def _cut(self, trace_edges_s: Floats) -> Floats:
        """At each reading, and at the trace's own steps unless those are far more."""
        first_s, last_s = self.times_s[[0, -1]]
        inside_s = trace_edges_s[(trace_edges_s > first_s) & (trace_edges_s < last_s)]
        if len(inside_s) > 4 * _MOST_READINGS:
            inside_s = np.linspace(first_s, last_s, 4 * _MOST_READINGS)
        hours_s = np.arange(first_s // _LONGEST_STEP_S + 1, last_s / _LONGEST_STEP_S) * _LONGEST_STEP_S
        return np.unique(np.r_[first_s - 1, self.times_s, inside_s, hours_s])

    def _mean(self, rates: Floats) -> Floats:
        """Over each step, of something that has a rate in each of the trace's steps."""
        return np.asarray(self._recording.between(rates, self._edges_s) / self._seconds)

    def _deliver(self, factor: float) -> Floats:
        harvest = self.model.case.with_harvest_times(factor).harvest
        return self._mean(harvest.delivered_w(self._recording.power_w))


def _seconds_for_a_step(spec: NodeSpec, log: NodeLog, radio_j: float) -> float:
    """For the load to move the reading by one step of its ADC. Closer readings share their rounding error."""
    curve, usual_v, seconds = spec.store.curve, float(np.median(log.readings_v)), float(np.ptp(log.times_s))
    assert curve
    step_v = float(np.median(steps_v)) if len(steps_v := np.diff(np.unique(log.readings_v))) else 0.0
    step_j = curve.energy_j(usual_v) - curve.energy_j(usual_v - step_v)
    load_w = radio_j / seconds + spec.drain.at(usual_v)
    return float(min(step_j / max(load_w, 1e-15), seconds / (4 * LEAST_READINGS)))


def _chosen_rows(log: NodeLog, frame_s: float, least_span_s: float) -> Ints:
    """The first of each frame, since its later packets may only repeat the reading taken at its start."""
    times_s, gaps_s = log.times_s, np.diff(log.times_s, prepend=-np.inf)
    span_s, start_s, usable = max(np.ptp(times_s) / _MOST_READINGS, least_span_s), 0.0, gaps_s > 0
    if frame_s:
        start_s = _frame_start_s(log, frame_s) - frame_s / _PHASES
        span_s = np.ceil(span_s / frame_s) * frame_s
        frames = len(np.unique((times_s - start_s) // frame_s))
        is_first = (times_s - start_s) % frame_s < 3 * frame_s / _PHASES
        is_new = (np.diff(log.readings_v, prepend=np.nan) != 0) & np.r_[True, log.counts.packets < 1.5]
        if (usable & is_first).sum() > frames / 2:
            usable &= is_first
        elif frames / 4 < is_new.sum() < 1.1 * frames < len(times_s) / 1.5:
            usable &= is_new  # the node's clock drifts, but each frame shows by its new reading
    rows = np.flatnonzero(usable)
    spans = (times_s[rows] - start_s) // span_s
    return np.asarray(rows[np.diff(spans, prepend=-np.inf) > 0])


def _frame_start_s(log: NodeLog, frame_s: float) -> float:
    """Every zone sends then. Of several such moments, it is the one at which the reading changes most."""
    phases = (log.times_s / frame_s % 1 * _PHASES + 0.5).astype(int) % _PHASES
    counts = np.bincount(phases)
    changes = np.bincount(phases, np.abs(np.diff(log.readings_v, prepend=log.readings_v[0])) + 1e-9)
    return float((changes * (counts > 0.8 * counts.max())).argmax() * frame_s / _PHASES)


def _packets_at(model: Model, policy: Policy, readings_v: Floats) -> Load:
    """Return the packet that the table sends at each reading, or else in the next zone that sends."""
    actions = np.array(policy.actions)
    sending = np.flatnonzero(actions)
    zones = np.searchsorted(model.sensor.readings_of(policy)[0], readings_v * 1000, "right")
    nearest = actions[sending[np.searchsorted(sending, zones).clip(max=len(sending) - 1)]]
    return model.actions.packet.of_action(nearest)
