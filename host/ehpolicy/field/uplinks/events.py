"""The uplinks and joins in the JSON of The Things Stack and of ChirpStack."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ehpolicy.tabular.rows import Remarks
from ehpolicy.tabular.text.source import Text, without_padding

_SERVERS_KEY = re.compile(r'"(end_device_ids|device_ids|deviceInfo|devEUI|phy_?[pP]ayload)"\s*:')
_WRAPPERS = ("result", "data", "payload")
_FORWARDED = ("as.up.data.forward", "as.up.join.forward")  # the console has other events of the same packet
_CHUNK_CHARS = 1 << 20
Json = dict[str, Any]


class Event(NamedTuple):
    server: str
    name: str
    eui: str
    time: Any
    session: Any
    """Changes when the node joins again."""
    counter: Any = None
    """None for a join."""
    payload: Json | None = None
    """What the server decoded, under its path in the message."""


def is_from_server(head: list[str]) -> bool:
    return any(map(_SERVERS_KEY.search, head))


def read_events(text: Text, remarks: Remarks) -> Iterator[Event]:
    for found in _objects(text, remarks):
        yield from _events(found)


def _objects(text: Text, remarks: Remarks) -> Iterator[Json]:
    """Each outermost object. So lines, arrays, `data:` prefixes and joined files are all one layout."""
    decoder, content, place, count = json.JSONDecoder(), "", 0, 0
    damaged, damaged_line_end = 0, -1
    with text.open() as stream:
        more = True
        while (start := content.find("{", place)) >= 0 or more:
            if more and (start < 0 or len(content) - start < _CHUNK_CHARS):
                chunk = stream.read(2 * _CHUNK_CHARS)
                content = (content[start:] if start >= 0 else "") + without_padding(chunk)
                place, more, damaged_line_end = 0, bool(chunk), -1
                remarks.progress(f"{count:,} messages")
                continue
            try:
                found, place = decoder.raw_decode(content, start)
            except (ValueError, RecursionError):
                damaged += start > damaged_line_end
                place, damaged_line_end = start + 1, content.find("\n", start) % (len(content) + 1)
                continue
            count += 1
            yield found
    if damaged:
        remarks.notes.append(f"damaged messages: {damaged:,}, left out")


def _events(found: Any) -> Iterator[Event]:
    if isinstance(found, list):
        for item in found:
            yield from _events(item)
    elif not isinstance(found, dict):
        return
    elif "end_device_ids" in found:
        yield from _things_stack(found)
    elif "deviceInfo" in found or "devEUI" in found:
        yield from _chirpstack(found)
    elif "time" not in found or "name" not in found or found["name"] in _FORWARDED:
        yield from _events(
            [item for key, item in found.items() if key in _WRAPPERS or isinstance(item, list)]
        )


def _object(parent: Json, key: str) -> Json:
    found = parent.get(key)
    return found if isinstance(found, dict) else {}


def _things_stack(message: Json) -> Iterator[Event]:
    ids, uplink = _object(message, "end_device_ids"), _object(message, "uplink_message")
    time = message.get("received_at") or uplink.get("received_at")
    name, eui = str(ids.get("device_id", "")), str(ids.get("dev_eui", ""))
    head = ("The Things Stack", name, eui, time, ids.get("dev_addr"))
    if "join_accept" in message:
        yield Event(*head)
    elif "uplink_message" in message and not message.get("simulated"):
        payload = {key: uplink[key] for key in ("decoded_payload", "normalized_payload") if uplink.get(key)}
        yield Event(*head, uplink.get("f_cnt", 0), payload)  # fields that are 0 are left out


def _chirpstack(event: Json) -> Iterator[Event]:
    device, is_v4 = _object(event, "deviceInfo") or event, "deviceInfo" in event
    heard = event.get("rxInfo")
    gateways = (one for one in (heard if isinstance(heard, list) else []) if isinstance(one, dict))
    stamps = (one[key] for one in gateways for key in ("nsTime", "time", "gwTime") if one.get(key))
    time = event.get("time") or event.get("publishedAt") or next(stamps, None)
    name, eui = str(device.get("deviceName", "")), str(device.get("devEui") or device.get("devEUI") or "")
    head = (f"ChirpStack v{4 if is_v4 else 3}", name, eui, time, event.get("devAddr"))
    # Acknowledgements and errors have a counter too, and version 4 may leave out one that is 0.
    carries = not event.keys().isdisjoint(("fPort", "rxInfo", "data", "object", "objectJSON"))
    if carries and ("fCnt" in event or (is_v4 and "integrationName" not in event)):
        payload = {key: _decoded(event[key]) for key in ("object", "objectJSON") if event.get(key)}
        yield Event(*head, event.get("fCnt", 0), {key: item for key, item in payload.items() if item})
    elif "devAddr" in event:
        yield Event(*head)


def _decoded(payload: Any) -> Any:
    try:
        return json.loads(payload) if isinstance(payload, str) else payload
    except (ValueError, RecursionError):
        return None
