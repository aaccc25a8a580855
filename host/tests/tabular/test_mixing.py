"""What once was misread without a word: a second node, quoted line breaks, and values after their names."""

import random
from datetime import datetime, timedelta

import pytest

from ehpolicy.errors import InputError
from ehpolicy.harvest import TraceOptions, read_trace
from ehpolicy.tabular import blocks
from ehpolicy.tabular.formats import delimited
from support import SAMPLES, warnings_of

UNIX_S = 1_930_000_000


@pytest.fixture(autouse=True)
def _a_short_look(monkeypatch):
    """So that a few hundred rows reach far past those that settle the layout, and fill several blocks."""
    monkeypatch.setattr(delimited, "SAMPLE_LINES", 60)
    monkeypatch.setattr(blocks, "_BLOCK_CHARS", 3000)


def joining(line, first="1", second="2", step_s=60, offset_s=7):
    """One node logs 100 each minute. Another, which logs 900, joins in the fourth hour."""
    rows = [(60 * n, first, 100) for n in range(300)]
    rows += [(t + offset_s, second, 900) for t in range(60 * 200, 60 * 300, step_s)]
    return "".join(line.format(t=UNIX_S + t, node=node, v=v) + "\n" for t, node, v in sorted(rows))


@pytest.mark.parametrize(
    ("content", "node"),
    [
        ("node,time,lux\n" + joining("{node},{t},{v}"), "2"),
        ("site,node,time,lux\n" + joining("farm,{node},{t},{v}"), "2"),
        ("station_id,device,time,lux\n" + joining("1,{node},{t},{v}", "a", "b"), "b"),
        ("id,time,lux\n" + joining("{node},{t},{v}", step_s=600), "2"),
        ("unit_nr,time,lux\n" + joining("{node},{t},{v}"), "2"),
        ("node,time,lux\n" + joining("{node},{t},{v}").replace("1,", "x1?,", 1), "2"),
        ("sensor,time,lux\n" + joining("{node},{t},{v}", offset_s=30), "2"),
        ("who,time,lux\n" + joining("{node},{t},{v}", "node-north", "node-north-east"), "node-north-east"),
        (joining("{node},{t},{v}", offset_s=0), "2"),
        (joining("{node},{t},{v}", offset_s=30), "2"),
        (joining("{node} {t} {v}", "0x1A", "0x1B", step_s=10), "0x1b"),
    ],
    ids=lambda value: value[:24],
)
def test_a_node_that_joins_late(read, content, node):
    column = {"column": "lux" if "lux" in content else 3}
    with pytest.raises(InputError, match=rf"(?i)mix .*'{node}'.*--entity"):
        read(content, **column)
    assert read(content, entity=node, **column).mean == 900
    assert (
        read(content, entity={"2": "1", "b": "a", "0x1b": "0x1a"}.get(node, "node-north"), **column).mean
        == 100
    )
    assert 100 < read(content, entity="all", **column).mean <= 900


@pytest.mark.parametrize("name", ["nodeNum", "sensor_no", "tx", "Knoten-Nr"])
def test_a_numbered_node_under_any_name_joins_within_the_first_rows(read, monkeypatch, name):
    monkeypatch.setattr(delimited, "SAMPLE_LINES", 400)
    content = f"{name},time,lux\n" + joining("{node},{t},{v}")
    with pytest.raises(InputError, match="mix '1', '2'"):
        read(content, column="lux")
    assert read(content, column="lux", entity="2").mean == 900


