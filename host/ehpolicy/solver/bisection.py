"""Finds how far a whole number can be raised before a check fails."""

from collections.abc import Callable


def highest_passing(passes: Callable[[int], bool], low: int, top: int, longest_stride: int = 1000) -> int:
    """Return the highest number up to `top` that passes, given that `low` does.

    Strides double until a number fails, and the last one is then bisected. Where passes may lie beyond a
    failure, a small `longest_stride` keeps the search from stepping over it.
    """
    stride = 1
    while low < top and passes(high := min(low + stride, top)):
        low, stride = high, min(2 * stride, longest_stride)
    while low < top and high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if passes(middle) else (low, middle)
    return low
