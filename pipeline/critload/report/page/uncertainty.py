"""What the report says of the draws."""

from collections.abc import Iterator

import pandas as pd

from critload.errors import listing
from critload.mapping.draws.ranking import FIGURES
from critload.model.uncertainty.draws import Draws
from critload.report.outcome import Outcome
from critload.report.page.parts import Section, Table, Text, number

LEAST_SHARE = 0.5  # %, of a source that is listed
_NOTE = (
    "Each is the median of the draws, and in brackets their 5th to 95th percentile. The draws scatter the cells about "
    "their mapped values, which lowers a 5th percentile and mostly raises the AAE. So the figure of the plain run need "
    "not lie in the middle, or even inside."
)


def _interval(row: pd.Series, figure: str) -> str:
    if pd.isna(row.get(f"{figure}_q50")):
        return "–"
    return "{} ({} to {})".format(*(number(row[f"{figure}_{end}"]) for end in ("q50", "q05", "q95")))


def intervals(draws: Draws, rows: dict[str, pd.Series]) -> Table:
    """`rows` are those of the summary, by what they are of."""
    lines = [[name, *(_interval(row, figure) for figure in ("at_risk_pct", "aae", "p5"))] for name, row in rows.items()]
    headers = ["Metal", "Ecosystem area at risk (%)", "AAE (g/ha/yr)", "5th percentile of the load (g/ha/yr)"]
    return Table(f"With the known errors, over {draws.count} draws", headers, lines, (1, 2, 3), _NOTE)


def sources(outcome: Outcome, metal: str) -> Iterator[Table]:
    if outcome.ranking is None or not len(own := outcome.ranking[outcome.ranking["metal"] == metal]):
        return
    shares = own.pivot(index="source", columns="figure", values="variance_pct").reindex(own["source"].unique())
    shares = shares[[figure for figure in FIGURES if figure in shares]]
    rows = [[source, *map(number, row)] for source, row in shares.iterrows() if row.max() >= LEAST_SHARE]
    note = "What is missing to 100 comes from errors acting together, and for the whole area from each cell's own."
    headers = ["Source", *(FIGURES[figure] for figure in shares)]
    yield Table("What the uncertainty comes from (% of the variance)", headers, rows, range(1, len(headers)), note)


def errors(draws: Draws) -> Section:
    rows = [
        [
            f"{error.source}{f' ({error.metal})' * bool(error.metal)}",
            error.size,
            number(100 * error.shared),
            error.status,
        ]
        for error in draws.errors
    ]
    note = "A range holds 90 % of the draws. What is not shared is drawn for each cell, and averages out over an area."
    table = Table("", ["Error", "Size", "Shared by all cells (% of variance)", "Status"], rows, (2,), note)
    omitted = [f"No error is known for {listing(draws.omitted, 30)}."] if draws.omitted else []
    omitted.append("Land cover, the form of the model, and inputs without an error of their own are taken as exact.")
    return Section(
        f"The errors that were drawn, with seed {draws.seed}",
        [table, Text("So the true ranges are wider", omitted)],
        starts_page=True,
    )
