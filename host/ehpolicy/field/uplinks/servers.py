"""Picks the uplinks and the joins from the JSON of The Things Stack and of ChirpStack.

Each becomes a record with the same first columns, followed by what the server decoded from the payload.

The layouts come from The Things Stack's docs on data formats and storage; from `integration.proto` and
`LogTable.tsx` in chirpstack/chirpstack; and, for version 3, from `models.go` and `DeviceData.js` in
brocaar/chirpstack-application-server. The Things Stack and ChirpStack 4 leave out a counter that is 0, so an
uplink without one counts as 0, unless none of the node's uplinks has one.
"""

import re
from collections.abc import Iterable, Iterator

from ehpolicy.errors import InputError
from ehpolicy.tabular import Remarks, Sheet
from ehpolicy.tabular.formats.records import JsonObject, is_json, sheet_of_json
from ehpolicy.tabular.source import Text

TIME, NAME, EUI, COUNTER, SESSION, SPREADING, JOIN = range(7)  # the columns with which each record begins
_SERVERS_KEY = r'"(end_device_ids|device_ids|deviceInfo|phy_?[pP]ayload)"\s*:'
_CHIRPSTACK_3_KEY = r'"(rxInfo|object|objectJSON|applicationID)"\s*:'
_WRAPPERS = ("result", "data", "payload")
_FORWARDED = ("as.up.data.forward", "as.up.join.forward")  # the console has other events of the same packet
_DEEPEST = 8


def servers_sheet(text: Text, remarks: Remarks) -> Sheet | None:
    """Return a row for each uplink and each join, or None if the text is not from such a server."""
    head = "\n".join(text.head())
    has_key = re.search(_SERVERS_KEY, head) or ('"devEUI"' in head and re.search(_CHIRPSTACK_3_KEY, head))
    if not (has_key and is_json(text.head())):
        return None
    sheet = sheet_of_json(text, None, remarks, _uplinks_and_joins)
    if len(sheet.names) == JOIN + 1:
        raise InputError(
            "no uplink has a decoded payload, so none shows a voltage; give the device a payload "
            "formatter (a codec, in ChirpStack) on the server, and export the uplinks that follow"
        )
    return sheet


def _uplinks_and_joins(messages: Iterable[JsonObject]) -> Iterator[JsonObject]:
    """Yield a record for each uplink and each join. Refuse an export without uplinks."""
    has_uplinks = False
    for message in messages:
        for record in _records(message, 0):
            has_uplinks |= not record["join"]
            yield record
    if not has_uplinks:
        raise InputError(
            "the server's JSON holds no uplink messages; export the application's data, which are "
            "'Live data' or the Storage Integration in The Things Stack, and 'Events' in ChirpStack"
        )


def _records(node: object, depth: int) -> Iterator[JsonObject]:
    """Yield the records of a message, which may lie in a wrapper or in a list."""
    inner: list[object] = node if isinstance(node, list) else []
    if isinstance(node, dict):
        if "end_device_ids" in node:
            yield from _things_stack(node)
        elif "deviceInfo" in node or "devEUI" in node:
            yield from _chirpstack(node)
        elif "time" not in node or "name" not in node or node["name"] in _FORWARDED:
            inner = [item for key, item in node.items() if key in _WRAPPERS or isinstance(item, list)]
    for item in inner if depth < _DEEPEST else []:
        yield from _records(item, depth + 1)


def _object(parent: JsonObject, key: str, *below: str) -> JsonObject:
    found = parent.get(key)
    if not isinstance(found, dict):
        return {}
    return _object(found, *below) if below else found


def _first(*values: object) -> object:
    """Return the first value that is a text or a number, so that each record has the same first columns."""
    return next(
        (one for one in values if isinstance(one, int | float | str) and str(one)[:1] not in "{["), ""
    )


def _things_stack(message: JsonObject) -> Iterator[JsonObject]:
    """Yield the record of a join or of a real uplink, and none for any other message."""
    ids, uplink = _object(message, "end_device_ids"), _object(message, "uplink_message")
    is_join = "join_accept" in message
    if is_join or ("uplink_message" in message and not message.get("simulated")):
        yield {
            "received_at": _first(message.get("received_at"), uplink.get("received_at")),
            "device_id": _first(ids.get("device_id")),
            "dev_eui": _first(ids.get("dev_eui")),
            "f_cnt": _first(uplink.get("f_cnt")),
            "dev_addr": _first(ids.get("dev_addr")),
            "spreading_factor": _first(
                _object(uplink, "settings", "data_rate", "lora").get("spreading_factor")
            ),
            "join": 1 if is_join else "",
        } | {key: uplink[key] for key in ("decoded_payload", "normalized_payload") if uplink.get(key)}


def _chirpstack(event: JsonObject) -> Iterator[JsonObject]:
    """Yield the record of a join or of an uplink of version 3 or 4, and none for any other event."""
    device, heard = _object(event, "deviceInfo") or event, event.get("rxInfo")
    gateways = [one for one in heard if isinstance(one, dict)] if isinstance(heard, list) else []
    stamps = (gateway.get(key) for gateway in gateways for key in ("nsTime", "time", "gwTime"))
    # Acknowledgements and errors have a counter too, and version 4 may leave out one that is 0.
    has_data = not event.keys().isdisjoint(("fPort", "rxInfo", "data", "object", "objectJSON"))
    is_uplink = has_data and ("fCnt" in event or ("deviceInfo" in event and "integrationName" not in event))
    lora = _object(event, "txInfo", "modulation", "lora") or _object(event, "txInfo", "loRaModulationInfo")
    if is_uplink or "devAddr" in event:
        yield {
            "time": _first(event.get("time"), event.get("publishedAt"), *stamps),
            "deviceName": _first(device.get("deviceName")),
            "devEui": _first(device.get("devEui"), device.get("devEUI")),
            "fCnt": _first(event.get("fCnt")),
            "devAddr": _first(event.get("devAddr")),
            "spreadingFactor": _first(lora.get("spreadingFactor")),
            "join": "" if is_uplink else 1,
        } | {key: event[key] for key in ("object", "objectJSON") if is_uplink and event.get(key)}
