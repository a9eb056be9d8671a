"""The sentences and figures that the report opens with."""

import math
from collections.abc import Iterator, Sequence

from critload.model.receptors.catalogue import RECEPTORS
from critload.names import FLUX, METAL_NAMES
from critload.report.page.parts import Cell, Figure, Lead, Part, Section, Table, Text, amount, number, spoken
from critload.report.page.uncertainty import INTERVALS, with_local_variation
from critload.stages.result_folder import WATERS, ResultFolder, Row

PROTECTED = 95  # % of the area
_NOTE = (
    "A critical load is the most metal that can come in year after year without harm in the long run. Area is at risk "
    "where its input is above that load. AAE, the average accumulated exceedance, is the mean of that excess over all "
    "the area, exceeded or not. The deposition that protects 95 % is the 5th percentile by area of the critical load, "
    "less any other inputs."
)


def subject(row: Row) -> str:
    receptor = RECEPTORS.get(row["load"].removeprefix("cl_"))
    return f"{METAL_NAMES[row['metal']].capitalize()}{f': {receptor.title}' if receptor else ''}"


def _named(row: Row) -> str:
    metal, _, receptor = subject(row).partition(": ")
    return metal.lower() + (f" ({receptor[0].lower()}{receptor[1:]})" if receptor and "is_alone" not in row else "")


def _has_other_inputs(run: ResultFolder, metal: str) -> bool:
    given = [*run.config["inputs"], *(name for own in run.config.get("ecosystems", {}).values() for name in own)]
    return f"{metal}_other_inputs" in given or f"{metal}_in_fertiliser" in given


def _is_wet(row: Row) -> bool:
    receptor = RECEPTORS.get(row["load"].removeprefix("cl_"))
    return bool(receptor and receptor.against == "wet_deposition")


def _protecting(run: ResultFolder, row: Row) -> Cell:
    found = run.record.get("protecting_deposition", {}).get(row["metal"]) if row["load"] == "cl" else None
    if "protecting_deposition" not in run.record and _has_other_inputs(run, row["metal"]):
        return "not recorded"
    if (row["p5"] if found is None else found) <= 0:
        return "none would"
    return Figure.of(row, "p5", " (wet)" * _is_wet(row)) if found is None else Figure(found)


def _verdict(rows: Sequence[Row]) -> str:
    """Say in one sentence on how much of the area each load is exceeded."""
    judged = sorted((row for row in rows if not math.isnan(row["at_risk_pct"])), key=lambda row: -row["at_risk_pct"])
    kinds = {"the catchments' area" if row["ecosystem"] == WATERS else "the ecosystem area" for row in judged}
    area = kinds.pop() if len(kinds) == 1 else "the area"
    area += " that has deposition data" * any(row["no_deposition_km2"] > 0 for row in judged)
    shares = [(amount(row["at_risk_pct"], "%"), _named(row)) for row in judged if row["at_risk_pct"] > 0]
    safe = [_named(row) for row in judged if row["at_risk_pct"] == 0]
    if shares:
        (share, name), *others = shares
        if interval := Figure.of(judged[0], "at_risk_pct").interval:
            name += f" (with the known errors, {interval.strip('()')} %)"
        found = spoken([f"{share} of {area} for {name}", *(f"{share} for {name}" for share, name in others)])
        text = f"Critical loads are exceeded on {found}" + (f", and on none of it for {spoken(safe)}" if safe else "")
    else:
        loads = f"loads of {spoken(safe)} are" if len(safe) > 1 else f"load of {safe[0]} is"
        text = f"The critical {loads} not exceeded on any of {area}"
    unjudged = [_named(row) for row in rows if math.isnan(row["at_risk_pct"])]
    return text + (f"; no deposition was given for {spoken(unjudged)}." if unjudged else ".")


def _apart(rows: Sequence[Row]) -> Iterator[str]:
    for opening, is_water in (("For lakes and streams", True), ("For forest humus", False)):
        if own := [row for row in rows if row["at_risk_pct"] > 0 and (row["ecosystem"] == WATERS) == is_water]:
            metals = spoken(list(dict.fromkeys(METAL_NAMES[row["metal"]] for row in own)))
            share = "up to " * (len(own) > 1) + amount(max(row["at_risk_pct"] for row in own), "%")
            area = "catchments'" if is_water else "forest"
            yield f"{opening}, the load of {metals} is exceeded on {share} of the {area} area."


