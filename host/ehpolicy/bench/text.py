"""Write a profile as the text that the command prints."""

from ehpolicy.bench.findings import Kind, Profile
from ehpolicy.units import figure, show

_HEADER = ["kind", "count", "charge", "energy", "spread", "lasts", "peak", "windows"]
_ADVICE = "# For the scenario. For a switching regulator add node.regulator: 1 if the capture includes it."
_NEGLIGIBLE = 0.001


def describe_profile(found: Profile) -> str:
    sleep = show(found.sleep_a, "A")
    facts = {
        "capture": f"{found.instrument}, {found.samples:,} samples, {show(found.step_s, 's')} apart",
        "in all": f"{show(found.charge_c, 'C')} in {show(found.duration_s, 's')}, "
        f"or {show(found.energy_j, 'J')} at {figure(found.supply_v)} V",
        "peak": show(found.peak_a, "A"),
        "sleep": sleep if found.sleep_resolved else f"not resolved; it reads {sleep}",
        "events": f"{found.events:,}",
    }
    if found.events:
        facts["events"] += f", with a mean of {show(found.event_j, 'J')} above sleep"
    if found.plot:
        facts["plot"] = str(found.plot)
    lines = [f"{name:<8} {text}" for name, text in facts.items()] + [f"- {note}" for note in found.notes]
    if found.kinds:
        rows = [_HEADER, *map(_row, found.kinds)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
    if not found.toml:
        return "\n".join([*lines, "", "Nothing in this capture is sure enough for a scenario."])
    lines += ["", _ADVICE]
    if found.charge_c > 0 and (share := found.left_out_c / found.charge_c) > _NEGLIGIBLE:
        charge = show(found.left_out_c, "C")
        lines.append(f"# These lines leave out {charge}, or {share:.1%} of the capture's charge.")
    return "\n".join([*lines, found.toml.rstrip()])


def _row(kind: Kind) -> list[str]:
    return [
        kind.name,
        f"{kind.count:,}",
        show(kind.charge_c, "C"),
        show(kind.energy_j, "J"),
        f"{show(kind.least_j, 'J')} to {show(kind.most_j, 'J')}" if kind.count > 1 else "-",
        show(kind.duration_s, "s"),
        show(kind.peak_a, "A"),
        str(kind.windows or "-"),
    ]
