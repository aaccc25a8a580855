"""The state-space model of a logged node, and its Kalman filter's prediction errors.

The state is the store's energy E, and the share w by which the local harvest differs from the trace. Over a
step of t seconds in which the trace offers the power h, and the node sends n packets at a cost of c each:

    E' = min(E + efficiency (harvest + w) h t - packet n c - (leakage P_leak + sleep P_sleep) t, capacity)
    y = V(E / size) + a reading's error

`harvest`, `packet`, `leakage`, `sleep` and `size` are the unknown `Factors` on the design. V is the store's
curve, and y is a reading. E and y each get white `Noise`, and w is a first-order Gauss-Markov process. An
extended Kalman filter, in host/core/filter/kalman.c, predicts each y from the earlier ones. It returns the
innovations, which are the errors of those predictions, and their variances.

The named loads count with the sleep, and share its factor. Multiplying all five factors by one number leaves
every y the same, so a log identifies only their ratios.
"""

import functools
from dataclasses import replace

import numpy as np

from ehpolicy import core
from ehpolicy.field.fit.board import charger_may_rest, optional_loads_w, reading_rises_v, variances_of_uses
from ehpolicy.field.fit.factors import Drains, Factors, Noise
from ehpolicy.field.fit.node_log import NodeLog
from ehpolicy.field.fit.sampling import MOST_READINGS, sampled_rows
from ehpolicy.model import Model, Policy
from ehpolicy.model.circuit import circuit_of
from ehpolicy.model.climate import climates_of
from ehpolicy.model.loads import Load
from ehpolicy.model.spec import Bools, Floats, Ints, NodeSpec, ReadingError

_LONGEST_STEP_S, _MOST_TRACE_STEPS = 3600, 8 * MOST_READINGS
_STEPS_TO_FILL = 32


