"""Packets between uplinks, where the log has no counter."""

import numpy as np
import pytest

import ehpolicy
from ehpolicy.field.fit.counting import without_a_counter
from support import EXAMPLES


def test_a_long_sleep_at_the_edge_of_a_zone_is_no_loss():
    table = ehpolicy.read_table(EXAMPLES / "mesh-18650.ehp")
    short, long = (table.interval_ms(zone) / 1000 for zone in (2, 1))
    gaps_s = [*[short] * 8, long, *[short] * 4, 2 * short, *[short] * 4, long + short, *[short] * 4]
    times_s = np.cumsum([0, *gaps_s])
    counts = without_a_counter(table, times_s, np.full(len(times_s), table.zones[2].rise))
    assert counts.packets.tolist() == [2 if gap in (2 * short, long + short) else 1 for gap in gaps_s]


def test_a_row_a_frame_is_counted_by_the_table(roof):
    top, frames = roof.table.zones[-1], np.array([0, 1, 2, 4, 5, 30])
    counts = without_a_counter(roof.table, frames * roof.table.frame_ms / 1000, np.full(6, top.rise + 50))
    np.testing.assert_equal(counts.packets, top.packets * np.array([1, 1, 2, 1, np.nan]))


def test_but_not_by_a_paced_one():
    table = ehpolicy.read_table(EXAMPLES / "solar-lora.ehp")
    with pytest.raises(ehpolicy.InputError, match="packets of a paced table cannot be told"):
        without_a_counter(table, np.arange(50) * table.frame_ms / 1000, np.full(50, 4000))
