"""Puts a calibration into words."""

import math
import textwrap

from ehpolicy import units
from ehpolicy.display.words import columns, listed, titled_lines
from ehpolicy.field.results import Calibration, Estimate
from ehpolicy.signoff.text import terminal

_NAMES = {
    "harvest.scale": "harvest's scale",
    "storage.leakage": "leakage",
    "node.sleep": "sleep",
    "radio.scale": "packet's cost",
    "storage.capacitance": "capacitance",
    "storage.capacity": "capacity",
    "storage.v_max": "full voltage",
    "sensor.error": "reading's error",
}
_COUNTED = {
    "counter": "by its counter",
    "rows": "by its column of packets",
    "gaps": "from the gaps between uplinks",
    "table": "from the table, since the log has a row a frame and no counter",
}
UNEXPLAINED = "No node of the model would have sent this log in this weather, and the fit means little."
_CONTRADICTED = (
    "The fitted node does not show what the log does, so its sign-off is void. The scenario lacks something, "
    "such as the real cut-off (storage.v_min), the sag under a packet (storage.esr) or a darker spell."
)
_DRAINS = ("storage.leakage", "node.sleep")
WIDTH = 108


def summary(result: Calibration) -> str:
    sign_off = result.sign_off
    is_said_below = sign_off and result.verdict == "inconclusive"
    reasons = dict.fromkeys([*([] if is_said_below else result.unmet_limits), *result.differences])
    parts = [
        "\n".join([headline(result), *(f"- {reason}" for reason in reasons)]),
        "\n".join([titled_lines(_facts(result)), *(f"- {note}" for note in result.notes)]),
        columns(figure_rows(result.fitted, drain=result.drain, packet=result.packet)),
        "\n".join(textwrap.fill(sentence, WIDTH) for sentence in _what_cannot_be_told(result)),
    ]
    if sign_off and result.missed_in_log and all(case.passed for case in sign_off.cases):
        parts.append(textwrap.fill(_CONTRADICTED, WIDTH))
    elif sign_off:
        heading = "This table on the fitted node, over the scenario's trace:"
        if result.interval_s:
            every = units.show(result.interval_s, "s")
            heading = (
                f"The fitted node without a table, at an uplink every {every}, over the scenario's trace:"
            )
        parts.append(f"{heading}\n{terminal.sign_off(sign_off)}")
    elif not result.explained:
        parts.append(textwrap.fill(UNEXPLAINED, WIDTH))
    return "\n\n".join(parts)


def headline(result: Calibration) -> str:
    """Return the first line. Only a node that passes is said to agree."""
    if result.missed_in_log:
        what = "browning out" if "limits.may_die" in result.missed_in_log else "missing a limit"
        return f"FAIL: the node's own log shows it {what}."
    if result.verdict == "pass":
        return f"The node {'agrees with' if result.agrees else 'DIFFERS from'} its design. It passes."
    design = "follows its design, but" if result.agrees else "DIFFERS from its design, and"
    end = "it will miss a limit" if result.verdict == "fail" else "the evidence is too weak for a verdict"
    return f"{result.verdict.upper()}: the node {design} {end}."


def _facts(result: Calibration) -> dict[str, str]:
    log, packets = result.log, result.packets
    lost = "" if log.loss is None else f"; {log.loss:.0%} are not in the log"
    of_node = f" of node {log.node}" if log.node else ""
    by_the_fit = f", {packets['fitted']:,} by the fitted node" if "fitted" in packets else ""
    scatter = f"{log.weather_scatter:.0%}" if log.weather_scatter < 1 else "over 100%"
    facts = {
        "Log": f"{log.uplinks:,} uplinks{of_node} in {units.show(log.duration_s, 's')} from {log.start}",
        "Packets": f"{packets['log']:,}, counted {_COUNTED[log.packets_from]}{lost}",
        "Predicted": f"{packets['design']:,} by the design{by_the_fit}",
        "Scatter": f"{units.show(log.noise_v, 'V')} in the readings, {scatter} in the harvest",
    }
    facts["Error"] = _error(
        result.rms_v, result.design_rms_v, "on the fitted days, from the first voltage alone"
    )
    if result.held_out_rms_v is not None:
        facts["Held back"] = _error(
            result.held_out_rms_v, result.design_held_out_rms_v or 0.0, "after --until"
        )
    files = [str(file) for file in (result.file, result.plot, result.series) if file]
    return facts | ({"Wrote": listed(files)} if files else {})


def _error(fitted_v: float, design_v: float, where: str) -> str:
    return f"{millivolts(fitted_v)} RMS {where}; the design is {millivolts(design_v)} off"


def millivolts(volts: float) -> str:
    return f"{1000 * volts:,.{0 if volts >= 0.00995 else 1}f} mV"


def figure_rows(fitted: dict[str, Estimate], *, drain: Estimate, packet: Estimate) -> list[tuple[str, ...]]:
    """Return the table of figures. Two drains stand under their sum, and a packet's cost is in joules."""
    rows: list[tuple[str, ...]] = [("", "design", "fitted", "95% within", "change")]
    has_both_drains = all(key in fitted for key in _DRAINS)
    for key, estimate in (fitted | ({"radio.scale": packet} if "radio.scale" in fitted else {})).items():
        indent = "  " if has_both_drains and key in _DRAINS else ""
        if has_both_drains and key == _DRAINS[0]:
            rows.append(("drains", *_figures(drain)))
        rows.append((indent + _NAMES[key], *_figures(estimate, is_an_error=key == "sensor.error")))
    return rows


def _figures(estimate: Estimate, is_an_error: bool = False) -> tuple[str, str, str, str]:
    """Return the cells of one figure: the design, the fitted value, its uncertainty and the change."""

    def shown(value: float, digits: int = 3) -> str:
        if estimate.unit:
            return units.show(value, estimate.unit, digits=digits)
        return f"{units.figure(value * 100, 2)}%" if is_an_error else units.figure(value, digits)

    if estimate.uncertainty is None:
        return shown(estimate.design), "held", "", ""
    is_stated = 0 < estimate.design < math.inf
    change = units.change(estimate.value / estimate.design) if is_stated and not is_an_error else ""
    design = shown(estimate.design) if is_stated or is_an_error else "none"
    return design, shown(estimate.value), f"± {shown(estimate.uncertainty, 2)}", change


def _what_cannot_be_told(result: Calibration) -> list[str]:
    held = next((_NAMES[key] for key, one in result.fitted.items() if one.uncertainty is None), None)
    anchor = f"The {held} is held" if held else "They are kept as near to the design as the log allows"
    sentences = [
        f"A node with all of these figures doubled would send the same log. {anchor}, which changes no "
        "prediction. If you have measured one of them, name it with --measured."
    ]
    for keys in result.inseparable[1:]:
        other = _NAMES[keys[1]] if len(keys) == 2 else "drains"
        sentences.append(f"This log cannot tell the {_NAMES[keys[0]]} from the {other}.")
    return sentences