class Balance:
    """The model's inputs for one log: the design's harvest and loads in each step, and the readings.

    `policy` tells which radio setting each packet had. `shift_s` is added to the log's times. By default the
    `drains` are the scenario's, and the `rows` are those whose errors are independent.
    """

    def __init__(
        self,
        model: Model,
        policy: Policy,
        log: NodeLog,
        *,
        shift_s: float = 0.0,
        drains: Drains | None = None,
        rows: Ints | None = None,
    ) -> None:
        spec, recording = model.spec, model.harvest.recording
        assert recording
        assert spec.store.curve
        self.model, self.policy, self.log, self.shift_s = model, policy, log, shift_s
        self.curve, self.recording = spec.store.curve, recording
        packets, times_s = np.nan_to_num(log.counts.packets), log.times_s + shift_s
        # From one reading to the next, a charge is priced at the mean of their voltages.
        resting_v = log.readings_v - reading_rises_v(model.case, times_s)
        volts = spec.reading.true_v((resting_v[:-1] + resting_v[1:]) / 2)
        self.packet_loads = _packet_loads(model, policy, log.readings_v[:-1])
        self.packet_j = np.asarray(self.packet_loads.cost_j(volts, spec.store.esr_ohm)) * log.prices
        radio_j = float(packets @ self.packet_j)
        if rows is None:
            rows = sampled_rows(model, log.times_s, resting_v, log.counts.packets, radio_j)
        self.times_s, self.readings_v = times_s[rows], resting_v[rows]
        self.typical_v = float(np.median(self.readings_v))
        self.radio_w = radio_j / float(np.ptp(times_s))

        self._edges_s = self._step_edges_s()
        self._seconds = np.diff(self._edges_s)
        self._reading_after = np.full(len(self._seconds), -1)
        self._reading_after[np.searchsorted(self._edges_s, self.times_s) - 1] = np.arange(len(rows))
        self._radio_w = self._by_step(packets * self.packet_j) / self._seconds
        wakes = packets if model.has_intervals else np.diff(times_s) / spec.frame_s
        self._wake_w = self._by_step(wakes * spec.wake.cost_j(volts, spec.store.esr_ohm)) / self._seconds
        # Where the packets or the weather are unknown, an infinite variance makes the filter start again.
        is_unknown = (self._by_step(np.isnan(log.counts.packets)) > 0) | (self._mean(~recording.known) > 0.5)
        may_rest = self._by_step(charger_may_rest(spec, log.readings_v).astype(float)) > 0
        is_unknown |= may_rest & (self._mean(recording.power_w) > 0)
        is_unknown[0] = True
        self._variances = np.where(is_unknown, np.inf, self._by_step(log.counts.variances * self.packet_j**2))
        self._load_variances = variances_of_uses(spec, self._seconds, self.typical_v)
        optional_j = optional_loads_w(model, policy, log.readings_v[:-1]) * np.diff(times_s)
        self._optional_w = self._by_step(optional_j) / self._seconds

        self.drains = drains or Drains.as_stated(spec, load_w=self.radio_w)
        self.design = self.drains.design
        warmth = climates_of(spec.store, recording).leakage
        self._more_leakage_w = self.drains.leakage.at(self.typical_v) * (
            self._mean(warmth) - 1 if len(warmth) else 0.0
        )
        self._design_load_w = self._load_w(self.design) + spec.drain.at(self.typical_v)
        self._design_harvest_w = self._deliver(1.0)
        self._delivered_w = functools.lru_cache(4)(self._deliver)
        self._last_inputs: dict[Factors, tuple[core.Circuit, core.FilterSpans, ReadingError]] = {}

    def shifted(self, shift_s: float) -> "Balance":
        return Balance(self.model, self.policy, self.log, shift_s=shift_s, drains=self.drains)

    def with_a_resistance(self) -> "Balance":
        """Return the balance of a node whose leakage is a resistance."""
        drains = Drains.with_a_resistance(self.model.spec, load_w=self.design_load_w, volts=self.typical_v)
        return Balance(self.model, self.policy, self.log, shift_s=self.shift_s, drains=drains)

    @property
    def has_offset(self) -> bool:
        """Whether the reading's error is fitted as an offset, as the scenario has one, or as a gain."""
        spec = self.model.spec
        return any(error.offset_v for error in (spec.reading, *spec.tolerance.reading))

    @functools.cached_property
    def rounding_v(self) -> float:
        """The standard deviation that the steps of the ADC alone give a reading."""
        steps_v = np.diff(np.unique(self.readings_v))
        return float(np.median(steps_v)) / 12**0.5 if len(steps_v) > 2 else 0.0

    @property
    def design_load_w(self) -> float:
        """What the design would spend on average, with the log's packets."""
        return float(np.average(self._design_load_w, weights=self._seconds))

    def drains_w(self, volts: float) -> dict[str, float]:
        """Return the mean power that each of the factors `leakage` and `sleep` multiplies at this voltage."""
        loads_w = sum(load.mean_drain.at(volts) for load in self.model.spec.loads_on())
        optional_w = float(np.average(self._optional_w, weights=self._seconds))
        return {
            "leakage": self.drains.leakage.at(volts),
            "sleep": self.drains.sleep.at(volts) + loads_w + optional_w,
        }

    def spec_with(self, factors: Factors) -> NodeSpec:
        """Return the node with the factors on its store, drains and reading."""
        spec, curve = self.model.spec, self.curve
        store = replace(
            spec.store,
            curve=replace(curve, v_max=curve.v_max * factors.v_max, size=curve.size * factors.size),
            leakage=self.drains.leakage.times(factors.leakage),
        )
        offset = ReadingError(1.0, factors.reading * curve.v_max)
        return replace(
            spec,
            store=store,
            sleep=self.drains.sleep.times(factors.sleep),
            loads=tuple(load.times(factors.sleep) for load in spec.loads),
            reading=spec.reading.plus(offset if self.has_offset else ReadingError(1 + factors.reading)),
        )

    def _load_w(self, factors: Factors) -> Floats:
        """Return what is spent in each step, beside the wakes and the node's steady drain."""
        return (
            self._radio_w * factors.packet
            + self._optional_w * factors.sleep
            + self._more_leakage_w * factors.leakage
        )

    def load_factor(self, factors: Factors) -> float:
        """Return what the node spends over the log, as a multiple of what the design would."""
        load_w = self._load_w(factors) + self.spec_with(factors).drain.at(self.typical_v)
        return float(np.average(load_w, weights=self._seconds)) / max(self.design_load_w, 1e-30)

    def innovations(self, factors: Factors, noise: Noise) -> tuple[Floats, Floats]:
        """Return each reading's error in volts, and its variance. Both are 0 where the filter starts."""
        circuit, spans, reading = self._inputs(factors)
        (errors_v, variances), gain = np.zeros((2, len(self.times_s))), reading.gain
        core.filter_follow_readings(
            circuit=circuit,
            spans=spans,
            noise=core.FilterNoise(**noise._replace(reading_v=noise.reading_v / gain)._asdict()),
            readings_v=reading.true_v(self.readings_v),
            errors_v=errors_v,
            variances=variances,
        )
        return errors_v * gain, variances * gain**2

    def open_loop_v(self, factors: Factors) -> Floats:
        """Return what the node would read at rest, in a run that no reading after the first corrects."""
        (circuit, spans, reading), volts = self._inputs(factors), np.zeros(len(self.times_s))
        first_v = float(reading.true_v(self.readings_v[0]))
        core.filter_run_open_loop(circuit=circuit, spans=spans, first_v=first_v, volts=volts)
        return np.asarray(reading.read_v(volts))

    def _inputs(self, factors: Factors) -> tuple[core.Circuit, core.FilterSpans, ReadingError]:
        """Return what the core takes. A search over the noise asks for the same factors many times."""
        if factors not in self._last_inputs:
            spec, harvest = self.spec_with(factors), self.model.harvest
            panel_w = harvest.with_scale(harvest.scale * factors.harvest).rated_w
            circuit = circuit_of(
                spec, capacity_j=spec.store.capacity_j, steps_to_fill=_STEPS_TO_FILL, panel_w=panel_w
            )
            self._last_inputs = {factors: (circuit, self._spans(factors, spec), spec.reading)}
        return self._last_inputs[factors]

    def _spans(self, factors: Factors, spec: NodeSpec) -> core.FilterSpans:
        """Return the filter's inputs for each step. The drains are in `spec`, as they depend on the level."""
        harvest_w, load_w = self._design_harvest_w * factors.harvest, self._load_w(factors)
        if self.model.harvest.converter is not None:  # its efficiency depends on the power
            harvest_w = self._delivered_w(factors.harvest).copy()
        if factors.change_s < np.inf:
            later = slice(np.searchsorted(self._edges_s, factors.change_s), None)
            harvest_w[later] *= factors.later_harvest
            load_w[later] += self._radio_w[later] * factors.packet * (factors.later_packet - 1)
            load_w[later] += spec.drain.at(self.typical_v) * (factors.later_drain - 1)
        return core.FilterSpans(
            seconds=self._seconds,
            harvest_w=harvest_w,
            load_w=load_w + self._wake_w,
            # The noise scales with the size, so that a node that is larger in every way is exactly as likely.
            design_harvest_w=self._design_harvest_w * factors.size,
            design_load_w=self._design_load_w * factors.size,
            count_variances=self._variances * factors.packet**2 + self._load_variances * factors.sleep**2,
            readings=self._reading_after,
        )

    def _step_edges_s(self) -> Floats:
        """Cut time at each reading, each hour, and each step of the trace unless those are too many."""
        (first_s, last_s), edges_s = self.times_s[[0, -1]], self.recording.edges_s
        inside_s = edges_s[(edges_s > first_s) & (edges_s < last_s)]
        if len(inside_s) > _MOST_TRACE_STEPS:
            inside_s = np.linspace(first_s, last_s, _MOST_TRACE_STEPS)
        hours_s = np.arange(first_s // _LONGEST_STEP_S + 1, last_s / _LONGEST_STEP_S) * _LONGEST_STEP_S
        return np.unique(np.r_[first_s - 1, self.times_s, inside_s, hours_s])

    def _by_step(self, by_gap: Floats) -> Floats:
        """Convert an amount for each gap between two uplinks to one for each step, spreading it evenly."""
        times_s = self.log.times_s + self.shift_s
        is_first = np.diff(times_s, prepend=-np.inf) > 0  # rows may share a time
        totals = np.interp(self._edges_s, times_s[is_first], np.r_[0.0, by_gap.cumsum()][is_first])
        return np.asarray(np.diff(totals).clip(0))

    def _mean(self, rates: Floats | Bools) -> Floats:
        """Convert a rate for each step of the trace to its mean over each of the filter's steps."""
        return np.asarray(self.recording.between(rates, self._edges_s) / self._seconds)

    def _deliver(self, factor: float) -> Floats:
        harvest = self.model.case.with_harvest_times(factor).harvest
        return self._mean(harvest.delivered_w(self.recording.power_w))


def _packet_loads(model: Model, policy: Policy, readings_v: Floats) -> Load:
    """Return the packet that the table sends at each reading, or else in the next zone that sends."""
    actions = np.array(policy.actions)
    sending = np.flatnonzero(actions)
    zones = np.searchsorted(model.sensor.readings_of(policy)[0], readings_v * 1000, "right")
    nearest = actions[sending[np.searchsorted(sending, zones).clip(max=len(sending) - 1)]]
    return model.actions.packet.of_action(nearest)
