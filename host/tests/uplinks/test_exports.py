"""Exports of several nodes, folders of files, and each uplink's data rate."""

import itertools
import json

import numpy as np
import pytest

import ehpolicy
from ehpolicy.field.uplinks import UplinkOptions, by_node, read_export, uplinks_of
from support import warnings_of
from uplinks.reading import read_uplinks


def nodes_in(path, **options):
    export = read_export(path, UplinkOptions(**options))
    return {name: uplinks_of(rows) for name, rows in by_node(export).items()}, export


def things_stack(name, time, counter, volts):
    uplink = {
        "f_cnt": counter,
        "decoded_payload": {"BatV": volts},
        "rx_metadata": [{"rssi": -90}, {"rssi": -99}],
    }
    uplink["settings"] = {"data_rate": {"lora": {"spreading_factor": 10}}}
    return {"end_device_ids": {"device_id": name}, "received_at": f"{time:%FT%TZ}", "uplink_message": uplink}


def chirpstack_4(name, time, counter, volts):
    event = {"time": f"{time:%FT%TZ}", "deviceInfo": {"deviceName": name}, "fCnt": counter}
    return event | {"object": {"BatV": volts}, "txInfo": {"modulation": {"lora": {"spreadingFactor": 10}}}}


def chirpstack_3(name, time, counter, volts):
    event = {"publishedAt": f"{time:%FT%TZ}", "deviceName": name, "devEUI": name, "fCnt": counter}
    return event | {"object": {"BatV": volts}, "txInfo": {"loRaModulationInfo": {"spreadingFactor": 10}}}


def own_logger(name, time, counter, volts):
    return {"time": f"{time:%FT%TZ}", "device": name, "count": counter, "vbat": volts, "sf": 10}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("message", [things_stack, chirpstack_4, chirpstack_3, own_logger])
def test_a_folder_with_a_file_for_each_event(tmp_path, sent, message, indent):
    for name in "roof", "shed":
        (tmp_path / name).mkdir()
        for number, row in enumerate(sent(12)):  # by their names, the files are out of order
            (tmp_path / name / f"{number}.json").write_text(json.dumps(message(name, *row), indent=indent))
    for other, content in {
        "empty.json": "",
        "cut.json": '{"time": "2025-05',
        ".DS_Store": "?",
        "a.png": "?",
    }.items():
        (tmp_path / other).write_text(content)
    nodes, export = nodes_in(tmp_path)
    assert list(nodes) == ["roof", "shed"] and "empty.json" in warnings_of(export, "files-left-out")[0]
    for node in nodes.values():
        assert node.counters.tolist() == list(range(100, 112)) and set(node.spreading_factors) == {10}


def write_table(path, rows, header="time;f_cnt;vbat"):
    lines = (";".join(map(str, row)).replace(".", ",") for row in rows)
    path.write_text("\n".join(["Export", header, *lines]))


def test_a_folder_with_a_table_for_each_node(tmp_path, sent):
    for name, volts in {"roof": 3.0, "shed 2": 3.5}.items():
        write_table(tmp_path / f"{name}.csv", sent(30, volts=volts))
    write_table(tmp_path / "weather.csv", sent(30), "time;ghi;air")
    nodes, export = nodes_in(tmp_path)
    assert {name: one.voltages_v[0] for name, one in nodes.items()} == {"roof": 3.0, "shed 2": 3.5}
    assert "weather.csv" in warnings_of(export, "files-left-out")[0]
    assert list(nodes_in(tmp_path, entity="roof")[0]) == ["roof"]


def test_a_folder_with_downloads_of_one_node_that_overlap(tmp_path, sent):
    rows = sent(60)
    for number, part in enumerate((rows[:30], rows[15:45], rows[45:])):
        write_table(tmp_path / f"{number}.csv", part)
    ((_, node),) = nodes_in(tmp_path)[0].items()
    assert node.counters.tolist() == list(range(100, 160))


def test_a_folder_without_a_log_is_refused(tmp_path):
    with pytest.raises(ehpolicy.InputError, match="holds no JSON and no table"):
        nodes_in(tmp_path)


