import re

import pytest

from ehpolicy.errors import InputError
from ehpolicy.scenario import lorawan
from ehpolicy.scenario.lorawan import REGIONS
from support import ROOT

MANUAL = (ROOT / "docs/reference/radios.md").read_text(encoding="utf-8")


def lorawan_link(region, data_rate, payload, rx2_data_rate=None):
    return lorawan.lorawan_link(region, data_rate, payload, rx1_delay_s=1, rx2_data_rate=rx2_data_rate)


@pytest.mark.parametrize(
    ("region", "data_rate", "payload", "airtime_ms"),
    [
        # As The Things Stack reports it in consumed_airtime.
        ("EU868", 0, 9, 1482.752),
        # The Things Network's figures for 51 bytes, as other projects' tests quote them.
        ("EU868", 0, 51, 2793.5),
        ("EU868", 5, 51, 118.0),
        ("US915", 3, 51, 118.0),
    ],
)
def test_published_airtimes(region, data_rate, payload, airtime_ms):
    assert lorawan_link(region, data_rate, payload).uplink_s * 1e3 == pytest.approx(airtime_ms, abs=0.05)


def test_fair_use_allows_145_uplinks_of_12_bytes_at_sf9():
    assert 30 // lorawan_link("EU868", 3, 12).uplink_s == 145


def test_an_empty_uplink_has_no_port():
    # At SF7 a thirteenth byte would start another block of five symbols, 46.3 ms in all.
    assert lorawan_link("EU868", 5, 0).uplink_s == pytest.approx(0.041216)


@pytest.mark.parametrize(
    ("region", "data_rates"), [("US915", (0, 1, 2, 3)), ("AU915", (2, 3, 4, 5)), ("AS923", (2, 3, 4, 5))]
)
def test_the_largest_payloads_just_keep_to_400_ms(region, data_rates):
    for data_rate, payload in zip(data_rates, (11, 53, 125, 242), strict=True):
        assert 0.37 < lorawan_link(region, data_rate, payload).uplink_s < 0.4


@pytest.mark.parametrize(
    ("region", "data_rate", "first_ms", "second_ms"),
    [
        ("EU868", 5, 25.25 * 1.024 + 10, 20.25 * 32.768 + 10),  # an empty packet's symbols
        ("EU868", 0, 20.25 * 32.768 + 10, 20.25 * 32.768 + 10),
        ("US915", 0, 25.25 * 2.048 + 10, 20.25 * 8.192 + 10),  # the answer comes at 500 kHz
        ("US915", 4, 25.25 * 0.256 + 10, 20.25 * 8.192 + 10),
    ],
)
def test_empty_windows(region, data_rate, first_ms, second_ms):
    link = lorawan_link(region, data_rate, 10)
    assert link.listen_s * 1e3 == pytest.approx(first_ms + second_ms)
    assert link.shortest_interval_s == pytest.approx(link.uplink_s + 2 + second_ms / 1e3)


@pytest.mark.parametrize(
    ("region", "rx2_data_rate", "shorter_ms"),
    [
        ("EU868", 0, 0),
        ("EU868", 3, 20.25 * 32.768 - 25.25 * 4.096),
        ("US915", 8, 0),
        ("US915", 13, 20.25 * 8.192 - 25.25 * 0.256),
    ],
)
def test_a_networks_own_second_window_holds_only_after_the_join(region, rx2_data_rate, shorter_ms):
    usual, own = lorawan_link(region, 3, 10), lorawan_link(region, 3, 10, rx2_data_rate)
    assert 1e3 * (usual.listen_s - own.listen_s) == pytest.approx(shorter_ms)
    assert 1e3 * (usual.shortest_interval_s - own.shortest_interval_s) == pytest.approx(shorter_ms)
    assert own.join_listen_s == usual.join_listen_s


def test_a_join_in_us915_is_at_sf10_whatever_the_uplinks_rate():
    assert lorawan_link("US915", 3, 10).join_uplink_s == pytest.approx(0.370688)


def test_a_join_accept_is_awaited_in_the_slower_window():
    sf12_s = 1.810432
    assert lorawan_link("IN865", 0, 10).join_listen_s == pytest.approx(sf12_s)
    assert lorawan_link("EU868", 5, 10).join_listen_s == pytest.approx(0.035856 + sf12_s)


@pytest.mark.parametrize("region", REGIONS)
def test_the_manuals_limits_hold_to_the_byte(region):
    row = re.search(rf"\| `{region}` \| (\d) to (\d) \| (.*?) \| (1% )?\| (\d+) \|", MANUAL)
    limits = REGIONS[region].duty_cycle, REGIONS[region].max_power_dbm
    assert limits == (0.01 if row[4] else 1, int(row[5]))
    data_rates = range(int(row[1]), int(row[2]) + 1)
    for data_rate, most in zip(data_rates, map(int, row[3].split(",")), strict=True):
        lorawan_link(region, data_rate, most)
        with pytest.raises(InputError, match=f"above the {most} that {region} allows"):
            lorawan_link(region, data_rate, most + 1)
    for data_rate in (data_rates[0] - 1, data_rates[-1] + 1):
        with pytest.raises(InputError, match=f"data rate {data_rate} of {region}"):
            lorawan_link(region, data_rate, 1)


@pytest.mark.parametrize("data_rate", [0, 3, 5])
def test_the_manuals_times(data_rate):
    link = lorawan_link("EU868", data_rate, 12)
    times_s = (link.uplink_s, link.listen_s, link.join_uplink_s, link.join_listen_s)
    assert f"| data rate {data_rate} | {' | '.join(f'{1e3 * s:.0f} ms' for s in times_s)} |" in MANUAL
