"""How sim://c, sim://msp430 and sim://cortex-m are built, and how they fail."""

import contextlib
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from c.rig import STRICT, changed_sources, lines, need_msp430_tools, output, update_requests
from device.bench import FOUR_ZONES, PACED, TWO_ZONES, need_target
from ehpolicy.device import connect, emulate
from ehpolicy.device.protocol import Reader, parse_hello
from ehpolicy.device.sim import c_device
from ehpolicy.device.sim.c_build import CORTEX_M_FLAGS, SOURCE_DIR, host_library
from ehpolicy.device.sim.emulated import start_device
from ehpolicy.device.sim.target import Setup
from ehpolicy.errors import CheckError, InputError, LinkError
from ehpolicy.resources import FIRMWARE_DIR
from support import ROOT

GREET = """
import sys
from ehpolicy.device import connect
from ehpolicy.resources import FIRMWARE_DIR
with connect(sys.argv[1]) as link:
    print(link.hello.firmware, FIRMWARE_DIR)
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "a cache"))
    return tmp_path / "a cache" / "ehpolicy"


def test_two_nodes_in_one_process_share_nothing():
    with connect(need_target("sim://c")) as first, connect("sim://c") as second:
        first.load(FOUR_ZONES)
        second.load(TWO_ZONES)
        assert (first.read_table(), second.read_table()) == (FOUR_ZONES, TWO_ZONES)


def test_processes_that_start_at_once_from_a_wheels_layout_share_one_build(tmp_path, cache):
    target = need_target("sim://c")
    package = shutil.copytree(ROOT / "host/ehpolicy", tmp_path / "site packages" / "ehpolicy")
    shutil.copytree(FIRMWARE_DIR / "c", package / "_firmware/c")
    shipped = sorted((package / "_firmware").rglob("*"))
    command = [sys.executable, "-c", GREET, target]
    runs = [
        subprocess.Popen(command, cwd=package.parent, stdout=subprocess.PIPE, text=True) for _ in range(2)
    ]
    assert [run.communicate()[0] for run in runs] == [f"C {package.resolve() / '_firmware'}\n"] * 2
    assert len(list(cache.iterdir())) == 1
    assert sorted((package / "_firmware").rglob("*")) == shipped


def test_a_build_is_kept_until_a_source_changes_and_mended_when_part_is_lost(tmp_path, cache):
    need_target("sim://c")
    library = host_library() / "node.so"
    built = library.stat().st_ino
    assert (host_library() / "node.so").stat().st_ino == built
    assert host_library(changed_sources(tmp_path, "core/eh_table.h", "stands", "is")) != library.parent
    library.unlink()
    assert (host_library() / "node.so").is_file()


def test_a_cache_that_cannot_be_written_is_done_without(cache):
    cache.parent.write_text("a file, not a folder")
    with connect(need_target("sim://c")) as link:
        assert link.hello.firmware == "C"


@pytest.mark.parametrize(
    ("target", "cure"),
    [("sim://c", "install gcc"), ("sim://msp430", "install Debian's"), ("sim://cortex-m", "qemu-system-arm")],
)
def test_without_tools_only_that_target_fails(target, cure, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    with pytest.raises(LinkError, match=f"{target} needs .*{cure}"):
        emulate(target)
    with connect("sim://python") as link:
        assert link.hello.protocol == 1


@pytest.mark.parametrize(
    ("compiler", "error", "message"),
    [
        ("no-such-cc -O1", LinkError, "CC names `no-such-cc`"),
        ("false", LinkError, "false cannot build"),
        ("cc 'unclosed", InputError, "CC is not a command"),
    ],
)
def test_a_useless_cc_is_named(compiler, error, message, monkeypatch, cache):
    monkeypatch.setenv("CC", compiler)
    with pytest.raises(error, match=message):
        emulate("sim://c")
    assert not list(cache.glob("*"))


def test_missing_chip_files_are_named(tmp_path, monkeypatch):
    need_msp430_tools()
    monkeypatch.setenv("MSP430MCU", str(tmp_path))
    with pytest.raises(LinkError, match="msp430mcu"):
        emulate("sim://msp430")


@pytest.mark.parametrize(
    ("old", "new", "error", "message"),
    [
        ("slots->written = 0;", "slots->written = oops;", LinkError, r"eh_slots\.c:\d+.*oops"),
        ("updating = erase(slots->board, slots->spare)", "updating = true", LinkError, "had not erased"),
        ("unit[place] = byte", "unit[place ^ 1] = byte", CheckError, "damaged"),
    ],
    ids=["does not compile", "does not erase", "misplaces data"],
)
def test_a_faulty_firmware_is_named(old, new, error, message, tmp_path, cache):
    sources = changed_sources(tmp_path, "core/eh_slots.c", old, new)
    with (
        pytest.raises(error, match=message),
        emulate(need_target("sim://c"), firmware_dir=sources) as node,
        connect(node.port, patience_s=2) as link,
    ):
        for _ in range(3):
            link.load(FOUR_ZONES)


def test_an_msp430_that_hangs_is_given_up(tmp_path, cache, monkeypatch):
    monkeypatch.setattr(c_device, "_PATIENCE_S", 0.2)
    sources = changed_sources(
        tmp_path, "sim/msp430_main.c", "sim.ask =", "if (answer.value) for (;;) {} sim.ask ="
    )
    with pytest.raises(LinkError, match="hangs"):
        emulate(need_target("sim://msp430"), firmware_dir=sources)


def test_a_refused_table_is_not_left_in_a_slot_to_boot():
    """Bytes after a table's end are refused in an update, but a boot would ignore them."""
    with contextlib.closing(start_device(need_target("sim://c"), Setup(listen_ms=60_000))) as device:
        requests = [("H", b""), *update_requests(FOUR_ZONES.to_bytes() + b"more")]
        assert [device.step(line)[0] for line in lines(requests)][-1].startswith(b"<E")
        device.restart()
        [*_, hello] = Reader().feed(device.step(lines(requests)[0])[0])
    assert parse_hello(hello.payload).table_size == 0


