"""The model on a table of sites."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from critload.errors import Findings, InputError, at, listing
from critload.grids.geodesy import LONLAT, is_geographic
from critload.inputs.crs import settle_crs
from critload.inputs.files import Files, public
from critload.inputs.sites import SiteInputs, column_names, site_inputs
from critload.inputs.tables.numbers import is_missing
from critload.inputs.tables.reading import read_table
from critload.inputs.tables.table import Table
from critload.model.evaluate import Evaluation, evaluate, preview
from critload.model.flags import Flag, flag_names
from critload.model.labels import label
from critload.names import Warn
from critload.outputs.folder import replacing_file
from critload.outputs.tables import other_content, write_csv, write_layer, write_spreadsheet
from critload.run.config import ConfigLike, load, model_settings
from critload.run.schema import Config, Sites
from critload.run.stages import input_files, log, logged

MOST_SOLVED_DIRECTLY = 10_000
LAYER = "sites"
_LONLAT = (("lon", "long", "longitude"), ("lat", "latitude"))
_XY = (("x", "easting"), ("y", "northing"))


def model_name(name: str) -> str:
    """Land cover reaches the model as ecosystems."""
    return "ecosystem" if name == "land_cover" else name


def warn_of_left_out(outcome: Evaluation, findings: Findings) -> None:
    if not set(outcome.results) - {"flags", "ecosystem"}:
        lacking = "; ".join(outcome.left_out)
        raise InputError(
            f"nothing can be computed from it. It needs {lacking}. Rename its columns, or map them under [inputs]."
        )
    for lacking, loads in outcome.left_out.items():
        findings.warn(f"Without {lacking} there is no {listing(loads, 4)}.")


def table_results(table: Table, config: Config, files: Files, findings: Findings) -> tuple[pd.DataFrame, SiteInputs]:
    """Return the results for each row, with classes by name, and the inputs that they came from."""
    settings = model_settings(config, findings, is_large=len(table.cells) > MOST_SOLVED_DIRECTLY)
    if config.scenarios:
        findings.warn("scenarios: they are for maps, and are not used here.")

    def needed(names: list[str]) -> set[str]:
        return preview(map(model_name, names), settings).used | {"land_cover", "ecosystem"}

    sites = site_inputs(table, config.inputs, needed, files, findings)
    findings.stop_on_problems()
    inputs = {model_name(name): values for name, values in sites.values.items()}
    outcome = evaluate(inputs, settings)
    warn_of_left_out(outcome, findings)

    flags = outcome.results["flags"].astype(np.int64)
    flags[[bool(reasons) for reasons in sites.reasons]] |= Flag.input_masked.value
    columns: dict[str, object] = {}
    for name, values in outcome.results.items():
        classes = label(name).classes
        columns[name] = np.array([*classes, None])[np.nan_to_num(values, nan=-1).astype(int)] if classes else values
    columns |= {"flags": flags, "flag_names": [flag_names(int(value)) for value in flags]}

    final = [values for name, values in outcome.results.items() if name[2:] in ("_cl", "_exceedance")]
    for row in np.flatnonzero(np.isnan(final or list(outcome.results.values())).any(axis=0)):
        reasons = sites.reasons[row]
        if "ecosystem" in inputs and inputs["ecosystem"][row] == 0:
            reasons.append("not an ecosystem")
        elif flags[row] & Flag.not_converged.value:
            reasons.append("the speciation did not converge")
        elif not reasons:
            reasons += [f"{name}: no value" for name, values in sites.values.items() if np.isnan(values[row])]
    return pd.DataFrame(columns), sites


def with_problems(results: pd.DataFrame, sites: SiteInputs) -> pd.DataFrame:
    return pd.concat([results, pd.Series(["; ".join(reasons) for reasons in sites.reasons], name="problem")], axis=1)


def run_sites(
    table_path: str | os.PathLike[str], out: str | os.PathLike[str], config: ConfigLike | None
) -> pd.DataFrame:
    findings, target, given = Findings(), Path(out).expanduser(), os.fspath(table_path)
    ending = target.suffix.lower()
    with logged(findings):
        if ending not in (".csv", ".xlsx", ".gpkg"):
            raise InputError(f"--out ({target}): the format is not known. End the name in .csv, .xlsx or .gpkg.")
        loaded = load(config, findings)
        findings.stop_on_problems()
        options = loaded.config.sites
        warn = findings.warner(public(given))

        with input_files(loaded) as files, at(public(given)):
            path = files.find_one(given if "://" in given else str(Path(given).expanduser().absolute()))
            table = read_table(path, options, column_names(loaded.config.inputs), warn)
            results, sites = table_results(table, loaded.config, files, findings)
            points, crs = _points(table, options, sites, warn) if ending == ".gpkg" else (None, "")
        if target.exists() and any(target.samefile(file) for file in files.local):
            raise InputError(f"--out ({target}): that is an input, and is never overwritten. Choose another name.")
        if others := other_content(target, LAYER):
            raise InputError(
                f"--out ({target}): it also holds {listing(others)}, which would be lost. Choose another name."
            )
        log.info(
            "Columns read: %s",
            ", ".join(name if name == own else f'"{own}" as {name}' for name, own in sites.columns.items()),
        )

        results = with_problems(results, sites)
        if count := int((results["problem"] != "").sum()):
            warn(f"{count} of {len(results)} rows lack results or have a fault. The column problem says why.")
        joined = _join(table, results, sites, warn, as_typed=ending == ".csv")
        if loaded.config.run.note:
            joined.insert(joined.shape[1], "run_note", loaded.config.run.note, allow_duplicates=True)
        with replacing_file(target) as draft:
            if ending == ".gpkg":
                write_layer(draft, LAYER, joined, points, crs)
            elif ending == ".xlsx":
                write_spreadsheet(draft, joined, LAYER)
            else:
                write_csv(draft, joined)
    return joined


def _join(table: Table, results: pd.DataFrame, sites: SiteInputs, warn: Warn, *, as_typed: bool) -> pd.DataFrame:
    """Put the results beside the user's columns. A name that both have stays with what it stands for."""
    headers = list(table.headers)
    for name in [name for name in results if name in headers]:
        if sites.columns.get(name) != name:
            fresh = f"{name}_input"
            while fresh in headers:
                fresh += "_input"
            headers = [fresh if header == name else header for header in headers]
            warn(f'its column "{name}" has the name of a result, and is written as "{fresh}".')
            continue
        ours = results[name]
        typed = table.cells[table.headers.index(name)] if name == "ecosystem" else table.numbers(table.need(name))[0]
        is_repeat = (ours.isna() | (ours.to_numpy() == np.asarray(typed))).all()
        results = results.drop(columns=name) if is_repeat else results.rename(columns={name: f"{name}_result"})
    own = table.cells.reset_index(drop=True)
    if not as_typed:
        own = own.apply(_typed)
    return pd.concat([own.set_axis(headers, axis=1), results], axis=1)