def _protection(run: ResultFolder, rows: Sequence[Row]) -> Iterator[str]:
    found = [(row, _protecting(run, row)) for row in rows]
    if limits := [
        f"{amount(one.value, FLUX)}{' in rain' * _is_wet(row)} of {_named(row)}"
        for row, one in found
        if isinstance(one, Figure)
    ]:
        yield f"To protect {PROTECTED} % of the area, deposition must be no more than {spoken(limits)}."
    if hopeless := [_named(row) for row, one in found if one == "none would"]:
        yield f"For {spoken(hopeless)}, no cut in deposition alone would protect {PROTECTED} % of the area."


def _sentences(run: ResultFolder) -> Iterator[str]:
    """They are of the land's lowest loads, or in a run without those, of the loads that it has."""
    mapped = [row for row in run.totals if row["area_km2"] > 0]
    if not (rows := [row for row in mapped if row["load"] == "cl"] or mapped):
        yield "No part of this area has a critical load. The end of this report says why."
        return
    apart = [row for row in mapped if row not in rows]
    if len({row["load"] for row in rows}) == 1:  # The table names the receptor.
        rows = [row | {"is_alone": True} for row in rows]
    if all(math.isnan(row["at_risk_pct"]) for row in rows):
        yield "No deposition was given, so this report has critical loads but does not say where they are exceeded."
        yield from _protection(run, rows)
    else:
        yield _verdict(rows)
        at_risk = [row for row in rows if row["at_risk_pct"] > 100 - PROTECTED]
        yield from _protection(run, sorted(at_risk, key=lambda row: -row["at_risk_pct"]))
    yield from _apart(apart)


def _rows(run: ResultFolder) -> Iterator[list[Cell]]:
    for row in run.totals:
        is_unjudged = math.isnan(row["at_risk_pct"]) and row["area_km2"]
        at_risk = "no deposition given" if is_unjudged else Figure.of(row, "at_risk_pct")
        yield [subject(row), at_risk, Figure.of(row, "aae"), _protecting(run, row), Figure(row["area_km2"])]


def _cautions(run: ResultFolder) -> Iterator[str]:
    area = run.record["area_km2"]
    if lost := sum(km2 for reason, km2 in area["dropped"].items() if reason != "not an ecosystem"):
        share = amount(100 * lost / (lost + area["mapped"]), "%")
        yield f"{amount(lost, 'km²')} of land that is or may be an ecosystem ({share}) lack a load for some metal."
    for row in run.totals:
        if row["no_deposition_km2"] > 0:
            yield f"{subject(row)}: {amount(row['no_deposition_km2'], 'km²')} lack deposition, and are not judged."
    if shares := [
        f"{number(row['p5_uptake_pct'])} % lower for {_named(row)}"
        for row in run.totals
        if row.get("p5_uptake_pct", 0) >= 25
    ]:
        yield f"The loads count on harvests that remove metal. Without them the 5th percentile is {spoken(shares)}."
    if count := len(run.record["warnings"]):
        yield f"The run gave {count} warning{'s' * (count > 1)}. See the end of this report."


def answer(run: ResultFolder) -> Section:
    headers = [
        "Metal",
        "Ecosystem area at risk (%)",
        "AAE (g/ha/yr)",
        "Deposition that protects 95 % (g/ha/yr)",
        "Area with a load (km²)",
    ]
    note = f"{_NOTE} {INTERVALS}" if "p5_low" in run.summary else _NOTE
    parts: list[Part] = [Lead(" ".join(_sentences(run))), Table("", headers, list(_rows(run)), range(1, 5), note)]
    if run.is_drawn and "p5_low" not in run.summary:
        parts += with_local_variation(run, subject)
    if cautions := list(_cautions(run)):
        parts.append(Text("Keep in mind", cautions))
    return Section("answer", "The answer", parts, "Answer")
