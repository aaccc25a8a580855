"""The shipped sketches as a user builds them, on an Uno in simavr with its own timers, ADC and EEPROM."""

import contextlib
import re
import subprocess
from dataclasses import replace

import pytest

from arduino import rig
from arduino.rig import gaps_ms
from device.bench import FOUR_ZONES, PACED, in_format_1, need_target, run_frames, staircase
from ehpolicy.device import connect, emulate
from ehpolicy.device.protocol import Message, Reader, parse_decision
from ehpolicy.device.sim.avr import sketch_command
from ehpolicy.errors import InputError, LinkError
from ehpolicy.table.library import LARGEST_ON_ATMEGA328P_BYTES, SOURCE_DIR
from support import changed_copy

BUILT_IN = replace(FOUR_ZONES, frame_ms=300)
DIVIDER = 6100 / 1100
MOST_STACK_BYTES = 320


@pytest.fixture(scope="module")
def images(tmp_path_factory):
    """Build the simulator and the two examples that suit an Uno. Return the first, and the others by name."""
    need_target("sim://avr")
    folder = tmp_path_factory.mktemp("sketches")
    library, images = rig.unpacked(BUILT_IN, folder), {}
    for sketch in (library / "examples/PlainNode", library / "examples/LoRaWANNode"):
        *command, file = sketch_command(sketch, library.parent, folder / sketch.name)
        output = rig.run(*command, "-warnings=all", f"-build-cache={folder}", file)
        assert not re.search(r"(EhPolicy|sketch)/\S+ warning", output), output
        images[sketch.name] = folder / sketch.name / f"{sketch.name}.ino.elf"
    rig.run("cc", "-O2", rig.PROGRAMS / "uno.c", "-lsimavr", "-o", folder / "uno")
    return folder / "uno", images


@contextlib.contextmanager
def uno_with(images, sketch, store_mv):
    bench, by_name = images
    with contextlib.closing(rig.Driven(bench, by_name[sketch])) as uno:
        uno("pin_mv", round(store_mv / DIVIDER))
        yield uno
        assert uno("stack_bytes") < MOST_STACK_BYTES


def events(uno, duration_ms):
    """Run, and return each printed line or flash of the LED with its time in ms."""
    return [(int(ms), text) for ms, text in re.findall(r"\|(\d+) ([^|]*)", uno("run", duration_ms))]


def uplinks(uno, duration_ms):
    """Return the timed uplinks without their last two bytes, which are the voltage."""
    return [(ms, text[:-4]) for ms, text in events(uno, duration_ms) if text.startswith("uplink")]


def uplink(table, power_dbm):
    return f"uplink on port 1 at {power_dbm} dBm: {table.checksum:08X}"


def test_the_plain_sketch_measures_sends_and_powers_down_on_time(images):
    with uno_with(images, "PlainNode", 3200) as uno:
        booted, *seen = events(uno, 5000)
        reports = [(ms, Reader().feed(f"{text}\n".encode())) for ms, text in seen if text != "LED"]
        decisions = [parse_decision(message.payload)[1] for _, [message] in reports]
        assert reports[0][0] - booted[0] == pytest.approx(2000, abs=8)
        assert {(decision.zone, abs(decision.reading - 3200) < 15) for decision in decisions} == {(2, True)}
        assert gaps_ms(reports) == pytest.approx([300] * 9, abs=8)
        assert gaps_ms([event for event in seen if event[1] == "LED"])[:18] == pytest.approx(
            [150] * 18, abs=8
        )
        assert uno("slept_ms") > 0.8 * 3000


def test_the_plain_sketch_answers_requests_that_come_back_to_back(images):
    lines = [Message(">", "H", 1, b""), Message(">", "B", 2, b"\0\x3e"), Message(">", "W", 3, bytes(34))]
    with uno_with(images, "PlainNode", 0) as uno:
        uno("run", 50)
        uno("type", "\r".join(line.encode().decode().strip() for line in lines))
        assert [text[:4] for _, text in events(uno, 50)] == ["<H01", "<B02", "<W03"]