def test_the_cortex_m_port_compiles_without_a_warning(tmp_path):
    need_target("sim://cortex-m")
    files = [*SOURCE_DIR.glob("core/*.c"), *SOURCE_DIR.glob("microbit/*.c")]
    includes = [f"-I{SOURCE_DIR / name}" for name in ("core", "sim")]
    output(
        "arm-none-eabi-gcc", *CORTEX_M_FLAGS, *STRICT, "-Wcast-align", *includes, "-c", *files, cwd=tmp_path
    )
    assert len(list(tmp_path.iterdir())) == len(files)


def test_the_cortex_m_keeps_its_tables_in_its_own_flash_through_resets():
    with emulate(need_target("sim://cortex-m")) as node:
        for table in (FOUR_ZONES, PACED, TWO_ZONES):
            with connect(node.port) as link:
                link.load(table)
            node.reset()
            with connect(node.port) as link:
                assert link.read_table() == table


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("operate(NVMC_ERASE,", "operate(NVMC_READ,", "could not store"),
        ("&REGISTER(target)", "&REGISTER(target + 2)", "hard fault"),
    ],
    ids=["erases without leave", "misaligned word"],
)
def test_the_cortex_ms_flash_is_the_chips(old, new, message, tmp_path, cache):
    sources = changed_sources(tmp_path, "microbit/flash.c", old, new)
    with (
        pytest.raises((CheckError, LinkError), match=message),
        emulate(need_target("sim://cortex-m"), firmware_dir=sources) as node,
        connect(node.port, patience_s=2) as link,
    ):
        link.load(FOUR_ZONES)


def test_qemu_does_not_outlive_a_host_that_is_killed(tmp_path):
    def emulators():
        found = subprocess.run(
            ["grep", "-las", str(tmp_path), *Path("/proc").glob("[0-9]*/environ")], stdout=subprocess.PIPE
        )
        return found.stdout.split()

    program = "from ehpolicy import emulate; node = emulate('cortex-m'); print(flush=True); node.wait()"
    need_target("sim://cortex-m")
    command = ["env", f"MARK={tmp_path}", sys.executable, "-c", program]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as host:
        host.stdout.readline()
        running = emulators()
        host.kill()
    deadline = time.monotonic() + 20
    while emulators() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert len(running) > 1 and emulators() == []
