"""EhPolicy, built for this computer with sanitizers, on memories whose power can be cut."""

import contextlib
import functools
import itertools
import random
from dataclasses import replace

import pytest

from arduino import rig
from arduino.rig import STANDINS, STRICT
from device.bench import (
    BAD_TABLES,
    FORMAT_1,
    FOUR_ZONES,
    INTERVALS,
    PACED,
    SWITCHING,
    TWO_ZONES,
    staircase,
    stored_slot,
)
from ehpolicy.table import Controller
from ehpolicy.table.zones import stored_power
from support import need_tool

SLOT_BYTES = 84
BLANK = b"\xff" * (2 * SLOT_BYTES + 4)
TORN_BITS = (-1, 0x0F, 0xAA, 0xFF)  # -1: the cut comes before the byte
WITH_STORAGE, WITHOUT_STORAGE = 1, 0
FILLS_A_SLOT = replace(staircase(16), unit="mV")  # into its last, short unit
PLATFORMS = {  # Zephyr defines ESP_PLATFORM too, on an ESP32
    "none": [],
    "esp-idf": ["-DESP_PLATFORM", f"-I{STANDINS / 'esp_idf'}"],
    "zephyr": ["-D__ZEPHYR__", "-DESP_PLATFORM", "-DCONFIG_SETTINGS", f"-I{STANDINS / 'zephyr'}"],
}
STORAGES = {  # each one's platform, and the program's arguments
    "eeprom": ("none", ["eeprom"]),
    "flash": ("none", ["flash", "32", "7"]),
    "nvs": ("esp-idf", ["default"]),
    "settings": ("zephyr", ["default"]),
}
on_every_storage = pytest.mark.parametrize("storage", STORAGES)
on_key_value_stores = pytest.mark.parametrize("storage", ["nvs", "settings"])


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """Return a function that builds the program for a platform and one of two built-in tables."""
    c, cpp, folder = need_tool("cc"), need_tool("c++"), tmp_path_factory.mktemp("class")
    sources = {
        table: rig.unpacked(table, tmp_path_factory.mktemp("zip")) / "src" for table in (FOUR_ZONES, PACED)
    }
    shared = sources[PACED]
    core = rig.policy_core(shared)
    rig.run(c, "-std=c99", *STRICT, "-c", *core, cwd=folder)
    classes = [rig.PROGRAMS / "policy.cpp", shared / "EhFlash.cpp"]
    rig.run(cpp, "-std=c++11", *STRICT, f"-I{shared}", "-c", *classes, cwd=folder)

    @functools.cache
    def storage_objects(platform):
        (folder / platform).mkdir()
        files = [shared / f"Eh{name}.cpp" for name in ("Blobs", "Nvs", "Settings")]
        rig.run(cpp, "-std=c++11", *STRICT, *PLATFORMS[platform], "-c", *files, cwd=folder / platform)
        return list((folder / platform).iterdir())

    @functools.cache
    def build(platform, table):
        files = [sources[table] / "EhSlots.cpp", *folder.glob("*.o"), *storage_objects(platform)]
        rig.run(cpp, "-std=c++11", *STRICT, *PLATFORMS[platform], *files, "-o", sources[table] / platform)
        return sources[table] / platform

    return build


@pytest.fixture
def storage():
    return "eeprom"


@pytest.fixture
def upload(programs, storage):
    """Yield a function that starts the program with a built-in table on `memory`, but does not boot it."""
    platform, usual_arguments = STORAGES[storage]
    with contextlib.ExitStack() as stack:

        def start(table, memory=b"", arguments=usual_arguments):
            node = stack.enter_context(contextlib.closing(rig.Driven(programs(platform, table), *arguments)))
            node("fill", memory)
            return node

        yield start


@pytest.fixture
def node(upload):
    node = upload(FOUR_ZONES)
    assert boot(node) == FOUR_ZONES.checksum
    return node


def boot(node):
    """Restore the power, boot, and return the checksum of the table that runs."""
    node("cut", -1, -1)
    assert node("boot", WITH_STORAGE) == (node("checksum") != 0)
    return node("checksum")


def follow(node, controller, wakes, between=lambda: None):
    rng, table = random.Random(wakes), controller.table
    edges = [edge for zone in table.zones[1:] for edge in (zone.rise, zone.fall)]
    for _ in range(wakes):
        reading, trough = (rng.choice(edges) + rng.choice([-1, 0, 1, 150, 500]) for _ in range(2))
        did = controller.wake(reading)
        row = [did.zone, did.action, did.setting, stored_power(did.power_cdbm), did.packets]
        loads = did.loads if table.load_count else 0xFF
        assert node("wake", reading) == " ".join(map(str, [*row, table.interval_ms(did.zone), loads]))
        controller.observe(trough)
        node("observe", trough)
        between()
        assert node("loads") == loads