def _typed(cells: pd.Series) -> pd.Series:
    """Return a column as numbers if nothing of it is lost that way, as the zeros of 007 would be, and else as text."""
    text = cells.map(str)
    filled = text[~cells.map(is_missing)].str.strip()
    if len(filled) and filled.str.fullmatch(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?").all():
        return pd.to_numeric(filled).reindex(cells.index)
    return text


def _points(table: Table, options: Sites, sites: SiteInputs, warn: Warn) -> tuple[shapely.Geometry, str]:
    declared = None
    if options.x and options.y:
        columns = [table.need(options.x), table.need(options.y)]
    elif len(columns := [column for names in _LONLAT if (column := table.find(names))]) == 2:
        declared = LONLAT
    elif len(columns := [column for names in _XY if (column := table.find(names))]) < 2:
        raise InputError(
            "a GeoPackage needs coordinates. Name the columns lon and lat, or set x, y and crs under [sites]."
        )
    x, y = (table.numbers(column)[0] for column in columns)
    placed = np.isfinite(x + y) & ~table.cells.index.isin(table.faults)
    if not placed.any():
        raise InputError(f"no row has numbers in both {columns[0].header} and {columns[1].header}. Check them.")
    middle = float(np.median(x[placed])), float(np.median(y[placed]))
    with at("[sites]"):
        crs = settle_crs(options.crs, declared, (*middle, *middle), warn)
    if is_geographic(crs):
        placed &= (np.abs(x) <= 360) & (np.abs(y) <= 90)
    for row in np.flatnonzero(~placed):
        sites.reasons[row].append("it has no usable coordinates")
    return np.where(placed, shapely.points(x, y), None), crs
