import math
import re
from itertools import pairwise

import pytest

import ehpolicy
from ehpolicy.scenario.airtime import ble_advertising_airtime_s, lora_airtime_s
from ehpolicy.scenario.chemistries import CHEMISTRIES
from ehpolicy.scenario.presets import PRESETS, TYPICAL_LORA
from scenario.writing import model_of
from support import EXAMPLES, ROOT, SAMPLES


def dbm(power_w):
    return round(10 * math.log10(power_w * 1e3), 6)


@pytest.mark.parametrize("name", PRESETS)
def test_settings_rise_in_power_and_draw_more_than_they_radiate(name):
    draws_w = PRESETS[name].draws_w
    assert list(draws_w) == sorted(draws_w)
    assert all(0 < power_w < draw_w / 2 for power_w, draw_w in draws_w.items())


@pytest.mark.parametrize(
    ("name", "chip"), [("sx1276", "SX127x-PA_BOOST"), ("sx1276-rfo", "SX127x-RFO"), ("sx1262", "SX1262")]
)
def test_the_host_knows_the_powers_that_the_firmware_takes(name, chip):
    lowest, highest = PRESETS[name].power_range_dbm
    assert f'"{chip}": ({lowest}, {highest},' in (ROOT / "firmware/micropython/ehnode/radios.py").read_text()


@pytest.mark.parametrize(("action", "warned"), [(1, False), (2, True)])
def test_a_power_that_the_firmware_refuses_is_named_before_flashing(action, warned):
    changes = {"radio": {"preset": "sx1276", "airtime": "1 ms"}}
    result = ehpolicy.evaluate(ehpolicy.load(EXAMPLES / "cc430.toml", changes), [0, action])
    assert any("2 to 17 dBm, not 20" in warning for warning in result.warnings) == warned


LORA = {"lora": {"spreading_factor": 9, "bandwidth": "125 kHz", "payload": 25}}
LORAWAN = {"lorawan": {"region": "EU868", "data_rate": 3, "payload": 12}}  # as long on the air


def with_radio(preset, power, **keys):
    radio = {"preset": preset, "power": power, "intervals": ["1 h"], **keys}
    return ehpolicy.load(SAMPLES / "scenarios" / "v1-cell.toml", {"radio": radio})


# ral_sx126x.c has a column for each regulator. micropython-lib never sends SetRegulatorMode,
# and LMIC does so only where a board's queryUsingDcdc asks for it.
@pytest.mark.parametrize(
    ("preset", "link", "sending_ma", "listening_ma"),
    [
        ("sx1262", LORA, 72.5, 0),
        ("sx1262-dcdc", LORA, 70.5, 0),
        ("SX1262", LORAWAN, 72.5, 8.88),
        ("sx1262-dcdc", LORAWAN, 70.5, 4.6),
        ("STM32WL", LORAWAN, 70.5, 6.7),
    ],
)
def test_an_sx1262_is_on_the_regulator_that_its_driver_chooses(preset, link, sending_ma, listening_ma):
    [_, charge_c] = model_of(with_radio(preset, "10 dBm", **link)).actions.packet.charge_c
    assert charge_c == pytest.approx(1e-3 * (sending_ma * 0.205824 + listening_ma * 0.786976))


@pytest.mark.parametrize(
    ("preset", "power", "sent_dbm", "sending_ma", "code"),
    [
        ("sx1276", "14 dBm", 14, 87, "priced-at-a-higher-power"),
        ("sx1276", "25 mW", 14, 87, "priced-at-a-higher-power"),
        ("stm32wl-lp", "6 dBm", 6, 18.5, "priced-at-a-higher-power"),
        ("sx1276", "17 dBm", 17, 87, None),
        ("sx1276", "20 dBm", 20, 120, "power-beyond-the-stack"),
    ],
)
def test_a_lora_chip_sends_any_whole_dbm_at_the_price_of_the_next_listed(
    preset, power, sent_dbm, sending_ma, code
):
    scenario = with_radio(preset, power, lorawan=LORAWAN["lorawan"] | {"region": "US915"})
    radio = scenario.nominal.spec.radio
    assert (dbm(radio.powers_w[1]), radio.packet.peak_a[1]) == pytest.approx((sent_dbm, sending_ma / 1e3))
    assert [warning.code for warning in scenario.warnings if "dBm" in warning] == ([code] if code else [])


