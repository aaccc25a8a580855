"""What the sign-off finds for a given policy."""

import numpy as np
from pytest import approx

import ehpolicy
from scenario.writing import example
from support import miss_of, requirement, unmet_codes, warnings_of
from weather import sunlight_uw, sunny


def test_packets_a_day_are_the_median_and_the_worst_week_of_any_case(tmp_path):
    power_uw = np.full(60 * 24, 100.0)
    power_uw[30 * 24 : 45 * 24] = 14
    scenario = sunny(tmp_path, {"tolerance.harvest": "20%"}, power_uw)
    service = ehpolicy.evaluate(scenario, [0, 4], thresholds=[900]).service
    # 90% of the dimmest light, less 2 uA at 3.8 V, buys packets of 10 mJ.
    assert service.worst_week_packets_per_day == approx((0.9 * 0.8 * 14 - 7.66) * 8.64, rel=0.07)
    assert (service.packets_per_day, service.worst_week_case) == (8 * 24, "harvest -20%")
    assert "2024-03-31" < service.worst_week_start < "2024-04-09"


def test_the_error_and_the_sign_off_give_the_same_worst_silence(tmp_path):
    power_uw = sunlight_uw(40, dark_days=(*range(10), *range(30, 40)))
    result = ehpolicy.evaluate(
        sunny(tmp_path, {"limits.max_silence": "1 h"}, power_uw), [0, 1], thresholds=[10]
    )
    worst = requirement(result, "limits.max_silence")
    assert worst.worst > 1.5 * result.replay.longest_silence_s > 3 * 3600
    sentence = miss_of(result, "limits.max_silence")
    assert f"{worst.worst / 86_400:.3g} days" in sentence and worst.date in sentence


def test_a_boot_loop_at_a_v_on_that_is_only_a_default_is_no_pass():
    unsaid = {
        "limits": None,
        "tolerance": None,
        "storage.v_on": None,
        "node.boot": None,
        "radio.overhead": "30 mJ",
    }
    scenario = example("indoor-beacon", unsaid | {"radio.packets": [1], "harvest.scale": 4})
    result = ehpolicy.evaluate(scenario, [1], thresholds=[])
    assert result.verdict == "inconclusive" and unmet_codes(result) == ["unknown-v-on"]


def test_a_table_that_never_sends_is_no_pass(tmp_path):
    mission = sunny(tmp_path, {"harvest.repeat": False}, np.full(200, 50.0))
    assert unmet_codes(ehpolicy.evaluate(mission, [0], thresholds=[])) == ["packets"]
    assert miss_of(ehpolicy.evaluate(example("paper"), [11, 28]), "packets")
    from_full = ehpolicy.evaluate(example("paper", {"storage.initial": 100}), [11, 28])
    assert from_full.verdict == "fail"


def test_dead_time_belongs_to_no_zone(tmp_path):
    changes = {"limits": {"may_die": True}, "storage.capacitance": "20 mF", "storage.v_on": "3 V"}
    result = ehpolicy.evaluate(sunny(tmp_path, changes), [3, 3, 3], thresholds=[50, 100])
    dead = result.replay.dead_frames / result.replay.frames
    assert dead > 0.3 and sum(result.zone_shares) == approx(1 - dead, abs=1 / result.replay.frames)
    assert f"{dead:.0%}" in warnings_of(result, "often-dead")[0]
