"""One header for each column, from the rows of names, headings, methods, units and limits above a table's data."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import permutations

from critload.inputs.tables.labels import is_known, is_remark, is_unit, readings, without_unit
from critload.inputs.tables.numbers import is_measure, is_missing, limit_kind, tidy
from critload.inputs.tables.rows import Merged, Row, width_of
from critload.inputs.tables.signs import holds_signs
from critload.inputs.text import fold
from critload.names import METALS, Warn

MOST_ROWS = 8  # on either side of the names
_COMMENT = re.compile(r"^#+\s*(Format:\s*)?")
_UNITS = re.compile(
    r"units?(_of_measure\w*)?|uom|dimension|einheit(en)?|unités?|unidad(es)?|unità|enhe[dt]|eenheid|yksikkö|jedno\w+"
)
_NOTES = re.compile(
    r"(\w+_)?(m[eé]th?od\w{0,2}|verfahren|uncertainty|accreditation)(_code)?|cas_n\w+|messunsicherheit|analysis"
)
_METHOD = re.compile(r"\b(ISO|DIN|EN|NF|EPA|ICP|AAS|XRF)\b")
_LOOSE_UNIT = re.compile(r"(?i)[(\[].*[)\]]|\D*[%/°].*|\D+-[123]|ph|s\.?u\.?")
_RANGE = re.compile(r"\d[\d.,]* ?[-–] ?\d")
_TRACE_UNIT = re.compile(r"(?i)[mnuµμ]g|pp[mb]")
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


class _Block:
    """The rows around that of the names."""

    def __init__(self, rows: list[Row], position: int, merged: Merged, names: Collection[str], delimiter: str) -> None:
        self.position, self.names, self.merged, self.rows = position, names, merged, rows
        near = range(max(position - MOST_ROWS, 0), min(position + MOST_ROWS + 1, len(rows)))
        self.texts = {n: [str(cell).strip() for cell in rows[n][1]] for n in near}
        main = self.texts[position]
        if delimiter == " " and main[0] == "#":
            del main[0]
        main[0] = _COMMENT.sub("", main[0]) or main[0]
        self.typed = main[: width_of(list(main))]
        self.width = max(map(len, self.texts.values()))
        for texts in self.texts.values():
            texts += [""] * (self.width - len(texts))
        self.main, self.first = main, next(n for n, text in enumerate(main) if text)
        data = [cells for _, cells in rows[position + 1 : position + 50]]
        self.numeric = {n for cells in data for n, cell in enumerate(cells) if re.match(r"[-+<≤ .]*\d", str(cell))}
        self.kinds = {position: "names"}
        self.end = self._look_down()
        if delimiter != " ":  # There a row with gaps does not keep to its columns.
            self._look_up()

    def _is_name(self, text: str) -> bool:
        return any(name in self.names and unit is None for name, unit in readings(text))

    def _joined(self, words: list[str]) -> str | None:
        """Return the known name that several words make, as "Pb" and "total" do in either order."""
        orders = (" ".join(order) for size in (3, 2) for order in permutations(words[-4:], size))
        return next(filter(self._is_name, orders), None)

    def _adds_name(self, row: int, column: int) -> bool:
        text = self.texts[row][column]
        name, unit = without_unit(text)
        over = next((text for text in self.main[column::-1] if text), "")
        return bool(name and (unit or is_known(text, self.names) or self._joined([without_unit(over)[0], name])))

    def _is_value(self, row: int, column: int) -> bool:
        """A range is a value in a column of depths, and elsewhere the layer that the column is of."""
        text, below = self.texts[row][column], self.texts.get(row + 1, self.main)[column]
        if _RANGE.match(text):
            return bool(_RANGE.match(below)) or fold(self.main[column]).startswith("depth")
        return is_measure(text) and not is_remark(text)

    def _kind(self, row: int) -> str:
        filled = [(n, text) for n, text in enumerate(self.texts[row]) if not is_missing(text)]
        if not filled:
            return "text"
        label = without_unit(filled[0][1])[0]
        if (limit := limit_kind(label)) and len(filled) > 1:
            return limit if len(label) > 2 else f"{limit}?"
        if _NOTES.fullmatch(fold(label)):
            return "notes"
        is_labelled = _UNITS.fullmatch(fold(label))
        if any(self._is_value(row, n) and not (is_labelled and text == "1") for n, text in filled):
            return "data"
        over_numbers = [(n, text) for n, text in filled if n in self.numeric]
        if any(self._adds_name(row, n) for n, _ in over_numbers):
            return "names"
        if is_labelled or any(is_unit(text) for _, text in over_numbers):
            return "units"
        if any(_METHOD.search(text) for _, text in over_numbers):
            return "notes"
        is_loose = any(_LOOSE_UNIT.fullmatch(text) and is_known(self.main[n], self.names) for n, text in over_numbers)
        return "units" if is_loose else "text"

    def _look_down(self) -> int:
        end = self.position + 1
        for row in range(end, min(end + MOST_ROWS, len(self.rows) - 1)):
            kind = self._kind(row)
            if kind.endswith("?"):  # BG is a limit below a row of units, and else Bulgaria.
                is_alone = sum(cells[0] == self.rows[row][1][0] for _, cells in self.rows[row : row + 50]) == 1
                is_limit = is_alone and end == row and any(_UNITS.fullmatch(fold(self.texts[n][0])) for n in self.kinds)
                kind = kind[:-1] if is_limit else "data"
            if kind == "data":
                break
            if kind != "text":
                self.kinds[row], end = kind, row + 1
        return end

    def _look_up(self) -> None:
        for row in range(self.position - 1, max(self.position - MOST_ROWS, 0) - 1, -1):
            filled = [n for n, text in enumerate(self.texts[row]) if text]
            kind, first = self._kind(row).rstrip("?"), self.texts[row][filled[0]]
            is_title = filled[-1] <= self.first and not self._joined([without_unit(first)[0], self.main[filled[0]]])
            # "Unit: mg/kg" in a report's preamble is not the second column's.
            is_entry = filled == [self.first, self.first + 1] and kind != "names"
            if is_title or is_entry or kind == "data" or first.startswith("#"):
                return
            if kind == "text" and row != self.position - 1:
                return
            if self.rows[row][0] + 1 < self.rows[row + 1][0] and kind != "units":
                return
            self.kinds[row] = "names" if kind == "text" else kind

    def parts(self, column: int) -> list[_Part]:
        """Return what the rows say of a column, from the top."""
        named = sorted(row for row, kind in self.kinds.items() if kind == "names")
        found = []
        for row, kind in sorted(self.kinds.items()):
            texts, line = self.texts[row], self.rows[row][0]
            origin, guess = self.merged.get((line, column), column), False
            if kind == "names" and not texts[origin] and not any(own == line for own, _ in self.merged):
                start = next((n for n in range(column, -1, -1) if texts[n]), column)
                if any(all(without_unit(t)[0] for t in self.texts[n][start : column + 1]) for n in named if n > row):
                    origin, guess = start, True
            text = texts[origin]
            is_main = row == self.position and not guess
            if not text or (not is_main and (is_missing(text) or _UNITS.fullmatch(fold(text)))):
                continue
            name, unit = (text, "") if is_main and is_unit(text) else without_unit(text)
            if name and not is_main:
                words = [without_unit(self.main[column])[0], name]
                is_loose = kind == "names" and row > self.position and "/" in text and not unit and len(text) < 15
                if (kind == "units" or is_loose) and not self._joined(words):
                    name, unit = "", text.strip(" ()[]-")
                elif kind != "names" and not self._joined(words):
                    continue
            found.append(_Part(name, unit, is_main, guess))
        return found

    def header(self, column: int, warn: Warn, *, in_full: bool) -> str:
        parts = self.parts(column)
        words = list(dict.fromkeys(part.name for part in parts if part.name))
        parts_first = [*(part for part in parts if part.is_main), *reversed(parts)]
        own = [part.name for part in parts_first if part.name and not part.guess]
        joined = self._joined(words)
        known = [word for word in own if is_known(word, self.names)]
        name = joined or (" ".join(words) if in_full else next(iter(known or own), ""))
        units = [part.unit for part in parts if part.unit and not part.guess]
        for part in parts if not units else ():
            is_alike = _METAL.match(fold(name)) if _TRACE_UNIT.match(part.unit) else fold(name) == "clay"
            if part.unit and joined and part.name in joined and (is_alike or not _METAL.match(fold(name))):
                units = [part.unit]
            elif part.unit and is_alike:
                warn(f'the heading "{part.name} ({part.unit})" is taken to give the unit of "{name}" too.')
                units = [part.unit]
        if len({unit.replace(" ", "") for unit in units}) > 1 and is_known(name, self.names):
            warn(f'the header of "{name}" gives both {units[0]} and {units[-1]}. It is read in {units[-1]}.')
        typed, unit = self.main[column], units[-1] if units else ""
        if without_unit(typed) == (name, unit) or (typed == name and not unit):
            return typed
        return f"{name} [{unit}]" if unit and name else name


def read_headings(
    rows: list[Row], position: int, merged: Merged, names: Collection[str], delimiter: str, warn: Warn
) -> Headings:
    """Return the headers of a table whose row `position` has the most of the expected `names`."""
    block = _Block(rows, position, merged, names, delimiter)
    _name_values_after_signs(block)
    headers = [block.header(n, warn, in_full=False) for n in range(block.width)]
    counts = Counter(headers)
    headers = [block.header(n, warn, in_full=True) if counts[one] > 1 else one for n, one in enumerate(headers)]
    for n, header in enumerate(headers):
        if header and not block.main[n] and len(block.kinds) == 1:
            headers[n] = ""  # A merged name with nothing below it is of its first column.
    limits = {kind: rows[row][1] for row, kind in block.kinds.items() if kind in ("detection", "quantification")}
    return Headings(headers[: width_of(list(headers))], block.end, block.typed, limits)


def _name_values_after_signs(block: _Block) -> None:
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
