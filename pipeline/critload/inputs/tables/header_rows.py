"""Which rows around a table's names belong to its header: headings, methods, units and limits."""

import re
from collections.abc import Collection
from itertools import permutations

from critload.inputs.files.text import fold
from critload.inputs.tables.labels import is_known, is_remark, is_unit, readings, without_unit
from critload.inputs.tables.numbers import is_measure, is_missing, limit_kind
from critload.inputs.tables.rows import Merged, Row, width_of

MOST_ROWS = 8  # on either side of the names
_COMMENT = re.compile(r"^#+\s*(Format:\s*)?")
UNITS = re.compile(
    r"units?(_of_measure\w*)?|uom|dimension|einheit(en)?|unités?|unidad(es)?|unità|enhe[dt]|eenheid|yksikkö|jedno\w+"
)
_NOTES = re.compile(
    r"(\w+_)?(m[eé]th?od\w{0,2}|verfahren|uncertainty|accreditation)(_code)?|cas_n\w+|messunsicherheit|analysis"
)
_SAMPLES = re.compile(r"sample|site|plot|probe|name|id$")
_METHOD = re.compile(r"\b(ISO|DIN|EN|NF|EPA|ICP|AAS|XRF)\b")
_LOOSE_UNIT = re.compile(r"(?i)[(\[].*[)\]]|\D*[%/°].*|\D+-[123]|.+ per .+|pp[mbt]\w?|ph|s\.?u\.?")
_RANGE = re.compile(r"\d[\d.,]* ?[-–] ?\d")


def _is_label(text: str) -> bool:
    name = without_unit(text)[0]
    return bool(limit_kind(name) or UNITS.fullmatch(fold(name)) or _NOTES.fullmatch(fold(name)))


class HeaderRows:
    """`kinds` tells, for each row of the header, whether it has names, units, notes or a kind of limit.

    `main` is the row with the most known names, and the data start at the row `end`.
    """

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
        # The labels of rows stand first, or else in the column of the samples' names.
        self.ids = {n for n, text in enumerate(main) if n == self.first or _SAMPLES.match(fold(text))}
        self.kinds = {position: "names"}
        self.end = self._look_down()
        if delimiter != " ":  # There a row with gaps does not keep to its columns.
            self._look_up()

    def _is_name(self, text: str) -> bool:
        return any(name in self.names and unit is None for name, unit in readings(text))

    def joined(self, words: list[str]) -> str | None:
        """Return the known name that several words make, as "Pb" and "total" do in either order."""
        orders = (" ".join(order) for size in (3, 2) for order in permutations(words[-4:], size))
        return next(filter(self._is_name, orders), None)

    def _adds_name(self, row: int, column: int) -> bool:
        text = self.texts[row][column]
        name, unit = without_unit(text)
        over = next((text for text in self.main[column::-1] if text), "")
        return bool(name and (unit or is_known(text, self.names) or self.joined([without_unit(over)[0], name])))

    def _is_value(self, row: int, column: int) -> bool:
        """A range is a value in a column of depths, and elsewhere the layer that the column is of."""
        text, below = self.texts[row][column], self.texts.get(row + 1, self.main)[column]
        if _RANGE.match(text):
            return bool(_RANGE.match(below)) or fold(self.main[column]).startswith("depth")
        return is_measure(text) and not is_remark(text)

    def _is_limit(self, row: int, column: int, label: str) -> bool:
        """BG is a limit below a row that is labelled as units, and else it is Bulgaria."""
        if len(label) > 3 or label.upper() in ("LOD", "LOQ", "MDL"):
            return True
        above = [self.texts[n][column] for n in self.kinds if n < row]
        is_alone = sum(self.rows[row][1][column] in cells for _, cells in self.rows[row : row + 50]) == 1
        return is_alone and row - 1 in self.kinds and any(UNITS.fullmatch(fold(text)) for text in above)

    def _kind(self, row: int) -> str:
        filled = [(n, text) for n, text in enumerate(self.texts[row]) if not is_missing(text)]
        if not filled:
            return "text"
        place, text = next(((n, text) for n, text in filled if n in self.ids and _is_label(text)), filled[0])
        label = without_unit(text)[0]
        is_labelled = UNITS.fullmatch(fold(label))
        has_units = is_labelled or any(n in self.numeric and is_unit(text) for n, text in filled)
        has_values = any(
            self._is_value(row, n) and not (has_units and text == "1" and n != self.first) for n, text in filled
        )
        if (limit := limit_kind(label)) and len(filled) > 1 and self._is_limit(row, place, label):
            return limit
        if (note := _NOTES.fullmatch(fold(label))) and not (has_values and note[1]):
            return "notes"
        if has_values:
            return "data"
        over_numbers = [(n, text) for n, text in filled if n in self.numeric]
        if any(self._adds_name(row, n) for n, _ in over_numbers):
            return "names"
        if has_units:
            return "units"
        if any(_METHOD.search(text) for _, text in over_numbers):
            return "notes"
        is_loose = any(_LOOSE_UNIT.fullmatch(text) and is_known(self.main[n], self.names) for n, text in over_numbers)
        return "units" if is_loose else "text"

    def _look_down(self) -> int:
        end = self.position + 1
        for row in range(end, min(end + MOST_ROWS, len(self.rows) - 1)):
            kind = self._kind(row)
            # Codes of analyses may stand between the names and a row that is labelled as units.
            is_above_units = row + 3 < len(self.rows) and UNITS.fullmatch(
                fold(self.texts.get(row + 1, self.main)[self.first])
            )
            if kind == "data" and not (is_above_units and self._kind(row + 1) == "units"):
                break
            if kind not in ("text", "data"):
                self.kinds[row], end = kind, row + 1
        return end

    def _look_up(self) -> None:
        for row in range(self.position - 1, max(self.position - MOST_ROWS, 0) - 1, -1):
            filled = [n for n, text in enumerate(self.texts[row]) if text]
            kind, first = self._kind(row), self.texts[row][filled[0]]
            is_title = filled[-1] <= self.first and not self.joined([without_unit(first)[0], self.main[filled[0]]])
            # "Unit: mg/kg" in a report's preamble is not the second column's.
            is_entry = filled == [self.first, self.first + 1] and kind != "names"
            if is_title or is_entry or kind == "data" or first.startswith("#"):
                return
            if kind == "text" and row != self.position - 1:
                return
            if self.rows[row][0] + 1 < self.rows[row + 1][0] and kind != "units":
                return
            self.kinds[row] = "names" if kind == "text" else kind
