"""Puts a calibration into words, for the terminal and for the top of the fitted scenario."""

import textwrap

from ehpolicy import units
from ehpolicy.display.words import columns, titled_lines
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
_UNEXPLAINED = "No node of the model would have sent this log in this weather, and the fit means little."
_CONTRADICTED = (
    "The fitted node does not show what the log does, so its sign-off is void. The scenario lacks something, "
    "such as the real cut-off (storage.v_min), the sag under a packet (storage.esr) or a darker spell."
)
_DRAINS = ("storage.leakage", "node.sleep")
_WIDTH = 108


def summary(result: Calibration) -> str:
    sign_off = result.sign_off
    is_said_below = sign_off and result.verdict == "inconclusive"
    reasons = dict.fromkeys([*([] if is_said_below else result.unmet_limits), *result.differences])
    parts = [
        "\n".join([headline(result), *(f"- {reason}" for reason in reasons)]),
        "\n".join([titled_lines(_facts(result)), *(f"- {note}" for note in result.notes)]),
        columns(_rows(result)),
        "\n".join(textwrap.fill(sentence, _WIDTH) for sentence in _what_cannot_be_told(result)),
    ]
    if sign_off and result.missed_in_log and all(case.passed for case in sign_off.cases):
        parts.append(textwrap.fill(_CONTRADICTED, _WIDTH))
    elif sign_off:
        heading = "This table on the fitted node, over the scenario's trace:"
        parts.append(f"{heading}\n{terminal.sign_off(sign_off)}")
    elif not result.explained:
        parts.append(textwrap.fill(_UNEXPLAINED, _WIDTH))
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


def file_heading(result: Calibration, log_name: str) -> str:
    """Return the comment at the top of the fitted scenario."""
    log = result.log
    about = (
        f"Fitted to {units.show(log.duration_s, 's')} of uplinks from {log.start}, in {log_name!r}. "
        "It describes that one node as it was then. Its tolerances on leakage, sleep, radio and reading are "
        "the fit's uncertainty: put your own back to design for other nodes, or for parts that age."
    )
    if result.missed_in_log:
        about = f"{headline(result)} This scenario may not show that. {about}"
    about = about if result.explained else f"{_UNEXPLAINED} {about}"
    lines = [*textwrap.wrap(about, _WIDTH), *columns([row[:4] for row in _rows(result)]).split("\n")]
    return "".join(f"# {line}".rstrip() + "\n" for line in lines)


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
    return facts | ({"Wrote": f"{result.file} and {result.plot}"} if result.file else {})


def _rows(result: Calibration) -> list[tuple[str, ...]]:
    """Return the table of figures. Two drains stand under their sum, and a packet's cost is in joules."""
    rows: list[tuple[str, ...]] = [("", "design", "fitted", "95% within", "change")]
    has_both_drains = all(key in result.fitted for key in _DRAINS)
    for key, estimate in (result.fitted | {"radio.scale": result.packet}).items():
        indent = "  " if has_both_drains and key in _DRAINS else ""
        if has_both_drains and key == _DRAINS[0]:
            rows.append(("drains", *_figures(result.drain)))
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
    change = units.change(estimate.value / estimate.design) if estimate.design and not is_an_error else ""
    return shown(estimate.design), shown(estimate.value), f"± {shown(estimate.uncertainty, 2)}", change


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