@pytest.mark.parametrize("power", ["1 dBm", "14.5 dBm", "21 dBm"])
def test_a_power_that_the_chip_cannot_send_is_refused(power):
    with pytest.raises(ehpolicy.InputError, match="choose from the whole numbers from 2 to 20 dBm"):
        with_radio("sx1276", power, **LORA)


@pytest.mark.parametrize("preset", ["sx1262", "stm32wl"])
@pytest.mark.parametrize(
    ("keys", "warned"), [({}, True), ({"overhead": "2 mJ"}, False), ({"overhead": 0}, False)]
)
def test_a_set_up_that_nobody_pays_for_is_named(preset, keys, warned):
    warnings = with_radio(preset, "17 dBm", **LORA, **keys).warnings
    assert any("radio.overhead" in warning for warning in warnings) == warned


def test_only_lora_chips_listen_and_an_unnamed_one_is_taken_for_the_hungriest():
    draws_w = {name: preset.receive_w for name, preset in PRESETS.items() if preset.receive_w}
    assert set(draws_w) == {"sx1276", "sx1276-rfo", "sx1262", "sx1262-dcdc", "stm32wl", "stm32wl-lp"}
    assert max(draws_w.values()) == draws_w[TYPICAL_LORA]


@pytest.mark.parametrize(
    ("name", "nominal_v"), [("li-ion", 3.7), ("lifepo4", 3.2), ("lto", 2.4), ("nimh", 1.2)]
)
def test_a_cells_curve_rises_and_averages_its_nominal_voltage(name, nominal_v):
    curve = CHEMISTRIES[name].ocv_v
    assert all(low < high for low, high in pairwise(curve))
    assert sum(curve) / len(curve) == pytest.approx(nominal_v, abs=0.05)


def test_the_cheapest_cc430_packet_costs_the_papers_22_quanta():
    assert round(PRESETS["cc430-315"].draws_w[0.25e-3] * 5e-3 / 10e-6) == 22


@pytest.mark.parametrize("name", PRESETS)
def test_the_manual_lists_each_preset_as_it_is(name):
    manual = (ROOT / "docs/reference/radios.md").read_text(encoding="utf-8")
    supply, powers, draws = re.search(rf"\| `{name}` \| (.*?) V \| (.*?) \| (.*?) \|", manual).groups()
    powers, unit = powers.rsplit(" ", 1)
    draws_w = PRESETS[name].draws_w

    def numbers(cell):
        return [float(number) for number in cell.split(",")]

    assert PRESETS[name].supply_v == float(supply)
    assert numbers(powers) == pytest.approx([dbm(w) if unit == "dBm" else w * 1e3 for w in draws_w])
    assert numbers(draws) == pytest.approx([w / float(supply) * 1e3 for w in draws_w.values()])


# Results of Semtech's SX1261 LoRa Calculator, as micropython-lib's test_time_on_air.py records them.
@pytest.mark.parametrize(
    ("spreading_factor", "khz", "payload", "coding_rate", "preamble", "crc", "airtime_ms"),
    [
        (12, 500, 1, 5, 8, True, 206.848),
        (12, 500, 1, 5, 8, False, 165.888),
        (12, 500, 192, 5, 8, True, 1476.608),
        (8, 125, 2, 6, 8, True, 53.760),
        (8, 125, 3, 6, 8, True, 66.048),
        (5, 500, 1, 5, 2, False, 1.360),
        (11, 10.42, 16, 7, 25, True, 12824.568),
        (12, 7.81, 253, 8, 128, True, 287532.907),
    ],
)
def test_lora_airtime_matches_semtechs_calculator(
    spreading_factor, khz, payload, coding_rate, preamble, crc, airtime_ms
):
    airtime_s = lora_airtime_s(spreading_factor, khz * 1e3, payload, coding_rate, preamble, crc)
    assert airtime_s * 1e3 == pytest.approx(airtime_ms, abs=1e-3)


@pytest.mark.parametrize(("spreading_factor", "blocks"), [(10, 11), (11, 12)])
def test_low_data_rate_optimisation_starts_at_symbols_of_16_ms(spreading_factor, blocks):
    symbols = lora_airtime_s(spreading_factor, 125e3, 51) * 125e3 / 2**spreading_factor
    assert symbols == pytest.approx(8 + 4.25 + 8 + 5 * blocks)


def test_a_full_advertisement_is_47_bytes_on_each_channel():
    assert ble_advertising_airtime_s(31, channels=1) == pytest.approx(376e-6)
    assert ble_advertising_airtime_s(0, channels=3) == pytest.approx(3 * 128e-6)
