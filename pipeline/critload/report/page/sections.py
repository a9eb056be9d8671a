"""Puts the report together, with a section for each metal."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from critload.grids.emep import EMEP_GRIDS
from critload.grids.histograms import Histogram
from critload.grids.zones import ALL_ECOSYSTEMS
from critload.mapping.reduction import at_risk_by_cut
from critload.names import ECOSYSTEMS, FLUX
from critload.outputs.colours import LINES
from critload.report.outcome import Outcome
from critload.report.page.answer import answer
from critload.report.page.basis import basis
from critload.report.page.html import MOST_CELLS, cell_values, write_report
from critload.report.page.parts import Chart, Line, Map, Section, Table, Text, number
from critload.report.page.uncertainty import errors, sources
from critload.report.pictures.canvas import Canvas
from critload.report.view import View
from critload.report.views import group_of
from critload.stages.captions import COLUMN, column_caption, is_main_load

_SHARES = np.linspace(0.5, 99.5, 199)
_CLASS_TITLES = {"receptor": "The receptor that decides", "decision": "Decision classes", "outlook": "Outlook"}


def _distributions(outcome: Outcome, whole: Histogram, metal: str) -> Iterator[Chart]:
    load, lines = outcome.job.loads.index(f"{metal}_cl"), []
    for code, (name, colour) in enumerate(zip(ECOSYSTEMS, LINES, strict=True)):
        is_all = code == ALL_ECOSYSTEMS
        values, areas = (whole if is_all else outcome.mapped.ecosystems.histogram).distribution(code, load)
        if values.size:
            reached = values[np.searchsorted(np.cumsum(areas), _SHARES / 100 * areas.sum())]
            lines.append(Line("all" if is_all else name.replace("_", " "), colour, reached, _SHARES))
    if lines:
        titles = f"Critical load of {metal} ({FLUX})", "Area with this load or less (%)"
        yield Chart("Cumulative distribution of the load, by ecosystem", *titles, lines, is_log=True)


def _cuts(outcome: Outcome, metal: str) -> Iterator[Chart]:
    shares = at_risk_by_cut(outcome.mapped.ledger, metal)
    if shares is not None:
        line = Line(
            "all ecosystems, with other inputs unchanged", "#b10026", np.arange(shares.size, dtype=float), shares
        )
        titles = f"Cut in the deposition of {metal}, everywhere (%)", "Area at risk (%)"
        yield Chart("Area at risk against a cut in deposition", *titles, [line])


def _classes(outcome: Outcome, metal: str) -> Iterator[Text | Table]:
    for kind, title in _CLASS_TITLES.items():
        if areas := outcome.record["area_km2"]["classes"].get(f"{metal}_{kind}"):
            rows = [
                [name.replace("_", " "), number(km2), number(100 * km2 / sum(areas.values()))]
                for name, km2 in sorted(areas.items(), key=lambda item: -item[1])
            ]
            yield Table("", [title, "km²", "%"], rows, (1, 2))


def _grids(outcome: Outcome, canvas: Canvas) -> Iterator[tuple[str, Any]]:
    for name, table in outcome.statistics.items():
        if name in EMEP_GRIDS and 0 < len(table) <= MOST_CELLS:
            captions = {
                column: column_caption(column, "", is_drawn=bool(outcome.job.draws))
                for column in table
                if (match := COLUMN.fullmatch(column))
                and is_main_load(match[1])
                and "deposition" not in match[2]
                and not re.search(r"q50$|p50_q\d\d$", column)
            }
            loads = {column: match[1] for column in captions if (match := COLUMN.fullmatch(column))}
            yield name, cell_values(canvas, EMEP_GRIDS[name], table, captions, loads)


def make_report(outcome: Outcome, canvas: Canvas, maps: Sequence[tuple[View, Map]]) -> None:
    sections, whole = [answer(outcome)], outcome.mapped.ecosystems.histogram.as_one(ALL_ECOSYSTEMS)
    for metal in outcome.job.settings.metals:
        parts: list[Table | Text | Map | Chart] = [part for view, part in maps if view.group[0] == group_of(metal)]
        if f"{metal}_cl" in outcome.job.loads:
            parts += [
                *_distributions(outcome, whole, metal),
                *_cuts(outcome, metal),
                *_classes(outcome, metal),
                *sources(outcome, metal),
            ]
        sections += [Section(group_of(metal), parts, starts_page=True)] if parts else []
    sections += [errors(outcome.job.draws)] if outcome.job.draws else []
    grids = dict(_grids(outcome, canvas))
    remarks = [outcome.note, f"Made with critload {outcome.record['version']} on {outcome.record['created'][:10]}."]
    if grids:
        remarks[-1] += f" Point at a map of {' or '.join(grids)}, or tap it, for a cell's values."
    title = f"Critical loads of heavy metals: {outcome.place}"
    write_report(outcome.folder, title, list(filter(None, remarks)), [*sections, basis(outcome)], grids)
