"""What the lines above a gridded table say of its unit and period."""

import re
from dataclasses import replace
from pathlib import Path

from critload.inputs.series.steps import Length, Step, moment, month_named, step_in_text

_UNIT = re.compile(r"(?<![A-Za-z])(?:[kmMnuµμ]?g|mm)(?:\s?/\s?[^\W\d_]+\^?[23²³]?| (?:k?m|ha|yr?|a|year)\^?-\d)+")
_SHORT: dict[str, Length] = {"monthly": "month", "daily": "day", "hourly": "day"}


def caption_unit(caption: str) -> str | None:
    if stated := re.search(r"(?im)^\W*units?\s*[:=]\s*(.+?)[\s,;]*$", caption):
        return stated[1]
    units = set(_UNIT.findall(caption))
    return units.pop() if len(units) == 1 else None


def caption_step(caption: str, unit: str | None, path: str, years: list[int]) -> tuple[Step | None, bool]:
    """Return the period of a table, and whether its caption hints at less than a year without settling that.

    GLEMOS puts the period's length into the caption, and its date into the file's name.
    """
    caption = re.sub(r"(?i)\b(generated|created|made|printed|version)\b[^\n,;]*", "", caption)
    words = set(re.findall(r"[a-z]+", caption.lower()))
    dated = step_in_text(caption) or step_in_text(Path(path).name)
    if wanted := [year for year in years if str(year) in caption and not (dated and dated.year == year)]:
        dated = Step.around(moment(wanted[0]), "year")
    if words & {"annual", "yearly"}:
        return dated and Step.around(dated.start, "year"), False
    length = next((length for word, length in _SHORT.items() if word in words), None)
    phrase = re.search(
        r"(?i)\b(?:in|for|of|period\W*|month\W*)\s+([a-z]+(?: \d{4})?)(?![\w ]*(?:-|–|\bto\b))|, ([a-z]+ \d{4})\b",
        caption,
    )
    month = month_named(phrase[1] or phrase[2]) if phrase else None
    is_per_year = bool(re.search(r"\b(y|yr|year|a)\b", unit or ""))
    if month and month.year and "month" in (unit or "") + (length or ""):
        return month, False
    if length and not (is_per_year or words & {"mean", "means", "average", "averages", "sum", "from"}):
        named = step_in_text(Path(path).name) or dated
        if named and named.end - named.start < 2:
            return Step.around(named.start, length), False
        return replace(Step.around(0, length), is_placed=False), False
    middle = moment(dated.year, 7) if dated else None
    return (Step(middle, middle) if middle else None), bool(length or month or words & {"weekly", "seasonal"})
