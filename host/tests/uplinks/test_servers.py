"""The JSON of The Things Stack and ChirpStack."""

import base64
import json
from datetime import UTC, datetime

import numpy as np
import pytest

from ehpolicy.errors import InputError

EUI = "70B3D57ED0000001"
COUNTS = [0, 1, 3, 4]


def stamp(count):
    return f"2025-05-05T10:{count:02}:00.500000001Z"


def payload(count):
    return {"power": {"BatV": 3 + count / 100, "solar_v": 5.5}, "battery": 80, "ok": True, "note": "x"}


def things(count, decoded=payload, name="shed", eui=EUI):
    uplink = {"f_port": 1, "frm_payload": "AA==", "rx_metadata": [{"rssi": -90}]}
    uplink |= ({"f_cnt": count} if count else {}) | ({"decoded_payload": decoded(count)} if decoded else {})
    ids = {"device_id": name, "dev_eui": eui}
    return {"end_device_ids": ids, "received_at": stamp(count), "uplink_message": uplink}


def console(count):
    names = {"as.up.data.forward": things(count), "ns.up.data.forward": things(count, None)}
    return [{"name": name, "time": stamp(count), "data": data} for name, data in names.items()]


def chirpstack_4(count):
    head = {"time": stamp(count), "deviceInfo": {"deviceName": "shed", "devEui": EUI.lower()}}
    uplink = {"fPort": 1, "devAddr": "01020304", "object": payload(count)} | (
        {"fCnt": count} if count else {}
    )
    return [head | uplink, head | {"batteryLevel": 75.5, "margin": 7}, head | {"fCntDown": 9, "txInfo": {}}]


def chirpstack_3(count):
    head = {"deviceName": "shed", "devEUI": base64.b64encode(bytes.fromhex(EUI)).decode()}
    uplink = {"fCnt": count, "fPort": 1, "rxInfo": [{"time": None}], "objectJSON": json.dumps(payload(count))}
    return [head | uplink | {"publishedAt": stamp(count)}, head | {"fCnt": 77, "acknowledged": True}]


def chirpstack_3_legacy(count):
    uplink = {"fCnt": count, "rxInfo": [{}, {"time": stamp(count)}], "object": payload(count)}
    return [{"deviceName": "shed", "devEUI": EUI.lower()} | uplink]


def each(events_of):
    return [event for count in COUNTS for event in events_of(count)]


def lines(messages, prefix="", end="\n"):
    return "".join(prefix + json.dumps(message) + end for message in messages)


