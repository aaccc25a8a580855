"""The figures by which one chooses among designs, as `size --parts` and `sweep` show them."""

import math
from collections.abc import Callable

from ehpolicy import units
from ehpolicy.signoff.text.tables import packet_count
from ehpolicy.signoff.text.verdict import share_of_years

# For each figure: its heading in the terminal, and how it is shown there.
FIGURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "harvest_margin": ("margin", "{:.0%}".format),
    "bad_year": ("bad years", share_of_years),
    "packets_per_day": ("packets a day", packet_count),
    "worst_week_packets_per_day": ("worst week", packet_count),
    "lowest_voltage_v": ("lowest", "{:.3f} V".format),
    "autonomy_s": (
        "in the dark",
        lambda time_s: "endless" if math.isinf(time_s) else units.show(time_s, "s"),
    ),
}


def cells_of(**figures: float | None) -> dict[str, str]:
    """Return each figure's cell under its heading. That of None is empty."""
    return {FIGURES[name][0]: "" if one is None else FIGURES[name][1](one) for name, one in figures.items()}
