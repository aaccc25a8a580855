"""The same three readings (10, 20 and 60, a minute apart) as different tools save them."""

import json
from datetime import date, datetime, time

import openpyxl
import pytest

from ehpolicy.errors import InputError
from ehpolicy.harvest import TraceOptions, read_trace
from ehpolicy.tabular import blocks

STAMPS = [f"2026-03-13 08:0{minute}:00" for minute in range(3)]
VALUES = [10, 20, 60]


def rows(pattern):
    """Three lines, with {t} the stamp, {n} the minute, {s} the second and {v} the value."""
    return "".join(pattern.format(t=STAMPS[n], n=n, s=60 * n, v=VALUES[n]) + "\n" for n in range(3))


def assert_the_readings(trace):
    assert trace.values.tolist() == pytest.approx(VALUES)
    assert trace.edges_s.tolist() == pytest.approx([0, 60, 120, 180])


PLAIN = "time,power (µW)\n" + rows("{t},{v}")
LAYOUTS = {
    "tabs": "time\tpower (µW)\n" + rows("{t}\t{v}"),
    "bars with a rule": "| time | power (µW) |\n|---|---|\n" + rows("| {t} | {v} |"),
    "aligned with spaces": "date       time      power (µW)\n" + rows("{t}   {v}.0"),
    "one name over date and time": "# timestamp power_uW\n" + rows("{t} {v}"),
    "quoted": '"time","power (µW)"\n' + rows('"{t}","{v}"'),
    "quoted decimal commas": "time,power (µW)\n" + rows('{t},"{v},0"'),
    "padded": " time , power (µW) \n" + rows(" {t} , {v} "),
    "trailing separators": "time;power (µW);;\n" + rows("{t};{v},00;;"),
    "Excel's separator line": "sep=;\ntime;power (µW)\n" + rows("{t};{v}"),
    "a preamble": "Logger,7\nSerial,1234\nStart,2026-03-13 08:00:00\nInterval,60\nGain,2\n\n" + PLAIN,
    "a date as title": "2026-03-13\n" + PLAIN,
    "a footer": PLAIN + "\nEnd of log\n",
    "a footer under a sensor's name": "sensor,time,power (µW)\n" + rows("a,{t},{v}") + "End of log\n",
    "full-width letters": PLAIN.replace("(µW)", "\uff08µW\uff09").replace(",60", ",\uff16\uff10"),
    "a total": PLAIN + "Total,90\n",
    "comments": "# site 4\n" + PLAIN.replace("10\n", "10\n# moved, 2 m\n"),
    "a repeated header": PLAIN.replace("10\n", "10\ntime,power (µW)\n"),
    "a row of units": "time,power\n,µW\n" + rows("{t},{v}"),
    "a row of units with a dash": "time,power (µW)\n-,-\n" + rows("{t},{v}"),
    "units in the cells": "time,power\n" + rows("{t},{v} µW"),
    "mixed prefixes": "time,power\n" + rows("{t},{v} µW").replace("60 µW", "0.06 mW"),
    "a column of units": "time,value,unit\n" + rows("{t},{v},uW"),
    "exponents": "time,power (µW)\n" + rows("{t},+{v}0.0E-01"),
    "a row counter": ",time,power (µW)\n" + rows("{n},{t},{v}"),
    "R's row labels": '"time","power (µW)"\n' + rows('"{n}",{t},{v}'),
    "the value first": "power (µW),time\n" + rows("{v},{t}"),
    "a column of remarks": "time,note,power (µW)\n" + rows('{t},"a, b; 3",{v}'),
    "Campbell": '"TOA5","st","CR1000"\n"TIMESTAMP","RECORD","P"\n"TS","RN","uW"\n"","","Avg"\n'
    + rows('"{t}",{n},{v}'),
    "Campbell with two sensors": '"TOA5","st","CR1000","1","os","prog","2","min"\n"TIMESTAMP","RECORD","P"\n'
    '"TS","RN","uW"\n"","","Smp"\n' + rows('"{t}",{n},{v}'),
    "units, then descriptions": "time,note,P\nUTC,-,uW\nTime of day,Remark,Panel power\n" + rows("{t},a,{v}"),
    "descriptions, then units": "time,note,P\nWhen,Remark,Panel\n,,uW\n" + rows("{t},a,{v}"),
    "a small table above": "Date,Site,Operator\nMonday,Farm,Ann\n\ntime,note,power (µW)\n"
    + rows("{t},a,{v}"),
    "a row of serial numbers": "time,note,power (µW)\n,4711,4712\n" + rows("{t},a,{v}"),
    "another separator in the header": "sec P,uW\n" + rows("{s}\t{v}"),
    "newest first": "time,power (µW)\n" + "".join(reversed(rows("{t},{v}").splitlines(True))),
    "two downloads that overlap": PLAIN + rows("{t},{v}"),
    "a row written twice": PLAIN + f"{STAMPS[2]},60\n",
    "a last row cut short": PLAIN + "2026-03-1",
    "NULs after a power cut": PLAIN + "\0" * 512,
    "NULs after cp1252": (PLAIN + "\0" * 512).encode("cp1252"),
    "line noise above": b"\x81\x9d\xfe\x03\n" + PLAIN.encode(),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "doubled line ends": PLAIN.replace("\n", "\r\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    **{
        name: PLAIN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
}


@pytest.mark.parametrize("block_chars", [7, 10**6])
@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, monkeypatch, name, block_chars):
    monkeypatch.setattr(blocks, "_BLOCK_CHARS", block_chars)
    trace = read(LAYOUTS[name])
    assert_the_readings(trace)
    assert trace.unit == "uW"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (rows("{t},{v}"), {}),
        (rows("08:0{n}:00.000 -> {v}"), {}),
        (rows("{v}"), {"step_s": 60}),
        ("lux\n" + rows("{v},0"), {"step_s": 60}),
        ("sample,lux\n" + rows("{n},{v}"), {"step_s": 60}),
        (rows("{n},{v}"), {"time_unit": "min"}),
        (rows("{t}|FF2|||7|{v}"), {"column": 6}),
        ("time,T (C),Light (lx)\n" + rows("{t},21,{v}"), {"column": "light"}),
        ("time,T (C),Light (lx)\n" + rows("{t},21,{v}"), {"column": "3"}),
        ("time,dni,ghi\n" + rows("{t},21,{v}"), {}),
        ("time,DNI,GHI uncert (%),GHI (W/m2)\n" + rows("{t},21,5,{v}"), {}),
        ("a,b\n" + rows("{v},{s}"), {"time_column": "b"}),
        ("time,sensor,value\n" + rows("{t},a,1\n{t},b,{v}"), {"entity": "b"}),
        (
            "entity_id,state,last_changed\n" + rows("sensor.a,on,{t}\nsensor.b,{v},{t}"),
            {"column": "sensor.b"},
        ),
        ("created_at,entry_id,field1,latitude,status\n" + rows("{t} UTC,{n},{v},47.1,"), {}),
        (
            '"Plot Title: 1"\n"#","Date Time, GMT-05:00","Lux","Stopped"\n'
            + rows("{n},03/13/26 08:0{n}:00 AM,{v},"),
            {},
        ),
        ("time,a,b\nUTC,V,lx\nTime,Cell,Sky\n" + rows("{t},3,{v}"), {"column": "Sky"}),
        (
            "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string\n#default,_result,,,,,,\n"
            ",result,table,_start,_time,_value,_field,_measurement\n"
            + rows(",,0,2026-03-01T00:00:00Z,{t},21.5,heat,room")
            + rows(",,1,2026-03-01T00:00:00Z,{t},{v},lux,room"),
            {"column": "_value", "entity": "lux"},
        ),
        ("Date,Site,Operator\ntime,note,lux\n" + rows("{t},a,{v}"), {"column": "lux"}),
        (rows('{{"time": "{t}", "lux": {v}, "position": [1.5, 2]}}'), {}),
        (rows('{{"time": "{t}", "lux": {v}}}'), {}),
    ],
)
def test_other_layouts(read, content, options):
    assert_the_readings(read(content, **options))


