"""Chooses the columns of a log by their names: the time, the counter, the node, and possible voltages."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.field.uplinks import servers
from ehpolicy.field.uplinks.log import NO_COUNTER, UplinkOptions
from ehpolicy.field.uplinks.voltages import voltage_rank
from ehpolicy.tabular import Floats, Kind, Sheet, TimeColumns, find_times
from ehpolicy.tabular.entities import ALL_ROWS, Certainty, Labels, entity_columns
from ehpolicy.tabular.names import last_key, words

_RECEPTION = r"receiv|\brx\b|gateway|\bgw\b|server"
_DURATION = r"air ?time|time on air|\bdur(ation)?\b|interval|timeout"
_RADIO = r"chan|rate|dr\b|sf\b|spread|freq|mod|rssi|snr|port|type|note|status"
_OF_NUMBERS = (Kind.NUMBER, Kind.BLANK)  # the numbers may begin below the sample
_OF_WAKES = ("zone", "frame", "resets")  # `monitor` writes these beside `packets`
_SPREADING, _DATA_RATE = r"(lora )?(sf|spread(ing)? ?factor)", r"dr|datr|data ?rate( index)?"
_COUNTERS = (  # the surest come first
    r"(up(link)? )?(f ?cnt|f ?count|frame ?(counter|count|cnt))( ?up)?",
    r"seq(uence)? ?(no|nr|num|number|id)?"
    r"|(message|msg|packet|pkt|uplink|tx)s? ?(no|nr|num|number|id|counter|count|cnt|seq|sent)",
    r"counter|message|msg|packet|pkt|zähler",
    r"count|cnt|frame",
)


@dataclass(frozen=True)
class Roles:
    """What each column of a log is read for."""

    times: TimeColumns
    nodes: dict[int, Certainty]
    voltages: list[int]
    """The columns that may hold the store's voltage. The node's own numbers decide among them."""
    counter: int | None
    packets: int | None
    """The column with each wake's packets, in a log that has a row for each wake."""
    of_wakes: dict[str, int]
    rate: int | None
    """The column with each uplink's spreading factor or data rate."""
    light: int | None
    """The column that has the name of the trace's."""
    is_from_server: bool

    @property
    def numbers(self) -> list[int]:
        columns = [*self.voltages, self.counter, self.packets, self.light, *self.of_wakes.values()]
        return [one for one in columns if one is not None] + ([servers.JOIN] if self.is_from_server else [])


def without_stray_columns(sheet: Sheet) -> Sheet:
    """Drop the unnamed columns at the end that only a few rows reach, so that those rows count as garbled."""
    fewest_cells = len(sheet.sample) / 5
    is_real = [bool(name) or len(sheet.cells(one)) > fewest_cells for one, name in enumerate(sheet.names)]
    width = 1 + max(np.flatnonzero(is_real), default=0)
    sample = [row[:width] for row in sheet.sample]
    return replace(sheet, sample=sample, kinds=sheet.kinds[:width], names=sheet.names[:width])


def find_roles(sheet: Sheet, options: UplinkOptions, is_from_server: bool, light_column: str | None) -> Roles:
    """Take the columns that the options name, and find the others."""
    voltage = None if options.column is None else sheet.find(options.column, "--column")
    counter = servers.COUNTER if is_from_server and options.counter_column is None else None
    if options.counter_column not in (None, NO_COUNTER):
        counter = sheet.find(options.counter_column or 0, "--counter-column")
    times = _find_times(sheet, options, voltage, is_from_server)
    if voltage in times.columns or counter in times.columns:
        flag = "--column" if voltage in times.columns else "--counter-column"
        raise InputError(f"'{sheet.label(times.columns[0])}' holds the times; give {flag} another column")
    rate = _find_rate(sheet)
    used = {*times.columns, voltage, counter, rate}
    nodes = _find_nodes(sheet, used, options.entity, is_from_server)
    used |= {column for column in nodes if nodes[column] == Certainty.NAMED}
    free = [one for one in range(len(sheet.kinds)) if sheet.kinds[one] in _OF_NUMBERS and one not in used]
    packets = next((one for one in free if words(sheet.names[one]) == "packets"), None)
    counts = [] if packets is None or "zone" in sheet.names else sheet.figures(packets)
    if len(counts) > 4 and abs(np.sign(np.diff(counts)).mean()) > 0.6:  # a running total, in either order
        counter, packets = packets if options.counter_column is None else counter, None
    if options.counter_column is None and counter is None and packets is None:
        counter = _find_counter(sheet, free)
    possible = [one for one in free if one not in (counter, packets) and voltage_rank(sheet.names[one])]
    of_wakes = {sheet.names[one]: one for one in free if sheet.names[one] in _OF_WAKES}
    return Roles(
        times=times,
        nodes=nodes,
        voltages=possible if voltage is None else [voltage],
        counter=counter,
        packets=packets,
        of_wakes={} if packets is None else of_wakes,
        rate=rate,
        light=_find_light(sheet, light_column),
        is_from_server=is_from_server,
    )


