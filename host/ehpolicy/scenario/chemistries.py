"""Typical cells: the voltage at rest, and the temperatures in which each may be charged."""

from typing import NamedTuple


class Chemistry(NamedTuple):
    ocv_v: tuple[float, ...]
    """One cell's open-circuit voltage, from empty to full, evenly spaced in charge."""
    charge_temperature_c: tuple[float, float]
    """The usual range. A cell's own datasheet may differ, so this only gives rise to a warning."""


# The curves are from meshtastic/firmware, src/power.h. Its newer versions keep only the Li-ion curve; commit
# 68c4599 has LiFePO4 and NiMH too.
CHEMISTRIES: dict[str, Chemistry] = {
    "li-ion": Chemistry(
        ocv_v=(3.10, 3.30, 3.42, 3.53, 3.63, 3.72, 3.80, 3.89, 3.99, 4.05, 4.19),
        charge_temperature_c=(0.0, 45.0),  # Battsys, specification of the ICR18650
    ),
    "lifepo4": Chemistry(
        ocv_v=(3.00, 3.12, 3.20, 3.23, 3.25, 3.26, 3.27, 3.29, 3.32, 3.35, 3.40),
        charge_temperature_c=(0.0, 45.0),  # Sunland, specification of the IFR10440
    ),
    # Cells differ widely: commit 68c4599 has a nearly straight line from 1.55 to 2.77 V instead.
    "lto": Chemistry(
        ocv_v=(1.50, 2.32, 2.38, 2.40, 2.42, 2.46, 2.50, 2.52, 2.54, 2.56, 2.70),
        charge_temperature_c=(-30.0, 60.0),  # Nichicon's SLB series, as Torex's reference design quotes it
    ),
    "nimh": Chemistry(
        ocv_v=(1.00, 1.15, 1.21, 1.23, 1.24, 1.25, 1.26, 1.27, 1.28, 1.30, 1.40),
        # Slow charging. The lower end is from Xtreme Power Solutions' guide, the upper from Gigaset's.
        charge_temperature_c=(0.0, 45.0),
    ),
}
