"""Writes the report."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from critload.grids.emep import EmepGrid
from critload.outputs.caption import Caption
from critload.outputs.colours import NO_DATA
from critload.report.page.parts import HEIGHT, WIDTH, Section
from critload.report.pictures.canvas import Canvas

REPORT = "report.html"
MOST_CELLS = 30_000  # of a grid whose values go into the page


def cell_values(
    canvas: Canvas, emep: EmepGrid, table: pd.DataFrame, captions: Mapping[str, Caption], loads: Mapping[str, str]
) -> dict[str, Any]:
    """Return what the page needs to show the columns in `captions` for the cell under the pointer.

    `loads` says which load each column is of.
    """
    cells = table.index.to_numpy()
    i, j = emep.indices(cells)
    columns = {
        name: {
            "load": loads[name],
            "title": caption.title.partition(": ")[2],
            "values": _rounded(table[name].to_numpy()),
        }
        for name, caption in captions.items()
    }
    corners = (canvas.outlines(emep, cells).reshape(-1, 8) * 5).round().astype(int)  # in tenths of the page's pixels
    return {"i": i.tolist(), "j": j.tolist(), "corners": corners.tolist(), "columns": columns}


def _rounded(values: np.ndarray) -> str:
    return " ".join(["%.4g"] * values.size) % tuple(values.tolist())


@cache
def _template() -> Template:
    loader = PackageLoader("critload.report.page", "templates")
    options: Any = {"undefined": StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    environment = Environment(loader=loader, autoescape=True, **options)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("report.html")


def write_report(
    folder: Path, title: str, remarks: Sequence[str], sections: Sequence[Section], grids: Mapping[str, Any]
) -> None:
    """`grids` holds the `cell_values` of each grid by its name."""
    fixed = {"width": WIDTH, "height": HEIGHT, "no_data": NO_DATA}
    page = _template().render(title=title, remarks=remarks, sections=sections, grids=grids, **fixed)
    (folder / REPORT).write_text(page, encoding="utf-8")
