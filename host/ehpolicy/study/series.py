"""A replay's wakes as CSV."""

import io

import numpy as np

from ehpolicy.model import Model
from ehpolicy.model.node import Runs


def series_csv(model: Model, history: Runs) -> str:
    """The voltage is that at the wake. A store without one leaves it empty, and has `energy_j`."""
    curve, levels_j, ticks = model.spec.store.curve, history["level"].astype(float), history["ticks"]
    times_s = (ticks.cumsum() - ticks) * model.tick_s
    harvest_w = history["arrived"] / (ticks * model.tick_s)
    header, text = "time_s,harvest_w,voltage_v,zone,packets", io.StringIO()
    if curve:
        columns = times_s, harvest_w, curve.volts(levels_j), history["zone"], history["packets"]
        row = "%.12g,%.7g,%.6f,%d,%d"
    else:
        columns = times_s, harvest_w, history["zone"], history["packets"], levels_j
        header, row = f"{header},energy_j", "%.12g,%.7g,,%d,%d,%.7g"
    np.savetxt(text, np.column_stack(columns), row, header=header, comments="")
    return text.getvalue()
