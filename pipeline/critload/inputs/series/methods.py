"""What a value is of its period: a sum, a mean, an extreme. CF calls that the cell method, and GRIB the step type."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from critload.errors import InputError
from critload.inputs.context import Context
from critload.inputs.quantities import SD
from critload.inputs.series.steps import Step
from critload.inputs.values.units import Conversion

# ecCodes' names for means of daily accumulations, as in ERA5's monthly means.
DAILY_MEANS = ("avgad", "avgas", "avgd", "avgfc", "avgid", "avgia", "avgua")
_STEP_TYPES = {"max": "maximum", "min": "minimum", "avg": "mean", "accum": "accumulation"}
_NOT_MEANS = ("maximum", "minimum", "range", "standard_deviation", "variance")


@dataclass(frozen=True)
class Method:
    """`statistic` is one of CF's, "accumulation" (over a time that is not given) or "daily" (a mean day's amount).

    `unit` is the file's. `is_brief` tells that the file calls its steps shorter than a year.
    """

    statistic: str = ""
    unit: str | None = None
    is_brief: bool = False

    @classmethod
    def of(cls, said: Mapping[str, Any], overall: Mapping[str, Any], times: Sequence[str]) -> "Method":
        """Return the method from the attributes of a variable and its file. `times` names its time coordinates."""
        unit = str(said["units"]) if "units" in said else None
        text = re.sub(r"\(.*?\)", "", str(said.get("cell_methods", "")))
        methods = [
            method
            for names, method, over in re.findall(r"((?:\w+:\s*)+)(\w+)(\s+over\s+years)?", text)
            if {"time", *times} & set(re.findall(r"\w+", names)) and not (over and method == "mean")
        ]
        step_type = str(said.get("GRIB_stepType", ""))
        if extremes := [method for method in methods if method in _NOT_MEANS]:
            statistic = extremes[0]
        elif said.get("GRIB_units", unit) != unit:  # It has been converted since, so GRIB's words no longer hold.
            statistic = methods[-1] if methods else ""
        elif step_type in DAILY_MEANS:
            statistic = "daily"
        elif methods:
            statistic = "normal" if "sum" in methods and len(methods) > 1 else methods[-1]
        else:
            is_converted = "grib_to_netcdf" in str(overall.get("history", ""))
            statistic = "accumulation" if is_converted else _STEP_TYPES.get(step_type, "")
        if statistic == "sum" and "over years" in text:
            statistic = "normal"
        frequency = str(overall.get("frequency", "")).lower()
        is_brief = statistic == "point" or frequency.startswith(("mon", "da")) or frequency.endswith("hr")
        return cls(statistic, unit, is_brief and bool(times))


def _is_amount(conversion: Conversion | None, context: Context) -> bool:
    return context.quantity.months == "sum" and conversion is not None and conversion.period == "total"


def is_per_day(method: Method, conversion: Conversion | None, context: Context) -> bool:
    """Tell whether a unit without a time, such as ERA5's m, is meant per day."""
    if method.statistic != "daily" or not _is_amount(conversion, context):
        return False
    source = context.source
    if source.unit in (None, method.unit) and source.scale in (None, -1) and not source.months:
        return True
    context.warn("the file holds the amounts of a mean day, but they are read as the configuration says.")
    return False


def question_method(method: Method, steps: Sequence[Step], conversion: Conversion | None, context: Context) -> None:
    """Refuse, or warn of, values that are not what a year is made of."""
    source, unit = context.source, method.unit
    if method.statistic in _NOT_MEANS and not context.name.endswith(SD):
        context.warn(f"the file says that it holds the {method.statistic} over time, not the mean or the sum.")
    if not _is_amount(conversion, context) or source.unit or source.months or source.scale not in (None, -1):
        return
    if method.statistic == "accumulation" and len(steps) > 1:
        context.warn(
            "the file does not say over what time its amounts were gathered, so each is read as that of its whole "
            f'step. ERA5\'s monthly means need unit = "{unit}/day", and its hours unit = "{unit}/hour". Amounts that '
            "run on from step to step, as in ERA5-Land's hours, must be taken apart first."
        )
    elif method.statistic == "mean" and len(steps) > 1 and steps[0].days > 1.5:
        question = (
            f'each step is a mean of amounts in "{unit}", and the file does not say over what time they fell. '
            f'Set unit = "{unit}/day" for means of days, or months = "sum" if each is the amount of its whole step.'
        )
        if context.name != "precipitation":  # There a wrong guess is thirty times off, and is found out.
            raise InputError(question)
        context.warn(question)
