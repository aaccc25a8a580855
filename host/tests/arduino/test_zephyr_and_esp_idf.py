"""The C interface, the Zephyr module and the two samples, on stand-ins with a virtual clock."""

import os
import random
import re
import subprocess
from dataclasses import replace

import pytest

from arduino import rig
from arduino.rig import STANDINS, STRICT, gaps_ms
from device.bench import SWITCHING, TWO_ZONES
from ehpolicy.table import Controller, Table, Zone
from ehpolicy.table.zones import stored_power
from support import ROOT, need_tool

MINUTE_MS, HOUR_MS = 60_000, 3_600_000
EMPTY, LOW, FULL = 2000, 3000, 3600  # millivolts in each zone of these tables


def lorawan_table(low_ms, power_cdbm=1400):
    """Return a table that is idle, sends once in `low_ms`, or sends every 10 minutes."""
    zones = [
        Zone(0, 0, 0, 0, None, 0),
        Zone(2800, 2800, 1, 1, power_cdbm, 1),
        Zone(3400, 3400, 2, 1, power_cdbm, 1),
    ]
    return Table(HOUR_MS, "mV", tuple(map(Zone.with_interval, zones, [HOUR_MS, low_ms, 10 * MINUTE_MS])))


BUILT_IN, UPDATE = lorawan_table(12 * HOUR_MS), lorawan_table(MINUTE_MS)


def wake(charge_mv, network="fine", table=None):
    return f"{charge_mv} {network} {table.to_bytes().hex() if table else '-'}\n"


