"""From the bands, dates and files of an input to the one raster that stands for a year."""

import calendar
from collections.abc import Sequence
from dataclasses import replace

from critload.errors import InputError, listing
from critload.inputs.context import Context
from critload.inputs.rasters.raster import Blend, Mosaic, Raster, Stack, tile_offsets
from critload.inputs.units import Conversion

MONTHS = 12


def join(stacks: Sequence[Stack], context: Context) -> Stack:
    """Join the files that a wildcard matched: tiles side by side, or dates one after another."""
    first = stacks[0]
    if len(stacks) == 1:
        return first
    if len({stack.unit for stack in stacks}) > 1:
        raise InputError(f"the files have different units: {listing({stack.unit for stack in stacks})}. Match fewer.")
    rasters = [raster for stack in stacks for raster in stack.rasters]
    shapes = {(raster.frame.height, raster.frame.width) for raster in rasters}
    if len(set(tile_offsets(rasters))) == len(shapes) == 1:
        dates = [date for stack in stacks for date in stack.dates]
        if len(set(dates)) == len(rasters):
            return Stack(rasters, first.unit, dates)
        if len(stacks) == len(rasters) == MONTHS and context.quantity.months:
            return Stack(rasters, first.unit)
    if len({(len(stack.rasters), *stack.dates) for stack in stacks}) > 1:
        raise InputError("the files differ in their bands or dates, so they are not tiles of one map. Match fewer.")
    return replace(first, rasters=[Mosaic(tiles) for tiles in zip(*(stack.rasters for stack in stacks), strict=True)])


def one_year(stack: Stack, conversion: Conversion | None, context: Context) -> Raster:
    """Return the chosen band or year, with twelve months added up or averaged as the quantity and its unit need."""
    source, quantity = context.source, context.quantity
    steps = list(range(len(stack.rasters)))
    if source.band:
        if source.band > len(steps):
            raise InputError(f"band is {source.band}, but the file has {len(steps)}. Bands count from 1.")
        steps = [source.band - 1]
    years = sorted({stack.dates[step][0] for step in steps}) if stack.dates else []
    if source.year:
        if source.year not in years:
            found = f"the file holds {listing(years)}. Choose one" if years else "the file gives no dates. Remove year"
            raise InputError(f"year is {source.year}, but {found}.")
        steps = [step for step in steps if stack.dates[step][0] == source.year]
    elif len(years) > 1:
        raise InputError(f"the file holds the years {listing(years)}. Choose with year = {years[-1]}.")

    rasters = [stack.rasters[step] for step in steps]
    if len(steps) == 1:
        in_same_year = [date for date in stack.dates if date[0] == stack.dates[steps[0]][0]]
        if quantity.months and (stack.is_part_of_year or len(in_same_year) > 1) and "unusual" not in source.allow:
            raise InputError('this is only a part of a year. Give a whole year, or add allow = "unusual" to use it.')
        if source.months:
            raise InputError("months is set, but there is one layer, not twelve. Remove months.")
        return rasters[0]
    months = [stack.dates[step][1] for step in steps] if stack.dates else list(range(1, len(steps) + 1))
    if sorted(months) != list(range(1, MONTHS + 1)) or not quantity.months:
        remedy = "Give twelve months or one year, or choose" if quantity.months else "Choose"
        raise InputError(f"the file has {len(steps)} bands or steps. {remedy} one with band = 1.")
    return Blend(rasters[0].frame, rasters, _month_weights(months, years, conversion, context, dated=bool(stack.dates)))


def _month_weights(
    months: list[int], years: list[int], conversion: Conversion | None, context: Context, *, dated: bool
) -> list[float]:
    source, quantity = context.source, context.quantity
    period = conversion.period if conversion else "total"
    if not dated and not source.months:
        context.warn("its twelve layers have no dates, and are read as the months of a year.")
    if quantity.months == "mean" or period == "month":  # The unit's factor turns a mean month into a year.
        return [1 / MONTHS] * MONTHS
    how = source.months or ("sum" if period == "total" else "mean")
    if period == "year" and source.unit and not source.months:
        if context.name != "precipitation":  # There a wrong guess is twelve times off, and is found out.
            raise InputError(
                f'twelve months with unit = "{source.unit}" may be amounts to add up, or yearly rates to average. '
                'Add months = "sum" or months = "mean".'
            )
        how = "sum"
    if how == "sum":
        return [1.0] * MONTHS
    if not dated:  # Files matched by a wildcard need not be in the order of the calendar.
        return [1 / MONTHS] * MONTHS
    days = [calendar.monthrange(min(max(years[0], 1), 9999), month)[1] for month in months]
    return [count / sum(days) for count in days]
