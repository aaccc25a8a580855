"""Paced tables. A node whose firmware was built without pace skips these."""

from dataclasses import replace

import pytest

from device.bench import PACED, SteadyBattery, run_frames
from ehpolicy.device import is_emulated, monitor
from ehpolicy.hil.decisions import DecisionChecker


@pytest.fixture
def paced(link, table_with):
    if not link.hello.reads_pace:
        pytest.skip("this firmware reads no paced tables")
    pace = replace(PACED.pace, fall=255, climb=254, packet_costs=(0, 30, 30, 30))
    return replace(table_with((2461, 2400), (3000, 3000), (3400, 3300), frame_ms=900_000), pace=pace)


def test_every_branch_of_the_law(link, paced):
    link.load(paced)
    checker = DecisionChecker(link, paced, radio=False)
    checker.probe_edges()
    assert (checker.cause(), checker.mismatches) == (None, 0)


def test_a_new_table_starts_the_state_afresh_and_a_plain_one_ignores_it(link, paced):
    link.load(paced)
    run_frames(link, paced, 20)
    link.load(replace(paced, pace=replace(paced.pace, start=5)))
    assert link.frame(0, 0).state == (5 * 128, 0, 879)
    link.load(replace(paced, pace=None))
    link.begin_test(state=(0, 0, 1))
    decision = link.frame(3400, 0)
    assert (decision.zone, decision.state) == (3, None)


@pytest.mark.usefixtures("paced")
def test_a_free_running_node_follows_the_law(target):
    if not is_emulated(target):
        pytest.skip("days pass only on an emulated clock")
    log = monitor(target, frames=60, table=PACED, battery=SteadyBattery(gain=60, price=8))  # which checks it
    assert log.missed == 0 and any(row.zone < PACED.track(0, row.reading) for row in log.rows)
