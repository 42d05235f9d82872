"""Times in whole attempts of a clocked link. The law and both engines count this way, so rounding plays no part."""

import math

# A time within this share of a whole number of periods is that number: 20 ms holds two attempts of 10 ms.
SLACK = 1e-9


def attempts_within(seconds: float, period: float) -> int:
    """How many attempts end within a time. Attempt k ends k periods after the nodes join."""
    return math.floor(seconds / period * (1 + SLACK))


def attempts_in_window(window: float, period: float) -> int:
    """How many consecutive attempts can add to one packet: its first and last link are less than a window apart."""
    return max(math.ceil(window / period * (1 - SLACK)), 1)
