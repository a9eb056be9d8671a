"""The figures that the report opens with."""

import math
from collections.abc import Iterator

import pandas as pd

from critload.model.receptors.catalogue import RECEPTORS
from critload.names import METAL_NAMES
from critload.report.page.html import REPORT
from critload.report.page.parts import Section, Table, Text, number
from critload.report.page.uncertainty import intervals
from critload.stages.captions import is_main_load
from critload.stages.result_folder import ResultFolder

_NOTE = (
    "Area is at risk where its input is above its critical load. AAE, the average accumulated exceedance, is the mean "
    "of that excess over all the area, exceeded or not. The deposition that protects 95 % is the 5th percentile by "
    "area of the critical load, less any other inputs. In the maps, "
    "no data includes what is not an ecosystem."
)


def _main_rows(summary: pd.DataFrame) -> pd.DataFrame:
    return summary[summary["load"].map(is_main_load).astype(bool) & summary["ecosystem"].isin(["all", "waters"])]


def _subject(row: pd.Series) -> str:
    receptor = RECEPTORS.get(row["load"].removeprefix("cl_"))
    return f"{METAL_NAMES[row['metal']].capitalize()}{f': {receptor.title}' if receptor else ''}"


def _has_other_inputs(run: ResultFolder, metal: str) -> bool:
    given = [*run.config["inputs"], *(name for own in run.config.get("ecosystems", {}).values() for name in own)]
    return f"{metal}_other_inputs" in given or f"{metal}_in_fertiliser" in given


def _protecting(run: ResultFolder, row: pd.Series) -> str:
    found = run.record.get("protecting_deposition", {}).get(row["metal"]) if row["load"] == "cl" else None
    if "protecting_deposition" not in run.record and _has_other_inputs(run, row["metal"]):
        return "not recorded"
    if (value := row["p5"] if found is None else found) <= 0:
        return "none would"
    receptor = RECEPTORS.get(row["load"].removeprefix("cl_"))
    return number(value) + " (wet)" * bool(receptor and receptor.against == "wet_deposition")


def _rows(run: ResultFolder, own: pd.DataFrame) -> Iterator[list[str]]:
    for _, row in own.iterrows():
        for scenario in ("", *run.scenarios):
            suffix = f"_{scenario}" if scenario else ""
            share, excess = (row.get(f"{name}{suffix}", math.nan) for name in ("at_risk_pct", "aae"))
            if not scenario:
                at_risk = "no deposition given" if math.isnan(share) and row["area_km2"] else number(share)
                yield [_subject(row), at_risk, number(excess), _protecting(run, row), number(row["area_km2"])]
            elif not math.isnan(share):
                yield [f"{_subject(row)}, scenario {scenario}", number(share), number(excess), "", ""]


def _cautions(run: ResultFolder, own: pd.DataFrame) -> Iterator[str]:
    area = run.record["area_km2"]
    if lost := sum(km2 for reason, km2 in area["dropped"].items() if reason != "not an ecosystem"):
        share = number(100 * lost / (lost + area["mapped"]))
        yield f"{number(lost)} km² of land that is or may be an ecosystem ({share} %) lack a load for some metal."
    for _, row in own.iterrows():
        if row["no_deposition_km2"] > 0:
            yield f"{_subject(row)}: {number(row['no_deposition_km2'])} km² lack deposition, and are not judged."
    if count := len(run.record["warnings"]):
        yield f"The run gave {count} warning{'s' * (count > 1)}. See the end of this report."


def _by_country(run: ResultFolder, rows: pd.DataFrame) -> Table:
    names = dict(sorted(run.country_names.items(), key=lambda item: item[1]))
    rows = rows[rows["load"] == "cl"]
    metals = list(dict.fromkeys(rows["metal"]))
    figures = {(row.country, row.metal): f"{number(row.at_risk_pct)} | {number(row.p5)}" for row in rows.itertuples()}
    return Table(
        "By country: area at risk (%) | 5th percentile of the critical load (g/ha/yr)",
        ["Country", *metals],
        [[name, *(figures.get((code, metal), "no data") for metal in metals)] for code, name in names.items()],
        range(1, len(metals) + 1),
        links={name: f"{code}/{REPORT}" for code, name in names.items()},
    )


def answer(run: ResultFolder) -> Section:
    rows = _main_rows(run.summary)
    own = rows[rows["country"] == "all"] if run.is_joint else rows
    headers = [
        "Metal",
        "Ecosystem area at risk (%)",
        "AAE (g/ha/yr)",
        "Deposition that protects 95 % (g/ha/yr)",
        "Area with a load (km²)",
    ]
    parts: list[Table | Text] = [Table("", headers, list(_rows(run, own)), range(1, 5), _NOTE)]
    if run.is_drawn:
        parts.append(intervals(run, {_subject(row): row for _, row in own[own["ecosystem"] == "all"].iterrows()}))
    if cautions := list(_cautions(run, own)):
        parts.append(Text("", cautions))
    if run.is_joint:
        parts.append(_by_country(run, rows))
    return Section("The answer", parts)