def test_every_kind_of_table_arrives_and_decides_as_the_controller(node):
    follow(node, Controller(FOUR_ZONES), 300)
    for table in (PACED, INTERVALS, replace(PACED, pace=replace(PACED.pace, start=70)), FORMAT_1, SWITCHING):
        assert node("update", table.to_bytes()) == rig.DONE
        follow(node, Controller(table), 200)
        assert (boot(node), node("loads")) == (table.checksum, 0)
        follow(node, Controller(table), 50)


@on_every_storage
@pytest.mark.parametrize("table", [FOUR_ZONES, PACED, SWITCHING], ids=["plain", "paced", "loads"])
def test_a_sleep_that_loses_ram_changes_no_decision_and_writes_nothing(upload, table):
    def sleep():
        state = node("save")
        assert (boot(node), node("restore", state)) == (table.checksum, 1)

    node = upload(PACED)
    boot(node)
    node("update", table.to_bytes())
    writes = node("writes")
    follow(node, Controller(table), 200, between=sleep)
    assert node("writes") == writes


def test_turns_share_a_frame_out_to_the_millisecond_and_only_its_first_reading_counts(node):
    turns = []
    for reading in (3500, 0, 0, 0):
        boot(node)
        turns.append((node("begin_turn", reading), node("end_turn", reading)))
    assert turns == [(1, 333), (1, 333), (1, 334), (0, 1000)]


@pytest.mark.parametrize("event", ["a brown-out", "a new table"])
def test_a_frames_other_packets_are_dropped_after(node, event):
    assert (node("begin_turn", 3500), node("end_turn", 3500), node("begin_turn", 3500)) == (1, 333, 1)
    if event == "a new table":
        assert (node("update", TWO_ZONES.to_bytes()), node("end_turn", 3500)) == (rig.DONE, 333)
    boot(node)
    assert node("begin_turn", 2000) == 0


def test_a_blank_damaged_or_foreign_state_is_refused(node):
    foreign = node("save")
    node("update", PACED.to_bytes())
    node("wake", 3500)
    state = node("save")
    boot(node)
    flipped = [(int.from_bytes(state) ^ 1 << bit).to_bytes(12) for bit in range(96)]
    assert {node("restore", bad) for bad in [foreign, bytes(12), b"\xff" * 12, *flipped]} == {0}
    follow(node, Controller(PACED), 50)


def test_a_refused_or_repeated_payload_changes_and_writes_nothing(upload):
    node, controller = upload(PACED), Controller(PACED)
    node("radio", 1400)
    boot(node)
    loud = replace(TWO_ZONES, zones=(TWO_ZONES.zones[0], replace(TWO_ZONES.zones[1], power_cdbm=2000)))
    results = {
        PACED.to_bytes(): rig.REPEATED,  # the built-in table itself
        TWO_ZONES.to_bytes()[:-1]: rig.DAMAGED,
        b"switch the pump on": rig.FOREIGN,
        staircase(2).to_bytes(): rig.FOREIGN,  # in levels
        loud.to_bytes(): rig.FOREIGN,
        replace(staircase(17), unit="mV").to_bytes(): rig.TOO_LARGE,
    }
    writes = node("writes")
    for payload, result in results.items():
        follow(node, controller, 20)
        assert node("update", payload) == result
    assert {node("update", payload) for payload in BAD_TABLES.values()} == {rig.DAMAGED, rig.FOREIGN}
    follow(node, controller, 20)
    assert node("writes") == writes


def cuts(node, memory, job):
    """Cut the power in each byte, page or value that `job` changes. The last turn is whole."""
    for writes in itertools.count():
        for torn_bits in TORN_BITS:
            node("fill", memory)
            is_whole = job(lambda cut=(writes, torn_bits): node("cut", *cut))
            yield is_whole
            if is_whole and torn_bits < 0:
                return


@on_every_storage
def test_a_power_cut_in_an_update_leaves_the_old_table_or_the_new(node, storage):
    def update(cut):
        boot(node)
        cut()
        return node("update", new.to_bytes()) == rig.DONE

    count = 0
    for old, new in itertools.pairwise([FOUR_ZONES, INTERVALS, PACED, FILLS_A_SLOT, FORMAT_1]):
        for is_whole in cuts(node, node("dump"), update):
            count += 1
            assert boot(node) in ([new.checksum] if is_whole else [old.checksum, new.checksum])
            assert node("update", new.to_bytes()) in (rig.DONE, rig.REPEATED)
            assert boot(node) == new.checksum
    assert count > (1000 if storage in ("eeprom", "flash") else 30)


