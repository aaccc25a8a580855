"""How far something can be turned up before a check fails."""

from collections.abc import Callable


def highest_passing(passes: Callable[[int], bool], low: int, top: int, longest_stride: int = 1000) -> int:
    """From `low`, which passes, up to `top`. Short strides find a failure that has passes beyond it."""
    stride = 1
    while low < top and passes(high := min(low + stride, top)):
        low, stride = high, min(2 * stride, longest_stride)
    while low < top and high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if passes(middle) else (low, middle)
    return low
