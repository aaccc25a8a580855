"""The same readings in the JSON of many services: in a document, on lines, and in a table's cells."""

import csv
import io
import json

import pytest

from ehpolicy.errors import InputError
from support import SAMPLES, cli_json
from uplinks.reading import read_uplinks

EXPORTS = SAMPLES / "exports"
VALUES = [10, 20, 60, 30, 50, 40]
ROWS = [(f"2026-03-13T08:0{n}:00Z", 1_773_388_800 + 60 * n, value) for n, value in enumerate(VALUES)]


def lines(messages):
    return "".join(json.dumps(message) + "\n" for message in messages)


def table(header, rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([header, *rows])
    return text.getvalue()


def things(stamp, n, payload, device="shed"):
    heard = [{"gateway_ids": {"gateway_id": f"gw{n % 2}", "eui": f"AA{n % 2}"}, "rssi": -90 - n}] * (
        1 + n % 2
    )
    uplink = {"f_cnt": n + 1, "decoded_payload": payload, "rx_metadata": heard, "received_at": stamp}
    return {"end_device_ids": {"device_id": device}, "received_at": stamp, "uplink_message": uplink}


def chirpstack(stamp, value):
    head = {"deduplicationId": stamp, "time": stamp, "deviceInfo": {"deviceName": "shed", "devEui": "01"}}
    return [head | {"fCnt": value, "object": {"lux": value}}, head | {"batteryLevel": 75}]


def helium(unix_s, value):
    hotspots = [{"name": f"tall-{value}-owl", "reported_at": unix_s * 1000, "rssi": -value}]
    return {
        "name": "shed",
        "reported_at": unix_s * 1000,
        "hotspots": hotspots,
        "decoded": {"payload": {"lux": value}},
    }


THINGS = [things(stamp, n, {"lux": value, "bytes": [1, n]}) for n, (stamp, _, value) in enumerate(ROWS)]
INFLUX = {"name": "room", "columns": ["time", "lux", "heat"], "values": [[t, v, 21] for t, _, v in ROWS]}
LAYOUTS = {
    "The Things Stack's storage": lines({"result": message} for message in THINGS),
    "an event stream": "".join(f"data: {json.dumps({'result': message})}\n\n" for message in THINGS),
    "an indented array": json.dumps(THINGS, indent=2),
    "ChirpStack, with other events": lines(event for t, _, v in ROWS for event in chirpstack(t, v)),
    "JSON in a string": lines(
        {"time": t, "objectJSON": json.dumps({"lux": v, "t": 1.5})} for t, _, v in ROWS
    ),
    "Helium": lines(helium(unix_s, v) for _, unix_s, v in ROWS),
    "InfluxDB": json.dumps({"results": [{"statement_id": 0, "series": [INFLUX]}]}),
    "Datacake": json.dumps({"data": {"device": {"history": [{"time": t, "LUX": v} for t, _, v in ROWS]}}}),
    "Datacake's GraphQL": json.dumps(
        {"data": {"history": json.dumps([{"time": t, "LUX": v} for t, _, v in ROWS])}}
    ),
    "parallel lists": json.dumps({"hourly": {"time": [row[0] for row in ROWS], "lux": VALUES}}),
    "an MQTT log": "".join(f'{t} home/shed {{"lux": {v}, "heat": 21}}\n' for t, _, v in ROWS),
    "a time and its message": "time,message\n" + "".join(f'{t},{{"a": 1, "lux": {v}}}\n' for t, _, v in ROWS),
    "a cell": table(["time", "payload"], [(t, json.dumps({"a": 1, "b": 2, "lux": v})) for t, _, v in ROWS]),
    "a cell among tabs": "time\tid\tdata\n"
    + "".join(f'{t}\tn1\t{{"a": 1, "lux": {v}}}\n' for t, _, v in ROWS),
    "a cell as Python prints it": table(
        ["time", "data"], [(t, {"ok": True, "lux": v}) for t, _, v in ROWS], ";"
    ),
    "a message in a cell": table(
        ["id", "time", "raw"], [(v, t, json.dumps(helium(s, v))) for t, s, v in ROWS]
    ),
}


def assert_the_readings(trace):
    assert (trace.values.tolist(), trace.step_s, trace.warnings) == (VALUES, 60, ())


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_last_key_reaches_its_value(read, name):
    assert_the_readings(read(LAYOUTS[name], column="lux"))


@pytest.mark.parametrize("path", ["decoded_payload.lux", "result.uplink_message.decoded_payload.lux"])
def test_a_path_reaches_its_value(read, path):
    assert_the_readings(read(LAYOUTS["The Things Stack's storage"], column=path))


def test_a_key_that_comes_twice_needs_its_path(read):
    content = lines({"time": t, "sky": [{"lux": v}], "desk": [{"lux": 1}, {"lux": v}]} for t, _, v in ROWS)
    with pytest.raises(InputError, match=r"'sky\.lux'.*'desk\.lux'"):
        read(content, column="lux")
    assert_the_readings(read(content, column="desk.1.lux"))
    assert read(content, column="desk.0.lux").mean == 1


@pytest.mark.parametrize(
    "deep",
    [
        {"gateways": [{"time": "2020-01-01T00:00:00Z", "rssi": -90, "lux": 1}]},
        {"radio": {"last": {"rssi": -90, "unit": "dBm"}}},
        {"raw": json.dumps({"lux": 1})},
        {"bands": [{"nm": n} for n in range(20)]},
    ],
)
@pytest.mark.parametrize("column", [None, "lux"])
def test_a_value_at_the_top_wins_over_deep_ones(read, deep, column):
    readings = [{"ts": unix_s, **deep, "payload": {"lux": v}} for _, unix_s, v in ROWS]
    assert_the_readings(read(json.dumps({"data": readings, "latest": readings[-1:]}), column=column))


def test_half_an_emoji_spoils_nothing(read):
    assert_the_readings(read(lines({"time": t, "lux": v, "\ud83d": "\ud83d"} for t, _, v in ROWS)))


def test_a_cells_only_number_needs_no_option(read):
    assert_the_readings(read(table(["time", "data"], [(t, json.dumps({"lux": v})) for t, _, v in ROWS])))


def test_json_in_a_cell_leaves_the_other_columns_as_they_are(read):
    assert_the_readings(read(table(["time", "lux", "raw"], [(t, v, '{"lux": 1}') for t, _, v in ROWS])))


def test_several_devices_are_not_averaged(read):
    content = lines(THINGS + [things(t, n, {"lux": 900}, "roof") for n, (t, _, _) in enumerate(ROWS)])
    with pytest.raises(InputError, match=r"mix 'shed', 'roof'.*--entity"):
        read(content, column="lux")
    assert_the_readings(read(content, column="lux", entity="shed"))


def test_several_series_are_not_averaged(read):
    series = {
        key: [{"ts": s * 1000, "value": str(v * scale)} for _, s, v in ROWS]
        for key, scale in (("heat", 2), ("lux", 1))
    }
    with pytest.raises(InputError, match=r"mix 'heat', 'lux'.*--entity"):
        read(json.dumps(series))
    assert_the_readings(read(json.dumps(series), entity="lux"))


def test_a_damaged_line_is_counted_but_a_damaged_document_is_refused(read):
    trace = read('{"result": {"end_dev\n' + LAYOUTS["The Things Stack's storage"] + '{"res', column="lux")
    assert_the_readings(trace)
    assert "damaged messages: 2, left out" in trace.notes
    for content in (json.dumps(THINGS), json.dumps(THINGS, indent=2), json.dumps(THINGS, indent="\t")):
        with pytest.raises(InputError, match="JSON is damaged"):
            read(content.replace('"lux": 60', '"lux" 60'), column="lux")


@pytest.mark.parametrize(
    ("name", "flags", "samples", "mean", "unit"),
    [
        ("nested_values.json", [], 24, None, "Wh"),
        ("tts_light.ndjson", ["--column", "lux"], 40, 195, "lx"),
        ("payload_in_cell.csv", ["--column", "Bat_V"], 40, 3.561, None),
        ("four_header_rows.csv", ["--column", "LIGHT"], 40, 119.5, "lx"),
    ],
)
def test_the_command_reads_the_samples(name, flags, samples, mean, unit):
    result = cli_json("trace", EXPORTS / name, *flags)
    assert (result["samples"], result["unit"]) == (samples, unit)
    assert mean is None or result["mean"] == pytest.approx(mean)


def test_an_uplinks_voltage_is_found_in_a_cell():
    log = read_uplinks(EXPORTS / "payload_in_cell.csv")
    assert log.voltages_v == pytest.approx([3.6 - 0.002 * n for n in range(40)])
    assert (log.node, log.column) == ("n1", "payload_json.Bat_V")
