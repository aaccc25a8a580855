"""The build's own measurements."""

import re
import shutil

import pytest
from intelhex import IntelHex

from c.rig import make, need_msp430_tools, output
from ehpolicy.device.sim.c_build import SOURCE_DIR

BUDGETS = {"TABLE_FLASH_BUDGET": 1024, "FLASH_BUDGET": 8192, "RAM_BUDGET": 512, "CYCLE_BUDGET": 100}


def figures(printed):
    return dict(zip(BUDGETS, map(int, re.findall(r"(\d+) of +\d+", printed)), strict=True))


@pytest.fixture
def folder(image, tmp_path):
    return shutil.copytree(image[0], tmp_path / "build")


def test_every_budget_holds(image):
    assert {
        name: figure for name, figure in figures(image[1]).items() if not 0 < figure <= BUDGETS[name]
    } == {}


def test_the_hex_file_is_the_measured_image_and_leaves_the_slots_alone(image):
    flash = IntelHex(str(image[0] / "cc430.hex"))
    (code_start, code_end), vectors = flash.segments()
    assert (code_start, vectors) == (0x8000, (0xFF80, 0x10000))
    assert code_end <= 0xE000
    assert len(flash.addresses()) == figures(image[1])["FLASH_BUDGET"]


def test_a_broken_budget_is_named_and_leaves_no_image(image, folder):
    done = make(folder, *(f"{name}={figure - 1}" for name, figure in figures(image[1]).items()))
    assert done.returncode != 0
    assert re.search("over budget: table check.*; CC430 image, flash; .*RAM.*; decision", done.stderr)
    assert not (folder / "cc430.hex").exists()


def test_a_payload_counts_towards_the_stack(folder, tmp_path):
    payload = tmp_path / "sensor.c"
    payload.write_text(
        '#include "port.h"\n'
        "void fill_payload(uint8_t out[PAYLOAD_BYTES]) { volatile uint8_t log[300]; *out = log[*out] = 1; }\n"
    )
    assert re.search("over budget: CC430 image, RAM", make(folder, f"PAYLOAD={payload}").stderr)


@pytest.mark.parametrize("line", ["RADIO_KHZ 2400000", "ADC_CHANNEL 7", "PAYLOAD_BYTES 62"])
def test_an_impossible_board_is_named(folder, tmp_path, line):
    (tmp_path / "board.h").write_text(f"#define {line}\n")
    assert f"{line.split()[0]} must be" in make(folder, f"CONFIG={tmp_path / 'board.h'}").stderr
    assert not (folder / "cc430.hex").exists()


@pytest.mark.parametrize("level", ["-O0", "-O2", "-Os"])
def test_the_check_and_lookup_need_no_library(level, tmp_path):
    need_msp430_tools()
    output(
        "clang", "@msp430/clang.flags", level, "-c", "core/eh_table.c", "-o", tmp_path / "o", cwd=SOURCE_DIR
    )
    assert output("llvm-nm", "--undefined-only", tmp_path / "o") == ""
