"""The usual mistakes in a flux, as they show in the year that was made of it."""

import re
from dataclasses import replace

from critload.inputs.context import Context
from critload.inputs.quantities import Quantity
from critload.inputs.series.steps import DAYS, MONTHS
from critload.inputs.series.years import Year
from critload.inputs.values.units import Conversion


def with_slips(year: Year, unit: str | None, conversion: Conversion | None, context: Context) -> Quantity:
    """Return the quantity with remedies that hold for this input. `unit` is the file's."""
    quantity, source = context.quantity, context.source
    slips = list(quantity.mistakes)
    if year.added > 1:  # The unit of amounts that were added up has no time in it.
        other = (slip for slip in slips if not re.search(f'/day|/month|"{quantity.unit}"', slip[0]))
        slips = [(text.replace('/yr"', '"'), factor) for text, factor in other]
        is_amount = conversion is not None and conversion.period == "total"
        amount = (source.unit or unit) if is_amount else quantity.unit.removesuffix("/yr")
        factor = conversion.factor if conversion and is_amount else 1
        if year.added <= MONTHS:  # This comes first, as monthly means of days are the most common slip.
            slips.insert(0, (f'the amounts of a mean day. Set unit = "{amount}/day"', factor * DAYS / year.added))
    if quantity.months == "sum" and not any(factor < 0 for _, factor in slips):
        slips.append((f"a flux that is counted as negative. Set scale = {-(source.scale or 1):g}", -1))
    return replace(quantity, mistakes=tuple(slips))
