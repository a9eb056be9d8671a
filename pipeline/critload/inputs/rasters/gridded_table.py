"""Tables with one row for each grid cell, such as the text files of MSC-E, MSC-W and CEIP."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from critload.errors import InputError, listing
from critload.grids.emep import EMEP_GRIDS, OUTSIDE, EmepGrid
from critload.grids.geodesy import LONLAT, bounds_of, is_geographic
from critload.inputs.codes import code_key
from critload.inputs.context import Context
from critload.inputs.crs import settle_crs
from critload.inputs.rasters.frames import AffineFrame, Lattice, lattice_frame
from critload.inputs.rasters.raster import InMemory, Stack
from critload.inputs.source import TableOptions
from critload.inputs.tables.numbers import looks_numeric
from critload.inputs.tables.reading import read_table
from critload.inputs.tables.table import Column, Table
from critload.names import FLUX, Array, Index

MOST_CELLS = 100_000_000
ON_CENTRE = 0.12  # cells; printed coordinates are rounded
_ROLES = {
    "i": ("i", "i_emep"),
    "j": ("j", "j_emep"),
    "lon": ("lon", "long", "longitude"),
    "lat": ("lat", "latitude"),
    "x": ("x",),
    "y": ("y",),
    "year": ("year",),
    "unit": ("unit", "units"),
    "pollutant": ("pollutant", "substance", "metal", "component"),
    "sector": ("sector",),
    "country": ("iso2", "country"),
}
_CAPTION_GRIDS = {
    "emep150": r"\b150 ?(km|x)",
    "emep50": r"(?<!\d)50 ?(km|x)",
    "emep01": r"0\.?1\D{0,6}x ?0\.?1",
    "emep04": r"0\.?4\D{0,6}x ?0\.?4",
}
_CAPTION_UNIT = re.compile(
    r"(?<![A-Za-z])(?:[kmMnuµμ]?g|mm)(?:\s?/\s?[^\W\d_]+\^?[23²³]?| (?:k?m|ha|yr?|a|year)\^?-\d)+"
)


def open_gridded_table(path: str, context: Context) -> Stack:
    keys = {"variable", "column", "select", "year", "grid", "crs", "resampling", *TableOptions.model_fields}
    context.accept_only("a table", keys)
    expected = [name for names in _ROLES.values() for name in names]
    table = read_table(path, context.source, [*expected, *context.source.names], context.warn)
    _name_headerless(table)
    roles = {role: column for role, names in _ROLES.items() if (column := table.find(names))}
    table = _select(table, roles, context)
    if context.source.names:
        column = table.need(context.source.names[0])
    else:
        taken = {column.position for column in roles.values()}
        numeric = [n for n in table.cells if n not in taken and any(map(looks_numeric, table.cells[n]))]
        column = table.need(context.choose([table.headers[n] for n in numeric], "column"))

    unit = column.unit or _only(table, roles.get("unit"), "units") or _caption_unit(table.caption)
    conversion = context.unit(unit)
    if conversion is None and context.quantity.unit == FLUX:
        raise InputError(
            f'the table gives no unit for "{column.header}", and such tables come in many. '
            'Check that it is a flux, not a concentration, and add it, such as unit = "g/km2/yr".'
        )
    frame, rows, columns = _place(table, roles, context)
    values = pd.Series(context.decoding()(table.sound_numbers(column))).groupby(rows * frame.width + columns)
    if conversion and conversion.per_cell:  # Countries and sectors each have a row for their share of a cell.
        merged = values.sum(skipna=False)
    else:
        merged = values.first()
        if (clash := values.max() > values.min()).any():
            lines = table.cells.index[rows * frame.width + columns == clash.idxmax()]
            raise InputError(
                f'lines {listing(lines)} give one cell different values. Pick rows with select = {{ column = "text" }}.'
            )
    cells = np.full(frame.height * frame.width, np.nan)
    cells[merged.index] = merged
    dates = [(context.source.year, 0)] if context.source.year else []
    return Stack([InMemory(frame, cells.reshape(frame.height, frame.width))], unit, dates)


def _name_headerless(table: Table) -> None:
    """EMEP's database writes eight columns, and their names only in a comment that often gets lost."""
    first = [str(cell) for cell in table.cells.iloc[0]]
    if table.headers[0] == "column_1" and len(first) == 8 and re.fullmatch(r"(19|20)\d\d", first[1]):
        place = ["i", "j"] if first[4].isdigit() and first[5].isdigit() else ["lon", "lat"]
        table.headers = ["ISO2", "year", "sector", "pollutant", *place, "unit", "value"]


def _caption_unit(caption: str) -> str | None:
    if stated := re.search(r"(?im)^\W*units?\s*[:=]\s*(.+?)[\s,;]*$", caption):
        return stated[1]
    units = set(_CAPTION_UNIT.findall(caption))
    return units.pop() if len(units) == 1 else None


def _only(table: Table, column: Column | None, what: str) -> str | None:
    if column is None:
        return None
    found = sorted({str(cell).strip() for cell in table.values(column)})
    if len(found) > 1:
        remedy = f"year = {found[-1]}" if what == "years" else f'select = {{ "{column.header}" = "{found[0]}" }}'
        raise InputError(f"the table holds the {what} {listing(found)}. Choose with {remedy}.")
    return found[0]


