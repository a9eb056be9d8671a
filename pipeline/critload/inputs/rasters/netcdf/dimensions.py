"""The dimensions of a NetCDF variable besides its map, and what the configuration chooses along them."""

from typing import Any

import netCDF4
import numpy as np

from critload.errors import InputError, listing, suggest
from critload.inputs.context import Context
from critload.inputs.rasters.netcdf.files import attributes
from critload.inputs.series.dimensions import Dimension
from critload.inputs.series.steps import MONTHS, Step


def _texts(variable: Any) -> list[str]:
    values = np.asarray(variable[:])
    if values.dtype.kind == "S" and values.ndim == 2:
        values = netCDF4.chartostring(values, encoding="latin-1")
    return [str(text).strip() for text in values] if values.dtype.kind in "OU" and values.ndim == 1 else []


def read_dimension(dataset: Any, name: str) -> Dimension:
    """Describe a dimension, or a coordinate without one."""
    size = len(dataset.dimensions[name]) if name in dataset.dimensions else 1
    # GLEMOS keeps the names of src in src_nm, on a dimension of its own.
    along = [one for one in dataset.variables.values() if one.dimensions[:1] == (name,) or one.name == f"{name}_nm"]
    texts = (_texts(one) for one in along if one.ndim <= 2 and np.dtype(one.dtype).kind not in "iuf")
    labels = next((found for found in texts if len(found) == size), [])
    dated = [one for one in along if one.ndim == 1 and " since" in str(attributes(one).get("units"))]
    own = dataset.variables.get(name)
    valid = [one for one in dated if one.name == "valid_time"]
    coordinate = next(iter(valid or ([own] if own is not None else dated)), None)
    if coordinate is None or coordinate.ndim > 1:
        return Dimension.of(name, labels or np.arange(1, size + 1), {})
    said = attributes(coordinate)
    edges = next((said[key] for key in ("climatology", "bounds") if said.get(key) in dataset.variables), None)
    bounds = np.asarray(dataset[edges][:], dtype=float) if edges else None
    if "flag_meanings" in said and len(meanings := str(said["flag_meanings"]).split()) == size:
        labels = meanings
    return Dimension.of(name, np.asarray(coordinate[...]), said, bounds, labels)


def is_undated_series(dimension: Dimension, context: Context) -> bool:
    """Tell whether a dimension that says nothing of itself is read like the bands of a raster."""
    is_year = (
        bool(context.quantity.months) and dimension.size in (MONTHS, 365, 366) and dimension.labels[0][:1].isdigit()
    )
    return not dimension.kind and dimension.size > 1 and (is_year or bool(context.source.band))


def chosen_labels(dimensions: list[Dimension], context: Context) -> dict[str, object]:
    """Return what the configuration chooses along each dimension."""
    choices: dict[str, object] = dict(context.source.select or {})
    by_name, band = {one.name: one for one in dimensions}, context.source.band
    for name in choices:
        if name not in by_name:
            hint = suggest(name, by_name) if by_name else "Remove select."
            raise InputError(f'the variable has no dimension "{name}" to select from. {hint}')
        if by_name[name].steps:
            raise InputError(f"{name} holds dates, which select does not take. Remove it, and set year if need be.")
    long = [one for one in dimensions if one.size > 1 and one.name not in choices]
    if band and len(long) > 1:
        raise InputError(f"band cannot choose among {listing(one.name for one in long)} at once. Remove band.")
    if band and long and long[0].kind not in ("", "dates") and not long[0].depths:
        if band > long[0].size:
            raise InputError(f"band is {band}, but the file has {long[0].size}. Bands count from 1.")
        choices[long[0].name] = long[0].labels[band - 1]
    return choices


def are_years_and_months(series: list[Dimension]) -> bool:
    long = [one for one in series if one.size > 1 and not one.depths]
    return all(one.steps for one in long) and sorted(one.steps[0].year > 0 for one in long) == [False, True]


def steps_at(dated: list[Dimension], positions: list[dict[str, int]]) -> list[Step]:
    """Return the step at each position. Months of no year take theirs from a dimension of years."""
    if not dated:
        return []
    steps = []
    for position in positions:
        own = [one.steps[position.get(one.name, 0)] for one in sorted(dated, key=lambda one: -one.size)]
        month, year = (next((step for step in own if (step.year > 0) == wanted), None) for wanted in (False, True))
        steps.append(month.in_year_of(year) if month and year else own[0])
    return steps