@on_every_storage
def test_a_new_upload_wins_over_an_older_downlink_whenever_the_power_fails(node, upload):
    def first_boot(cut):
        cut()
        assert (newer("boot", WITH_STORAGE), newer("checksum")) == (1, PACED.checksum)
        return newer("dump") == settled

    node("update", INTERVALS.to_bytes())
    newer = upload(PACED, node("dump"))
    boot(newer)
    settled = newer("dump")
    for _ in cuts(newer, node("dump"), first_boot):
        assert boot(newer) == PACED.checksum
        assert (newer("update", TWO_ZONES.to_bytes()), boot(newer)) == (rig.DONE, TWO_ZONES.checksum)
    assert boot(upload(FOUR_ZONES, newer("dump"))) == FOUR_ZONES.checksum  # and so does the first one again


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_slot_boots(node, version):
    slot, table = stored_slot(version)
    node("fill", slot.ljust(2 * SLOT_BYTES, b"\xff") + node("dump")[-4:])
    assert boot(node) == table.checksum
    follow(node, Controller(table), 50)


def test_damaged_slots_bring_the_built_in_table_back_but_erased_ones_do_not(node):
    node("update", INTERVALS.to_bytes())
    memory = bytearray(node("dump"))
    memory[20] ^= 1
    memory[SLOT_BYTES + 20] ^= 1
    node("fill", bytes(memory))
    assert boot(node) == FOUR_ZONES.checksum
    node("fill", BLANK[:-4])
    assert (boot(node), node("wake", 3500)) == (0, "0 0 0 -32768 0 60000 0")
    assert node("update", INTERVALS.to_bytes()) == rig.DONE


@on_key_value_stores
def test_a_lost_value_brings_the_built_in_table_back_but_erased_slots_do_not(node):
    node("update", INTERVALS.to_bytes())
    (record,) = (line for line in node("dump").splitlines(keepends=True) if b"built_in" in line)
    node("fill", record)  # as when the store has dropped both slots for a bad CRC
    assert boot(node) == FOUR_ZONES.checksum
    node("fill", record + b"ehpolicy/slot0 ff\nehpolicy/slot1 ff\n")
    assert boot(node) == 0


@on_key_value_stores
def test_an_update_stores_two_short_values_and_leaves_the_applications_alone(upload):
    foreign = b"ehpolicy/slot1/more 0304\nlorawan/slot0 0102\n"
    node = upload(FOUR_ZONES, foreign)
    boot(node)
    before = node("writes")
    assert (node("update", PACED.to_bytes()), boot(node)) == (rig.DONE, PACED.checksum)
    assert node("writes") - before == 2
    lines = node("dump").decode().splitlines()
    assert f"ehpolicy/slot1 0100feff{PACED.to_bytes().hex()}" in lines
    assert set(foreign.decode().splitlines()) < set(lines)


@on_key_value_stores
def test_a_value_that_is_longer_than_a_slot_is_passed_over(node):
    node("fill", node("dump") + b"ehpolicy/slot1 0100feff" + PACED.to_bytes().hex().encode() + b"00" * 40)
    assert boot(node) == FOUR_ZONES.checksum
    assert (node("update", PACED.to_bytes()), boot(node)) == (rig.DONE, PACED.checksum)


@on_key_value_stores
def test_a_store_that_will_not_start_is_left_as_it_is(upload):
    node = upload(PACED, b"wifi/key 0102\n")
    node("unstartable")
    assert (boot(node), node("update", INTERVALS.to_bytes())) == (PACED.checksum, rig.STORAGE_FAILED)
    assert node("dump") == b"wifi/key 0102\n"


@pytest.mark.parametrize(("page_bytes", "pages"), [(32, 6), (96, 2), (40, 7), (0, 7)])
def test_flash_that_cannot_hold_the_slots_is_not_touched(upload, page_bytes, pages):
    node = upload(PACED, arguments=["flash", str(page_bytes), str(pages)])
    assert (boot(node), node("update", INTERVALS.to_bytes())) == (PACED.checksum, rig.STORAGE_FAILED)
    assert node("writes") == 0


@pytest.mark.parametrize(
    ("storage", "given"), [("eeprom", WITHOUT_STORAGE), *((name, WITH_STORAGE) for name in STORAGES)]
)
def test_with_no_or_worn_out_storage_the_built_in_table_runs_and_no_update_is_claimed(upload, given):
    node = upload(PACED)
    node("cut", 0, -1)
    assert node("boot", given) == 1
    assert node("update", INTERVALS.to_bytes()) == rig.STORAGE_FAILED
    follow(node, Controller(PACED), 50)


def test_a_built_in_table_that_the_radio_refuses_is_neither_run_nor_written(upload):
    node = upload(PACED)
    node("radio", 1000)
    assert (boot(node), node("writes")) == (0, 0)


def test_before_begin_it_is_idle_and_takes_no_update(upload):
    node = upload(PACED)
    assert (node("wake", 3500), node("update", PACED.to_bytes())) == ("0 0 0 -32768 0 60000 0", rig.BUSY)
