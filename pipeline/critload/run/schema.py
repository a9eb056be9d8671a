"""The keys of the configuration. docs/configuration.md describes them."""

from collections.abc import Collection
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from critload.errors import suggest
from critload.grids.emep import EMEP_GRIDS
from critload.inputs.quantities import QUANTITIES
from critload.inputs.source import Crs, Input, Names, Number, Polygons, RegionFile, Section, TableOptions, listed
from critload.model.constants import default_constants
from critload.model.receptors import RECEPTORS
from critload.model.settings import DEFAULT_LIMITS, DEFAULT_RECEPTORS
from critload.names import ECOSYSTEMS, METALS

DEFAULT_LAYERS = ["cl", "cl_ecosystem", "cl_health", "exceedance", "crit_dissolved", "leaching", "ecosystem"]


def one_of(choices: Collection[str], *, any_case: bool = True) -> AfterValidator:
    def check(name: str) -> str:
        for choice in choices:
            if name == choice or (any_case and name.strip().lower() == choice.lower()):
                return choice
        raise ValueError(f'"{name}" is not known. {suggest(name, choices)}')

    return AfterValidator(check)


def _scenario_name(name: str) -> str:
    if not (name.isascii() and name.replace("_", "").replace("-", "").isalnum() and len(name) <= 40):
        raise ValueError("a scenario's name goes into file names. Use up to 40 letters, digits, _ and -")
    return name


def _is_text(sign: str) -> bool:
    return sign.isprintable() or sign.isspace()


def _dotted(table: Any, prefix: str = "") -> Any:
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return flat


_LIST, _UNIQUE = BeforeValidator(listed), AfterValidator(lambda names: list(dict.fromkeys(names)))
_ECOSYSTEM_KEYS = default_constants().children("ecosystems.arable")


class Run(Section):
    country: Annotated[Names, Field(min_length=1)] | None = None
    boundary: Polygons | None = None
    regions: RegionFile | None = None
    metals: Annotated[list[Annotated[str, one_of(METALS)]], _LIST, _UNIQUE, Field(min_length=1)] = list(METALS)
    resolution: Annotated[Number, Field(gt=0)] = 1000
    crs: Crs = "EPSG:3035"
    grids: Annotated[list[Annotated[str, one_of(EMEP_GRIDS)]], _LIST, _UNIQUE] = ["emep50", "emep01"]
    layers: Names = DEFAULT_LAYERS
    maps: bool = True
    out: str = "outputs"
    note: Annotated[str, AfterValidator(lambda text: " ".join("".join(filter(_is_text, text)).split()))] = ""
    chunk_size: Annotated[int, Field(ge=1, le=4096)] = 512


class Methods(Section):
    receptors: Annotated[list[Annotated[str, one_of(RECEPTORS)]], _LIST, _UNIQUE, Field(min_length=1)] = list(
        DEFAULT_RECEPTORS
    )
    limits: Annotated[str, one_of(default_constants().children("free_ion"))] = DEFAULT_LIMITS
    mercury_soil_limit: Literal["organic_matter", "flat"] = "organic_matter"
    health_routes: Literal["lowest", "added"] = "lowest"
    speciation: Literal["auto", "table", "direct"] = "auto"


class Harvest(Section):
    share: Annotated[Number, Field(ge=0, le=1)] = 1
    harvest: Annotated[Number, Field(ge=0)] = Field(alias="yield")
    content: Annotated[Number, Field(ge=0)]


class Sites(TableOptions):
    x: str | None = None
    y: str | None = None
    crs: Crs | None = None


InputName = Annotated[str, one_of(QUANTITIES, any_case=False)]
DepositionName = Annotated[str, one_of([f"{metal}_deposition" for metal in METALS], any_case=False)]
EcosystemDefaults = dict[Annotated[str, one_of(_ECOSYSTEM_KEYS, any_case=False)], Harvest | Number]


class Config(Section):
    run: Run = Run()
    inputs: dict[InputName, Input] = {}
    scenarios: dict[Annotated[str, AfterValidator(_scenario_name)], dict[DepositionName, Input]] = {}
    methods: Methods = Methods()
    ecosystems: dict[Annotated[str, one_of(ECOSYSTEMS[1:], any_case=False)], EcosystemDefaults] = {}
    constants: Annotated[dict[str, Number], BeforeValidator(_dotted)] = {}
    sites: Sites = Sites()
