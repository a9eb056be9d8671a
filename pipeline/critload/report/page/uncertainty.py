"""What the report says of the draws."""

from collections.abc import Iterator

import pandas as pd

from critload.errors import listing
from critload.mapping.draws.ranking import FIGURES
from critload.report.page.parts import Section, Table, Text, number
from critload.stages.result_folder import SENSITIVITY, ResultFolder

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


def intervals(run: ResultFolder, rows: dict[str, pd.Series]) -> Table:
    """`rows` are those of the summary, by what they are of."""
    lines = [[name, *(_interval(row, figure) for figure in ("at_risk_pct", "aae", "p5"))] for name, row in rows.items()]
    headers = ["Metal", "Ecosystem area at risk (%)", "AAE (g/ha/yr)", "5th percentile of the load (g/ha/yr)"]
    return Table(
        f"With the known errors, over {run.config['uncertainty']['draws']} draws", headers, lines, (1, 2, 3), _NOTE
    )


def sources(run: ResultFolder, metal: str) -> Iterator[Table]:
    if (ranking := run.table(SENSITIVITY)) is None or not len(own := ranking[ranking["metal"] == metal]):
        return
    shares = own.pivot(index="source", columns="figure", values="variance_pct").reindex(own["source"].unique())
    shares = shares[[figure for figure in FIGURES if figure in shares]]
    rows = [[source, *map(number, row)] for source, row in shares.iterrows() if row.max() >= LEAST_SHARE]
    note = "What is missing to 100 comes from errors acting together, and for the whole area from each cell's own."
    headers = ["Source", *(FIGURES[figure] for figure in shares)]
    yield Table("What the uncertainty comes from (% of the variance)", headers, rows, range(1, len(headers)), note)


def errors(run: ResultFolder) -> Section:
    rows = [
        [
            error["source"] + f" ({error['metal']})" * bool(error["metal"]),
            error["size"],
            number(100 * error["shared"]),
            error["status"],
        ]
        for error in run.record["uncertainty"]["errors"]
    ]
    note = "A range holds 90 % of the draws. What is not shared is drawn for each cell, and averages out over an area."
    table = Table("", ["Error", "Size", "Shared by all cells (% of variance)", "Status"], rows, (2,), note)
    not_drawn = run.record["uncertainty"]["not_drawn"]
    omitted = [f"No error is known for {listing(not_drawn, 30)}."] if not_drawn else []
    omitted.append("Land cover, the form of the model, and inputs without an error of their own are taken as exact.")
    return Section(
        f"The errors that were drawn, with seed {run.config['uncertainty']['seed']}",
        [table, Text("So the true ranges are wider", omitted)],
        starts_page=True,
    )
