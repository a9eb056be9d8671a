"""Finds mistakes that spoil a whole layer or column, such as a wrong unit, and names the likely remedy."""

from collections.abc import Sequence

import numpy as np

from critload.errors import InputError
from critload.inputs.quantities import Quantity
from critload.names import Array, Mask, Warn

MOST_STRAY_IN_MAP = 0.10
MOST_STRAY_IN_TABLE = 0.50
FEWEST_FOR_A_MEDIAN = 3
KELVIN = 273.15
_INSIST = 'If the values are right, add allow = "unusual".'


def impossible(values: Array, quantity: Quantity) -> Mask:
    return (values < quantity.possible[0]) | (values > quantity.possible[1])


def possible_range(quantity: Quantity) -> str:
    return (
        f"{quantity.title} lies between {quantity.possible[0]:g} and {quantity.possible[1]:g} {quantity.unit}".strip()
    )


def _remedy(values: Array, quantity: Quantity) -> str:
    """Name the slip that, once mended, makes the values believable."""
    mended = [(slip, values * scale) for slip, scale in quantity.mistakes]
    if quantity.unit == "degC":
        kelvin = [('kelvin. Set unit = "K"', values), ('kelvin x 10. Set unit = "K" and scale = 0.1', values / 10)]
        mended = [(slip, scaled - KELVIN) for slip, scaled in kelvin] + mended
    for bounds in (quantity.usual, quantity.credible):
        low, high = max(bounds[0], quantity.credible[0]), min(bounds[1], quantity.credible[1])
        for slip, candidate in mended:
            if impossible(candidate, quantity).mean() <= MOST_STRAY_IN_MAP and low <= np.median(candidate) <= high:
                return f"This looks like {slip}."
    common, counts = np.unique(values[impossible(values, quantity)], return_counts=True)
    if values.size > 1 and counts.size and counts.max() > 0.9 * counts.sum():
        return (
            f"Nearly all of the wrong ones are {common[counts.argmax()]:.6g}. If that means no data, set nodata to it."
        )
    return "Check that it is the right data, and set unit or scale."


def _spread(values: Array, quantity: Quantity) -> str:
    if values.min() == values.max():
        return f"the value is {values[0]:.4g} {quantity.unit}".strip()
    return f"values run from {values.min():.4g} to {values.max():.4g} {quantity.unit}".strip()


def check_values(
    values: Array, quantity: Quantity, allow: Sequence[str], warn: Warn, *, is_map: bool, has_unit: bool
) -> None:
    """Refuse values that are wrong as a whole, and warn of those that are merely unusual."""
    values = values[np.isfinite(values)]
    if not values.size or "unusual" in allow:
        return
    stray = impossible(values, quantity)
    if stray.mean() > (MOST_STRAY_IN_MAP if is_map else MOST_STRAY_IN_TABLE):
        raise InputError(f"{_spread(values, quantity)}, but {possible_range(quantity)}. {_remedy(values, quantity)}")
    sound = values[~stray & ((values != 0) | (quantity.unit == "degC"))]
    if not sound.size:
        return
    median = float(np.median(sound))
    finding = f"{_spread(values, quantity)} with a median of {median:.3g}, which is unlikely for {quantity.title}."
    is_credible = quantity.credible[0] <= median <= quantity.credible[1]
    is_usual = quantity.usual[0] <= median <= quantity.usual[1]
    if is_map and not has_unit:
        is_credible &= median <= quantity.most_without_unit
    if not is_credible and sound.size >= FEWEST_FOR_A_MEDIAN:
        raise InputError(f"{finding} {_remedy(values, quantity)} {_INSIST}")
    if not is_credible or (not is_usual and (is_map or not has_unit)):
        warn(f"{finding} {_remedy(values, quantity)} {_INSIST}")


def check_constant(value: float, quantity: Quantity, allow: Sequence[str], warn: Warn) -> None:
    values = np.array([value])
    if np.isnan(value) or impossible(values, quantity).any():
        raise InputError(f"{_spread(values, quantity)}, but {possible_range(quantity)}. {_remedy(values, quantity)}")
    check_values(values, quantity, allow, warn, is_map=False, has_unit=False)
