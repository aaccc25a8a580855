"""A table as the payload of a downlink: what to paste into a network server, and whether it fits."""

import base64
from dataclasses import replace

from ehpolicy.errors import InputError
from ehpolicy.table.format import Table

# LoRaWAN's payloads at the slowest data rate of downlinks, and at the fastest.
_SLOWEST_DOWNLINK_BYTES = {"EU868": 51, "US915": 53}
_LARGEST_DOWNLINK_BYTES = 242
_ADVICE = "The checksum is no signature: the link must authenticate whoever sends a table."


def encodings(table: Table) -> dict[str, str]:
    data = table.to_bytes()
    return {"hex": data.hex().upper(), "base64": base64.b64encode(data).decode()}


def describe_downlink(table: Table) -> list[str]:
    size, compact_size = len(table.to_bytes()), _compact_size(table)
    lines = [f"As a downlink: {size} bytes, which {_fit(size)}."]
    if compact_size < size and _fit(compact_size) != _fit(size):
        lines.append(f"Exported with --compact: {compact_size} bytes, which {_fit(compact_size)}.")
    if size <= _LARGEST_DOWNLINK_BYTES:
        lines += [f"{name:<7} {text}" for name, text in encodings(table).items()]
    else:
        lines.append("For another link, --json gives the hex and base64.")
    return [*lines, _ADVICE]


def _fit(size: int) -> str:
    if size > _LARGEST_DOWNLINK_BYTES:
        return f"no LoRaWAN downlink carries ({_LARGEST_DOWNLINK_BYTES} at most)"
    regions = {f"{region} ({most})": size <= most for region, most in _SLOWEST_DOWNLINK_BYTES.items()}
    fitting = " and ".join(region for region, fits in regions.items() if fits)
    others = " and ".join(region for region, fits in regions.items() if not fits)
    if not fitting:
        return f"need a faster data rate than the slowest in {others}"
    return f"fit the slowest data rate in {fitting}" + (f", but not in {others}" if others else "")


def _compact_size(table: Table) -> int:
    try:
        return len(replace(table, compact=True).to_bytes())
    except InputError:  # format 2 cannot hold it
        return len(table.to_bytes())
