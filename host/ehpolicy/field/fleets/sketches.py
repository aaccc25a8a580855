"""Small plots of a node's voltage, as the coordinates that the page draws. Hundreds must cost little."""

from typing import NamedTuple

import numpy as np

from ehpolicy.model.spec import Floats

WIDTH, HEIGHT = 300, 90
_MARGIN = 0.05


class Sketch(NamedTuple):
    """One plot, in whole units of a box of `WIDTH` by `HEIGHT`."""

    title: str
    paths: dict[str, str]
    """The SVG path of each line, by its kind."""
    ends: tuple[str, str]
    """The times at the left and at the right."""
    range_v: tuple[float, float]
    miss_x: int | None


def sketch(
    title: str,
    times_s: Floats,
    lines_v: dict[str, Floats],
    *,
    range_v: tuple[float, float],
    ends: tuple[str, str],
    span_s: float,
    miss_s: float | None = None,
) -> Sketch:
    """Draw each line through its lowest voltage in each column. The times count from the left edge."""
    (low_v, high_v), scale = range_v, WIDTH / max(span_s, 1e-9)
    columns, paths = (times_s * scale).astype(int).clip(0, WIDTH), {}
    for kind, volts in lines_v.items():
        lowest_v = np.full(WIDTH + 1, np.nan)
        np.fmin.at(lowest_v, columns, volts)
        xs = np.flatnonzero(np.isfinite(lowest_v))
        shares = ((high_v - lowest_v[xs]) / (high_v - low_v)).clip(-_MARGIN, 1 + _MARGIN)
        # A gap in the log stays a gap. A step of no length leaves a dot.
        is_apart = np.diff(xs, prepend=-WIDTH) > 8 * max(np.median(np.diff(xs)) if len(xs) > 1 else 1, 1)
        points = zip(
            is_apart.tolist(), xs.tolist(), np.rint(shares * HEIGHT).astype(int).tolist(), strict=True
        )
        paths[kind] = "".join(f"M{x} {y}h0" if apart else f"L{x} {y}" for apart, x, y in points)
    miss_x = round(miss_s * scale) if miss_s is not None and 0 <= miss_s <= span_s else None
    return Sketch(title=title, paths=paths, ends=ends, range_v=range_v, miss_x=miss_x)
