"""Which node's rows to read, and which names are no nodes but garbled."""

import base64
import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ehpolicy.errors import InputError
from ehpolicy.field.uplinks.columns import words
from ehpolicy.field.uplinks.log import Cells, Mask
from ehpolicy.notices import Notice
from ehpolicy.tabular.rows import Floats, Remarks
from ehpolicy.tabular.text.layout import NUMBER, TIME, WORD, Layout, kind_of
from ehpolicy.tabular.text.plan import ALL_ROWS
from ehpolicy.tabular.text.sensors import take_turns
from ehpolicy.tabular.time.timeline import Timeline

_NAMES = (  # the most readable first
    r"(end )?(node|device|dev|mote|entity|sensor|station|sender|knoten|gerät) ?(name|id|no|nr|number)?"
    r"|.* (node|device) (name|id)",
    r"((.* )?(dev|device|node) ?)?(eui|mac|imei|serial)( (no|number|address))?",
)
_WEAK_NAMES = (
    r"(dev|device|node|src|source) ?addr(ess)?|addr(ess)?|from|src|source|name|topic|site|id|unit id"
)
_RADIO = r"gateway|gw|receiver|chan|rate|dr\b|sf\b|freq|mod|payload|data|type|note|status"
_MOST_LISTED = 20
_SURE_ROWS = 50
_GARBLED_STAMPS = 3
_SURE_SHARE = 0.05  # of the busiest node's rows


def find_node_columns(layout: Layout, names: list[str], free: list[int]) -> list[int]:
    """The columns that name each row's node. A name and a DevEUI may stand side by side."""
    last = {column: words(names[column].split(".")[-1]) for column in free}
    named = [column for pattern in _NAMES for column in free if re.fullmatch(pattern, last[column])]
    named = [column for column in named if not _is_measured(last[column], layout.cells(column))]
    for column in [] if named else free:
        cells, kind = layout.cells(column), layout.kinds[column : column + 1]
        repeats = kind != TIME and len(set(cells)) <= len(cells) / 2  # a row's own id does not
        labels = kind == WORD and not re.search(_RADIO, last[column]) and take_turns(last[column], cells)
        if labels or (repeats and re.fullmatch(_WEAK_NAMES, last[column])):
            named.append(column)
    return named


def _is_measured(name: str, cells: list[str]) -> bool:
    """Whether a column called "sensor" holds what the sensor read."""
    return (
        name == "sensor" and all(kind_of(cell) == NUMBER for cell in cells) and len(set(cells)) > _MOST_LISTED
    )


def _is_real(name: str, counters: Floats, busiest: int) -> bool:
    """Whether a name is a node's, by the counters of its sound rows. Garbled ones are few and scattered."""
    rows = len(counters)
    if not name or not name.isprintable() or "\ufffd" in name or not rows:
        return False
    if rows >= _SURE_ROWS or (rows >= _SURE_SHARE * busiest and (rows > 1 or busiest < 5)):
        return True
    return rows > 2 if np.isnan(counters).all() else 2 * np.sum(np.abs(np.diff(counters)) == 1) >= rows


def _same_node(wanted: str, name: str) -> bool:
    return spelling(wanted) == spelling(name)


def spelling(name: str) -> str:
    """One spelling for 7 and 007, and for a DevEUI in hexadecimal, with colons or in base64."""
    name = name.strip()
    if re.fullmatch(r"[A-Za-z0-9+/]{11}=", name):
        return base64.b64decode(name).hex()
    if re.fullmatch(r"[0-9a-f]{16}", digits := re.sub(r"^0x|[-: ]", "", name.casefold())):
        return digits
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", name.casefold())