def _find_times(
    sheet: Sheet, options: UplinkOptions, voltage: int | None, is_from_server: bool
) -> TimeColumns:
    """Prefer the receiver's clock, which is more often set than the node's. A duration is no time."""
    if options.time_column is None:
        stamped = sheet.columns_of(Kind.TIME)
        received = [one for one in stamped if re.search(_RECEPTION, words(last_key(sheet.names[one])))]
        if is_from_server and not sheet.cells(servers.TIME):
            cure = "export them with it, or name a time in the payload with --time-column"
            raise InputError(f"the uplinks carry no time; {cure}")
        if is_from_server or (received and options.time_format is None):
            options = replace(options, time_column=1 + (servers.TIME if is_from_server else received[0]))
        names = ["other" if re.search(_DURATION, words(name)) else name for name in sheet.names]
        sheet = replace(sheet, names=names)
    times = find_times(sheet, options, voltage)
    if not times.columns:
        raise InputError("no column of times was found; name it with --time-column")
    return times


def _find_nodes(
    sheet: Sheet, used: set[int | None], wanted: str | None, is_from_server: bool
) -> dict[int, Certainty]:
    """Return the columns that may name the node. Without a surer one, "id" or "mac" will do."""
    if is_from_server and wanted != ALL_ROWS:
        return {servers.NAME: Certainty.NAMED, servers.EUI: Certainty.NAMED}
    of_radio = {one for one, name in enumerate(sheet.names) if re.search(_RADIO, words(last_key(name)))}
    nodes = entity_columns(sheet, used | of_radio, wanted)
    if Certainty.NAMED in nodes.values():
        return nodes
    others = [one for one in nodes if re.search(r"(?<!node)(?<!dev)(?<!device) id$", words(sheet.names[one]))]
    return nodes | {
        one: Certainty.NAMED for one in nodes if nodes[one] == Certainty.HINTED and one not in others
    }


def _find_rate(sheet: Sheet) -> int | None:
    names = [words(last_key(name)) for name in sheet.names]
    kinds = (_SPREADING, _DATA_RATE)
    found = [one for kind in kinds for one, name in enumerate(names) if re.fullmatch(kind, name)]
    return next((one for one in found if sheet.cells(one)), found[0] if found else None)


def rates_in(labels: Labels) -> tuple[Floats, Floats]:
    """Return each row's spreading factor and data rate, from cells such as 9, "SF9BW125" or "DR3"."""
    by_code = np.full((2, len(labels.names)), np.nan)
    of_numbers = "sf" if re.fullmatch(_SPREADING, words(last_key(labels.heading))) else "dr"
    for code, name in enumerate(labels.names):
        if found := re.match(r"(sf|dr)?[ _]?(\d{1,2})(?!\d)", name.lower()):
            by_code[int((found[1] or of_numbers) == "dr"), code] = int(found[2])
    return by_code[0, labels.codes], by_code[1, labels.codes]


def _find_light(sheet: Sheet, name: str | None) -> int | None:
    """Return the column with the name of the trace's. In a server's JSON, that has a longer path."""
    labels = [sheet.label(one) for one in range(len(sheet.names))]
    return next((one for one, label in enumerate(labels) if name and f".{name}".endswith(f".{label}")), None)


def _find_counter(sheet: Sheet, columns: list[int]) -> int | None:
    names = {one: words(last_key(sheet.names[one])) for one in columns}
    matches = ([one for one in names if re.fullmatch(pattern, names[one])] for pattern in _COUNTERS)
    if len(found := next(filter(None, matches), [])) > 1:
        cure = f"give --counter-column one of them, or '{NO_COUNTER}'"
        raise InputError(f"{sheet.listing(found)} may each count the packets; {cure}")
    return found[0] if found else None
