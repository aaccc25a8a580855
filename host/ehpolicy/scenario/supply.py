"""How the node is fed from its store: directly, or through `node.regulator`.

That decides what the store pays for a current. Fed directly, or through a linear regulator, the node takes
the same charge at any voltage. A switching regulator takes the same energy.
"""

import math
from typing import NamedTuple

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.model.loads import Drain, Load
from ehpolicy.scenario import schema
from ehpolicy.scenario.context import Context
from ehpolicy.scenario.storage import read_drain

SAME_CURRENT = 0.01  # a cost, a duration and a peak are each rounded to three digits


class Rating(NamedTuple):
    """What a part takes at its own pins."""

    size: float
    """An energy in joules, or a power in watts."""
    volts: float | None = None
    """The voltage at which a charge or current makes that size. None where it is the same at any voltage."""

    def times(self, factor: float) -> "Rating":
        return self._replace(size=self.size * factor)


class Supply:
    """Converts what a part takes at its own pins to what the store pays."""

    def __init__(self, context: Context, *, esr_ohm: float) -> None:
        regulator = context.file.node.regulator
        self.context, self.radio_v, self.esr_ohm = context, _read_supply_v(context.file.radio), esr_ohm
        self._efficiency, self._is_direct = regulator or 1.0, regulator is None and context.curve is not None
        self._cut_off_v = context.curve.v_min if context.curve else 0.0

    def read_cost(self, value: float | str | None, key: str) -> Rating:
        """Read an energy or a charge, as joules. An absent one is 0."""
        if not isinstance(value, str):
            return Rating(self.context.energy_j(value, key))
        return self._read(value, key, "energy", "charge", allow_zero=True)

    def read_draw(self, value: float | str, key: str, *, allow_zero: bool = False) -> Rating:
        """Read a power or a current, as watts."""
        return self._read(value, key, "power", "current", allow_zero=allow_zero)

    def read_load(self, value: float | str | None, key: str) -> Load:
        return self.load(self.read_cost(value, key))

    def read_boot(self, node: schema.Node) -> Load:
        boot, peak = self.read_load(node.boot, "node.boot"), node.boot_peak
        return boot if peak is None else self.with_peak(boot, self.read_peak_a(peak, "node.boot_peak"))

    def read_sleep(self, value: float | str | None, key: str) -> Drain:
        """Read a steady drain. A current flows at the store's voltage, even behind a regulator."""
        if isinstance(value, str) and self.context.curve is None and self.radio_v:
            return Drain(self.read_draw(value, key, allow_zero=True).size / self._efficiency)
        drain = read_drain(value, key, self.context)
        return Drain(power_w=drain.power_w / self._efficiency, current_a=drain.current_a / self._efficiency)

    def read_peak_a(self, value: float | str, key: str) -> float:
        """Return the current at the part's own pins."""
        if not self.esr_ohm:
            name = "radio.actions.peak" if key.startswith("radio.") else key
            self.context.warn("unused-key", f"{name} has no effect without storage.esr; give that too")
        return units.si(value, key, "current")

    def load(self, cost: Rating, *, lasting_s: float | None = None) -> Load:
        """Return what the store pays for `cost`."""
        if cost.volts and self._is_direct:
            return Load(charge_c=cost.size / cost.volts)
        if cost.size and lasting_s and self.context.curve:
            return Load(draw_w=cost.size / lasting_s / self._efficiency, draw_s=lasting_s)
        return Load(energy_j=cost.size / self._efficiency)

    def drain(self, draw: Rating) -> Drain:
        """Return what the store pays for a part that takes `draw` all the time."""
        each_second = self.load(draw)
        return Drain(power_w=float(each_second.energy_j), current_a=float(each_second.charge_c))

    def least_current_a(self, draw: Rating) -> float:
        """Return the current at the part's own pins, at the highest voltage that they can have."""
        if not self.context.curve:
            return 0.0
        return draw.size / (draw.volts or self._volts("storage.esr"))

    def with_peak(self, load: Load, peak_a: float) -> Load:
        """Add the peak at the part's own pins.

        An energy of unknown duration is then taken to flow at the peak throughout, which heats most.
        """
        if not self._cut_off_v:
            return self._with_store_peak(load, peak_a if self._is_direct else math.nan)
        if not self._is_direct:  # the store gives the peak's power, which is the most current at cut-off
            peak_a *= self._volts("storage.esr") / self._efficiency / self._cut_off_v
        if load.energy_j:
            draw_w = peak_a * self._cut_off_v
            load = Load(draw_w=draw_w, draw_s=load.energy_j / draw_w)
        return self._with_store_peak(load, peak_a)

    def with_mean_as_peak(self, cost: Rating, *, lasting_s: float | None) -> Load:
        """Return the load with its mean current as the peak. For a constant power, that is at cut-off."""
        load = self.load(cost, lasting_s=lasting_s)
        if load.charge_c and lasting_s:
            return self._with_store_peak(load, float(load.charge_c) / lasting_s)
        is_known = load.draw_w and self._cut_off_v
        return self._with_store_peak(load, float(load.draw_w) / self._cut_off_v if is_known else math.nan)

    def _with_store_peak(self, load: Load, peak_a: float) -> Load:
        """Add the peak at the store, which is NaN if it is not known. `storage.esr` needs it to be known."""
        if not math.isnan(peak_a):
            return load._replace(peak_a=peak_a)
        if self.esr_ohm and not load.is_free:
            self.context.need_volts("storage.esr")
            cure = "give each of radio.actions a peak, or give radio.airtime"
            cure = cure if self._cut_off_v else "give radio.airtime, and storage.v_min above 0"
            raise InputError(f"storage.esr: needs the radio's current; {cure}")
        return load

    def _read(self, value: float | str, key: str, fixed: str, flowing: str, *, allow_zero: bool) -> Rating:
        kind, size = units.classify(value, key, fixed, flowing, allow_zero=allow_zero)
        self.context.need_joules(key)
        if kind == fixed:
            return Rating(size)
        volts = self._volts(f"{key} without radio.supply")
        return Rating(size * volts, volts)

    def _volts(self, key: str) -> float:
        """Return the parts' supply voltage: `radio.supply`, or else the highest that the store can give."""
        return self.radio_v or self.context.need_volts(key).v_max


def _read_supply_v(radio: schema.Radio | None) -> float | None:
    """Return `radio.supply`, or the preset's own."""
    if radio is None:
        return None
    if (radio.preset is None) == (radio.actions is None):
        raise InputError("radio: give either preset or actions")
    if radio.supply is None:
        return radio.chip.supply_v if radio.chip else None
    if radio.chip:
        raise InputError("radio.supply: a preset has its own; remove it, or list radio.actions")
    return units.si(radio.supply, "radio.supply", "voltage")
