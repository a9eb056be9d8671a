"""What a run rests on, for the end of its report: inputs, area, constants and warnings."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath

from critload.errors import listing
from critload.inputs.files.paths import public
from critload.inputs.source import Source
from critload.model.constants import STATUSES
from critload.model.flags import MEANINGS, Flag
from critload.outputs.scales import pretty
from critload.report.outcome import Outcome
from critload.report.page.parts import Section, Table, Text, number

MOST_VALUES = 8
_STATUS_NOTE = (
    "Assumed: our own choice. Unconfirmed: attributed to a source that we could not open. Secondary: taken from a "
    "copy of its source. User or derived: set by the configuration. The published constants are in run.json."
)


def origin(source: Source) -> str:
    """Say in a few words where an input comes from."""
    parts = [*(source.sum or []), *(source.depths or []), *(source.by_ecosystem or {}).values()]
    words = [PurePath(public(source.path)).name] if source.path else []
    if source.value is not None:
        words.append(f"the constant {source.value if isinstance(source.value, str) else f'{source.value:g}'}")
    words += source.names
    for key in ("unit", "product", "legend", "scale", "offset"):
        if isinstance(value := getattr(source, key), str | float):
            words.append(f"{key} {value}")
    return "; ".join(filter(None, [", ".join(words), *dict.fromkeys(map(origin, parts))]))


def _inputs(outcome: Outcome) -> Table:
    overviews = {overview.key: overview for overview in outcome.plan.overviews}
    rows = []
    for entry in outcome.plan.entries.values():
        if found := overviews.get(entry.key):
            spread = ["" if found.unit == "class" else number(one) for one in (found.low, found.median, found.high)]
            name = entry.key.removeprefix("inputs.")
            rows.append([name, origin(entry.source), pretty(found.unit), *spread, number(100 * found.coverage)])
    where = "all countries of the run" if len(outcome.plan.extents) > 1 else "the area"
    note = f"From a sample of cells over {where}. run.json has the full paths and checksums."
    return Table(
        "Inputs", ["Input", "From", "Unit", "Lowest", "Median", "Highest", "Cover (%)"], rows, range(3, 7), note
    )


def _area_table(title: str, areas: Mapping[str, float], total: float) -> Table:
    rows = [[name, number(km2), number(100 * km2 / total)] for name, km2 in areas.items()]
    return Table(title, ["", "km²", "% of all area"], rows, (1, 2))


def _areas(outcome: Outcome) -> Iterator[Table]:
    area = outcome.record["area_km2"]
    if area["total"]:
        dropped = {f"Dropped: {reason}": km2 for reason, km2 in area["dropped"].items()}
        yield _area_table("Area mapped and dropped", {"Mapped": area["mapped"]} | dropped, area["total"])
    if area["flagged"]:
        flagged = {f"{MEANINGS[Flag[name]]} ({name})": km2 for name, km2 in area["flagged"].items()}
        yield _area_table("Area flagged", flagged, area["total"])


def _constants(outcome: Outcome) -> Table:
    groups: dict[tuple[str, str], list[str]] = {}
    for name in outcome.record["constants_used"]:
        entry = outcome.record["constants"][name]
        if entry["status"] != "published":
            value = f"{name} = {entry['value']:g} {pretty(entry['unit'])}".strip()
            groups.setdefault((entry["status"], entry["source"]), []).append(value)
    rows = [
        [status, listing(values, MOST_VALUES), source]
        for (status, source), values in sorted(groups.items(), key=lambda group: STATUSES.index(group[0][0]))
    ]
    title = "Constants that are not published values"
    return Table(title, ["Status", "Constants", "Source or reason"], rows, note=_STATUS_NOTE)


def _methods(outcome: Outcome) -> Text:
    methods = outcome.record["config"]["methods"]
    items = [f"Receptors: {listing(methods['receptors'], 30)}.", f"Limits for soil life: {methods['limits']}."]
    if any(name.startswith("fulvic.") for name in outcome.record["constants_used"]):
        items.append(
            "The speciation is critload's own implementation of Model VI. It has not been compared with WHAM or with "
            "the Mapping Manual's tables."
        )
    cover = outcome.plan.entries.get("land_cover")
    if cover and isinstance(legend := cover.source.legend, str) and "." not in legend:
        items.append(
            f"Which ecosystem each class of the legend {legend} counts as is assumed"
            + ("." if legend.lower() == "corine" else ", and its codes are unconfirmed.")
        )
    return Text("Methods", items)


def basis(outcome: Outcome) -> Section:
    warnings = [Text("Warnings", outcome.record["warnings"])] if outcome.record["warnings"] else []
    parts: list[Table | Text] = [_inputs(outcome), *_areas(outcome), _methods(outcome), _constants(outcome), *warnings]
    return Section("What these results rest on", parts, starts_page=True)
