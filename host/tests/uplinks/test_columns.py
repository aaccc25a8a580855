"""Finding the time, the voltage, the counter and the node in a table."""

from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest

from ehpolicy.errors import InputError
from ehpolicy.field.uplinks import UplinkOptions
from support import measured_file
from uplinks.reading import read_uplinks


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("received_at,fCnt,BatV", 1),
        ("timestamp,seq,battery", 1),
        ("timestamp,count,battery", 1000),
        ("Time UTC,Message,Battery V", 1),
        ("time,counter,battery_mv", 1000),
        ("time,frame_counter,vcap", 1),
        ("time,packets,Voltage (mV)", 1000),
    ],
)
def test_usual_headers_are_found_beside_other_quantities(read_rows, sent, header, scale):
    others = [5.1, 5.2, 87, 12, 3.5, -101, 61]
    rows = [[*others, round(volts * scale, 2), count, time] for time, count, volts in sent(8)]
    names = "solar_v,vPanel,battery_percent,batteryLevel,battery_temp,rssi,airtime_ms"
    log = read_rows(rows, ",".join([names, *reversed(header.split(","))]))
    assert log.voltages_v[:2] == pytest.approx([3.0, 3.01])
    assert (list(log.times_s[:2]), list(log.counters[:2]), log.packets) == ([0, 600], [100, 101], None)
    assert any(f"in {'mV' if scale > 1 else 'V'} " in note for note in log.notes)


@pytest.mark.parametrize(
    ("names", "cells", "options", "message"),
    [
        ("vbat,vcap", [3.1, 2.2], {}, r"2 'vbat', 3 'vcap' may each.*--column"),
        ("battery,solar_v", [87, 4.4], {}, r"no column is plainly.*'battery'.*--column"),
        ("battery_voltage", [331], {}, "give --unit V or --unit mV"),
        ("vbat", [3300], {"unit": "V"}, "another --unit"),
        ("vbat", [3.3], {"unit": "mA"}, "give --unit V"),
        ("vbat", [3.3], {"column": "vbatt"}, r"--column: there is no column 'vbatt'; did you mean 'vbat'"),
        ("vbat,seq,msg_id", [3.3, 1, 1], {}, "give --counter-column one of them, or 'none'"),
        ("vbat", [3.3], {"entity": "a"}, "leave out --entity"),
        ("vbat", [3.3], {"timezone": "Mars"}, "give --timezone one such as"),
    ],
)
def test_refusals_name_the_file_and_the_flag(read_rows, sent, names, cells, options, message):
    with pytest.raises(InputError, match=f"log.csv: .*{message}") as refusal:
        read_rows([[time, *cells] for time, *_ in sent(5)], f"time,{names}", **options)
    assert "harvest." not in str(refusal.value)


def test_open_dates_ask_for_their_order_and_not_for_a_step(read):
    content = "time,vbat\n01/02/2025 10:00,3.1\n03/02/2025 10:00,3.2\n"
    with pytest.raises(InputError, match=r"--date-order dmy or mdy$"):
        read(content)
    assert read(content, date_order="dmy").times_s[1] == 2 * 86400


def test_a_monitors_log_has_packets_and_keeps_its_times(read):
    rows = "".join(f"{60 * n + 7.5},{n},{3300 + n},1,1,{n % 3},0\n" for n in range(9))
    log = read("time_s,frame,reading,zone,action,packets,resets\n" + rows)
    assert (log.times_s[0], log.start, log.counters) == (7.5, None, None)
    assert (list(log.packets[:4]), log.voltages_v[1]) == ([0, 1, 2, 0], pytest.approx(3.301))


def test_the_receivers_time_is_taken_before_the_nodes(read_rows, sent):
    rows = [[own[0], *row] for own, row in zip(sent(5, "2020-01-01"), sent(5), strict=True)]
    assert read_rows(rows, "node_time,received_at,seq,vbat").start == datetime(2025, 5, 5)


def test_garbled_rows_and_impossible_voltages_are_counted(read_rows, sent):
    rows = [[time, count, round(volts * 1000)] for time, count, volts in sent(30)]
    rows[3][2], rows[4][2], rows[5][2], rows[6][2], rows[7][2] = 0, 65535, "3#x", "", 900
    rows[10][0], rows[11] = "2025-0?-0", [*rows[11], *rows[12]]
    log = read_rows(rows)
    assert list(np.flatnonzero(np.isnan(log.voltages_v))) == [3, 4, 5, 6]
    assert (len(log.times_s), log.voltages_v[7]) == (28, 0.9)
    assert "garbled rows: 2, left out" in log.notes