def test_the_lorawan_sketch_spaces_its_uplinks_and_takes_a_paced_table(images):
    paced = replace(PACED, frame_ms=100)
    with uno_with(images, "LoRaWANNode", 3500) as uno:
        sent = uplinks(uno, 700)
        assert [text for _, text in sent] == [uplink(BUILT_IN, 10)] * 7
        assert gaps_ms(sent[1:]) == pytest.approx([100] * 5, abs=3)  # the first waits behind the greeting
        assert int(events(uno, 300)[0][1][-4:], 16) == pytest.approx(3500, abs=15)

        uno("pin_mv", round(2700 / DIVIDER))
        uno("type", "2A", paced.to_bytes())
        uno("run", 30)
        sent = uplinks(uno, 450)
        assert [text for _, text in sent] == [uplink(paced, 14)] * 4
        assert gaps_ms(sent) == pytest.approx([100] * 3, abs=3)

        writes = uno("writes")
        for port, payload in [
            ("2A", paced.to_bytes()),
            ("2A", PACED.to_bytes()[:-1]),
            ("0B", PACED.to_bytes()),
        ]:
            uno("type", port, payload)
            uno("run", 30)
        uno("reset")
        assert (uplinks(uno, 40)[0][1], uno("writes")) == (uplink(paced, 14), writes)


def test_a_power_cut_before_any_write_to_the_eeprom_leaves_the_old_table(images):
    old = replace(PACED, frame_ms=100)
    with uno_with(images, "LoRaWANNode", 2700) as uno:
        uno("run", 40)
        uno("type", "2A", old.to_bytes())  # so that the next update has the built-in table to erase
        uno("run", 30)
        uno("keep_eeprom")
        outcomes = []
        while uplink(PACED, 14) not in outcomes:
            uno("restore_eeprom")
            uno("reset")
            uno("run", 18)
            uno("cut", len(outcomes))
            uno("type", "2A", PACED.to_bytes())
            uno("run", 25)
            uno("cut", -1)
            uno("reset")
            outcomes.append(uplinks(uno, 25)[0][1])
            assert len(outcomes) <= len(BUILT_IN.to_bytes() + PACED.to_bytes()) + 8  # with two marks
    assert len(outcomes) > 100 and set(outcomes[:-1]) == {uplink(old, 14)}


def test_the_compiler_says_when_a_table_is_too_large_for_the_chip(tmp_path):
    def complaints(zones, size):
        sources = rig.unpacked(in_format_1(staircase(zones)), tmp_path) / "src"
        program = f"#include <EhPolicy.h>\nEhPolicy<{size}> policy;\nbool ready = policy.begin();\n"
        command = ["avr-g++", "-mmcu=atmega328p", "-std=c++11", "-S", "-o-", f"-I{sources}", "-xc++", "-"]
        return subprocess.run(command, input=program, capture_output=True, text=True).stderr

    need_target("sim://avr")
    assert len(in_format_1(staircase(41)).to_bytes()) == LARGEST_ON_ATMEGA328P_BYTES
    assert complaints(41, "") == ""
    assert "too large for this chip" in complaints(42, "")
    assert "too large for this chip" in complaints(2, LARGEST_ON_ATMEGA328P_BYTES + 1)
    assert "larger than the size in <>" in complaints(5, 64)


def test_the_emulated_node_starts_empty_and_names_its_largest_table():
    with connect(need_target("sim://avr")) as link:
        assert link.read_table() is None
        with pytest.raises(InputError, match="takes 252; use fewer zones"):
            link.load(staircase(60))


def test_missing_tools_and_sources_are_named(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="does not hold the Arduino library"):
        emulate("sim://avr", firmware_dir=tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(LinkError, match=r"sim://avr needs .*arduino-core-avr.*libsimavr-dev"):
        emulate("sim://avr")


def test_a_changed_sketch_takes_a_downlink_and_is_given_up_when_it_hangs(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "a cache"))
    start = f"""
        static EhEeprom lastBytes(1024 - 516);
        static const uint8_t downlink[] = {{{", ".join(map(str, PACED.to_bytes()))}}};
        node.begin(lastBytes);
        node.onLoads(switchLoads);
        node.update(downlink, sizeof downlink);
        for (;;)
            if (node.checksum() != {FOUR_ZONES.checksum}ul)
                node.run();
    """
    sources = changed_copy(
        SOURCE_DIR, tmp_path, "library/examples/PlainNode/PlainNode.ino", "node.begin();", start
    )
    with (
        pytest.raises(LinkError, match="the sketch hangs"),
        emulate(need_target("sim://avr"), firmware_dir=sources) as node,
        connect(node.port, patience_s=2) as link,
    ):
        assert link.read_table() == PACED
        run_frames(link, PACED, 20)
        link.load(FOUR_ZONES)
