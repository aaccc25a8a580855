"""The check passes a sound node, and names the cause for each kind of faulty one."""

from dataclasses import replace

import pytest

import ehpolicy
from device.bench import changed_firmware
from ehpolicy import compare_log, scenario_battery
from ehpolicy.device.sim.emulated import EmulatedNode, start_device
from ehpolicy.device.sim.target import Setup
from support import EXAMPLES
from weather import sunlight_uw, sunny

PAPER = EXAMPLES / "paper.toml"


def check_of_changed_firmware(folder, file, old, new, overrides=None):
    with ehpolicy.emulate(
        "python", firmware_dir=changed_firmware(folder, f"ehnode/{file}", old, new)
    ) as node:
        return ehpolicy.check_node(ehpolicy.load(PAPER, overrides), node.port, frames=300, flash=True)


@pytest.mark.parametrize(
    ("fault", "has_a_fault"),
    [("", False), ("reading = 0 if reading == 70 else reading\n        ", True)],
    ids=["sound", "wrong at a reading that no probe tries"],
)
def test_running_ahead_gives_the_check_of_one_request_at_a_time(tmp_path, monkeypatch, fault, has_a_fault):
    tracking = "self.track(reading)\n"
    in_step = check_of_changed_firmware(tmp_path, "node.py", tracking, fault + tracking)
    monkeypatch.setattr("ehpolicy.device.sim.interpreted.SOURCE_DIR", tmp_path / "firmware")
    ahead = ehpolicy.check_node(ehpolicy.load(PAPER), "sim://python", frames=300)
    assert replace(ahead, port=in_step.port) == in_step and bool(ahead.mismatches) == has_a_fault


def test_a_real_port_keeps_its_table_unless_asked_and_a_wrong_one_is_named():
    scenario = ehpolicy.load(PAPER)
    other = ehpolicy.export(ehpolicy.evaluate(scenario, [3, 33]))
    with ehpolicy.emulate("python") as node:
        assert "holds no table" in ehpolicy.check_node(scenario, node.port, frames=50).cause
        with ehpolicy.connect(node.port) as link:
            link.load(other)
        check = ehpolicy.check_node(scenario, node.port, frames=200)
        assert not check.passed and check.mismatches == 200 + check.probes
        assert f"wrong table: the node holds table {other.checksum:08X}" in check.cause
        assert ehpolicy.check_node(scenario, node.port, frames=200, table=other).passed
        assert ehpolicy.check_node(scenario, node.port, frames=200, flash=True).passed


@pytest.mark.parametrize("overrides", [{}, {"sensor.hysteresis": 15}])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("reading >= self.field(zone + 1, _RISE)", "reading > self.field(zone + 1, _RISE)"),
        ("reading < self.field(zone, _FALL)", "reading + 1 < self.field(zone, _FALL)"),
    ],
)
def test_firmware_that_is_off_by_one(tmp_path, old, new, overrides):
    check = check_of_changed_firmware(tmp_path, "table.py", old, new, overrides)
    assert not check.passed and check.cause.startswith("wrong zone")


@pytest.mark.parametrize(
    ("new", "cause"),
    [
        ("reading = 70\n        self.track(reading)\n", "wrong reading: the node used 70"),
        ("self.track(reading // 2)\n", "wrong zone"),
    ],
)
def test_firmware_that_misreads(tmp_path, new, cause):
    check = check_of_changed_firmware(tmp_path, "node.py", "self.track(reading)\n", new)
    assert not check.passed and check.cause.startswith(cause)


@pytest.mark.parametrize(("change", "frames"), [({"harvest.mean": 16}, 4000), ({"storage.leakage": 6}, 1000)])
def test_a_battery_that_differs(change, frames):
    check = ehpolicy.check_node(ehpolicy.load(PAPER), battery=ehpolicy.load(PAPER, change), frames=frames)
    assert (check.passed, check.mismatches) == (False, 0) and "battery" in check.cause


@pytest.mark.parametrize(
    "overrides",
    [
        {"sensor.noise": "30 mV", "sensor.hysteresis": "200 mV"},
        {
            "storage.initial": None,
            "storage.v_on": "2.6 V",
            "node.boot": "20 mJ",
            "sensor.hysteresis": "0.9 V",
        },
    ],
)
def test_on_a_trace_the_node_repeats_the_replay(tmp_path, overrides):
    scenario = sunny(tmp_path, overrides | {"limits.may_die": True}, sunlight_uw(45, dark_days=range(10, 25)))
    best = ehpolicy.solve(scenario)
    check = ehpolicy.check_node(scenario, table=ehpolicy.export(best))
    assert check.passed and best.replay.dead_frames > 0
    assert check.measured == pytest.approx(check.predicted, rel=1e-12)
    # A boot brings a wake forward, so the check's count of wakes ends just before the trace does.
    assert check.measured == pytest.approx(best.replay.reward, rel=2e-3)
    leaky = sunny(
        tmp_path, overrides | {"storage.leakage": "2.2 uA"}, sunlight_uw(45, dark_days=range(10, 25))
    )
    assert "battery" in ehpolicy.check_node(scenario, table=ehpolicy.export(best), battery=leaky).cause


@pytest.mark.parametrize("radio", [False, True])
def test_the_radio_stays_off_unless_asked_for(radio):
    sent = []
    with EmulatedNode(start_device("python", Setup(on_packet=lambda *packet: sent.append(packet)))) as node:
        scenario = ehpolicy.load(EXAMPLES / "cc430.toml")
        assert ehpolicy.check_node(scenario, node.port, frames=40, flash=True, radio=radio).passed
    assert bool(sent) == radio


@pytest.mark.parametrize(("harvest_scale", "passed"), [(1, True), (0.6, False)])
def test_a_free_running_node_is_compared_with_the_chain(harvest_scale, passed):
    scenario = ehpolicy.load(EXAMPLES / "cc430.toml", {"grid.rounding": "split"})
    actual = ehpolicy.load(
        EXAMPLES / "cc430.toml", {"grid.rounding": "split", "harvest.scale": harvest_scale}
    )
    table = ehpolicy.export(ehpolicy.evaluate(scenario, [0, 2]))
    log = ehpolicy.monitor("sim://python", frames=1000, table=table, battery=scenario_battery(actual, 1))
    assert compare_log(scenario, table, log.zones).passed == passed


def test_a_free_running_node_is_compared_with_the_trace(tmp_path):
    scenario = sunny(tmp_path)
    table = ehpolicy.export(ehpolicy.solve(scenario))
    for harvest_scale, passed in [(1, True), (0.5, False)]:
        battery = scenario_battery(sunny(tmp_path, {"harvest.scale": harvest_scale}), 0)
        log = ehpolicy.monitor("sim://python", frames=600, table=table, battery=battery)
        assert compare_log(scenario, table, log.zones).passed == passed