def _select(table: Table, roles: dict[str, Column], context: Context) -> Table:
    source, metal = context.source, context.quantity.metal
    wanted: dict[Column, object] = {table.need(name): value for name, value in (source.select or {}).items()}
    if source.year and "year" in roles:
        wanted[roles["year"]] = source.year
    elif source.year and str(source.year) not in table.caption:
        raise InputError(f"the table has no column year, nor {source.year} in its caption. Check it, and remove year.")
    if metal and "pollutant" in roles:
        wanted.setdefault(roles["pollutant"], metal)
    for column, value in wanted.items():
        cells = table.cells[column.position]
        matching = [cell for cell in cells.unique() if code_key(cell) == code_key(value)]
        if not matching:
            raise InputError(
                f'no row has {column.header} "{value}", only {listing(cells.unique())}. Check the path, or choose with '
                + ("year." if column == roles.get("year") else f'select = {{ "{column.header}" = "..." }}.')
            )
        table = replace(table, cells=table.cells[cells.isin(matching)])
    _only(table, roles.get("year"), "years")
    _only(table, roles.get("pollutant"), "pollutants")
    for role in {"sector", "country"} & set(roles):  # A total must not be added to its own parts.
        if any(re.search(r"(?i)total|^all$", str(cell)) for cell in set(table.values(roles[role]))):
            _only(table, roles[role], "parts and their total:")
    return table


def _pair(table: Table, roles: dict[str, Column], first: str, second: str) -> tuple[Array, Array] | None:
    if first not in roles or second not in roles:
        return None
    x, y = table.sound_numbers(roles[first]), table.sound_numbers(roles[second])
    if (lost := np.isnan(x + y)).any():
        raise InputError(f"line {table.cells.index[lost][0]} has no {first} or {second}. Complete or remove it.")
    return x, y


def _place(table: Table, roles: dict[str, Column], context: Context) -> tuple[AffineFrame, Index, Index]:
    """Return the frame that the rows lie on, and the row and column of each."""
    ij, lonlat, xy = (_pair(table, roles, *names) for names in (("i", "j"), ("lon", "lat"), ("x", "y")))
    emep = context.emep_grid
    if lonlat:
        lattice = _on_lattice(*lonlat, LONLAT)
        for grid in [emep] if emep else [EMEP_GRIDS[name] for name in ("emep150", "emep50", "emep04", "emep01", "cce")]:
            i, j = grid.position(*lonlat)
            target = ij or (i.round(), j.round())
            # Without indices, a coarser grid whose centres are also this one's must not be taken for it.
            is_clear = emep or ij or (not lattice and i.size > 3) or _has_spacing(lattice, grid)
            if is_clear and np.abs([i - target[0], j - target[1]]).max() < ON_CENTRE:
                return _on_emep(grid, *target, table)
        if emep or not lattice:
            raise InputError(
                f"its points are not the cell centres of {emep.name if emep else 'any even or EMEP grid'}"
                f"{' at its i and j' if ij else ''}. Check the columns and grid. Scattered points are not a map."
            )
        return lattice
    if ij:
        return _on_emep(emep or _grid_of_indices(*ij, table.caption), *ij, table)
    if xy:
        crs = settle_crs(context.source.crs, None, bounds_of(*xy), context.warn)
        if lattice := _on_lattice(*xy, crs):
            return lattice
        raise InputError("its x and y are not the centres of an even grid. Scattered points cannot be used as a map.")
    raise InputError(
        f"none of the columns {listing(table.headers)} is i and j, lon and lat, or x and y. "
        'Rename them, or name those of a table without a header with header = ["i", "j", "value"].'
    )


def _has_spacing(lattice: tuple[AffineFrame, Index, Index] | None, emep: EmepGrid) -> bool:
    return bool(lattice and np.allclose([lattice[0].matrix.a, lattice[0].matrix.e], [emep.grid.dx, emep.grid.dy]))


def _on_lattice(x: Array, y: Array, crs: str) -> tuple[AffineFrame, Index, Index] | None:
    across, up = Lattice.fit(x, longitude=is_geographic(crs)), Lattice.fit(y)
    if not (across and up) or across.size * up.size > min(MOST_CELLS, 1000 * x.size):
        return None
    return lattice_frame(across, up, crs), up.places, across.places


def _grid_of_indices(i: Array, j: Array, caption: str) -> EmepGrid:
    for name, emep in EMEP_GRIDS.items():
        if bounds_of(i, j) == (1, 1, emep.grid.width, emep.grid.height):
            return emep
        if name in _CAPTION_GRIDS and re.search(_CAPTION_GRIDS[name], caption.replace("×", "x"), re.IGNORECASE):
            return emep
    raise InputError(f"its i and j could be of several grids. Set grid to one of {listing(EMEP_GRIDS)}.")


def _on_emep(emep: EmepGrid, i: Array, j: Array, table: Table) -> tuple[AffineFrame, Index, Index]:
    grid, cells = emep.grid, emep.cells(i, j)
    if (off := (cells == OUTSIDE) | (i % 1 != 0) | (j % 1 != 0)).any():
        raise InputError(
            f"line {table.cells.index[off][0]} is at i {i[off][0]:g}, j {j[off][0]:g}, but {emep.name} has whole i "
            f"from 1 to {grid.width} and j from 1 to {grid.height}. Check grid, or remove the rows outside it."
        )
    return AffineFrame(grid.crs, grid.transform, grid.height, grid.width), *np.divmod(cells, grid.width)
