"""Whenever the power fails, the node boots the old table or the new one. See programs/power_cuts.c."""

import math

import pytest

from c.rig import SANITIZED, TESTED_PAGE, build_program, changed_sources, output, records, run
from device.bench import in_format_1, staircase

ERASE_CUTS = 4 * (15 + 7)  # segments a slot; lengths erased, and degrees of fading


def tables(*zone_counts, versions="11111"):
    """Return five different tables. A node gets up to three whole, and the last two with cuts."""
    pairs = zip([staircase(zones, 1000 + n) for n, zones in enumerate(zone_counts)], versions, strict=True)
    return [(in_format_1(table) if version == "1" else table).to_bytes() for table, version in pairs]


def cuts_in_an_update(table, erase_cuts=ERASE_CUTS):
    units = math.ceil((4 + len(table)) / 16)
    return erase_cuts + units * (7 + 2 * 16)  # degrees of fading; each byte half written, and just written


def assert_in_the_manual(cuts):
    assert f"{cuts:,} " in TESTED_PAGE


def test_every_cut_and_then_every_cut_of_the_next_update(tmp_path):
    program, total = build_program("power_cuts", tmp_path, ["-O2"]), 0
    for versions in ("11121", "22212"):  # from each version to the other, and back
        *_, first, second = stored = tables(4, 6, 2, 4, 3, versions=versions)
        assert (len(first) + len(second)) % 2 == 1
        cuts = int(output(program, 2, stdin=records(stored)))
        updating = 6 * cuts_in_an_update(first) * (1 + cuts_in_an_update(second))
        assert cuts == updating + 2 * 2 * ERASE_CUTS * (1 + cuts_in_an_update(first))
        total += cuts
    assert_in_the_manual(total)


def test_every_cut_with_tables_that_fill_a_slot(tmp_path):
    stored = tables(169, 1, 169, 405, 1, versions="12121")
    assert len(stored[3]) == 2041
    cuts = int(output(build_program("power_cuts", tmp_path, SANITIZED), 1, stdin=records(stored)))
    assert cuts == 6 * cuts_in_an_update(stored[3]) + 2 * 2 * ERASE_CUTS
    assert_in_the_manual(cuts)


def test_every_cut_of_a_downlink_and_then_of_the_next_in_a_small_slot(tmp_path):
    stored, erase_cuts = tables(2, 1, 2, 7, 1, versions="12121"), 11 + 7
    slot_size = 4 + len(stored[3]) + 1  # just room for that odd table
    cuts = int(output(build_program("power_cuts", tmp_path, SANITIZED), 2, slot_size, stdin=records(stored)))
    first, second = (cuts_in_an_update(table, erase_cuts) for table in stored[3:])
    assert cuts == 6 * first * (1 + second) + 2 * 2 * erase_cuts * (1 + first)
    assert_in_the_manual(cuts)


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
    done = run(build_program("power_cuts", tmp_path, [], sources), 1, stdin=records(tables(1, 1, 1, 1, 1)))
    assert done.returncode == 1
    assert complaint in done.stderr
