"""Passing missing values on, and choosing between arrays, without the slow branches of `np.where`."""

import numpy as np

from critload.names import Array, Index, Mask


def missing_where(values: Array, *others: Array | float) -> Array:
    """Return the values, missing wherever one of the others is."""
    for other in others:
        values = np.where(np.isnan(other), np.nan, values)
    return values


def zero_where_finite(values: Array) -> Array:
    """Return 0 where there is a finite value, and NaN elsewhere. Added to other values, it masks them."""
    with np.errstate(invalid="ignore"):
        return np.abs(values - values)


def finite_or_missing(values: Array) -> Array:
    """Return a copy with NaN in place of infinity."""
    return values + zero_where_finite(values)


def code_where(condition: Mask, code: Index, otherwise: Index) -> Index:
    """Like `np.where`, for whole numbers."""
    return otherwise + condition * (code - otherwise)
