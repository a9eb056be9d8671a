"""One header for each column, from all the rows above a table's data."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from critload.inputs.files.text import fold
from critload.inputs.tables.header_rows import UNITS, HeaderRows
from critload.inputs.tables.labels import is_known, is_unit, without_unit
from critload.inputs.tables.numbers import is_missing, tidy
from critload.inputs.tables.rows import Merged, Row, width_of
from critload.inputs.tables.signs import holds_signs
from critload.names import METALS, Warn

_IN_SOIL = re.compile(r"(?i)[mnuµμ]g\W+k?g|pp[mb]")
_METAL = re.compile(rf"(?i)({'|'.join(METALS)})(_|$)")


@dataclass(frozen=True)
class Headings:
    """The data start at the row `end`. `typed` is the row of names alone, and `limits` go by kind and column."""

    headers: list[str]
    end: int
    typed: list[str] = field(default_factory=list)
    limits: dict[str, list[object]] = field(default_factory=dict)


@dataclass(frozen=True)
class _Part:
    """What one row says of a column. It is a `guess` if it may only stand beside the column, not over it."""

    name: str
    unit: str
    is_main: bool
    guess: bool


def _parts(block: HeaderRows, column: int) -> list[_Part]:
    """Return what the rows say of a column, from the top."""
    named = sorted(row for row, kind in block.kinds.items() if kind == "names")
    found = []
    for row, kind in sorted(block.kinds.items()):
        texts, line = block.texts[row], block.rows[row][0]
        origin, guess = block.merged.get((line, column), column), False
        if kind == "names" and not texts[origin] and not any(own == line for own, _ in block.merged):
            start = next((n for n in range(column, -1, -1) if texts[n]), column)
            if any(all(without_unit(t)[0] for t in block.texts[n][start : column + 1]) for n in named if n > row):
                origin, guess = start, True
        text = texts[origin]
        is_main = row == block.position and not guess
        if not text or (not is_main and (is_missing(text) or UNITS.fullmatch(fold(text)))):
            continue
        name, unit = (text, "") if is_main and is_unit(text) else without_unit(text)
        if name and not is_main:
            words = [without_unit(block.main[column])[0], name]
            is_loose = kind == "names" and row > block.position and "/" in text and not unit and len(text) < 15
            if (kind == "units" or is_loose) and not block.joined(words):
                name, unit = "", text.strip(" ()[]-")
            elif kind != "names" and not block.joined(words):
                continue
        found.append(_Part(name, unit, is_main, guess))
    return found


def _header(block: HeaderRows, column: int, warn: Warn, *, in_full: bool) -> str:
    parts = _parts(block, column)
    words = list(dict.fromkeys(part.name for part in parts if part.name))
    parts_first = [*(part for part in parts if part.is_main), *reversed(parts)]
    own = [part.name for part in parts_first if part.name and not part.guess]
    joined = block.joined(words)
    known = [word for word in own if is_known(word, block.names)]
    name = joined or (" ".join(words) if in_full else next(iter(known or own), ""))
    if not _METAL.match(fold(name)):  # "Results (mg/kg)" often stands over pH and clay too.
        parts = [p for p in parts if p.is_main or p.name in name or not _IN_SOIL.match(p.unit)]
    units = [part.unit for part in parts if part.unit and not part.guess]
    for part in parts if not units else ():
        is_alike = _METAL.match(fold(name)) if _IN_SOIL.match(part.unit) else fold(name) == "clay"
        if part.unit and joined and part.name in joined and (is_alike or not _METAL.match(fold(name))):
            units = [part.unit]
        elif part.unit and is_alike and is_known(name, block.names):
            warn(f'the heading "{part.name} ({part.unit})" is taken to give the unit of "{name}" too.')
            units = [part.unit]
    if len({unit.replace(" ", "") for unit in units}) > 1 and is_known(name, block.names):
        warn(f'the header of "{name}" gives both {units[0]} and {units[-1]}. It is read in {units[-1]}.')
    typed, unit = block.main[column], units[-1] if units else ""
    if without_unit(typed) == (name, unit) or (typed == name and not unit):
        return typed
    return f"{name} [{unit}]" if unit and name else name


def read_headings(
    rows: list[Row], position: int, merged: Merged, names: Collection[str], delimiter: str, warn: Warn
) -> Headings:
    """Return the headers of a table whose row `position` has the most of the expected `names`."""
    block = HeaderRows(rows, position, merged, names, delimiter)
    _name_values_after_signs(block)
    headers = [_header(block, n, warn, in_full=False) for n in range(block.width)]
    counts = Counter(headers)
    headers = [_header(block, n, warn, in_full=True) if counts[one] > 1 else one for n, one in enumerate(headers)]
    for n, header in enumerate(headers):
        if header and not block.main[n] and len(block.kinds) == 1:
            headers[n] = ""  # A merged name with nothing below it is of its first column.
    limits = {kind: rows[row][1] for row, kind in block.kinds.items() if kind in ("detection", "quantification")}
    return Headings(headers[: width_of(list(headers))], block.end, block.typed, limits)


def _name_values_after_signs(block: HeaderRows) -> None:
    """Where one name stands over a column of signs and one of values, give it to the values."""
    body, pairs, has_signs = block.rows[block.end :], [], False
    for n in range(block.width - 1):
        if block.main[n] and not block.main[n + 1] and n + 1 in block.numeric:
            cells = [cells[n] for _, cells in body if n < len(cells)]
            is_merged = (block.rows[block.position][0], n + 1) in block.merged
            if holds_signs(cells) or all(tidy(str(cell)) in ("", "=") for cell in cells):
                pairs.append(n)
                has_signs |= is_merged or holds_signs(cells)
    for n in pairs if has_signs else ():
        name = without_unit(block.main[n])[0]
        for row in block.kinds:
            texts = block.texts[row]
            texts[n : n + 2] = f"{name} sign" if row == block.position else "", texts[n + 1] or texts[n]
            block.merged = {key: left for key, left in block.merged.items() if key[1] != n + 1}
