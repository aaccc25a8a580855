"""Which node's rows to read, and which names are no nodes but garbled."""

import base64
import re
from collections.abc import Mapping, Sequence

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.traces.text.layout import TIME, WORD, Layout
from ehpolicy.traces.text.plan import take_turns
from ehpolicy.traces.trace import Floats
from ehpolicy.traces.uplinks.columns import words

_NAMES = (  # the most readable first
    r"(end )?(node|device|dev|mote|entity|sensor|station|sender|knoten|gerät) ?(name|id|no|nr|number)?",
    r"((end )?(dev|device|node) ?)?(eui|mac|imei|serial)( (no|number|address))?",
)
_WEAK_NAMES = (
    r"(dev|device|node|src|source) ?addr(ess)?|addr(ess)?|from|src|source|name|topic|site|id|unit id"
)
_RADIO = r"gateway|gw|receiver|chan|rate|dr\b|sf\b|freq|mod|payload|data|type|note|status"
_MOST_LISTED = 20
_SURE_ROWS = 50
_SURE_SHARE = 0.05  # of the busiest node's rows


def find_node_columns(layout: Layout, names: list[str], free: list[int]) -> list[int]:
    """The columns that name each row's node. A name and a DevEUI may stand side by side."""
    last = {column: words(names[column].split(".")[-1]) for column in free}
    named = [column for pattern in _NAMES for column in free if re.fullmatch(pattern, last[column])]
    named = [
        column
        for column in named
        if not any(re.fullmatch(r"\d+[.,]\d+", c) for c in layout.cells(column)[:1])
    ]
    for column in [] if named else free:
        cells, kind = layout.cells(column), layout.kinds[column : column + 1]
        repeats = kind != TIME and len(set(cells)) <= len(cells) / 2  # a row's own id does not
        labels = kind == WORD and not re.search(_RADIO, last[column]) and take_turns(last[column], cells)
        if labels or (repeats and re.fullmatch(_WEAK_NAMES, last[column])):
            named.append(column)
    return named


def is_real(name: str, counters: Floats, busiest: int) -> bool:
    """Whether a name is a node's, by the counters of its sound rows. Garbled ones are few and scattered."""
    rows = len(counters)
    if not name or not name.isprintable() or "\ufffd" in name or not rows:
        return False
    if rows >= _SURE_ROWS or (rows >= _SURE_SHARE * busiest and (rows > 1 or busiest < 5)):
        return True
    return rows > 2 if np.isnan(counters).all() else 2 * np.sum(np.abs(np.diff(counters)) == 1) >= rows


def same_node(wanted: str, name: str) -> bool:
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
        name for name in aliases if any(same_node(wanted, one) for one in (name, *aliases[name]))
    ]
    if len(found := [name for name in found if name in rows] or found) == 1:
        return found[0]
    cause = f"{len(found)} nodes are called" if found else "no node is called"
    raise InputError(f"{cause} '{wanted}'; give --entity one of {listed}")