def choose_node(rows: Mapping[str, int], aliases: Mapping[str, Sequence[str]], wanted: str | None) -> str:
    """`rows` counts the rows of each real node, and `aliases` has the other names of all that occur."""
    busiest_first = sorted(rows, key=lambda name: -rows[name])
    listed = ", ".join(f"'{name}' ({rows[name]:,} rows)" for name in busiest_first[:_MOST_LISTED])
    listed += f" and {len(rows) - _MOST_LISTED:,} more" if len(rows) > _MOST_LISTED else ""
    if wanted is None:
        if len(rows) > 1:
            raise InputError(f"the log holds {len(rows)} nodes: {listed}; choose one with --entity")
        return busiest_first[0]
    found = [name for name in aliases if name == wanted]
    found = found or [
        name for name in aliases if any(_same_node(wanted, one) for one in (name, *aliases[name]))
    ]
    if len(found := [name for name in found if name in rows] or found) == 1:
        return found[0]
    cause = f"{len(found)} nodes are called" if found else "no node is called"
    raise InputError(f"{cause} '{wanted}'; give --entity one of {listed}")


def rows_of_node(
    ids: list[Cells], rows: Mask, sound: Mask, counters: Floats, wanted: str | None, remarks: Remarks
) -> tuple[str | None, Mask]:
    if wanted == ALL_ROWS or not (ids or wanted):
        return None, rows
    if not ids:
        raise InputError("no column names a node; leave out --entity, or call that column 'node'")
    censuses = [_census(np.strings.strip(cells), rows, sound, counters) for cells in ids]
    groups, real = max(censuses, key=lambda census: len(census[1]))
    if not real:
        if wanted is None:
            return None, rows
        real = {name: len(group) for name, group in groups.items()}
    aliases = {
        name: [cells[group[len(group) // 2]].decode(errors="replace") for cells in ids]
        for name, group in groups.items()
    }
    node = choose_node(real, aliases, wanted)
    if garbled := [name for name in groups if name not in real and name != node]:
        count = sum(len(groups[name]) for name in garbled)
        text = f"rows with a garbled node, such as {garbled[0][:20]!r}: {count:,}, left out"
        if count > _SURE_SHARE * rows.sum():
            remarks.warnings.append(Notice("garbled-node", text))
        else:
            remarks.notes.append(text)
    chosen = np.zeros(len(rows), bool)
    chosen[groups[node]] = True
    return node, chosen


def unheard_s(timeline: Timeline, is_own: Mask) -> float:
    """Return how long the other nodes' rows go on after this node's last. Their last few may be garbled."""
    times_s, is_dated = timeline.times_s, np.isfinite(timeline.times_s)
    if timeline.first_day is None or not (is_own & is_dated).any():  # each node has its own elapsed time
        return 0.0
    later_s = np.sort(times_s[is_dated] - times_s[is_own & is_dated].max())
    later_s = later_s[later_s > 0][:-_GARBLED_STAMPS]
    return float(later_s[-1]) if len(later_s) else 0.0


def _census(
    cells: Cells, rows: Mask, sound: Mask, counters: Floats
) -> tuple[dict[str, NDArray[np.intp]], dict[str, int]]:
    """The rows of each name, and the count of them for each real node."""
    places = np.flatnonzero(rows)
    places = places[np.argsort(cells[places], kind="stable")]
    starts = np.flatnonzero(cells[places][1:] != cells[places][:-1]) + 1
    groups: dict[str, NDArray[np.intp]] = {}
    usual: dict[str, str] = {}
    for group in sorted(np.split(places, starts), key=len, reverse=True):
        written = cells[group[0]].decode(errors="replace")
        name = usual.setdefault(spelling(written), written)
        groups[name] = np.union1d(groups[name], group) if name in groups else group
    counted = {name: counters[group[sound[group]]] for name, group in groups.items()}
    busiest = max(map(len, counted.values()))
    # A name that fills much of the log is a node's, even if its readings are no voltages.
    real = [name for name in groups if name and len(groups[name]) >= max(_SURE_ROWS / 2, busiest / 4)]
    real += [name for name in groups if _is_real(name, counted[name], busiest)]
    return groups, {name: len(groups[name]) for name in real}
