"""The model on an xarray dataset or a data frame."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from critload.config.opening import input_files, logged
from critload.config.reading import ConfigLike, load
from critload.config.schema import Config
from critload.config.settings import model_settings
from critload.errors import Findings, InputError, at, listing, suggest
from critload.inputs.context import Context
from critload.inputs.files.paths import Files
from critload.inputs.layers.building import constant_value
from critload.inputs.quantities import QUANTITIES
from critload.inputs.source import Source
from critload.inputs.tables.table import Table
from critload.inputs.variables import Reading, read_variable
from critload.model.evaluate import evaluate, preview
from critload.model.flags import Flag
from critload.model.labels import label
from critload.model.settings import Settings
from critload.names import Array
from critload.stages.rows import model_name, warn_of_left_out, with_problems
from critload.stages.sites import MOST_SOLVED_DIRECTLY, table_results

_HOW_STORED = ("unit", "scale", "offset", "product")
_CRS_KEYS = {"grid_mapping_name", "crs_wkt", "spatial_ref"}
_TIMES = ("time", "valid_time", "year", "month", "band")


@dataclass(frozen=True)
class _Kernel:
    readings: Mapping[str, Reading]
    constants: Mapping[str, float]
    settings: Settings
    results: tuple[str, ...]

    def __call__(self, *arrays: NDArray[Any]) -> tuple[NDArray[Any], ...]:
        blocks = np.broadcast_arrays(*arrays)
        inputs: dict[str, Array] = {name: np.full(blocks[0].shape, value) for name, value in self.constants.items()}
        masked = np.zeros(blocks[0].shape, dtype=bool)
        for (name, reading), block in zip(self.readings.items(), blocks, strict=True):
            values, wrong = reading(block)
            inputs[name], masked = np.where(wrong, np.nan, values), masked | wrong
        found: dict[str, NDArray[Any]] = dict(evaluate(inputs, self.settings).results)
        found["flags"] = (found["flags"] + Flag.input_masked.value * masked).astype(np.uint16)
        return tuple(found[name].copy() for name in self.results)


def compute(data: Any, config: ConfigLike | None) -> Any:
    findings = Findings()
    with logged(findings):
        loaded = load(config, findings)
        findings.stop_on_problems()
        with input_files(loaded) as files:
            if isinstance(data, xr.Dataset):
                return _on_dataset(data, loaded.config, files, findings)
            if not isinstance(data, pd.DataFrame):
                raise TypeError(f"compute takes an xarray.Dataset or a pandas.DataFrame, not a {type(data).__name__}")
            if data.empty:
                raise InputError(f"the data frame has no {'columns' if len(data) else 'rows'}. Check how it was made.")
            table = Table.of_frame(data, loaded.config.sites)
            return with_problems(*table_results(table, loaded.config, files, findings)).set_axis(data.index)


def _read_entry(dataset: xr.Dataset, own: str, context: Context) -> tuple[xr.DataArray, Reading]:
    """Read a variable as its entry says. One for a map may meet a variable that has been converted already.

    As for a column of sites, the map's unit holds if it is believable, and its packing only if nothing else is. Both
    come first for a variable that is from that very file, or of integers.
    """
    source, variable = context.source, dataset[own]
    stated = [key for key in _HOW_STORED if key in source.given]
    if not (source.path and stated):
        return read_variable(dataset, own, context)
    is_stored = PurePath(variable.encoding.get("source", "")).name == PurePath(source.path).name
    choices = [source, source.model_copy(update=dict.fromkeys(stated))]
    found, errors = [], []
    for choice in choices if is_stored or stated == ["unit"] or variable.dtype.kind != "f" else choices[::-1]:
        warnings: list[str] = []
        try:
            read = read_variable(dataset, own, replace(context, source=choice, warn=warnings.append))
            found.append((sum("unlikely" in text for text in warnings), choice, read, warnings))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    _, choice, read, warnings = min(found, key=lambda one: one[0])
    if choice is not source:
        warnings.append(
            f"it is read without the map's {listing(stated)}. If it needs that, remove path from its entry."
        )
    for text in warnings:
        context.warn(text)
    return read


def _entry(name: str, dataset: xr.Dataset, config: Config) -> tuple[Source, str]:
    """Return what the configuration says of an input in a dataset, and the name of its variable."""
    source = config.inputs.get(name, Source())
    if not (source.path or source.sum or source.depths or source.by_ecosystem):
        own = source.names[0] if source.names else name
        return (Source(legend=source.legend), name) if own in dataset and source.value is not None else (source, own)
    if dataset.attrs.get("standard_units"):  # It has been read from those very maps.
        return Source(allow=source.allow), name
    if source.lookup or len(source.names) > 1 or not source.path:
        return Source(legend=source.legend, allow=source.allow, year=source.year), name
    own = source.names[0] if source.names and name not in dataset else name
    sizes = dataset[own].sizes if own in dataset else {}
    select = {key: label for key, label in (source.select or {}).items() if key in sizes}
    kept = {"path", "legend", "nodata", "allow", *_HOW_STORED}
    kept |= {"year", "months", "band"} if any(size > 1 and key in _TIMES for key, size in sizes.items()) else set()
    return Source(**{key: value for key, value in source.given.items() if key in kept}, select=select or None), own


def _on_dataset(dataset: xr.Dataset, config: Config, files: Files, findings: Findings) -> xr.Dataset:
    readings, variables, constants = {}, {}, {}
    for name in QUANTITIES:
        (source, own), key = _entry(name, dataset, config), model_name(name)
        if name == "land_cover" and "ecosystem" in dataset:
            continue
        context = Context(name, source, files, findings.warner(name))
        with findings.collect(), at(name):
            if len(source.names) > 1:
                raise InputError("it names several variables. Add them up in the dataset, and name that one.")
            if own in dataset:
                variables[key], readings[key] = _read_entry(dataset, own, context)
            elif source.value is not None:
                constants[key] = constant_value(context)
            elif source.names:
                raise InputError(f'the dataset has no variable "{own}". {suggest(own, map(str, dataset.data_vars))}')
    size = np.prod(list({dim: n for variable in variables.values() for dim, n in variable.sizes.items()}.values()))
    settings = model_settings(config, files, findings, is_large=bool(size > MOST_SOLVED_DIRECTLY))
    findings.stop_on_problems()
    if config.uncertainty:
        findings.warn("uncertainty: it is for `run`, and is not used here.")
    outcome = preview([*variables, *constants] if variables else [], settings)
    with at("the dataset"):
        warn_of_left_out(outcome, findings)

    names = tuple(outcome.results)
    arrays = xr.apply_ufunc(
        _Kernel(readings, constants, settings, names),
        *xr.unify_chunks(*variables.values()),
        dask="parallelized",
        output_core_dims=[()] * len(names),
        output_dtypes=[np.uint16 if name == "flags" else np.float64 for name in names],
        keep_attrs="override",
    )
    mapping = _grid_mapping(dataset)
    results = xr.Dataset(attrs={key: value for key, value in dataset.attrs.items() if key in ("crs", "transform")})
    for name, array in zip(names, arrays, strict=True):
        about = label(name)
        kept = {"grid_mapping": mapping} if mapping else {}
        array.attrs = kept | {"long_name": about.description} | ({"units": about.unit} if about.unit else {})
        if about.classes:
            array.attrs |= {"flag_values": list(range(len(about.classes))), "flag_meanings": " ".join(about.classes)}
        if about.bits:
            array.attrs |= {
                "flag_masks": [1 << bit for bit in range(len(about.bits))],
                "flag_meanings": " ".join(about.bits),
            }
        results[name] = array
    for coordinate in results.coords.values():
        coordinate.attrs = dict(dataset[coordinate.name].attrs)
    return results.assign_coords({mapping: dataset[mapping].variable}) if mapping else results


def _grid_mapping(dataset: xr.Dataset) -> str | None:
    """Return the name of the variable that holds the CRS."""
    named = ((one.encoding | one.attrs).get("grid_mapping") for one in dataset.data_vars.values())
    marked = (name for name, one in dataset.variables.items() if _CRS_KEYS & set(one.attrs))
    return next((str(name) for name in (*named, *marked) if name in dataset.variables), None)
