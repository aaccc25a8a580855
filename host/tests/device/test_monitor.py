import csv

import pytest

from device.bench import FOUR_ZONES, TWO_ZONES, SteadyBattery, Tapped, expected
from ehpolicy.device import EmulatedNode, connect, emulate, monitor
from ehpolicy.device.protocol import Message, words
from ehpolicy.device.sim.emulated import start_device
from ehpolicy.device.sim.target import Setup
from ehpolicy.errors import CheckError, InputError, LinkError


class Reporter:
    """A node that reports these frame counts ("boot" for a boot event), once it has been told to go."""

    def __init__(self, counts):
        self.lines = [
            Message("!", "B", 0, words(1))
            if count == "boot"
            else Message("!", "F", 0, words(count, 0, 0, 0, 0, 0x8000, 0))
            for count in counts
        ]

    def __call__(self, printed):
        return printed + b"".join(line.encode() for line in self.lines) if b"<G" in printed else printed


def test_the_log_follows_the_battery_frame_for_frame(target, tmp_path):
    log = monitor(target, frames=200, table=FOUR_ZONES, battery=SteadyBattery(), csv=tmp_path / "log.csv")
    battery, zone, trough = SteadyBattery(), 0, 0
    for number, row in enumerate(log.rows):
        decision = expected(FOUR_ZONES, zone, battery.read(), trough)
        assert (row.frame, row.reading, row.zone) == (number, decision.reading, decision.zone)
        assert (row.action, row.packets, row.resets) == (decision.action, decision.packets, 0)
        battery.spend(decision.action)
        zone, trough = decision.zone, battery.read()
        battery.charge()
    assert (len(log.rows), log.missed, set(log.zones)) == (200, 0, {0, 1, 2})
    with (tmp_path / "log.csv").open() as file:
        assert [int(row["zone"]) for row in csv.DictReader(file)] == log.zones


def test_ctrl_c_keeps_the_log(tmp_path):
    def interrupt(row):
        if row.frame == 9:
            raise KeyboardInterrupt

    log = monitor(
        "sim://python", table=FOUR_ZONES, battery=SteadyBattery(), csv=tmp_path / "log.csv", on_row=interrupt
    )
    assert len(log.rows) == 10
    assert len((tmp_path / "log.csv").read_text().splitlines()) == 11


def test_resets_in_the_lowest_zone_send_nothing_and_are_all_seen(target):
    packets = []
    setup = Setup(listen_ms=0, on_packet=lambda *packet: packets.append(packet))  # no battery: it reads 0
    with EmulatedNode(start_device(target, setup)) as node:
        with connect(node.port) as link:
            link.load(TWO_ZONES)
        log = monitor(node.port, frames=5, fetch_table=True, on_row=lambda row: node.reset())
    assert [row.resets for row in log.rows] == list(range(5))
    assert (set(log.zones), packets, log.table) == ({0}, [], TWO_ZONES)


@pytest.mark.parametrize(
    ("counts", "resets", "missed"),
    [
        ([5, 6, 9], 0, 2),
        ([5, 6, 0, 0, 1], 2, 0),  # a USB board's boot event is lost with its port
        ([5, "boot", 2, "boot", "boot", 0], 3, 2),
        ([0x7FFF, 0x8000], 0, 0),
        ([0xFFFE, 0xFFFF, 0x8000, 0x8002], 0, 1),
    ],
)
def test_resets_and_gaps_are_told_from_the_frame_counts(counts, resets, missed):
    reporter = Reporter(counts)
    inner = start_device("python", Setup())
    with EmulatedNode(Tapped(inner, outward=lambda data: reporter(data.replace(b"!F", b"?")))) as node:
        with connect(node.port) as link:
            link.load(TWO_ZONES)
        log = monitor(node.port, frames=len(counts) - counts.count("boot"), fetch_table=True)
    assert (log.resets, log.missed) == (resets, missed)


def test_a_node_with_another_table_is_named():
    with emulate(battery=SteadyBattery()) as node:
        with connect(node.port) as link:
            link.load(FOUR_ZONES)
        with pytest.raises(CheckError, match="does not follow from the table"):
            monitor(node.port, frames=100, table=TWO_ZONES)


def test_a_node_without_a_table_is_named_and_leaves_no_file(tmp_path):
    with emulate() as node, pytest.raises(CheckError, match="no table"):
        monitor(node.port, fetch_table=True, csv=tmp_path / "log.csv")
    assert not list(tmp_path.iterdir())


def test_a_silent_node_gives_an_empty_log_when_the_time_is_up():
    with emulate() as node:
        assert monitor(node.port, seconds=0.1).rows == ()


def test_a_log_that_cannot_be_written_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        monitor("sim://python", frames=1, table=FOUR_ZONES, battery=SteadyBattery(), csv=tmp_path)


def test_a_run_without_a_row_keeps_the_old_log(tmp_path):
    old = "time_s,frame,reading,zone,action,packets,resets\n0,1,2,0,0,0,0\n"
    (tmp_path / "log.csv").write_text(old)
    with emulate() as node:
        monitor(node.port, seconds=0, csv=tmp_path / "log.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == [old]


def test_a_lost_port_keeps_the_log(tmp_path):
    def unplug(row):
        if row.frame == 4:
            raise LinkError("lost port")

    with pytest.raises(LinkError):
        monitor(
            "sim://python", table=FOUR_ZONES, battery=SteadyBattery(), csv=tmp_path / "log.csv", on_row=unplug
        )
    assert [len(path.read_text().splitlines()) for path in tmp_path.glob("*.csv")] == [6]
