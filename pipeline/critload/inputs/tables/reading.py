"""Reads CSV, plain text and spreadsheets: finds the delimiter, and the header below any title."""

import csv
import datetime
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from critload.errors import InputError, listing, suggest
from critload.inputs.files import SPREADSHEETS, suffix
from critload.inputs.source import TableOptions
from critload.inputs.tables.numbers import looks_numeric
from critload.inputs.tables.table import Table, readings
from critload.inputs.text import decode, fold
from critload.names import Warn

MOST_BYTES = 200_000_000
MOST_LINES = 3_000_000
SEARCHED_ROWS = 200
_DELIMITERS = ("\t", ";", "|", ",", " ")
_RULE = re.compile(r"[-=_\s]{3,}")
_COMMENT = re.compile(r"^#+\s*(Format:\s*)?")
_UNIT_CELL = re.compile(r"(?i)[(\[].*[)\]]|.*[%/°].*|.*-[123]|-|mm?|cm|k|degc|ph|fraction|percent")

Row = tuple[int, list[object]]


def read_table(path: str, options: TableOptions, expected: Iterable[str], warn: Warn) -> Table:
    """Read a table. The `expected` column names, of which any may be absent, help to find the header."""
    names = {fold(name) for name in expected}
    try:
        _check_size(Path(path).stat().st_size, MOST_BYTES, "bytes")
        if suffix(path) in SPREADSHEETS:
            return _assemble(_sheet_rows(path, options.sheet, names), [], "", names, options, warn)
        raw = Path(path).read_bytes()
    except (OSError, CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"it cannot be read as a table: {error}. Check the file, or save it again.") from None
    _check_size(max(raw.count(b"\n"), raw.count(b"\r")), MOST_LINES, "lines")
    text = decode(raw, options.encoding, warn)
    if stated := re.match(r'(?i)"?sep=(.)"?(?=[\r\n])', text):
        text, delimiter = text[stated.end() :], stated[1]
    else:
        delimiter = max(_DELIMITERS, key=lambda delimiter: _fit(text[:200_000], delimiter, names))
    lines = list(islice(io.StringIO(text, newline=None), 5 * SEARCHED_ROWS))
    return _assemble(list(_text_rows(text, delimiter, whole=True)), lines, delimiter, names, options, warn)


def _check_size(size: int, most: int, unit: str) -> None:
    if size > most:
        raise InputError(f"the table has {size:,} {unit}, and the limit is {most:,}. Split it, or use a raster format.")


def _is_content(cells: list[object]) -> bool:
    text = "".join(map(str, cells)).strip()
    return bool(text) and not _RULE.fullmatch(text)