def events(program, wakes, nvs_file):
    """Run a node from power-up, and return the time in ms and the other words of each event."""
    environment = os.environ | {"NVS_FILE": str(nvs_file)}
    done = subprocess.run([program], input="".join(wakes), env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    lines = [line.split() for line in done.stdout.splitlines() if line[0].isdigit()]
    return [(int(time_ms), *words) for time_ms, *words in lines]


def configure(application):
    cmake, _ = need_tool("cmake"), need_tool("c++")
    command = [cmake, "-S", application, "-B", application / "build", f"-DZephyr_DIR={STANDINS / 'zephyr'}"]
    return subprocess.run(command, capture_output=True, text=True)


def build(application):
    configured = configure(application)
    assert (configured.returncode, configured.stderr) == (0, "")
    rig.run("cmake", "--build", application / "build")
    return application / "build/node"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture(scope="module")
def zephyr_program(tmp_path_factory):
    return build(rig.unpacked(BUILT_IN, tmp_path_factory.mktemp("zephyr")) / "samples/zephyr")


@pytest.fixture
def zephyr(zephyr_program, tmp_path):
    return lambda *wakes: events(zephyr_program, wakes, tmp_path / "settings")


def checksums(happened):
    return [int(event[3][:8], 16) for event in happened if event[1] == "uplink"]


def test_zephyr_joins_with_a_granted_packet_and_keeps_the_tables_intervals(zephyr):
    happened = zephyr(*[wake(EMPTY)] * 24, wake(-FULL), *[wake(FULL)] * 6, *[wake(LOW)] * 3)
    assert happened[0] == (25 * HOUR_MS, "join", "3")
    assert happened[1][1:] == ("uplink", "3", f"{BUILT_IN.checksum:08x}{FULL:04x}")
    assert gaps_ms(happened) == [10 * MINUTE_MS] * 6 + [12 * HOUR_MS] * 2


def test_zephyr_backs_off_from_failed_joins_and_makes_none_while_idle(zephyr):
    happened = zephyr(*[wake(FULL, "deaf")] * 90, *[wake(EMPTY)] * 5, wake(FULL), wake(FULL))
    failed, (joined, sent) = happened[:-2], happened[-2:]
    assert {event[1] for event in failed} == {"join"}
    assert gaps_ms(failed) == sorted(gaps_ms(failed))
    assert (gaps_ms(failed)[0], gaps_ms(failed)[-1]) == (10 * MINUTE_MS, 50 * MINUTE_MS)
    assert (joined[:2], sent[1]) == ((20 * HOUR_MS, "join"), "uplink")


def test_zephyr_sends_no_more_than_the_table_grants_whatever_the_network_asks(zephyr):
    happened = zephyr(wake(FULL), wake(FULL, "repeats"), wake(FULL), wake(FULL, "chatty"), *[wake(FULL)] * 8)
    assert happened[3][1:] == ("uplink", "0")  # which lasts as long as eight packets
    assert gaps_ms(happened) == [10 * MINUTE_MS] * 3 + [80 * MINUTE_MS]


def test_zephyr_keeps_a_downlink_through_a_power_cut_but_refuses_a_power_it_cannot_send(zephyr):
    weak, loud = (lorawan_table(MINUTE_MS, power_cdbm) for power_cdbm in (1000, 1600))
    happened = zephyr(*(wake(LOW, table=table) for table in (None, weak, loud, UPDATE, None, None)))
    assert checksums(happened) == [BUILT_IN.checksum] * 3 + [UPDATE.checksum] * 2
    assert gaps_ms(happened)[-1] == MINUTE_MS
    assert checksums(zephyr(wake(LOW), wake(LOW))) == [UPDATE.checksum]


@pytest.mark.parametrize("options", ["", "CONFIG_SETTINGS=y\nCONFIG_SETTINGS_NONE=y"])
def test_zephyr_without_settings_names_the_cure(tmp_path, options):
    sample = rig.unpacked(BUILT_IN, tmp_path) / "samples/zephyr"
    edit(sample / "prj.conf", "CONFIG_SETTINGS=y", options)
    configured = configure(sample)
    assert configured.returncode != 0
    assert all(cure in configured.stderr for cure in ("CONFIG_SETTINGS=y", "CONFIG_EHPOLICY_UPDATES=n"))


def test_zephyr_without_updates_stores_nothing_and_rebuilds_from_an_older_zip(tmp_path):
    library = rig.unpacked(BUILT_IN, tmp_path)
    sample = library / "samples/zephyr"
    edit(sample / "prj.conf", "CONFIG_ADC=y", "CONFIG_EHPOLICY_UPDATES=n")
    happened = events(build(sample), [wake(LOW), wake(LOW, table=UPDATE), wake(LOW)], tmp_path / "settings")
    assert (checksums(happened), (tmp_path / "settings").exists()) == ([BUILT_IN.checksum] * 2, False)

    header, main = "src/eh_policy_table.h", sample / "build/CMakeFiles/app.dir/src/main.c.o"
    built_ns = main.stat().st_mtime_ns
    (library / header).write_bytes((rig.unpacked(UPDATE, sample) / header).read_bytes())
    os.utime(library / header, (1e9, 1e9))
    rig.run("cmake", "--build", sample / "build")
    assert checksums(events(build(sample), [wake(LOW)] * 2, tmp_path / "settings")) == [UPDATE.checksum]
    assert main.stat().st_mtime_ns != built_ns  # An application may hold the table's size, or the table.


def test_add_subdirectory_in_a_zephyr_application_gets_its_flags(tmp_path):
    sample = rig.unpacked(BUILT_IN, tmp_path) / "samples/zephyr"
    edit(sample / "prj.conf", "CONFIG_EHPOLICY=y", "CONFIG_CPP=y")
    edit(sample / "CMakeLists.txt", "list(APPEND", "# list(APPEND")
    with (sample / "CMakeLists.txt").open("a") as lines:
        lines.write("add_subdirectory(../.. library)\ntarget_link_libraries(app PRIVATE ehpolicy)\n")
    happened = events(build(sample), [wake(LOW), wake(LOW, table=UPDATE), wake(LOW)], tmp_path / "settings")
    assert checksums(happened) == [
        BUILT_IN.checksum,
        UPDATE.checksum,
    ]  # Only the flags tell it of the settings.


@pytest.fixture(scope="module")
def esp_idf_programs(tmp_path_factory):
    """Build the ESP-IDF sample and in_c.c on a table of 3 s frames, and return their folder and the table."""
    c, cpp, folder = need_tool("cc"), need_tool("c++"), tmp_path_factory.mktemp("esp_idf")
    table = replace(SWITCHING, frame_ms=3000)
    library = rig.unpacked(table, folder)
    sources, sample = library / "src", library / "samples/esp_idf/main"
    flags = [*STRICT, "-DESP_PLATFORM", f"-I{STANDINS / 'esp_idf'}", f"-I{sources}", f"-I{sample}"]
    core = rig.policy_core(sources)
    rig.run(c, "-std=c99", *flags, "-c", *core, sample / "main.c", rig.PROGRAMS / "in_c.c", cwd=folder)
    rig.run(cpp, "-std=c++2b", *flags, "-c", *sources.glob("*.cpp"), cwd=folder)  # as new as ESP-IDF asks for
    objects = [*flags, *folder.glob("[Ee]h*.o")]
    board = [rig.PROGRAMS / "sleeping_board.cpp", "-Wl,--wrap=gettimeofday"]
    rig.run(cpp, *objects, "main.o", *board, "-o", "sample", cwd=folder)
    rig.run(cpp, *objects, "in_c.o", "-o", "in_c", cwd=folder)
    return folder, table


@pytest.fixture
def esp_idf(esp_idf_programs, tmp_path):
    def run(*wakes, kind="packet"):
        happened = events(esp_idf_programs[0] / "sample", wakes, tmp_path / "nvs")
        return [event for event in happened if event[1] == kind]

    return run


def test_the_c_interface_decides_as_the_controller(esp_idf_programs):
    folder, table = esp_idf_programs
    rng, controller, expected = random.Random(0), Controller(table), []
    readings = [rng.randrange(2400, 3600, 25) for _ in range(400)]
    for reading, trough in zip(readings[::2], readings[1::2], strict=True):
        did = controller.wake(reading)
        controller.observe(trough)
        row = [did.zone, did.action, did.setting, stored_power(did.power_cdbm), did.packets, 3000, did.loads]
        expected.append(" ".join(map(str, row)))
    assert rig.run(folder / "in_c", *map(str, readings)).splitlines() == expected


def test_esp_idf_carries_a_frame_and_its_zone_through_deep_sleep_and_counts_the_boot(esp_idf):
    wakes = [wake(EMPTY), wake(FULL), wake(EMPTY), wake(FULL), wake(2950), wake(2950), wake(2950, "reset")]
    packets = esp_idf(*wakes)
    # Hysteresis keeps 2950 mV in the zone of two packets, until the power-up.
    assert [event[2:] for event in packets] == [("3", "1000")] * 3 + [("2", "0")] * 2 + [("1", "-600")]
    assert gaps_ms(packets) == [1000, 1000, 1000, 1500, 1500]
    assert [event[2] for event in esp_idf(*wakes, kind="loads")] == list("0333112")


def test_esp_idf_keeps_a_downlink_through_a_power_cut(esp_idf):
    packets = esp_idf(wake(FULL, table=TWO_ZONES), wake(FULL), wake(FULL))
    assert [event[2] for event in packets] == ["3", "2", "2"]
    assert gaps_ms(esp_idf(*[wake(FULL)] * 3))[-1] == MINUTE_MS


def test_the_manuals_example_compiles(tmp_path):
    (example,) = re.findall(
        r"^```c\n(.*?)^```", (ROOT / "docs/guide/zephyr-and-esp-idf.md").read_text(), re.S | re.M
    )
    (tmp_path / "node.c").write_text(example)
    sources = rig.unpacked(BUILT_IN, tmp_path) / "src"
    assert rig.run(need_tool("cc"), "-std=c99", *STRICT, f"-I{sources}", "-c", "node.c", cwd=tmp_path) == ""
