"""Opens and checks everything that a run needs, before any work is done."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from critload.errors import Findings, InputError, at, suggest
from critload.grids.emep import EMEP_GRIDS
from critload.grids.zones import EcosystemZones, GridZones, RegionZones, Zoning
from critload.inputs import borders
from critload.inputs.building import Builder
from critload.inputs.files import Files, place_of
from critload.inputs.layers import Layer
from critload.inputs.quantities import QUANTITIES
from critload.inputs.source import Source
from critload.inputs.survey import Overview, Probe, survey
from critload.model.cells import ecosystem_defaults
from critload.model.evaluate import GROUPS, preview, scenario_suffix
from critload.model.receptors import RECEPTORS
from critload.model.settings import Settings
from critload.names import METALS
from critload.run.config import Loaded, model_settings
from critload.run.extent import Extent, probe_cells
from critload.run.schema import Config

SUMMARY, REGIONS = "summary", "regions"
COVERS = ("land_cover", "ecosystem")
LEAST_ECOSYSTEM_SHARE = 0.3
_ALTERNATIVES = (("organic_matter", "organic_carbon"), ("leaching", "precipitation"))


@dataclass(frozen=True)
class Entry:
    """An input as configured: its key, its quantity and its source."""

    key: str
    quantity: str
    source: Source


@dataclass(frozen=True)
class Job:
    """What a worker needs for any chunk. `cover` is the name of the layer that gives the ecosystems."""

    layers: Mapping[str, Layer]
    cover: str
    settings: Settings
    rasters: tuple[str, ...]
    loads: tuple[str, ...]
    zonings: Mapping[str, Zoning]


@dataclass
class Plan:
    """It can be run only if no problem was found in making it."""

    entries: dict[str, Entry]
    extents: list[Extent]
    overviews: list[Overview] = field(default_factory=list)
    job: Job | None = None


def _entries(config: Config) -> dict[str, Entry]:
    entries = {name: Entry(f"inputs.{name}", name, source) for name, source in config.inputs.items()}
    for scenario, inputs in config.scenarios.items():
        for name, source in inputs.items():
            entries[name + scenario_suffix(scenario)] = Entry(f"scenarios.{scenario}.{name}", name, source)
    return entries


def make_plan(loaded: Loaded, files: Files, findings: Findings, extents: list[Extent]) -> Plan:
    config = loaded.config
    settings = replace(model_settings(config, findings, is_large=True), scenarios=tuple(config.scenarios))
    plan = Plan(_entries(config), extents)
    results = _check_completeness(plan, loaded, settings, findings)

    defaults = {
        name: ecosystem_defaults(name, settings.constants) for name in settings.constants.children("ecosystems.arable")
    }
    builder, layers = Builder(files, findings, defaults), {}
    for name, entry in plan.entries.items():
        with findings.collect():
            layers[name] = builder.layer(entry.key, entry.quantity, entry.source)
    cover = next((name for name in COVERS if name in layers), "")
    if extents:
        with findings.collect():
            _survey(plan, layers, cover, findings)

    zonings: dict[str, Zoning] = {name: GridZones(EMEP_GRIDS[name]) for name in config.run.grids}
    zonings[SUMMARY] = EcosystemZones()
    if config.run.regions:
        place = place_of("run.regions", config.run.regions.path)
        with findings.collect(), at(place):
            zonings[REGIONS] = RegionZones(borders.regions(config.run.regions, files, findings.warner(place)))
    loads = [f"{metal}_cl{group}" for metal in settings.metals for group in ("", *(f"_{group}" for group in GROUPS))]
    rasters = _rasters(config, results, plan, findings)
    plan.job = Job(layers, cover, settings, rasters, tuple(name for name in loads if name in results), zonings)
    return plan


def _check_completeness(plan: Plan, loaded: Loaded, settings: Settings, findings: Findings) -> list[str]:
    """Say which inputs are lacking and which have no effect, drop the latter, and return the results."""
    config = loaded.config
    given = [*plan.entries, *(key.removeprefix("inputs.") for key in loaded.faulty if key.startswith("inputs."))]
    is_sure = "inputs" not in loaded.faulty and all(name in QUANTITIES or name in plan.entries for name in given)
    if len(covers := set(COVERS) & set(given)) > 1:
        findings.problems.append("inputs: it has both land_cover and ecosystem. Keep one.")
    elif not covers and is_sure:
        findings.problems.append('inputs: land_cover is needed. Add a map, or ecosystem = { value = "grassland" }.')
    if len({name.lower() for name in config.scenarios}) < len(config.scenarios):
        findings.problems.append("scenarios: two names differ only in letter case. Rename one.")

    outcome = preview(["ecosystem", *given], settings)
    for lacking, loads in outcome.left_out.items():
        if all(RECEPTORS[load.split("_cl_")[1]].optional for load in loads):
            findings.warn(
                f"inputs: without {lacking} there is no {', '.join(loads)}, and the lowest load is taken without it."
            )
        elif is_sure:
            findings.problems.append(f"inputs: {lacking} is needed, for {loads[0]}. Add it.")
    without = [metal for metal in settings.metals if f"{metal}_cl" not in outcome.results]
    if without and not findings.problems:
        text = f"methods.receptors: none of them gives a load for {', '.join(without)}. Add one, or narrow run.metals."
        (findings.problems if len(without) == len(settings.metals) else findings.warnings).append(text)

    for name, entry in list(plan.entries.items()):
        if name not in outcome.used | set(COVERS) and not findings.problems:
            if QUANTITIES[entry.quantity].metal in ("", *settings.metals):
                findings.warn(f"{entry.key}: nothing in this run uses it, so it is not read.")
            del plan.entries[name]
    for first, second in _ALTERNATIVES:
        if first in plan.entries and second in plan.entries:
            findings.warn(f"inputs.{second}: it is used only where inputs.{first} has no value.")
    for ecosystem, defaults in config.ecosystems.items():
        for name in set(defaults) & set(plan.entries):
            findings.warn(f"ecosystems.{ecosystem}.{name}: inputs.{name} replaces this default. See by_ecosystem.")
    return list(outcome.results)


def _survey(plan: Plan, layers: Mapping[str, Layer], cover: str, findings: Findings) -> None:
    block, inside = probe_cells(plan.extents)
    if not inside.any():
        raise InputError("run.resolution: no working cell has its centre inside the area. Use a finer resolution.")
    probe = Probe(block, inside, np.ones(block.size))
    for name in sorted(layers, key=lambda name: name != cover):
        entry, earlier = plan.entries[name], len(findings.problems)
        with findings.collect():
            plan.overviews.append(survey(entry.key, QUANTITIES[entry.quantity].unit, layers[name], probe, findings))
            if name == cover and len(findings.problems) == earlier:
                probe = _on_ecosystems(probe, layers[name], entry, findings)


def _on_ecosystems(probe: Probe, cover: Layer, entry: Entry, findings: Findings) -> Probe:
    """Narrow a probe to the cells that get a load: what other maps hold on water and towns does not matter."""
    ecosystem = cover.sample(probe.block).values
    inside = probe.inside & (ecosystem > 0)
    place = place_of(entry.key, entry.source.path)
    if not inside.any():
        raise InputError(
            f"{place}: it shows no ecosystem in the area, only water, towns, rock or ice. Check the legend."
        )
    if (share := inside.sum() / (probe.inside & (ecosystem >= 0)).sum()) < LEAST_ECOSYSTEM_SHARE:
        findings.warn(f"{place}: only {share:.0%} of it is an ecosystem. Is the legend the right one?")
    return replace(probe, inside=inside, ecosystem=np.nan_to_num(ecosystem))


def _short(name: str) -> str:
    metal, _, rest = name.partition("_")
    return rest if metal in METALS else name


def _rasters(config: Config, results: list[str], plan: Plan, findings: Findings) -> tuple[str, ...]:
    """Return the results and inputs to write. A name in `layers` without a metal stands for all metals."""
    wanted, is_default = list(config.run.layers), "layers" not in config.run.model_fields_set
    if is_default and any(entry.source.fills for entry in plan.entries.values()):
        wanted.append("flags")
    available = list(dict.fromkeys([*results, *(name for name in plan.entries if name not in COVERS)]))
    possible = [*preview(QUANTITIES, Settings()).results, *QUANTITIES, *available]
    known = dict.fromkeys([*map(_short, possible), *possible, "all"])
    chosen = []
    for name in wanted:
        found = results if name == "all" else [one for one in available if name in (one, _short(one))]
        if name == "exceedance":
            found = [one for one in results if _short(one).startswith(name)]
        if name not in known:
            findings.problems.append(f'run.layers: "{name}" is not known. {suggest(name, known)}')
        elif not found and not is_default:
            findings.warn(f'run.layers: these inputs and methods give no "{name}", so it is not written.')
        chosen += found
    return tuple(dict.fromkeys(chosen))
