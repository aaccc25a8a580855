"""The replay against cases that can be worked by hand."""

import numpy as np
import pytest

import ehpolicy
from weather import sunlight_uw, sunny

ONE_ZONE = {"sensor": {"zones": 1}, "limits": None}
NO_LOSSES = ONE_ZONE | {"storage.leakage": None, "storage.efficiency": None}


def test_packets_are_spaced_so_the_frames_own_harvest_can_pay_for_them(tmp_path):
    # 32 packets take 320 mJ. The store starts with 20 mJ, and 100 uW brings 11.25 mJ between two packets.
    scenario = sunny(tmp_path, NO_LOSSES | {"storage.initial": "20 mJ"}, np.full(10, 100.0))
    run = ehpolicy.evaluate(scenario, [6]).replay
    assert (run.packets, run.failures) == (320, 0)
    assert run.longest_silence_s == pytest.approx(3600 / 32)


def test_a_dead_node_leaks_on_and_waits_for_v_on(tmp_path):
    overrides = {"storage.leakage": "10 uA", "storage.initial": "2.1 V", "storage.v_on": "2.5 V"}
    power_uw = np.r_[np.zeros(20), np.full(20, 200.0)]
    result = ehpolicy.evaluate(sunny(tmp_path, ONE_ZONE | overrides, power_uw), [0])
    volts = np.sqrt(4 + 2 * result.outcome.replayed.history["level"])
    assert volts[20] == pytest.approx(2.1 - 20 * 3600 * 10e-6, abs=1e-4)
    assert result.replay.dead_frames == np.flatnonzero(volts >= 2.5)[0] - np.flatnonzero(volts < 2)[0]


def test_a_failure_drains_the_store_and_the_boot_is_paid(tmp_path):
    overrides = {"storage.initial": "5 mJ", "node.boot": "30 mJ", "storage.v_on": "2.1 V"}
    result = ehpolicy.evaluate(sunny(tmp_path, NO_LOSSES | overrides, np.full(12, 20 / 3.6)), [1])
    # It fails, and gathers 20 mJ an hour. It boots at 205 mJ, after 10.25 h, and sends twice.
    assert (result.replay.failures, result.replay.dead_frames, result.replay.packets) == (1, 11, 2)
    assert result.outcome.replayed.dead_share == pytest.approx(10.25 / 12.25)
    assert (result.energy.failed, result.energy.waking) == pytest.approx((5 / 245, 30 / 245))


def test_a_constant_efficiency_loses_its_share_of_what_is_not_spilled(tmp_path):
    energy = ehpolicy.evaluate(sunny(tmp_path, ONE_ZONE), [2]).energy
    assert energy.spilled > 0.1
    assert energy.lost == pytest.approx(0.1 * (1 - energy.spilled), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_promise_of_no_failures_holds_off_the_grid_in_other_weather(tmp_path, seed):
    hardware = {
        "storage.esr": "8 ohm",
        "radio.airtime": "50 ms",
        "node": {"sleep": "3 uA", "wake": "1 mJ"},
        "sensor.hysteresis": "60 mV",
        "grid.levels": 37,
    }
    table = ehpolicy.export(ehpolicy.solve(sunny(tmp_path, hardware | {"harvest.order": "iid"})))
    darker = sunlight_uw(60, dark_days=range(20, 30), seed=seed + 10) * 0.6
    run = ehpolicy.evaluate(sunny(tmp_path, hardware, darker), table=table).replay
    assert run.packets > 0 and run.dead_frames > 0
    assert run.failures == 0
