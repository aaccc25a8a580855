"""What the real ESPHome makes of the shipped example for an ESP32, and of mistakes in it."""

import re
import shutil
from dataclasses import replace

import pytest

from device.bench import INTERVALS, SWITCHING
from esphome_component.rig import Project
from support import ROOT

FILTER = "- multiply: 5.545"
SENSOR = "  sensor: store_voltage\n"
SLEEP = "  id: sleep_control\n"
COPY = ("\nehpolicy:", "  - {platform: copy, id: copied, source_id: store_voltage}\n\nehpolicy:")
ESP32 = "esp32:\n  variant: esp32c3\n  framework:\n    type: esp-idf"
LORA = """
spi: {clk_pin: GPIO4, mosi_pin: GPIO6, miso_pin: GPIO5}
sx127x:
  {cs_pin: GPIO7, rst_pin: GPIO10, dio0_pin: GPIO1, frequency: 868100000, modulation: LORA, preamble_size: 8}
"""
MISTAKES = {  # the changes to the example, and the cure
    "esp8266": (
        [(ESP32, "esp8266:\n  board: d1_mini"), ("GPIO3\n    attenuation: 2.5db", "A0")],
        "Use an ESP32",
    ),
    "no RTC memory": ([("esp32c3", "esp32c2")], "Use another ESP32"),
    "safe mode": ([("safe_mode:\n  disabled: true", "")], "Add `safe_mode: {disabled: true}`"),
    "a sleep of its own": (
        [(SLEEP, f"{SLEEP}  run_duration: 5s\n  sleep_duration: 1min\n  wakeup_pin: GPIO4\n")],
        "Remove run_duration and sleep_duration and wakeup_pin from `deep_sleep:`",
    ),
    "percent": ([("samples: 16", "unit_of_measurement: '%'")], "`unit_of_measurement: V` or mV"),
    "counts": ([("samples: 16", "raw: true"), (f"filters:\n      {FILTER}", "")], "Remove `raw:`"),
    "an average": ([(FILTER, "- median: {window_size: 5}")], "`median` of 'store_voltage'"),
    "an average at the source": (
        [COPY, (SENSOR, "  sensor: copied\n  poll: store_voltage\n"), (FILTER, "- throttle: 5s")],
        "`throttle` of 'store_voltage'",
    ),
    "nothing to poll": ([COPY, (SENSOR, "  sensor: copied\n")], "Add `poll:`"),
    "a radio that listens": ([("\nehpolicy:", f"{LORA}\nehpolicy:")], "Give it `rx_start: false`"),
    "no time awake": ([("max_awake: 10s", "max_awake: 0s")], "must be higher than 0"),
}


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path, INTERVALS)


def refusal(project, *changes):
    done = project.esphome("config", project.example("esp32.yaml", *changes))
    assert done.returncode != 0 and "Traceback" not in done.stdout, done.stdout
    return " ".join(done.stdout.split())


def test_the_example_is_valid_and_its_build_gets_the_table(project):
    done = project.esphome("config", project.example("esp32.yaml"))
    assert done.returncode == 0, done.stdout
    sources = project.generate("esp32.yaml")
    main = (sources / "main.cpp").read_text()
    assert "Sleeper(store_voltage, store_voltage, 1000, 10000)" in main
    assert "set_deep_sleep(sleep_control)" in main and "should_enter_safe_mode" not in main
    header = (sources / "ehpolicy" / "eh_policy_table.h").read_text()
    assert f"checksum {INTERVALS.checksum:08X}" in header


def test_the_manuals_block_needs_only_a_sensor_and_a_network(project):
    manual = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/guide/esphome.md").read_text(), re.DOTALL)[1]
    rest = f"esphome: {{name: node}}\n{ESP32}\nwifi: {{ssid: home}}\nmqtt: {{broker: broker}}\n"
    sensor = "sensor: [{platform: adc, id: store_voltage, pin: GPIO3}]\n"
    (project.folder / "node.yaml").write_text(rest + sensor + manual)
    assert "set_deep_sleep(" in (project.generate("node.yaml") / "main.cpp").read_text()


def test_a_sensor_may_be_measured_by_another_component(project):
    name = project.example("esp32.yaml", COPY, (SENSOR, "  sensor: copied\n  poll: store_voltage\n"))
    assert "Sleeper(copied, store_voltage, 1000," in (project.generate(name) / "main.cpp").read_text()


def test_a_file_that_has_left_the_library_leaves_the_build(project):
    (project.library / "src" / "eh_old.c").touch()
    copy = project.generate(project.example("esp32.yaml")) / "ehpolicy" / "eh_old.c"
    assert copy.exists()
    (project.library / "src" / "eh_old.c").unlink()
    project.generate("esp32.yaml")
    assert not copy.exists()


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_refused_with_its_cure(project, mistake):
    changes, cure = MISTAKES[mistake]
    assert cure in refusal(project, *changes)


def test_a_table_in_levels_is_refused(tmp_path):
    assert "a capacitor or a cell" in refusal(Project(tmp_path, replace(INTERVALS, unit="level")))


def test_each_optional_load_needs_its_pin(tmp_path):
    one_pin = (SENSOR, f"{SENSOR}  load_pins: [GPIO4]\n")
    assert "2 optional load(s), but load_pins has 1" in refusal(Project(tmp_path, SWITCHING), one_pin)


def test_an_edited_table_is_refused(project):
    header = project.library / "src" / "eh_policy_table.h"
    header.write_text(header.read_text().replace("0x28, 0x0A", "0x29, 0x0A"))
    assert "is damaged. Export the zip again" in refusal(project)


def test_the_component_says_so_when_it_is_moved_away_from_the_library(project):
    shutil.copytree(project.library / "esphome", project.folder / "components")
    assert "Keep the folder EhPolicy whole" in refusal(project, ("EhPolicy/esphome", "components"))
