"""Finds mistakes that spoil a whole layer or column, such as a wrong unit, and names the likely remedy."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from critload.errors import InputError
from critload.inputs.quantities import Quantity
from critload.inputs.values.units import Conversion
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


def _slips(values: Array, quantity: Quantity, applied: Conversion, scale: float) -> Iterator[tuple[str, Array]]:
    """Yield each slip with its remedy, and the values that this gives. A unit or scale replaces the one applied."""
    stored = (values - applied.offset) / applied.factor
    is_converted = (applied.factor, applied.offset) != (1, 0)
    slips = [(slip, factor, 0.0) for slip, factor in quantity.mistakes if f'unit = "{quantity.unit}"' not in slip]
    if quantity.unit == "degC":
        kelvin = [('kelvin. Set unit = "K"', 1.0), ('kelvin x 10. Set unit = "K" and scale = 0.1', 0.1)]
        slips = [(slip, factor, -KELVIN) for slip, factor in kelvin if not applied.offset] + slips
    if is_converted and not applied.per_cell:
        slips.insert(0, (f'{quantity.unit or "plain pH"}. Set unit = "{quantity.unit or "pH"}"', 1.0, 0.0))
    if scale != 1:
        yield "it needs no scale. Set scale = 1", applied(stored / scale)
    for slip, factor, offset in slips:
        if scale != 1:
            slip = re.sub(r"scale = ([\d.]+)(, or product.*)?", lambda m: f"scale = {float(m[1]) * scale:g}", slip)
            slip = re.sub(", or product.*", "", slip)
        if "unit = " not in slip:
            yield slip, applied(stored * factor)
        elif not applied.per_cell:
            # Amounts stay amounts, or twelve months would be averaged as rates.
            yield slip.replace('/yr"', '"') if applied.period == "total" else slip, stored * factor + offset


def _remedy(values: Array, quantity: Quantity, applied: Conversion | None, scale: float) -> str:
    """Name the slip that, once mended, makes the values believable, and any other that does too."""
    mended = list(_slips(values, quantity, applied or Conversion(), scale))
    for bounds in (quantity.usual, quantity.credible):
        low, high = max(bounds[0], quantity.credible[0]), min(bounds[1], quantity.credible[1])
        fitting = [
            (slip, median)
            for slip, candidate in mended
            if impossible(candidate, quantity).mean() <= MOST_STRAY_IN_MAP
            and low <= (median := np.median(candidate)) <= high
        ]
        if fitting:
            (slip, median), *rest = fitting
            others = " or ".join(f"{slip.split('. ')[0]} ({median:.4g})" for slip, median in rest)
            doubt = f" That gives a median of {median:.4g}. Check its source, as it could also be {others}."
            return f"This looks like {slip}.{doubt if rest else ''}"
    common, counts = np.unique(values[impossible(values, quantity)], return_counts=True)
    if values.size > 1 and counts.size and counts.max() > 0.9 * counts.sum():
        unit = applied or Conversion()
        mark = (common[counts.argmax()] - unit.offset) / unit.factor / scale
        return f"Nearly all of the wrong ones are {mark:.6g}. If that means no data, set nodata to it."
    return "Check that it is the right data, and set unit or scale."


def _spread(values: Array, quantity: Quantity) -> str:
    if values.min() == values.max():
        return f"the value is {values[0]:.4g} {quantity.unit}".strip()
    return f"values run from {values.min():.4g} to {values.max():.4g} {quantity.unit}".strip()


def check_values(
    values: Array,
    quantity: Quantity,
    allow: Sequence[str],
    warn: Warn,
    *,
    is_map: bool,
    has_unit: bool,
    applied: Conversion | None = None,
    scale: float = 1.0,
) -> None:
    """Refuse values that are wrong as a whole, and warn of those that are merely unusual.

    The remedy allows for the unit and the configuration's `scale` that have been `applied` to them.
    """
    values = values[np.isfinite(values)]
    if not values.size or "unusual" in allow:
        return
    stray = impossible(values, quantity)
    if stray.mean() > (MOST_STRAY_IN_MAP if is_map else MOST_STRAY_IN_TABLE):
        remedy = _remedy(values, quantity, applied, scale)
        raise InputError(f"{_spread(values, quantity)}, but {possible_range(quantity)}. {remedy}")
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
        raise InputError(f"{finding} {_remedy(values, quantity, applied, scale)} {_INSIST}")
    if not is_credible or (not is_usual and (is_map or not has_unit)):
        # Peat and humus are unusual too, and the remedy would spoil them.
        remedy = _remedy(values, quantity, applied, scale)
        warn(f"{finding} {_INSIST} If not: {remedy[0].lower()}{remedy[1:]}")


def check_constant(
    value: float,
    quantity: Quantity,
    allow: Sequence[str],
    warn: Warn,
    applied: Conversion | None = None,
    scale: float = 1.0,
) -> None:
    values = np.array([value])
    if np.isnan(value) or impossible(values, quantity).any():
        remedy = _remedy(values, quantity, applied, scale)
        raise InputError(f"{_spread(values, quantity)}, but {possible_range(quantity)}. {remedy}")
    check_values(values, quantity, allow, warn, is_map=False, has_unit=False, applied=applied, scale=scale)