def test_thingspeak_json(read):
    feeds = [
        {"created_at": STAMPS[n], "entry_id": n, "field1": "21", "field2": f"{VALUES[n]}\r\n"}
        for n in range(3)
    ]
    content = json.dumps({"channel": {"field1": "Heat", "field2": "Light (lx)"}, "feeds": feeds}, indent=1)
    assert_the_readings(read(content, column="field2"))
    assert read(content, column="Light").unit == "lx"


def test_home_assistant_json(read):
    states = [{"state": str(VALUES[n]), "last_changed": STAMPS[n]} for n in range(3)]
    states[0] |= {"entity_id": "sensor.a", "attributes": {"unit_of_measurement": "W"}}
    trace = read(json.dumps([states]))
    assert_the_readings(trace)
    assert (trace.column, trace.unit) == ("sensor.a", "W")


def save_workbook(path, **sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, lines in sheets.items():
        sheet = workbook.create_sheet(title)
        for line in lines:
            sheet.append(line)
    workbook.save(path)
    return path


@pytest.mark.parametrize(
    "cells",
    [
        lambda n: [datetime(2026, 3, 13, 0, n), VALUES[n]],
        lambda n: [date(2026, 3, 13), time(0, n), VALUES[n]],
        lambda n: [None, STAMPS[n], f"{VALUES[n]},0"],
    ],
)
def test_workbook(tmp_path, cells):
    data = [["Window sill"], [], *map(cells, range(3))]
    assert_the_readings(read_trace(save_workbook(tmp_path / "log.xlsx", About=[["Gain", 2]], Data=data)))


def test_workbook_with_two_tables_needs_a_sheet(tmp_path):
    table = list(zip(STAMPS, VALUES, strict=True))
    path = save_workbook(tmp_path / "log.xlsx", East=table[:2], West=table)
    with pytest.raises(InputError, match=r"'East', 'West'.*--sheet"):
        read_trace(path)
    for sheet in ("west", 2):
        assert_the_readings(read_trace(path, TraceOptions(sheet=sheet)))
