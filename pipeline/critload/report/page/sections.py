"""Puts the report together, with a section for each metal."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from critload.grids.emep import EMEP_GRIDS
from critload.names import ECOSYSTEMS, FLUX
from critload.outputs.colours import LINES
from critload.report.page.answer import answer
from critload.report.page.basis import basis
from critload.report.page.html import MOST_CELLS, cell_values, write_report
from critload.report.page.parts import Chart, Line, Map, Section, Table, Text, number
from critload.report.page.uncertainty import errors, sources
from critload.report.pictures.canvas import Canvas
from critload.report.view import View
from critload.report.views import group_of
from critload.stages.captions import COLUMN, column_caption, is_main_load
from critload.stages.result_folder import CUTS, DISTRIBUTIONS, ResultFolder

_CLASS_TITLES = {"receptor": "The receptor that decides", "decision": "Decision classes", "outlook": "Outlook"}


def _distributions(table: pd.DataFrame | None, metal: str) -> Iterator[Chart]:
    lines = [
        Line(name.replace("_", " "), colour, table[column].to_numpy(), table["area_pct"].to_numpy())
        for name, colour in zip(["all", *ECOSYSTEMS[1:]], LINES, strict=True)
        if table is not None and (column := f"{metal}_cl_{name}") in table
    ]
    if lines:
        titles = f"Critical load of {metal} ({FLUX})", "Area with this load or less (%)"
        yield Chart("Cumulative distribution of the load, by ecosystem", *titles, lines, is_log=True)


def _cuts(table: pd.DataFrame | None, metal: str) -> Iterator[Chart]:
    if table is not None and (column := f"{metal}_cl_at_risk_pct") in table:
        points = table["cut_pct"].to_numpy(float), table[column].to_numpy(float)
        titles = f"Cut in the deposition of {metal}, everywhere (%)", "Area at risk (%)"
        line = Line("all ecosystems, with other inputs unchanged", "#b10026", *points)
        yield Chart("Area at risk against a cut in deposition", *titles, [line])


def _classes(run: ResultFolder, metal: str) -> Iterator[Text | Table]:
    for kind, title in _CLASS_TITLES.items():
        if areas := run.record["area_km2"].get("classes", {}).get(f"{metal}_{kind}"):
            rows = [
                [name.replace("_", " "), number(km2), number(100 * km2 / sum(areas.values()))]
                for name, km2 in sorted(areas.items(), key=lambda item: -item[1])
            ]
            yield Table("", [title, "km²", "%"], rows, (1, 2))


def _grids(run: ResultFolder, canvas: Canvas) -> Iterator[tuple[str, Any]]:
    for name, table in run.statistics.items():
        if name in EMEP_GRIDS and 0 < len(table) <= MOST_CELLS:
            captions = {
                column: column_caption(column, "", is_drawn=run.is_drawn)
                for column in table
                if (match := COLUMN.fullmatch(column))
                and is_main_load(match[1])
                and "deposition" not in match[2]
                and not re.search(r"q50$|p50_q\d\d$", column)
            }
            loads = {column: match[1] for column in captions if (match := COLUMN.fullmatch(column))}
            yield name, cell_values(canvas, EMEP_GRIDS[name], table, captions, loads)


def make_report(run: ResultFolder, canvas: Canvas, maps: Sequence[tuple[View, Map]]) -> None:
    sections, distributions, cuts = [answer(run)], run.table(DISTRIBUTIONS), run.table(CUTS)
    for metal in run.metals:
        parts: list[Table | Text | Map | Chart] = [part for view, part in maps if view.group[0] == group_of(metal)]
        parts += [
            *_distributions(distributions, metal),
            *_cuts(cuts, metal),
            *_classes(run, metal),
            *sources(run, metal),
        ]
        sections += [Section(group_of(metal), parts, starts_page=True)] if parts else []
    sections += [errors(run)] if run.is_drawn else []
    grids = dict(_grids(run, canvas))
    remarks = [run.note, f"Made with critload {run.record['version']} on {run.record['created'][:10]}."]
    if grids:
        remarks[-1] += f" Point at a map of {' or '.join(grids)}, or tap it, for a cell's values."
    title = f"Critical loads of heavy metals: {run.place}"
    write_report(run.folder, title, list(filter(None, remarks)), [*sections, basis(run)], grids)
