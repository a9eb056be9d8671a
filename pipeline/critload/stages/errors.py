"""From [uncertainty] to the errors that a run draws, and the maps that it reads for them."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

from critload.config.uncertainty import InputRange, Uncertainty
from critload.errors import Findings, listing, suggest
from critload.grids.statistics import Columns
from critload.inputs.layers.survey import Overview
from critload.inputs.quantities import QUANTITIES, SD
from critload.inputs.source import Source
from critload.model.evaluate import preview
from critload.model.receptors.catalogue import RECEPTORS
from critload.model.receptors.combining import exceedance_name
from critload.model.settings import Settings
from critload.model.transfer.catalogue import SPECIATION
from critload.model.uncertainty.catalogue import candidates
from critload.model.uncertainty.draws import PERCENTS, Draws
from critload.model.uncertainty.errors import Error, Factor, Spread
from critload.stages.completeness import InputEntry

PROBABILITY, ENDS = "probability", ("q05", "q95")  # end the names of rasters
_DECODING = ("unit", "scale", "offset", "product")


def _spread_source(source: Source, main: Source, key: str) -> Source:
    """A map of a percentile is taken to be stored like the input itself, unless it says otherwise."""
    if key != "sd" and source.path and not set(_DECODING) & set(source.given):
        source = source.model_copy(update={name: value for name, value in main.given.items() if name in _DECODING})
    return source.model_copy(update={"allow": sorted({*source.allow, "zero", "unusual"})})


def error_entries(
    asked: Uncertainty, entries: Mapping[str, InputEntry], load_inputs: Collection[str], findings: Findings
) -> dict[str, InputEntry]:
    """Return the error maps, under names such as "clay:low"."""
    found, numeric = {}, [name for name, entry in entries.items() if not QUANTITIES[entry.quantity].is_class]
    for name, given in asked.inputs.items():
        if name not in numeric or name not in load_inputs:
            usable = [one for one in numeric if one in load_inputs]
            findings.problems.append(
                f"uncertainty.inputs.{name}: no load rests on such an input. {suggest(name, usable)}"
            )
        elif given.factor and QUANTITIES[entries[name].quantity].unit in ("", "degC"):
            findings.problems.append(
                f"uncertainty.inputs.{name}: a factor does not suit its scale. Give sd, or low and high."
            )
        elif "inputs" in asked.sources:
            for key, source in given.maps.items():
                own = _spread_source(source, entries[name].source, key)
                quantity = entries[name].quantity + SD * (key == "sd")
                found[f"{name}:{key}"] = InputEntry(f"uncertainty.inputs.{name}.{key}", quantity, own)
    return found


def check_error_maps(entries: Mapping[str, InputEntry], overviews: Sequence[Overview], findings: Findings) -> None:
    """A wrong unit or swapped maps show in the medians."""
    by_key = {overview.key: overview for overview in overviews}
    for name, entry in entries.items():
        base, _, key = name.partition(":")
        if key and entry.key in by_key and (main := by_key.get(entries[base].key)):
            own, quantity = by_key[entry.key].median, QUANTITIES[entries[base].quantity]
            most = {"": 3, "degC": 10}.get(quantity.unit, 20 * abs(main.median) or math.inf)
            is_wrong_side = {"low": own > main.median, "high": own < main.median, "sd": False}[key]
            if is_wrong_side or abs(own - (key != "sd") * main.median) > most:
                findings.problems.append(
                    f"{entry.key}: its median of {own:.3g} does not go with the input's {main.median:.3g}. "
                    "Check its unit and scale, and that low is the 5th percentile and high the 95th."
                )


def _of_inputs(ranges: Mapping[str, InputRange], quantities: Mapping[str, str]) -> Iterator[Error]:
    for name, given in ranges.items():
        if name in quantities:
            quantity, source, shared = QUANTITIES[quantities[name]], f"input {name}", given.shared or 0
            about = {"source": source, "status": "user", "metal": quantity.metal}
            if given.factor:
                size, most = f"within a factor of {given.factor:g}", quantity.possible[1]
                yield Factor(**about, shared=shared, size=size, names=(name,), factor=given.factor, most=most)
            else:
                size = "as its sd" if given.sd else "from low to high"
                yield Spread(**about, shared=shared, size=size, name=name, possible=quantity.possible)


def _has_size(error: Error) -> bool:
    return getattr(error, "sd", 1) > 0 and getattr(error, "factor", 2) > 1 and bool(getattr(error, "deviations", True))


def check_scenario_names(scenarios: Collection[str], findings: Findings) -> None:
    for name in scenarios:
        if name == PROBABILITY or name.rpartition("_")[2] in PERCENTS or name.endswith(f"_{PROBABILITY}"):
            findings.problems.append(f"scenarios.{name}: [uncertainty] gives results of that name. Rename it.")


def _omitted(applying: Sequence[Error], settings: Settings) -> Iterator[str]:
    """Name what is uncertain, but has no known error."""
    yield from (f"the {error.source} for {error.metal}" for error in applying if not error.status)
    known = {(error.source.replace("derived limit", "limit of ecotoxicity"), error.metal) for error in applying}
    for name in settings.receptors:
        metals = [metal for metal in settings.metals if metal in RECEPTORS[name].metals]
        if without := [metal for metal in metals if (f"limit of {name}", metal) not in known]:
            yield f"the limit of {name}" + f" for {listing(without)}" * (without != metals)


def plan_draws(asked: Uncertainty, quantities: Mapping[str, str], settings: Settings, findings: Findings) -> Draws:
    """Return the draws of the loads, and of what else the `settings` want. `quantities` are those of the inputs."""
    if any(
        settings.constants.entries[name].value > 1
        for name in settings.constants.entries
        if name.startswith("uncertainty.") and name.endswith(".shared")
    ):
        findings.problems.append("constants: a share under uncertainty is above 1. Give 0 to 1.")
    own = asked.inputs if "inputs" in asked.sources else {}
    replaced = [name for name in own if name not in ("doc", "leaching") or not getattr(asked, name).factor]
    found = sorted(candidates(quantities, replaced, settings), key=lambda one: one.error.stream)
    used = preview([*quantities, *(one.shown_by for one in found)], settings).used
    applying = [one for one in found if one.shown_by in used]
    errors = [*_of_inputs(own, quantities), *(one.error for one in applying if one.kind in asked.sources)]
    omitted = tuple(_omitted([one.error for one in applying], settings))
    draws = Draws(asked.draws, asked.seed, tuple(filter(_has_size, errors)), settings, omitted)
    if draws.errors and not draws.can_rank:
        findings.warn(f"uncertainty.draws: {asked.draws} are too few to rank {len(draws.errors)} errors. Use more.")
    if slow := [
        key
        for key, is_slow in (
            ('speciation = "direct"', not settings.interpolate),
            (f'dissolved = "{SPECIATION}"', SPECIATION in settings.transfer.get("dissolved", ())),
        )
        if is_slow
    ]:
        findings.warn(f"uncertainty: with {listing(slow)} each draw of each cell is solved, at about 10,000 a second.")
    return draws


def raster_names(columns: Columns, written: Collection[str]) -> list[str]:
    """Return the rasters that the draws add. The load of a group gets them only if it is written itself."""
    groups = [name for name in columns.loads if name.endswith(("_ecosystem", "_health"))]
    loads = [name for name in columns.loads if name in written or name not in groups]
    chances = [f"{exceedance_name(*key)}_{PROBABILITY}" for key in columns.exceedances if key[0] not in groups]
    return [*(f"{name}_{end}" for name in loads for end in ENDS), *chances]