def test_a_stray_quotation_mark_costs_no_other_row(read_rows, sent):
    rows = sent(30)
    rows[5][2], rows[20][2] = '"3.x', '"3'
    assert len(read_rows(rows).times_s) == 30


def test_a_german_spreadsheet(read):
    log = read("Zeit;Zähler;Spannung [V]\n13.05.2025 10:00;7;3,31\n13.05.2025 10:10;9;3,3\n".encode("cp1252"))
    assert (list(log.voltages_v), list(log.counters)) == ([3.31, 3.3], [7, 9])


def test_a_workbook(tmp_path, sent):
    book = openpyxl.Workbook()
    for row in [["time", "seq", "vbat"], *sent(5)]:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert list(read_uplinks(tmp_path / "log.xlsx").times_s) == [0, 600, 1200, 1800, 2400]


def test_a_node_that_joins_late_is_listed_and_garbled_names_are_not(read_rows, sent):
    rows = [["a", *row] for row in sent(2000)] + [
        ["the-shed-behind-the-barn", *row] for row in sent(4, volts=2)
    ]
    for place, name in ((50, "q"), (700, "q"), (900, "\x7f!"), (1200, "c")):
        rows[place][0] = name
    with pytest.raises(InputError, match="mix 'a', 'the-shed-behind-the-barn' in"):
        read_rows(rows, "device,time,seq,vbat")
    assert read_rows(rows, "device,time,seq,vbat", entity="The-Shed-behind-the-barn").voltages_v[0] == 2


def test_a_node_is_chosen_by_any_of_its_names(read_rows, sent):
    rows = [[f"n{n}", f"70B3D57ED000000{n}", *row] for n in (1, 2) for row in sent(6, volts=n)]
    log = read_rows(rows, "device_id,dev_eui,time,seq,vbat", entity="70:b3:d5:7e:d0:00:00:02")
    assert (log.node, log.voltages_v[0]) == ("n2", 2)


def test_nodes_without_a_column_are_not_mixed(read_rows, sent):
    with pytest.raises(InputError, match="if the rows mix nodes"):
        read_rows(sorted(sent(20) + sent(20, "2025-05-05 00:03", first=900)))


def test_a_gateways_measured_log():
    path = measured_file("uplinks_three_nodes.csv")
    with pytest.raises(InputError, match="mix '10', '3', '5', '20' in"):
        read_uplinks(path)
    log = read_uplinks(path, UplinkOptions(entity="5"))
    assert np.mean(log.voltages_v) == pytest.approx(2.753, abs=0.001)
    assert (log.start, log.runs[-1]) == (datetime(2023, 10, 28, 11, 29, 17, tzinfo=UTC), 0)


def test_a_garbled_first_row_is_no_header(read_rows, sent):
    rows = [["07" if row[1] % 2 else "7", *row] for row in sent(9)]
    rows[0][1] = "2025-0#"
    log = read_rows(rows, "node,time,seq,vbat")
    assert (log.column, list(log.counters)) == ("vbat", list(range(101, 109)))


def test_no_row_is_lost_for_an_empty_cell(read_rows, sent):
    rows = [[*row, "shed", -90] for row in sent(30)]
    rows[3][3], rows[4][1], rows[5][2], rows[6] = "", "", "", rows[6][:3]
    assert len(read_rows(rows, "time,f_cnt,vbat,node,rssi").times_s) == 30


@pytest.mark.parametrize(("heading", "entity"), [("mac", "b"), ("who", "b"), ("who", "who=b")])
def test_nodes_under_another_heading_are_not_mixed(read_rows, sent, heading, entity):
    rows = [[time, volts, "a"] for time, _, volts in sent(20)]
    rows = sorted(rows + [[time, volts, "b"] for time, _, volts in sent(20, "2025-05-05 00:03", volts=2)])
    with pytest.raises(InputError, match="mix 'a', 'b'"):
        read_rows(rows, f"time,vbat,{heading}")
    assert read_rows(rows, f"time,vbat,{heading}", entity=entity).voltages_v.max() < 2.1
