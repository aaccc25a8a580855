"""A table as the payload of a downlink: what to paste into a network server, and whether it fits."""

import base64

from ehpolicy.table.format import Table

# LoRaWAN's payloads at the slowest data rate of downlinks, and at the fastest.
_SLOWEST_DOWNLINK_BYTES = {"EU868": 51, "US915": 53}
_LARGEST_DOWNLINK_BYTES = 242
SMALLEST_DOWNLINK_BYTES = min(_SLOWEST_DOWNLINK_BYTES.values())


def encodings(table: Table) -> dict[str, str]:
    """Return the table's bytes in the two notations that network servers take."""
    data = table.to_bytes()
    return {"hex": data.hex().upper(), "base64": base64.b64encode(data).decode()}


def describe_downlink(table: Table) -> list[str]:
    """Return the lines that say at which data rates the table fits, and give its bytes."""
    size = len(table.to_bytes())
    lines = [f"As a downlink: {size} bytes, which {_where_it_fits(size)}."]
    if table.version == 1 and size > SMALLEST_DOWNLINK_BYTES:
        lines.append("It is stored in format 1. A new export has format 2, which is smaller.")
    if size <= _LARGEST_DOWNLINK_BYTES:
        lines += [f"{name:<7} {text}" for name, text in encodings(table).items()]
    else:
        lines.append("For another link, --json gives the hex and base64.")
    return [*lines, "The checksum is no signature: the link must authenticate whoever sends a table."]


def _where_it_fits(size: int) -> str:
    if size > _LARGEST_DOWNLINK_BYTES:
        return f"no LoRaWAN downlink carries ({_LARGEST_DOWNLINK_BYTES} at most)"
    regions = {f"{region} ({most})": size <= most for region, most in _SLOWEST_DOWNLINK_BYTES.items()}
    fitting = " and ".join(region for region, fits in regions.items() if fits)
    others = " and ".join(region for region, fits in regions.items() if not fits)
    if not fitting:
        return f"need a faster data rate than the slowest in {others}"
    return f"fit the slowest data rate in {fitting}" + (f", but not in {others}" if others else "")