@pytest.mark.parametrize(
    ("heading", "cell", "factor", "rate"),
    [
        ("SF", "9", 9, np.nan),
        ("Spreading Factor", "SF12", 12, np.nan),
        ("data_rate", "SF7BW125", 7, np.nan),
        ("dr", "3", np.nan, 3),
        ("DataRate", "DR0", np.nan, 0),
        ("datr", "50000", np.nan, np.nan),
    ],
)
def test_the_spellings_of_a_data_rate(read_rows, sent, heading, cell, factor, rate):
    log = read_rows([[*row, cell] for row in sent(6)], f"time,f_cnt,vbat,{heading}")
    np.testing.assert_equal((log.spreading_factors[0], log.data_rates[0]), (factor, rate))


def test_nodes_are_told_from_their_sites_and_a_wrong_clock_silences_no_other(tmp_path, sent):
    starts = {("north", "a"): "2025-05-05", ("north", "b"): "2025-05-05", ("south", "c"): "2025-05-05"}
    rows = [[site, name, *row] for (site, name), start in starts.items() for row in sent(90, start)]
    rows += [["south", "d", *row] for row in sent(8, "2031-01-01")]
    (log := tmp_path / "log.csv").write_text(
        "\n".join(["site,device,time,f_cnt,vbat", *(",".join(map(str, row)) for row in rows)])
    )
    assert {name: one.unheard_s for name, one in nodes_in(log)[0].items()} == dict.fromkeys("abcd", 0)
    assert list(nodes_in(log, entity="north")[0]) == ["a", "b"]


@pytest.mark.parametrize("path", ["{node}/week{week}.csv", "week{week}/{node}.csv"])
def test_the_files_of_each_node_may_share_a_folder_or_a_name(tmp_path, sent, path):
    for node, week in itertools.product(("roof", "shed"), range(3)):
        (file := tmp_path / path.format(node=node, week=week)).parent.mkdir(exist_ok=True)
        write_table(file, sent(60, volts=len(node) - (node == "shed"))[20 * week : 20 * (week + 1)])
    assert {name: len(one.times_s) for name, one in nodes_in(tmp_path)[0].items()} == {"roof": 60, "shed": 60}


def test_a_node_that_ended_before_another_began_stays_itself_though_it_lacks_a_column(tmp_path, sent):
    write_table(tmp_path / "dead.csv", sent(20))
    for name in "new", "newer":
        rows = ([*row, 9] for row in sent(20, "2025-05-09", first=0, volts=len(name)))
        write_table(tmp_path / f"{name}.csv", rows, "time;f_cnt;vbat;sf")
    assert list(nodes_in(tmp_path)[0]) == ["dead", "new", "newer"]
    (tmp_path / "newer.csv").unlink()
    assert list(nodes_in(tmp_path)[0]) == ["dead", "new"]


def test_two_spellings_are_two_nodes_only_if_they_count_apart(tmp_path, sent):
    rows = [[name, *row] for name, first in {"aB": 100, "Ab": 900}.items() for row in sent(30, first=first)]
    rows += [[("7", "007")[number % 2], *row] for number, row in enumerate(sent(30))]
    (log := tmp_path / "log.csv").write_text(
        "\n".join(["device,time,f_cnt,vbat", *(",".join(map(str, row)) for row in rows)])
    )
    assert {name: one.counters[0] for name, one in nodes_in(log)[0].items()} == {
        "7": 100,
        "Ab": 900,
        "aB": 100,
    }
    assert read_uplinks(log, UplinkOptions(entity="Ab")).counters[0] == 900


def test_devices_that_share_a_name_or_have_none_go_by_their_eui(tmp_path, sent):
    devices = {"01" * 8: "sensor", "02" * 8: "sensor", "03" * 8: ""}
    events = (
        chirpstack_4("", *row) | {"deviceInfo": {"deviceName": name, "devEui": eui}}
        for eui, name in devices.items()
        for row in sent(5)
    )
    (log := tmp_path / "events.json").write_text("\n".join(map(json.dumps, events)))
    assert set(nodes_in(log)[0]) == {f"{name} {eui}".strip() for eui, name in devices.items()}


def test_a_moment_after_the_clocks_change_is_as_the_log_has_it(read_rows, sent):
    rows = sent(3, "2025-10-25", step_s=86400)
    log = read_rows(rows, timezone="Europe/Berlin")
    assert log.moment(log.times_s[-1]) == "2025-10-27 00:00" and log.times_s[-1] == 49 * 3600
