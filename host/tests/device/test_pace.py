"""The link and the monitor with a paced node."""

import random
from dataclasses import replace

import pytest

from device.bench import FOUR_ZONES, PACED, SteadyBattery, run_frames
from ehpolicy.device import connect, emulate, monitor
from ehpolicy.device.protocol import parse_hello, words
from ehpolicy.device.reports import ReportChecker
from ehpolicy.errors import CheckError, InputError
from ehpolicy.table import Controller
from table.random_tables import random_paced_table


@pytest.mark.parametrize(("bits", "versions", "reads_pace"), [(3, (1, 2), False), (7, (1, 2), True)])
def test_pace_is_no_version(bits, versions, reads_pace):
    hello = parse_hello(words(1, 2, 2044, 2, 0, 0, 0, bits))
    assert (hello.table_versions, hello.reads_pace) == (versions, reads_pace)


def test_a_test_goes_on_with_its_state_after_a_reset():
    with emulate() as node, connect(node.port) as link:
        link.load(PACED)
        run_frames(link, PACED, 30, between=lambda frame: frame % 10 == 5 and node.reset())
        link.begin_test(state=(0x8123, 5, 0x4001))
        node.reset()
        assert (link.frame(0, 0).state, link.resets) == ((0x8123, 5, 0x4001 + 879), 4)
        link.load(PACED)
        node.reset()
        assert link.frame(0, 0).state == Controller(PACED).wake(0).state


def test_a_node_without_pace_is_refused_a_paced_table():
    with connect("sim://python") as link:
        link.hello = replace(link.hello, reads_pace=False)
        with pytest.raises(InputError, match=r"built without pace.*EH_PACE=1"):
            link.load(PACED)


def test_the_log_has_the_state_only_of_a_paced_node(tmp_path):
    for table, more in [(FOUR_ZONES, ""), (PACED, ",pace,expected,clock")]:
        monitor("sim://python", frames=60, table=table, battery=SteadyBattery(), csv=tmp_path / "log.csv")
        header, *rows = (tmp_path / "log.csv").read_text().splitlines()
        assert header == "time_s,frame,reading,zone,action,packets,resets" + more
        assert {row.count(",") for row in rows} == {header.count(",")}


def reports(table, rng, frames):
    """Yield the reports of a correct node whose troughs are anywhere, and which sometimes boots."""
    node, count, resets = Controller(table), 0, 0
    for _ in range(frames):
        yield count, resets, node.wake(min(rng.choice(table.zones).fall + rng.randrange(50), 0xFFFF))
        node.observe(rng.choice(table.zones).rise)
        count += 1
        if rng.random() < 0.05:
            node, count, resets = Controller(table), 0, resets + 1


def test_troughs_boots_and_lost_reports_raise_no_alarm():
    rng = random.Random(0)
    for _ in range(60):
        checker = ReportChecker(table := random_paced_table(rng))
        for report in reports(table, rng, 80):
            if rng.random() < 0.8:
                checker.check(*report)


@pytest.mark.parametrize(
    ("pace", "cause"),
    [
        (replace(PACED.pace, start=33), "state in frame 0"),
        (replace(PACED.pace, memory=6), "do not follow from its state before"),
        (None, "reports no pace|does not follow"),
    ],
)
def test_a_node_with_another_pace_is_named(pace, cause):
    checker = ReportChecker(PACED)
    with pytest.raises(CheckError, match=cause):
        for report in reports(replace(PACED, pace=pace), random.Random(0), 80):
            checker.check(*report)


def test_a_lone_report_is_held_to_the_zones_that_its_reading_leaves_open():
    for reading, zones in [(2460, {0}), (2999, {1}), (3400, {1, 2, 3, 4}), (4101, {5})]:
        for number, zone in enumerate(PACED.zones):
            report = replace(
                Controller(replace(PACED, pace=None)).wake(zone.rise), reading=reading, state=(0, 0, 0)
            )
            if number in zones:
                ReportChecker(PACED).check(9, 0, report)
            else:
                with pytest.raises(CheckError, match="does not follow from the table"):
                    ReportChecker(PACED).check(9, 0, report)
