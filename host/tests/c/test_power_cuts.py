"""Whenever the power fails, the node boots the old table or the new one. See programs/power_cuts.c."""

import pytest

from c.rig import SANITIZED, build_program, changed_sources, output, records, run
from device.bench import staircase
from support import ROOT

ERASE_CUTS = 4 * (15 + 7)  # segments a slot; lengths erased, and degrees of fading


def tables(*zone_counts):
    return records(staircase(zones, 1000 + n).to_bytes() for n, zones in enumerate(zone_counts))


def cuts_in_an_update(zones):
    return ERASE_CUTS + 2 * (4 + 14 + 12 * zones)  # each byte half written, and just written


def test_every_cut_and_then_every_cut_of_the_next_update(tmp_path):
    cuts = int(output(build_program("power_cuts", tmp_path, ["-O2"]), 2, stdin=tables(4, 6, 2, 4, 3)))
    updating = 6 * cuts_in_an_update(4) * (1 + cuts_in_an_update(3))
    forgetting = 2 * 2 * ERASE_CUTS * (1 + cuts_in_an_update(4))
    assert cuts == updating + forgetting
    assert f"{cuts:,} " in (ROOT / "docs/c-firmware.md").read_text()


def test_every_cut_with_tables_that_fill_a_slot(tmp_path):
    program = build_program("power_cuts", tmp_path, SANITIZED)
    cuts = int(output(program, 1, stdin=tables(169, 1, 169, 169, 1)))
    assert cuts == 6 * cuts_in_an_update(169) + 2 * 2 * ERASE_CUTS
    assert f"{cuts:,} " in (ROOT / "docs/c-firmware.md").read_text()


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("slots->spare = other_slot(slots->board, slot);", "slots->spare = slot;", "neither"),
        ("slots->updating = erase(slots->board, slots->spare);", "slots->updating = true;", "unerased"),
        ("lead >= 1 && lead <= 0x7FFF", "lead && generation(second) > generation(first)", "did not take"),
        (
            "erase(board, slots->spare) && erase(board, other_slot(board, slots->spare))",
            "erase(board, other_slot(board, slots->spare)) && erase(board, slots->spare)",
            "neither",
        ),
        ("!is_marked(slot) ||", "(0 && is_marked(slot)) ||", "neither"),
    ],
    ids=["one slot", "no erase", "no wrap", "forgets the newer first", "no mark"],
)
def test_the_cuts_expose_a_faulty_store(tmp_path, old, new, complaint):
    sources = changed_sources(tmp_path, "core/eh_slots.c", old, new)
    done = run(build_program("power_cuts", tmp_path, [], sources), 1, stdin=tables(1, 1, 1, 1, 1))
    assert done.returncode == 1
    assert complaint in done.stderr
