"""Plots a paced node's charge and spending on the day of median harvest."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ehpolicy.display.drawing import BLUE, GREEN, ORANGE, Scale, charge_label, charge_of
from ehpolicy.model.outcome import Outcome
from ehpolicy.model.spec import Floats
from ehpolicy.units import DAY_S

_HOUR_S, _HOURS = 3600, np.arange(25)


class TypicalDay:
    def __init__(self, outcome: Outcome) -> None:
        self._model = model = outcome.model
        recording, replayed = model.harvest.recording, outcome.replayed
        assert recording
        assert replayed
        self._wakes = replayed.wakes
        self._edges_s = recording.edges_s
        steps_j = np.diff(self._edges_s) * model.harvest.delivered_w(recording.power_w)
        self._so_far_j = np.r_[0, steps_j.cumsum()]
        days = int(replayed.frames * model.spec.frame_s / DAY_S)
        hours_j = self._harvest_j(np.arange(days * 24 + 1, dtype=float) * _HOUR_S)
        # A log may begin at any hour, so a day is cut around its brightest.
        first_hour = (int(hours_j.reshape(days, 24).sum(axis=0).argmax()) - 12) % 24
        starts_s = first_hour * _HOUR_S + np.arange(days, dtype=float) * DAY_S
        days_j = self._harvest_j(starts_s)
        self.start_s = float(starts_s[np.argsort(days_j, kind="stable")[len(days_j) // 2]])

    def plot(self, panels: list[Axes]) -> None:
        """Draw the harvest, the charge and the spending on three panels, hour by hour."""
        harvest, charge, spending = panels
        model, times_s = self._model, self.start_s + _HOURS.astype(float) * _HOUR_S
        power_w = self._harvest_j(times_s) / _HOUR_S
        scale = Scale.fitting(power_w.max(), "W")
        harvest.stairs(power_w * scale.factor, _HOURS, fill=True, color=ORANGE)
        harvest.set(title=f"Harvest ({scale.unit})", ylim=(0, 1.05 * power_w.max() * scale.factor or 1))

        wakes = self._wakes
        edges_s = np.r_[0, wakes["ticks"].cumsum()] * model.tick_s
        shown = slice(max(edges_s.searchsorted(times_s[0]) - 1, 0), edges_s.searchsorted(times_s[-1]) + 1)
        charges = charge_of(model.grid, wakes["level"][shown] / model.grid.quantum_j)
        charge.plot((edges_s[:-1][shown] - self.start_s) / _HOUR_S, charges, color=BLUE, linewidth=1.6)
        charge.set_title(charge_label(model.grid))

        packets_are_alike = model.actions.settings.max() == 1
        amounts = wakes["packets"] if packets_are_alike else wakes["radio"]
        hourly, title = (
            np.diff(np.interp(times_s, edges_s, np.r_[0, amounts.cumsum(dtype=float)])),
            "Packets an hour",
        )
        if not packets_are_alike:
            scale = Scale.fitting(hourly.max(), "J")
            hourly, title = hourly * scale.factor, f"Spent on packets in an hour ({scale.unit})"
        spending.stairs(hourly, _HOURS, fill=True, color=GREEN)
        spending.set(title=title, xlabel="Hours into the day", xlim=(0, 24), xticks=range(0, 25, 6))
        spending.set_ylim(bottom=0)
        for axes in panels:
            axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))

    def _harvest_j(self, times_s: Floats) -> Floats:
        """Return the energy harvested between each two of these times."""
        return np.diff(np.interp(times_s, self._edges_s, self._so_far_j))
