"""A day of median harvest: the paced node's charge and spending, beside those of its rivals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ehpolicy.model.node import Runs
from ehpolicy.model.spec import Floats
from ehpolicy.report.drawing import BLUE, GREEN, GREY, ORANGE, PINK, RED, Scale, charge_label, charge_of
from ehpolicy.results import Replay
from ehpolicy.units import DAY_S

_HOUR_S = 3600
_LINES: dict[str, dict[str, Any]] = {
    "table": {"label": "this table", "color": BLUE, "linewidth": 2.2, "zorder": 3},
    "plain": {"label": "plain table", "color": GREY, "linewidth": 1.3},
    "energy_neutral": {"label": "energy-neutral", "color": GREEN, "linewidth": 1.2, "linestyle": "--"},
    "astar": {"label": "AsTAR++", "color": RED, "linewidth": 1.2, "linestyle": "-."},
    "eno_max": {"label": "ENO-MAX", "color": PINK, "linewidth": 1.6, "linestyle": ":"},
}


class TypicalDay:
    def __init__(self, replay: Replay) -> None:
        self._model = model = replay.model
        self._wakes = {name: replay.wakes[name] for name in _LINES if name in replay.wakes}
        recording = model.harvest.recording
        assert recording
        self._edges_s = recording.edges_s
        self._so_far_j = np.r_[
            0, (np.diff(self._edges_s) * model.harvest.delivered_w(recording.power_w)).cumsum()
        ]
        days = int(replay.replayed.frames * model.spec.frame_s / DAY_S)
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
        harvest.set(title=f"Harvest ({scale.unit})", ylim=(0, 2.1 * power_w.max() * scale.factor or 1))
        has_one_packet = model.actions.settings.max() == 1
        sent = {name: self._hourly(wakes, times_s, has_one_packet) for name, wakes in self._wakes.items()}
        for name, wakes in self._wakes.items():
            edges_s = self._starts_s(wakes)
            shown = slice(max(edges_s.searchsorted(times_s[0]) - 1, 0), edges_s.searchsorted(times_s[-1]) + 1)
            charges = charge_of(model.grid, wakes["level"][shown] / model.grid.quantum_j)
            charge.plot((edges_s[:-1][shown] - self.start_s) / _HOUR_S, charges, **_LINES[name])
        scale = Scale.fitting(max(values.max() for values in sent.values()), "J")
        for name, values in sent.items():
            spending.stairs(
                values * (has_one_packet or scale.factor), self._hours, baseline=None, **_LINES[name]
            )
        charge.set_title(charge_label(model.grid))
        title = "Packets an hour" if has_one_packet else f"Spent on packets in an hour ({scale.unit})"
        spending.set(title=title, xlabel="Hours into the day", xlim=(0, 24), xticks=range(0, 25, 6))
        spending.set_ylim(bottom=0)
        legend: dict[str, Any] = {"ncols": 2, "borderpad": 0, "labelspacing": 0.15, "columnspacing": 1}
        harvest.legend(*charge.get_legend_handles_labels(), loc="upper left", **legend)
        for axes in (harvest, charge, spending):
            axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))

    def _harvest_j(self, times_s: Floats) -> Floats:
        return np.diff(np.interp(times_s, self._edges_s, self._so_far_j))

    def _starts_s(self, wakes: Runs) -> Floats:
        """And the last one's end."""
        return np.asarray(np.r_[0, wakes["ticks"].cumsum()] * self._model.tick_s)

    def _hourly(self, wakes: Runs, times_s: Floats, counts_packets: bool) -> Floats:
        amounts = wakes["packets"] if counts_packets else wakes["radio"]
        return np.diff(np.interp(times_s, self._starts_s(wakes), np.r_[0, amounts.cumsum(dtype=float)]))
