"""The tables that ship with the examples."""

import pytest

import ehpolicy
from support import EXAMPLES


@pytest.mark.parametrize("name", ehpolicy.examples())
@pytest.mark.usefixtures("full_fits", "without_advice")
def test_a_shipped_table_is_current_passes_and_fits_the_smallest_downlink(name):
    """`make tables` writes them anew."""
    best = ehpolicy.solve(ehpolicy.load(EXAMPLES / f"{name}.toml"))
    table = ehpolicy.read_table(EXAMPLES / f"{name}.ehp")
    assert ehpolicy.export(best) == table
    assert best.verdict == "pass" and len(table.to_bytes()) <= 51
