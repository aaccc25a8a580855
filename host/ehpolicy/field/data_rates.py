"""Prices each uplink at the data rate that the log shows, and picks the rates to look ahead at."""

from typing import NamedTuple

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.field.fit.counting import interpolated
from ehpolicy.field.uplinks import Uplinks
from ehpolicy.model.spec import Actions, Floats
from ehpolicy.notices import Notice
from ehpolicy.scenario import Scenario, with_node_keys
from ehpolicy.scenario.lorawan import REGIONS

# A node may come back to a rate at which it sent this share of its uplinks, and stay at that of its last few.
_NOTABLE_SHARE, _LAST_UPLINKS = 0.05, 5
# A price does not depend on these, and they might rule a rate out.
_WITHOUT_RULES = {"radio.duty_cycle": 1, "radio.airtime_per_day": None, "tolerance": None, "limits": None}


class Outlook(NamedTuple):
    """The data rates of a fitted node."""

    keys: dict[str, object]
    radio_scale: float
    """The factor that keeps a measured cost right, once the keys name another nominal rate."""
    price: float
    """A packet's cost at the node's usual rate, as a multiple of the design's."""
    dearest_price: float
    other_rate: str | None
    """The usual rate in words, unless the scenario has it."""


AS_DESIGNED = Outlook(keys={}, radio_scale=1.0, price=1.0, dearest_price=1.0, other_rate=None)


class DataRates:
    """The rates of one scenario's radio. A rate is LoRaWAN's data rate, or plain LoRa's spreading factor."""

    def __init__(self, scenario: Scenario) -> None:
        radio = scenario.sections.radio
        self._scenario, self._lorawan, self._lora = scenario, radio and radio.lorawan, radio and radio.lora
        self._stated = [*self._lorawan.data_rates] if self._lorawan else []
        self._stated += [self._lora.spreading_factor] if self._lora else []
        self._costs_j: dict[tuple[int, int], float] = {}

    def prices(self, uplinks: Uplinks) -> Floats:
        """Return each uplink's cost as a multiple of the design's. Neighbours stand in for a missing rate."""
        prices = self._prices(self._rates(uplinks))
        return interpolated(prices) if np.isfinite(prices).any() else np.ones(len(prices))

    def warnings(self, uplinks: Uplinks) -> list[Notice]:
        """Return a warning if the log shows rates that the scenario cannot price."""
        shown = np.fmax(uplinks.spreading_factors, uplinks.data_rates)
        if not len(unpriced := shown[np.isfinite(shown) & np.isnan(self._prices(self._rates(uplinks)))]):
            return []
        cure = "check the radio's region and payload" if self._stated else "give radio.lorawan or radio.lora"
        text = (
            f"the scenario cannot price the data rate of {len(unpriced):,} uplinks, so it is not used; {cure}"
        )
        return [Notice("unpriced-data-rate", text)]

    def outlook(self, uplinks: Uplinks) -> Outlook:
        """Make the median rate of the last week the nominal one, and add the dearest that may come back."""
        rates = self._rates(uplinks)
        is_priced = np.isfinite(self._prices(rates))
        rates, times_s = rates[is_priced].astype(int), uplinks.times_s[is_priced]
        if not len(rates):
            return AS_DESIGNED

        def median(some: Floats) -> int:
            return int(sorted(some, key=self._price)[len(some) // 2])

        usual, (seen, counts) = (
            median(rates[times_s >= times_s[-1] - units.WEEK_S]),
            np.unique(rates, return_counts=True),
        )
        notable = [
            usual,
            median(rates[-_LAST_UPLINKS:]),
            *seen[counts >= _NOTABLE_SHARE * len(rates)].tolist(),
        ]
        dearest = max(notable, key=self._price)
        if self._lora:  # it has no list of rates
            usual, keys = dearest, {"radio.lora.spreading_factor": dearest}
        else:
            asked = [rate for rate in self._stated[1:] if self._price(rate) > self._price(usual)]
            keys = {"radio.lorawan.data_rate": list(dict.fromkeys([usual, dearest, *asked]))}
        return Outlook(
            keys=keys,
            radio_scale=self._cost_j(self._stated[0], usual) / self._cost_j(usual, usual)
            if self._lorawan
            else 1.0,
            price=self._price(usual),
            dearest_price=self._price(dearest),
            other_rate=None if usual in self._stated else self._name(usual),
        )

    def _name(self, rate: int) -> str:
        if not self._lorawan:
            return f"SF{rate}"
        return f"DR{rate} (SF{REGIONS[self._lorawan.region].rates[rate].spreading_factor})"

    def _rates(self, uplinks: Uplinks) -> Floats:
        """Return each uplink's rate, or NaN. Of two with one spreading factor, it is the slower."""
        if not self._lorawan:
            return uplinks.spreading_factors
        rates = uplinks.data_rates.copy()
        for number, rate in reversed(REGIONS[self._lorawan.region].rates.items()):
            rates[uplinks.spreading_factors == rate.spreading_factor] = number
        return rates

    def _prices(self, rates: Floats) -> Floats:
        prices = np.full(len(rates), np.nan)
        for rate in np.unique(rates[np.isfinite(rates)]) if self._stated else ():
            prices[rates == rate] = self._price(int(rate))
        return prices

    def _price(self, rate: int) -> float:
        nominal = self._stated[0]
        return self._cost_j(nominal, int(rate)) / self._cost_j(nominal, nominal)

    def _cost_j(self, nominal: int, rate: int) -> float:
        if (nominal, rate) not in self._costs_j:
            self._costs_j[nominal, rate] = self._packet_j(nominal, rate)
        return self._costs_j[nominal, rate]

    def _packet_j(self, nominal: int, rate: int) -> float:
        """Return a packet's cost at `rate` where the scenario states `nominal`, or NaN if none can go."""
        keys: dict[str, object] = {"radio.lora.spreading_factor": rate}
        if self._lorawan:
            keys = {"radio.lorawan.data_rate": list(dict.fromkeys([nominal, rate]))}
        try:
            spec = with_node_keys(self._scenario, _WITHOUT_RULES | keys).nominal.spec
        except InputError:
            return np.nan
        assert isinstance(spec.radio, Actions) and spec.store.curve
        actions = dict(spec.radio.other_data_rates).get(f"DR{rate}", spec.radio)
        return float(actions.packet.cost_j(spec.store.curve.v_max, spec.store.esr_ohm)[1:].mean())
