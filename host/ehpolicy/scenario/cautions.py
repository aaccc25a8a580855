"""The warnings about a scenario that show only once its model is built."""

from collections.abc import Iterator

from ehpolicy.model import Model
from ehpolicy.model.boot_loops import default_v_on
from ehpolicy.model.curves import Cell
from ehpolicy.model.spec import NodeSpec
from ehpolicy.notices import Notice
from ehpolicy.scenario.curves import WHILE_CHARGING


def cautions(model: Model, *, cells: int) -> Iterator[Notice]:
    spec = model.spec
    if not model.harvest.recording:
        yield from (Notice("coarse-grid", mode.warning) for mode in model.arrivals if mode.warning)
    taken, least = default_v_on(model)  # this also refuses any corner that cannot work
    if model.boot_need_j and spec.store.restart is None:
        text = f"storage.v_on is taken as {taken}; a node that switches on below {least} never starts"
        yield Notice("default-v-on", text)
    if isinstance(spec.sensor.zones, int) and model.sensor.zones < spec.sensor.zones:
        yield Notice(
            "fewer-zones",
            f"sensor.zones: the cell's curve is too flat for the reading to tell {spec.sensor.zones} zones "
            f"apart, so the table has {model.sensor.zones}; calibrate it, and narrow tolerance.reading",
        )
    if spec.wants_pace and (reason := model.why_pace_does_not_apply()):
        yield Notice("pace-not-used", f"policy.pace does not apply, so the table is plain: {reason}")
    yield from _voltages_of_one_cell(spec, cells)
    if model.starts_below_min_voltage:
        yield Notice(
            "starts-below-min-voltage",
            "the store starts below limits.min_voltage, so that limit counts from the first packet; "
            "to have it hold throughout, raise storage.initial",
        )


def _voltages_of_one_cell(spec: NodeSpec, cells: int) -> Iterator[Notice]:
    """Warn if the scenario of a pack has voltages that look like one cell's."""
    store, curve = spec.store, spec.store.curve
    if not (isinstance(curve, Cell) and cells > 1):
        return
    given_v = {
        "storage.v_min": curve.v_min,
        "storage.v_on": store.restart and store.restart.volts,
        "storage.initial": store.initial.volts,
        "limits.min_voltage": spec.limits.min_voltage_v,
    }
    one_cells_v = min(WHILE_CHARGING * curve.ocv_v[-1] / cells, curve.ocv_v[0] - 1e-3)
    if keys := ", ".join(key for key, volts in given_v.items() if volts and volts <= one_cells_v):
        flat = f"{cells} cells in series are flat below {curve.ocv_v[0]:.3f} V"
        yield Notice("voltage-of-one-cell", f"{keys}: {flat}; give the whole pack's voltage, not one cell's")
