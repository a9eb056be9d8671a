"""The one comparison by which every class and flag is picked."""

import numpy as np

from critload.compiling import compiled_exactly
from critload.names import Array, Mask

# Rounding in single precision moves a result by up to 3e-6 of its size, and differs between processors.
TOLERANCE = 1e-5


def exceeds(value: Array | float, bound: Array | float) -> Mask:
    """Mark where `value` is above `bound` by more than `TOLERANCE` of the bound's size. What is missing is not."""
    if isinstance(bound, np.ndarray):  # A bound may be negative.
        is_above: Mask = np.greater(value, bound * (1 + TOLERANCE)) & np.greater(value, bound * (1 - TOLERANCE))
    else:
        is_above = np.greater(value, max(bound * (1 + TOLERANCE), bound * (1 - TOLERANCE)))
    return is_above


@compiled_exactly
def _raise_to_excess(values: Array, bounds: Array, factors: Array, most: Array) -> None:
    for cell in range(most.size):
        value, bound = values[cell], bounds[cell]
        is_above = (value > bound * factors[0]) & (value > bound * factors[1])
        above = value - bound if is_above | np.isnan(value - bound) else most[cell]
        most[cell] = above if (above > most[cell]) | np.isnan(above) else most[cell]


def with_excess(most: Array, value: Array, bound: Array) -> Array:
    """Return the larger of `most`, which is not negative, and what `value` `exceeds` the bound by. All pass NaN on."""
    dtype = np.result_type(most, value, bound)
    most, factors = most.astype(dtype), np.array([1 + TOLERANCE, 1 - TOLERANCE], dtype)
    if most.size:  # A preview need not wait for the machine code.
        _raise_to_excess(np.ascontiguousarray(value, dtype), np.ascontiguousarray(bound, dtype), factors, most)
    return most


def equals(value: Array | float, bound: Array | float) -> Mask:
    """Mark where `value` is within `TOLERANCE` of `bound`."""
    with np.errstate(invalid="ignore"):
        is_near: Mask = np.abs(value - bound) < TOLERANCE * np.abs(bound)
    return is_near


def outside(value: Array, low: Array | float, high: Array | float) -> Mask:
    """Mark the values beyond either end of a range."""
    is_below: Mask = (value < low * (1 - TOLERANCE)) & (value < low * (1 + TOLERANCE))
    return is_below | exceeds(value, high)
