"""The notes and warnings of a profile."""

from collections.abc import Iterator

from ehpolicy.bench.accounting import FEWEST_SAMPLES, Account, is_undersampled
from ehpolicy.bench.events.analysis import Analysis
from ehpolicy.bench.findings import BACKGROUND, PACKET, UNKNOWN, WITH_PACKET, named
from ehpolicy.notices import Notice
from ehpolicy.units import show

_WINDOWS_DUE_S = 2.2


def notes(analysis: Analysis, account: Account) -> Iterator[str]:
    """Yield the sentences that say where charge was counted."""
    capture, activity = analysis.capture, analysis.activity
    if (off_s := len(capture.mean_a) * capture.bin_s - analysis.powered_s) > 0:
        yield f"the node has no power for {show(off_s, 's')}, which does not count as sleep"
    if activity.spikes:
        current = show(activity.spikes_a, "A")
        yield f"brief spikes, as of a regulator: {activity.spikes:,}; their {current} count as sleep"
    for group in analysis.groups:
        if bursts := [burst for event in group.events for burst in event.companions]:
            charge = show(sum(burst.charge_c for burst in bursts) / len(group.events), "C")
            yield f"each {group.name} event includes {charge} of work that comes apart from its main burst"
    if account.background_a and account.sleep_a:
        yield f"node.sleep includes {show(account.background_a, 'A')} for events apart from the packets"


def warnings(analysis: Analysis, account: Account) -> Iterator[Notice]:
    """Yield the doubts about the measurement and the kinds, and say what gets no line."""
    yield from _about_the_measurement(analysis)
    yield from _about_each_kind(analysis)
    kinds = analysis.kinds
    if unknown := named(kinds, UNKNOWN):
        charge_c = sum(kind.total_c for kind in unknown)
        mean_a, names = charge_c / analysis.powered_s, ",".join(kind.name for kind in kinds)
        yield Notice(
            "unknown-kinds",
            f"cannot tell what {len(unknown)} of the {len(kinds)} kinds of event are for, "
            f"so the lines leave out their {show(charge_c, 'C')}, a mean of {show(mean_a, 'A')}; "
            f"put boot, wake, packet, {WITH_PACKET} or {BACKGROUND} into --kinds {names}",
        )
    if account.background_a and not account.sleep_a:
        current = show(account.background_a, "A")
        yield Notice("wakes-apart", f"events come apart from the packets; add their {current} to node.sleep")
    if kinds and analysis.sleep.is_awake:
        yield Notice("never-asleep", "the events get no line: from a real sleep, each would take more")
    if not analysis.activity.bursts:
        yield Notice("no-events", "no event stands out from the noise; record while the node wakes and sends")


def _about_the_measurement(analysis: Analysis) -> Iterator[Notice]:
    capture = analysis.capture
    if doubt := analysis.sleep.doubt:
        yield Notice("sleep-unresolved", f"the capture cannot resolve the sleep current: {doubt}")
    elif capture.instrument.has_offset:
        cure = "check that it reads 0 without power"
        yield Notice("scope-offset", f"any offset of the oscilloscope is in the sleep current; {cure}")
    if analysis.is_clipped:
        cause = f"the readings are clipped at {show(capture.highest_a.max(), 'A')}, so the events take more"
        yield Notice("clipped", f"{cause}; record with a wider range")
    if capture.missing > 1e-4 * capture.samples:
        missing = f"{capture.missing:,}, or {show(capture.missing * capture.step_s, 's')}"
        yield Notice("missing-samples", f"missing samples: {missing}; each gap is bridged by a line")
    if count := len(analysis.partial_spans_s):
        cause = "an end of the capture or a gap" if capture.missing else "an end of the capture"
        yield Notice("partial-events", f"events that {cause} cuts off: {count:,}; they are left out")


def _about_each_kind(analysis: Analysis) -> Iterator[Notice]:
    capture = analysis.capture
    for group, kind in zip(analysis.groups, analysis.kinds, strict=True):
        events = "event" if kind.count == 1 else f"{kind.count:,} events"
        these = f"the {events} of {show(kind.energy_j, 'J')}"
        if group.caution and kind.name != UNKNOWN:
            guess = f"taking {these} for a {kind.name}: {group.caution}"
            yield Notice("kind-guessed", f"{guess}; if not, give --kinds")
        if is_undersampled(capture, group):
            lacks = "line" if capture.instrument.has_offset else "peak"
            cause = f"under {FEWEST_SAMPLES} samples show {these}, so the scenario gets no {lacks} for that"
            yield Notice("few-samples", f"{cause}; record at a higher rate")
        is_lone_burst = kind.count == 1 and len(group.events[0].bursts) == 1
        if kind.name == PACKET and is_lone_burst and capture.duration_s - kind.spans_s[0][1] < _WINDOWS_DUE_S:
            cause = "the capture ends too soon after the packet to show any receive windows"
            yield Notice("ends-before-windows", cause)
