"""A day of median harvest: the paced node's charge and spending."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ehpolicy.display.drawing import BLUE, GREEN, ORANGE, Scale, charge_label, charge_of
from ehpolicy.model.outcome import Outcome
from ehpolicy.model.spec import Floats
from ehpolicy.units import DAY_S

_HOUR_S = 3600


class TypicalDay:
    def __init__(self, outcome: Outcome) -> None:
        self._model = model = outcome.model
        recording, replayed = model.harvest.recording, outcome.replayed
        assert recording
        assert replayed
        self._wakes = replayed.wakes
        self._edges_s = recording.edges_s
        self._so_far_j = np.r_[
            0, (np.diff(self._edges_s) * model.harvest.delivered_w(recording.power_w)).cumsum()
        ]
        days = int(replayed.frames * model.spec.frame_s / DAY_S)
        hours_j = self._harvest_j(np.arange(days * 24 + 1) * _HOUR_S)
        # A log may begin at any hour, so a day is cut around its brightest.
        first_hour = (int(hours_j.reshape(days, 24).sum(axis=0).argmax()) - 12) % 24
        starts_s = first_hour * _HOUR_S + np.arange(days) * DAY_S
        days_j = self._harvest_j(starts_s)
        self.start_s = float(starts_s[np.argsort(days_j, kind="stable")[len(days_j) // 2]])
        self._hours = np.arange(25)

    def plot(self, harvest: Axes, charge: Axes, spending: Axes) -> None:
        model, times_s = self._model, self.start_s + self._hours * _HOUR_S
        power_w = self._harvest_j(times_s) / _HOUR_S
        scale = Scale.fitting(power_w.max(), "W")
        harvest.stairs(power_w * scale.factor, self._hours, fill=True, color=ORANGE)
        harvest.set(title=f"Harvest ({scale.unit})", ylim=(0, 1.05 * power_w.max() * scale.factor or 1))

        wakes = self._wakes
        edges_s = np.r_[0, wakes["ticks"].cumsum()] * model.tick_s
        shown = slice(max(edges_s.searchsorted(times_s[0]) - 1, 0), edges_s.searchsorted(times_s[-1]) + 1)
        charges = charge_of(model.grid, wakes["level"][shown] / model.grid.quantum_j)
        charge.plot((edges_s[:-1][shown] - self.start_s) / _HOUR_S, charges, color=BLUE, linewidth=1.6)
        charge.set_title(charge_label(model.grid))

        has_one_packet = model.actions.settings.max() == 1
        amounts = wakes["packets"] if has_one_packet else wakes["radio"]
        hourly = np.diff(np.interp(times_s, edges_s, np.r_[0, amounts.cumsum(dtype=float)]))
        scale = Scale.fitting(hourly.max(), "J")
        spending.stairs(hourly * (has_one_packet or scale.factor), self._hours, fill=True, color=GREEN)
        title = "Packets an hour" if has_one_packet else f"Spent on packets in an hour ({scale.unit})"
        spending.set(title=title, xlabel="Hours into the day", xlim=(0, 24), xticks=range(0, 25, 6))
        spending.set_ylim(bottom=0)
        for axes in (harvest, charge, spending):
            axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))

    def _harvest_j(self, times_s: Floats) -> Floats:
        return np.diff(np.interp(times_s, self._edges_s, self._so_far_j))