EXPORTS = {
    "storage": lines({"result": things(count)} for count in COUNTS),
    "event stream": lines(({"result": things(count)} for count in COUNTS), "data: ", "\n\n"),
    "mqtt": lines(map(things, COUNTS), "v3/app@ttn/devices/shed/up "),
    "array": json.dumps(list(map(things, COUNTS))),
    "console": json.dumps(each(console)[::-1], indent=2),
    "v4 lines": lines(each(chirpstack_4)),
    "v4 download": json.dumps(each(chirpstack_4)[::-1], indent=4),
    "v3 lines": lines(each(chirpstack_3)),
    "v3 download": json.dumps([{"type": "up", "payload": one} for one in each(chirpstack_3)[::-1]], indent=4),
    "v3 legacy": lines(each(chirpstack_3_legacy)),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_each_export_gives_the_same_uplinks(read, export):
    log = read(EXPORTS[export], entity=EUI)
    assert (log.node, list(log.counters), list(log.runs)) == ("shed", COUNTS, [0] * 4)
    assert log.start == datetime(2025, 5, 5, 10, 0, 0, 500_000, UTC)
    assert log.times_s == pytest.approx([0, 60, 180, 240])
    assert log.voltages_v == pytest.approx([3, 3.01, 3.03, 3.04])
    assert not any("duplicates" in note for note in log.notes)


@pytest.mark.parametrize(
    "column", ["solar_v", "power.solar_v", "uplink_message.decoded_payload.power.solar_v"]
)
def test_a_path_or_its_end_chooses_the_voltage(read, column):
    assert read(EXPORTS["storage"], column=column).voltages_v[0] == 5.5


def test_a_normalized_payload_and_a_voltage_in_text(read):
    messages = [things(count, lambda _: {"vbat": "3300 mV", "vcap": 2.5}) for count in COUNTS]
    assert read(lines(messages), column="vbat").voltages_v[0] == pytest.approx(3.3)
    for message in messages:
        message["uplink_message"]["normalized_payload"] = [{"battery": 3.3}]
    assert read(lines(messages)).column == "normalized_payload.battery"


def test_an_uplink_without_a_payload_is_a_packet_and_a_cut_line_is_not(read):
    cut = json.dumps(things(2))[:-20] + "\n"
    log = read(lines([things(0), things(1, None)]) + cut + lines([things(3)]))
    assert (list(log.counters), list(np.isnan(log.voltages_v))) == ([0, 1, 3], [False, True, False])
    assert "damaged messages: 1, left out" in log.notes


def test_a_join_begins_a_run_even_where_the_counter_rises(read):
    join = {"end_device_ids": {"device_id": "shed"}, "received_at": stamp(2), "join_accept": {}}
    assert list(read(EXPORTS["storage"] + lines([join])).runs) == [0, 0, 1, 1]


def test_an_export_longer_than_the_buffer_loses_no_message(read):
    messages = [things(count) | {"correlation_ids": ["x" * 70_000]} for count in range(50)]
    assert list(read(json.dumps(messages, indent=1)).counters) == list(range(50))


def test_a_users_own_records(read):
    log = read(lines({"time": stamp(count), "devEUI": EUI, "seq": count, "vbat": 3.3} for count in COUNTS))
    assert (log.node, list(log.counters)) == (EUI, COUNTS)


@pytest.mark.parametrize(
    ("messages", "message"),
    [
        ([things(1, None), things(2, None)], "give the device a payload formatter"),
        ([things(1), things(2), things(1, name="roof", eui="AA")], "mix 'shed', 'roof'"),
        ([things(1, lambda _: {"vbat": 3.3, "vcap": 2.5})], "'decoded_payload.vcap' may each.*--column"),
        ([{"phy_payload": {"mhdr": {}}}], "holds no uplink messages"),
        ([chirpstack_3(1)[0] | {"publishedAt": None}], "carry no time"),
    ],
)
def test_refusals(read, messages, message):
    with pytest.raises(InputError, match=message):
        read(lines(messages))


def test_a_field_mask_leaves_no_counter_and_so_no_restarts(read):
    messages = [things(count) for count in COUNTS]
    for message in messages:
        message["uplink_message"] = {"decoded_payload": message["uplink_message"]["decoded_payload"]}
    log = read(lines(messages))
    assert (log.counters, log.restarts.any(), len(log.times_s)) == (None, False, 4)


def test_a_new_address_begins_a_run(read):
    messages = [things(count) for count in COUNTS]
    for message, address in zip(messages, "aabb", strict=True):
        message["end_device_ids"]["dev_addr"] = address
    assert list(read(lines(messages)).runs) == [0, 0, 1, 1]


def test_each_device_has_its_own_name_for_the_voltage(read):
    other = [things(count, lambda _: {"vcap": 2.5}, name="roof", eui="AA") for count in COUNTS]
    assert read(EXPORTS["mqtt"] + lines(other), entity="roof").column == "decoded_payload.vcap"


def test_heliums_messages_need_no_adapter(read):
    def message(count):
        head = {
            "name": "shed",
            "dev_eui": EUI,
            "fcnt": count,
            "reported_at": 1_746_439_200_000 + 60_000 * count,
        }
        return head | {
            "hotspots": [{"name": f"owl-{count}", "rssi": -90}],
            "decoded": {"payload": payload(count)},
        }

    log = read(lines(map(message, COUNTS)))
    assert (log.node, list(log.counters), log.voltages_v[1]) == ("shed", COUNTS, 3.01)