def _text_rows(text: str, delimiter: str, *, whole: bool = False) -> Iterator[Row]:
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.replace("\t", " ").splitlines())
    # A quote that is never closed swallows this last line too, and is found out by that.
    reader = csv.reader(io.StringIO(text + "\n\0", newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                raise csv.Error
            if _is_content(list(cells)):
                yield line, list(cells)
            line = reader.line_num + 1
    except csv.Error:
        if whole:
            raise InputError(f"line {line} opens a quotation mark that is never closed. Close or remove it.") from None


def _sheet_rows(path: str, sheet: str | None, names: set[str]) -> list[Row]:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            _check_size(sum(entry.file_size for entry in archive.infolist()), MOST_BYTES, "bytes unpacked")
    with CalamineWorkbook.from_path(path) as book:
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f'there is no sheet "{sheet}". {suggest(sheet, book.sheet_names)}')
        sheets = {}
        for name in book.sheet_names if sheet is None else [sheet]:
            content = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = [(line, [_plain(cell) for cell in cells]) for line, cells in enumerate(content, 1)]
            if rows := [row for row in rows if _is_content(row[1])]:
                sheets[name] = rows
    fitting = [name for name, rows in sheets.items() if any(_hits(cells, names) for _, cells in rows[:SEARCHED_ROWS])]
    if len(choices := fitting or list(sheets)) > 1:
        raise InputError(f'the sheets {listing(choices)} all hold tables. Choose one with sheet = "{choices[0]}".')
    return sheets[choices[0]] if choices else []


def _plain(cell: object) -> object:
    if isinstance(cell, bool | datetime.date | datetime.time | datetime.timedelta):
        return str(cell)
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell


def _hits(cells: list[object], names: set[str]) -> int:
    return sum(any(name in names for name, _ in readings(str(cell)[:200])) for cell in cells)


def _width(cells: list[object]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((len(cells) - back for back, cell in enumerate(reversed(cells)) if str(cell).strip()), 0)


def _fit(text: str, delimiter: str, names: set[str]) -> tuple[int, bool]:
    """Rank a delimiter by the expected names in a row as wide as the data, and by whether the rows are evenly wide."""
    rows = [cells for _, cells in islice(_text_rows(text, delimiter), SEARCHED_ROWS)]
    if not rows:
        return 0, False
    width, count = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0]
    hits = max(_hits(cells, names) for cells in rows if len(cells) >= width / 2)
    return hits, width > 1 and count > len(rows) / 4


def _header_position(rows: list[Row], names: set[str]) -> int | None:
    start = [cells for _, cells in rows[:SEARCHED_ROWS]]
    width = Counter(map(_width, start[len(start) // 2 :])).most_common(1)[0][0]
    hits = [_hits(cells, names) if _width(cells) >= width / 2 else 0 for cells in start]
    if max(hits):
        return max(range(len(start)), key=lambda row: (hits[row], _width(start[row]) >= width))
    first = next(row for row, cells in enumerate(start) if _width(cells) >= width)
    return None if any(map(looks_numeric, start[first])) else first


def _first_data_row(rows: list[Row], delimiter: str) -> int:
    """Pass over a title and a header, which hold no number. Split at spaces, a title may hold one: its year."""
    least = min(2 if delimiter == " " else 1, sum(map(looks_numeric, rows[-1][1])))
    return next(n for n, (_, cells) in enumerate(rows) if sum(map(looks_numeric, cells)) >= least)


def _assemble(
    rows: list[Row], lines: list[str], delimiter: str, names: set[str], options: TableOptions, warn: Warn
) -> Table:
    if not rows:
        raise InputError("the table is empty. Check the path.")
    position = None if options.header else _header_position(rows, names)
    if position is None:
        headers = list(options.header or [])
        first = _first_data_row(rows, delimiter)
        above, body = rows[:first], rows[first:]
        if above and options.header:
            warn(f"the lines before line {body[0][0]} are read as a title or header, not as data.")
    else:
        above, (_, cells), body = rows[:position], rows[position], rows[position + 1 :]
        if delimiter == " " and cells[0] == "#":
            cells = cells[1:]
        headers = [str(cell).strip() for cell in cells[: _width(cells)]]
        headers[0] = _COMMENT.sub("", headers[0]) or headers[0]
        if len(body) > 1 and _is_unit_row(body[0][1], headers, names):
            units = [str(cell).strip(" ()[]-") for cell in body.pop(0)[1]] + [""] * len(headers)
            headers = [f"{header} [{unit}]" if unit else header for header, unit in zip(headers, units, strict=False)]
    body = [row for row in body if not (_width(row[1]) == 1 < len(headers) and str(row[1][0]).startswith("#"))]
    if not body:
        raise InputError("the table has a header but no rows. Check that it is the right file.")

    faults = {}
    stated = len(headers) if position is None else max(len(headers), len(rows[position][1]) * (delimiter != " "))
    for line, cells in body if delimiter and headers else ():
        if (len(cells) > stated and _width(cells) > stated) or (delimiter == " " and len(cells) < stated):
            faults[line] = f"the row has {len(cells)} cells and the header {stated}, so they may have shifted"
    width = max(len(headers), *(_width(cells) for _, cells in body))
    headers = [header or f"column_{n}" for n, header in enumerate(headers + [""] * (width - len(headers)), 1)]
    content = [cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in body]
    caption = [lines[line - 1].strip() if line <= len(lines) else " ".join(map(str, cells)) for line, cells in above]
    frame = pd.DataFrame(content, index=[line for line, _ in body], dtype=object)
    return Table(headers, frame, "\n".join(caption), delimiter, options.decimal, options.below_limit, faults)


def _is_unit_row(cells: list[object], headers: list[str], names: set[str]) -> bool:
    under = [str(cell).strip() for cell, header in zip(cells, headers, strict=False) if _hits([header], names)]
    units = [cell for cell in under if cell not in ("", "-") and cell.lower() not in ("n/a", "#n/a")]
    return bool(units) and not any(map(looks_numeric, cells)) and all(_UNIT_CELL.fullmatch(cell) for cell in units)