@pytest.mark.parametrize("name", ["mac", "id", "sensor", "imei"])
@pytest.mark.parametrize("rows_in_a_row", [5, 150])
def test_nodes_that_never_log_side_by_side_get_a_warning(read, name, rows_in_a_row):
    nodes = [1 + n // rows_in_a_row % 2 for n in range(300)]
    lines = (f"{UNIX_S + 60 * n},{node},{100 * node}\n" for n, node in enumerate(nodes))
    content = f"time,{name},lux\n" + "".join(lines)
    assert f"'{name}'" in warnings_of(read(content, column="lux"), "maybe-several-sensors")[0]
    assert read(content, column="lux", entity="2").mean == 200


def test_numbers_under_sensor_may_be_a_reading(read):
    lines = (f"{UNIX_S + 60 * n},{n % 2},{100 + n}\n" for n in range(100))
    trace = read("time,sensor,lux\n" + "".join(lines), column="lux")
    assert (trace.samples, len(warnings_of(trace, "maybe-several-sensors"))) == (100, 1)


def test_a_label_without_any_value_mixes_nothing(read):
    assert read("t (s),node,lux\n0,a,5\n1,b,\n2,a,5\n").mean == 5


def test_a_coarse_reading_that_follows_the_light_is_no_node(read):
    light = [random.Random(n).randrange(900) for n in range(300)]
    lines = (f"{UNIX_S + 60 * n},{20 + v // 300},{v}\n" for n, v in enumerate(light))
    assert not read("time,temp,lux\n" + "".join(lines), column="lux").warnings


def test_very_many_nodes(read, monkeypatch):
    monkeypatch.setattr(delimited, "SAMPLE_LINES", 400)
    content = "time,id,lux\n" + "".join(f"{UNIX_S + 3 * n},{n % 150},{n % 150}\n" for n in range(900))
    with pytest.raises(InputError, match="--entity"):
        read(content, column="lux")
    assert read(content, column="lux", entity="140").mean == 140


def test_the_samples_of_two_nodes():
    for name, means in (("node-joins-late.csv", (100, 900)), ("two-nodes-no-header.csv", (101, 901))):
        path = SAMPLES / "exports" / name
        assert tuple(read_trace(path, TraceOptions(entity=node)).mean for node in "12") == means
        with pytest.raises(InputError, match="--entity"):
            read_trace(path, TraceOptions(column=3 if "late" in name else 4))


def test_motes_one_after_the_other_without_a_header(read):
    chance, lines = random.Random(1), []
    for mote in (1, 2, 3):
        for epoch in sorted(chance.sample(range(200), 100)):
            moment = datetime(2031, 3, 1) + timedelta(seconds=31 * epoch + 3 * chance.random())
            lines.append(f"{moment:%Y-%m-%d %H:%M:%S.%f} {epoch} {mote} 19.5 {100 * mote}.5 2.7\n")
    with pytest.raises(InputError, match="mix '1', '2', '3' in 'column 4'"):
        read("".join(lines), column=6)
    assert read("".join(lines), column=6, entity="3").mean == pytest.approx(300.5)


def test_nodes_without_a_pace_or_a_header_get_a_warning(read):
    chance = random.Random(2)
    nodes = {second: chance.randint(1, 3) for second in sorted(chance.sample(range(9000), 200))}
    content = "".join(f"{UNIX_S + second},{node},{100 * node}\n" for second, node in nodes.items())
    assert "--entity" in warnings_of(read(content, column=3), "maybe-several-sensors")[0]
    assert read(content, column=3, entity="2").mean == pytest.approx(200)


def test_a_nodes_rows_may_still_mix_quantities(read):
    lines = (
        f"{UNIX_S + 60 * t},{node},{what}" for t in range(20) for node in "ab" for what in ("lux,9", "t,2")
    )
    content = "time,node,what,value\n" + "\n".join(lines)
    with pytest.raises(InputError, match=r"mix 'lux', 't'.*after a comma"):
        read(content, entity="a")
    assert (read(content, entity="a,lux").mean, read(content, entity="what=t,2=b").mean) == (9, 2)


def test_a_column_that_no_rule_sees_can_be_named(read):
    content = "".join(f"{UNIX_S + 60 * n},{n // 2}.5,{n}\n" for n in range(40))
    assert read(content, column=3, entity="2=7.5").values.tolist() == [14, 15]


@pytest.mark.parametrize(
    "label",
    [
        lambda n, v: n % 24,
        lambda n, v: n % 4 * 15,
        lambda n, v: int(v > 0),
        lambda n, v: "day" if v else "night",
        lambda n, v: "TX" if n % 6 == 0 else "idle",
        lambda n, v: random.Random(n).choice([7, 8, 9]),
        lambda n, v: v // 100,
    ],
    ids=["hour", "minute", "flag", "spell", "event", "channel", "reading"],
)
@pytest.mark.parametrize("lost", [0, 0.2])
@pytest.mark.parametrize("header", ["", "time,other,lux\n"])
def test_other_labels_of_one_logger_are_no_nodes(read, label, lost, header):
    chance = random.Random(0)
    light = {n: max(0, 600 - 100 * abs(n % 24 - 12)) for n in range(240) if chance.random() >= lost}
    content = "".join(f"{UNIX_S + 3600 * n},{label(n, v)},{v}\n" for n, v in light.items())
    values = read(header + content, column=3).values
    assert values[values >= 0].tolist() == list(light.values())


@pytest.mark.parametrize("block_chars", [1, 50, 10**6])
@pytest.mark.parametrize(
    "note",
    ['"a\nb"', '"a\n"', '"\n\n# a, 5"', '"say ""1,2""\n3,4,5"', '"' + "line\n" * 150 + '"'],
    ids=lambda note: note[:12],
)
def test_line_breaks_inside_quotes(read, monkeypatch, note, block_chars):
    monkeypatch.setattr(delimited, "SAMPLE_LINES", 400)
    monkeypatch.setattr(blocks, "_BLOCK_CHARS", block_chars)
    notes = [note, "a", '5" panel', note, note]
    lines = (f"2031-03-01 10:0{n},{note},{n}\n" for n, note in enumerate(notes))
    trace = read('"time\n(UTC)",note,"light\n(lx)"\n' + "".join(lines))
    assert (trace.values.tolist(), trace.step_s, trace.unit) == ([0, 1, 2, 3, 4], 60, "lx")


@pytest.mark.parametrize(
    "line",
    [
        "t_ms={ms} light={v} vbat=3.31",
        "millis: {ms}, light: {v}, battery: 700",
        "millis:{ms},light:{v},battery:700",
        "Time: {ms} ms\tLight level: {v} lx\tBattery voltage: 3.3 V",
        "Light = {v} lux | Temp = 21.5 C | time (ms) = {ms}",
        "{clock} -> light={v},00; heat=21,5",
        "[2031-03-01 {clock}] INFO sensor: light={v} heat=21",
        "{clock} -> Light: {v}\n{clock} -> Heat: 21\n{clock} -> ---",
        "time=2031-03-01 {clock}\nlight={v}\nmac=aa:bb:cc\n",
        "I ({ms}) app: light={v}",
    ],
)
def test_values_after_their_names(read, line):
    values = [100 + n * 37 % 50 for n in range(30)]
    clocks = (f"10:00:{n // 2:02}.{n % 2 * 5}00" for n in range(30))
    lines = [line.format(ms=500 * n, v=values[n], clock=clock) for n, clock in enumerate(clocks)]
    boot = "rst:0x1 (POWERON_RESET),boot:0x13\nclock div:1\nStarting\n"
    options = {"time_unit": "ms"} if line.startswith("I (") else {}
    trace = read(boot + "\n".join(lines), column="light", **options)
    assert (trace.values.tolist(), trace.step_s) == (values, 0.5)


@pytest.mark.parametrize("line", ["node={node} t={t} lux={v}", "n{node}: t={t}, lux={v}"])
def test_nodes_among_named_values(read, line):
    with pytest.raises(InputError, match="--entity"):
        read(joining(line))
    assert read(joining(line), entity="2" if line.startswith("node") else "n2").mean == 900


def test_named_values_may_still_be_counted_as_cells(read):
    assert read("light: 100 heat: 21\nlight: 200 heat: 22\n", column=2, step_s=1).mean == 150


def test_a_remark_with_a_name_leaves_a_table_a_table(read):
    assert read("t (s),lux,note\n0,100,gain=2\n1,200,gain=2\n2,300,gain=4\n").mean == 200
