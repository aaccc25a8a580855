"""How sim://c and sim://msp430 are built, and how they fail."""

import shutil
import subprocess
import sys

import pytest

from c.rig import changed_sources, need_msp430_tools
from device.bench import FOUR_ZONES, TWO_ZONES, need_target
from ehpolicy.device import connect, emulate
from ehpolicy.device.sim import msp430
from ehpolicy.device.sim.c_build import host_library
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
    ("target", "cure"), [("sim://c", "install gcc"), ("sim://msp430", "install Debian's")]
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
    monkeypatch.setattr(msp430, "_PATIENCE_S", 0.2)
    sources = changed_sources(
        tmp_path, "sim/msp430_main.c", "sim.ask =", "if (answer.value) for (;;) {} sim.ask ="
    )
    with pytest.raises(LinkError, match="hangs"):
        emulate(need_target("sim://msp430"), firmware_dir=sources)
