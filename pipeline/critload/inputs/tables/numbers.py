"""Numbers as they are typed: decimal commas, thousands marks, NA, and values below a detection limit."""

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "n.a.", "nan", "nd", "n.d.", "n.d", "-", "--", "—", "null", "#n/a", "?", "."}
BELOW_LIMIT = {"zero": 0.0, "half": 0.5, "limit": 1.0}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_STYLES = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eEdD][-+]?\d+)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}


def tidy(text: str) -> str:
    return text.strip() if text.isascii() else _tidy_signs(text)


def _tidy_signs(text: str) -> str:
    spaced = "".join(" " if unicodedata.category(sign) == "Zs" else sign for sign in text)
    return spaced.replace("−", "-").replace("–", "-").replace("\u200b", "").strip()


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return tidy(cell).lower() in MISSING
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def looks_numeric(cell: object) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float)
    return any(style.fullmatch(tidy(cell)) for style in _STYLES.values())


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """Return the marks that some cell shows beyond doubt to be decimal: 5,5 does, and 1,200 does not."""
    marks = set()
    for text in {tidy(cell).lstrip("< ") for cell in cells if isinstance(cell, str)}:
        fits = [mark for mark, style in _STYLES.items() if style.fullmatch(text)]
        if len(fits) == 1 and fits[0] in text:
            marks.add(fits[0])
    return marks


def parse_number(cell: object, *, decimal: str | None, below_limit: str = "missing") -> tuple[float, str]:
    """Return the number in a cell, or NaN and the reason. An empty cell is NaN without one.

    `decimal` settles cells like 1,200. Without it they are refused.
    """
    if is_missing(cell):
        return math.nan, ""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell), ""
    text = tidy(str(cell))
    if text.startswith("<") and looks_numeric(text.lstrip("<= ")):
        if below_limit not in BELOW_LIMIT:
            return math.nan, f'"{cell}" is below a detection limit (set below_limit = "half" to use it)'
        value, reason = parse_number(text.lstrip("<= "), decimal=decimal)
        return value * BELOW_LIMIT[below_limit], reason
    if decimal is None and _EITHER.fullmatch(text):
        return math.nan, f'"{cell}" may have a decimal or a thousands mark (set decimal = "." or ",")'
    for mark in (",", ".") if decimal == "," else (".", ","):
        if _STYLES[mark].fullmatch(text):
            return float(re.sub(rf"[^\de+\-{mark}]", "", text.lower().replace("d", "e")).replace(",", ".")), ""
    return math.nan, f'"{cell}" is not a number'
