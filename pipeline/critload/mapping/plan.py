"""Opens and checks everything that a run needs, before any work is done."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np
import rasterio

from critload.config.reading import ReadConfig
from critload.config.schema import Config
from critload.config.settings import model_settings
from critload.errors import Findings, InputError, at
from critload.grids.emep import EMEP_GRIDS
from critload.grids.statistics import Columns
from critload.grids.zones import EcosystemZones, GridZones, RegionZones, Zoning
from critload.inputs.deposition.checks import fields_of
from critload.inputs.files.paths import Files, place_of
from critload.inputs.layers.building import Builder
from critload.inputs.layers.kinds import Layer
from critload.inputs.layers.survey import Overview, Probe, survey
from critload.inputs.quantities import quantity_of
from critload.inputs.vectors import borders
from critload.mapping.scheduling import GDAL_CACHE_BYTES, default_workers
from critload.model.cells import ecosystem_defaults
from critload.model.evaluate import Evaluation, preview
from critload.model.receptors.catalogue import WATER_RECEPTORS
from critload.model.settings import Settings
from critload.model.uncertainty.draws import Draws
from critload.model.usage import constants_used
from critload.stages.area import Extent, probe_cells
from critload.stages.completeness import COVERS, InputEntry, check_land, entries_of, rasters_of, used_entries
from critload.stages.errors import check_error_maps, error_entries, plan_draws, raster_names
from critload.stages.waters import WaterPlan, plan_waters

SUMMARY, REGIONS = "summary", "regions"
LEAST_ECOSYSTEM_SHARE = 0.3
COUNTED_CLASSES = ("_receptor", "_decision", "_outlook")


@dataclass(frozen=True)
class Job:
    """What a worker needs for any chunk of land.

    `cover` is the name of the layer that gives the ecosystems, and `load_inputs` are those that the loads rest on.
    """

    layers: Mapping[str, Layer]
    cover: str
    settings: Settings
    rasters: tuple[str, ...]
    columns: Columns
    load_inputs: frozenset[str]
    zonings: Mapping[str, Zoning]
    draws: Draws | None = None

    @property
    def loads(self) -> tuple[str, ...]:
        return self.columns.loads


@dataclass
class Plan:
    """It can be run only if no problem was found in making it."""

    entries: dict[str, InputEntry]
    extents: list[Extent]
    layers: dict[str, Layer] = field(default_factory=dict)
    overviews: list[Overview] = field(default_factory=list)
    job: Job | None = None
    waters: WaterPlan | None = None


def make_plan(loaded: ReadConfig, files: Files, findings: Findings, extents: list[Extent]) -> Plan:
    config = loaded.config
    settings = replace(model_settings(config, files, findings, is_large=True), scenarios=tuple(config.scenarios))
    if len({name.lower() for name in config.scenarios}) < len(config.scenarios):
        findings.problems.append("scenarios: two names differ only in letter case. Rename one.")
    plan = Plan(entries_of(config), extents)
    in_waters = tuple(name for name in settings.receptors if name in WATER_RECEPTORS)
    if config.waters:
        with findings.collect():
            for_waters = replace(settings, receptors=in_waters or ("surface_water",))
            plan.waters = plan_waters(config.waters, plan.entries, for_waters, files, findings)
    elif in_waters and not any(key.startswith("waters") for key in loaded.faulty):
        findings.problems.append(
            f'methods.receptors: "{in_waters[0]}" needs lakes or streams. Add [waters] with a path.'
        )

    settings = replace(settings, receptors=tuple(name for name in settings.receptors if name not in in_waters))
    outcome = check_land(plan.entries, loaded, settings, findings) if settings.receptors else Evaluation()
    used = outcome.used | set(plan.waters.mapped if plan.waters else ())
    plan.entries = used_entries(plan.entries, used, config, settings.metals, findings)
    on_land = {name: entry for name, entry in plan.entries.items() if name in outcome.used or name in COVERS}
    for_loads = preview(["ecosystem", *on_land], replace(settings, wanted=frozenset())).used
    asked = config.uncertainty if outcome.loads and not findings.problems else None
    spreads = error_entries(asked, on_land, for_loads, findings) if asked else {}
    plan.entries |= spreads
    cover = _open_layers(plan, settings, files, findings)
    check_error_maps(plan.entries, plan.overviews, findings)

    rasters = rasters_of(config, on_land, list(outcome.results), settings, findings)
    counted = [name for name in outcome.results if name.endswith(COUNTED_CLASSES)]
    # Single precision is enough for the steady state. Time, and direct solves, keep double.
    is_steady = not any(name.endswith(("_target_load", "_outlook")) for name in outcome.results)
    settings = replace(settings, single_precision=is_steady and settings.interpolate)
    draws = plan_draws(asked, on_land, settings, findings) if asked else None
    rasters += tuple(raster_names(outcome, rasters)) if asked else ()
    if config.uncertainty and plan.waters:
        findings.warn("uncertainty: it covers the loads on land. Those of lakes and streams get no intervals.")
    plan.job = Job(
        {name: layer for name, layer in plan.layers.items() if name in on_land or name in spreads},
        cover,
        replace(
            settings,
            wanted=frozenset([*rasters, *counted, "flags", *["room"] * config.run.report]),
        ),
        rasters,
        Columns(tuple(outcome.loads), tuple(outcome.exceedances)),
        frozenset(for_loads),
        _zonings(config, files, findings),
        draws,
    )
    _warn_of_idle_functions(plan.job, findings)
    return plan


def _warn_of_idle_functions(job: Job, findings: Findings) -> None:
    if own := [(name, metal) for name, metal in job.settings.resamples if name != "limit"]:
        used = set(constants_used(["ecosystem", *job.layers], job.settings))
        for name, metal in own:
            if f"transfer.{name}.{metal}.intercept" not in used:
                findings.warn(f"methods.derived: {name} is given for {metal}, but no result of this run rests on it.")


def _open_layers(plan: Plan, settings: Settings, files: Files, findings: Findings) -> str:
    """Open and survey each input, and return the name of the one that gives the ecosystems."""
    constants = settings.constants
    defaults = {name: ecosystem_defaults(name, constants) for name in constants.children("ecosystems.arable")}
    builder = Builder(files, findings, defaults)
    for name, entry in plan.entries.items():
        with findings.collect():
            plan.layers[name] = builder.layer(entry.key, entry.quantity, entry.source)
    cover = next((name for name in COVERS if name in plan.layers), "")
    if plan.extents:
        with findings.collect(), rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_BYTES):
            _survey(plan, plan.layers, cover, findings)
    return cover


def _zonings(config: Config, files: Files, findings: Findings) -> dict[str, Zoning]:
    zonings: dict[str, Zoning] = {name: GridZones(EMEP_GRIDS[name]) for name in config.run.grids}
    zonings[SUMMARY] = EcosystemZones()
    if config.run.regions:
        place = place_of("run.regions", config.run.regions.path)
        with findings.collect(), at(place):
            zonings[REGIONS] = RegionZones(borders.regions(config.run.regions, files, findings.warner(place)))
    return zonings


def _survey(plan: Plan, layers: Mapping[str, Layer], cover: str, findings: Findings) -> None:
    block, inside = probe_cells(plan.extents)
    if not inside.any():
        raise InputError("run.resolution: no working cell has its centre inside the area. Use a finer resolution.")
    probe = Probe(block, inside, np.ones(block.size), may_be_partial=len(plan.extents) > 1)

    def look_at(name: str) -> tuple[list[Overview], Findings]:
        entry, own = plan.entries[name], Findings()
        with own.collect():
            overview = survey(entry.key, quantity_of(entry.quantity).unit, layers[name], probe, own)
            return [replace(overview, fields=tuple(fields_of(layers[name])))], own
        return [], own

    with ThreadPoolExecutor(default_workers()) as threads:
        for names in ([cover] if cover else [], [name for name in layers if name != cover]):
            for name, (overviews, own) in zip(names, threads.map(look_at, names), strict=True):
                plan.overviews += overviews
                findings.take(own)
                if name == cover and not own.problems:
                    with findings.collect():
                        probe = _on_ecosystems(probe, layers[name], plan.entries[name], findings)


def _on_ecosystems(probe: Probe, cover: Layer, entry: InputEntry, findings: Findings) -> Probe:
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
