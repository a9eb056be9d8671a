"""Writes the report."""

import json
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from critload.outputs.colours import NO_DATA
from critload.report.page.charts import HEIGHT, WIDTH
from critload.report.page.parts import Section

_SPARE_BYTES = 50_000  # for the keys, and for what escaping adds
_DATA = "<!--data-->"  # A user's text cannot hold this, as it is escaped.


@cache
def _template() -> Template:
    loader = PackageLoader("critload.report.page", "templates")
    options: Any = {"undefined": StrictUndefined, "trim_blocks": True, "lstrip_blocks": True, "optimized": False}
    return Environment(loader=loader, autoescape=True, **options).get_template("report.html")


@cache
def _assets(*names: str) -> str:
    return "\n".join((Path(__file__).parent / "templates" / name).read_text(encoding="utf-8") for name in names)


def write_page(
    path: Path, head: dict[str, str], sections: Sequence[Section], data: Callable[[int], Any], most_bytes: int
) -> None:
    """`head` has the place, the note and the colophon. `data` gives that of the large map, in so many bytes."""
    fixed = {"width": WIDTH, "height": HEIGHT, "no_data": NO_DATA, "style": _assets("report.css")}
    script = _assets("data.js", "drawing.js", "gestures.js", "explorer.js", "tables.js")
    page = _template().render(sections=sections, script=script, **head, **fixed).encode()
    content = json.dumps(data(max(most_bytes - len(page) - _SPARE_BYTES, most_bytes // 10)), separators=(",", ":"))
    path.write_bytes(page.replace(_DATA.encode(), content.replace("<", "\\u003c").encode()))
