"""The one comparison by which every class and flag is picked."""

import numpy as np

from critload.names import Array, Mask

# Rounding in single precision moves a result by up to 3e-6 of its size, and differs between processors.
TOLERANCE = 1e-5


def exceeds(value: Array | float, bound: Array | float) -> Mask:
    """Mark where `value` is above `bound` by more than `TOLERANCE` of the bound's size. What is missing is not."""
    high, low = bound * (1 + TOLERANCE), bound * (1 - TOLERANCE)
    is_above: Mask = np.greater(value, high) & np.greater(value, low)  # A bound may be negative.
    return is_above


def equals(value: Array | float, bound: Array | float) -> Mask:
    """Mark where `value` is within `TOLERANCE` of `bound`."""
    with np.errstate(invalid="ignore"):
        is_near: Mask = np.abs(value - bound) < TOLERANCE * np.abs(bound)
    return is_near


def outside(value: Array, low: Array | float, high: Array | float) -> Mask:
    """Mark the values beyond either end of a range."""
    is_below: Mask = (value < low * (1 - TOLERANCE)) & (value < low * (1 + TOLERANCE))
    return is_below | exceeds(value, high)
