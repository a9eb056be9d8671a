"""The files that `critload derive` writes, and what each changes in the model's settings."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from critload.config.reading import read_toml
from critload.errors import Findings, InputError, at, listing
from critload.inputs.files.paths import Files, place_of
from critload.inputs.source import Number, Section
from critload.model.constants import Constant
from critload.model.receptors.catalogue import RECEPTORS
from critload.model.settings import FLAT_LIMITS, Settings
from critload.model.transfer.catalogue import FUNCTIONS, OWN
from critload.model.transfer.fit import PROPERTIES
from critload.names import METALS

FORMAT_VERSION = 1
POOLS = {
    "dissolved": "mg/m3",
    "reactive": "mg/kg",
    "total": "mg/kg",
    "organic_matter": "mg/kg",
    "surface_water": "mg/m3",
}
REFERENCES = ("reference_topsoil", "clay")
_POSITIVE = re.compile(r"limit|ecec_.*|n|beta|sd")


class Derived(Section):
    """It is `of` a pool or a function. `draws` are deviations: of coefficients, or of the logarithm of a limit."""

    format_version: int
    kind: Literal["limit", "limit_function", "limit_by_ecec", "transfer", "background"]
    metal: Literal[METALS]  # type: ignore[valid-type]
    of: str = ""
    source: str
    warnings: list[str] = []
    values: dict[str, Number]
    ranges: dict[str, Number] = {}
    sensitivity: dict[Literal["mu", "beta", "sd"], Number] = {}
    fit: dict[str, Any] = {}
    draws: dict[str, Annotated[list[Number], Field(min_length=1)]] = {}

    @property
    def slot(self) -> str:
        """What it replaces. No two files may replace the same."""
        if self.kind == "background":
            return f"the background of {self.metal}"
        if self.kind == "transfer":
            return f"{FUNCTIONS[self.of].takes} to {FUNCTIONS[self.of].gives} {self.metal}"
        return f"the limit of {self.metal} {'in surface water' if self.of == 'surface_water' else 'for soil life'}"

    @property
    def receptor(self) -> str:
        return "surface_water" if self.of == "surface_water" else "ecotoxicity"

    def check(self) -> None:
        needed, allowed = {"limit"}, set[str]()
        drawn = {"intercept"} if self.kind == "limit" else {"intercept", "slope"}
        if self.of not in {"limit": list(POOLS), "transfer": list(OWN), "background": list(REFERENCES)}.get(
            self.kind, [""]
        ):
            raise InputError(f'of = "{self.of}" does not go with its kind.')
        if self.of == "organic_matter" and self.metal != "Hg":
            raise InputError("only Hg has its limit per kg of organic matter.")
        if self.kind == "transfer":
            function = FUNCTIONS[self.of]
            needed, allowed = {"intercept", "n" if function.two_way else function.takes}, {*PROPERTIES, "se"}
            drawn = set(self.values) - {"se"}
        elif self.kind == "limit_function":
            reactive = {f"reactive_{name}" for name in ("ph", "om", "intercept") if self.metal not in ("Hg", "Ni")}
            needed = {"alpha", "gamma"} | reactive
        elif self.kind == "background":
            needed = {"intercept", "slope"}
        elif self.kind == "limit_by_ecec":
            needed = {name for name in self.values if re.fullmatch(r"ecec_(?!0+$)\d+(_\d+)?", name)} or {"ecec_16"}
        if wrong := (needed - set(self.values)) | (set(self.values) - needed - allowed):
            raise InputError(f"its values lack, or should not have, {listing(sorted(wrong))}.")
        if (
            any(
                value <= 0
                for name, value in [*self.values.items(), *self.sensitivity.items()]
                if _POSITIVE.fullmatch(name)
            )
            or self.values.get("se", 0) < 0
        ):
            raise InputError("a limit, exponent or error in it is not above 0.")
        if self.sensitivity and (len(self.sensitivity) != 2 or "mu" not in self.sensitivity):
            raise InputError("its sensitivity needs mu, and beta or sd.")
        if set(self.draws) - drawn or len({len(one) for one in self.draws.values()}) > 1:
            raise InputError("its draws do not match its values.")


def read_derived(path: Path, findings: Findings) -> Derived:
    content = read_toml(path, findings)
    if isinstance(version := content.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError("it was written by a newer critload. Upgrade this one.")
    try:
        derived = Derived.model_validate(content)
        derived.check()
        return derived
    except ValidationError as error:
        cause = f"{'.'.join(map(str, error.errors()[0]['loc']))}: {error.errors()[0]['msg'].lower()}."
    except InputError as error:
        cause = str(error)
    raise InputError(f"it is not as `critload derive` writes it: {cause} Derive it again.")


def _constants(derived: Derived, settings: Settings) -> Mapping[str, float]:
    metal, values = derived.metal, derived.values
    if derived.kind == "transfer":
        ranges = {f"calibration.{derived.of}.{metal}.{name}": value for name, value in derived.ranges.items()}
        return {f"transfer.{derived.of}.{metal}.{name}": value for name, value in values.items()} | ranges
    if derived.kind == "limit_by_ecec":
        ranges = {f"own_tests.{metal}.{name}": value for name, value in derived.ranges.items()}
        return {f"own_limit.{metal}.{name}": value for name, value in values.items()} | ranges
    if derived.of == "organic_matter":
        return {f"mercury.limit.{settings.mercury_limits}": values["limit"]}
    if derived.kind == "background":
        return {f"own_background.{metal}.{derived.of}.{name}": value for name, value in values.items()}
    if derived.kind == "limit":
        limit = f"surface_water.{metal}" if derived.receptor == "surface_water" else f"own_limit.{metal}.{derived.of}"
        prefix = f"own_sensitivity.{derived.receptor}.{metal}"
        return {limit: values["limit"]} | {f"{prefix}.{name}": value for name, value in derived.sensitivity.items()}
    limits = settings.free_ion_limits(metal)
    if limits == FLAT_LIMITS:
        raise InputError(f'a limit function cannot go with methods.limits = "{FLAT_LIMITS}". Remove one.')
    found = {
        f"reactive.{metal}.{name[9:]}" if name.startswith("reactive_") else f"free_ion.{limits}.{metal}.{name}": value
        for name, value in values.items()
    }
    tested = {"om_low": 0, "om_high": 100} | derived.ranges
    return found | {
        f"tested.{metal}.{name}": tested[name] for name in settings.constants.group(f"tested.{metal}") if name in tested
    }


def with_derived(settings: Settings, paths: list[str], files: Files, findings: Findings) -> Settings:
    """Put the limits and functions in these files in the place of ours."""
    slots: dict[str, str] = {}
    for path in paths:
        place = place_of("methods.derived", path)
        with findings.collect(), at(place):
            derived, warn = read_derived(Path(files.find_one(path)), findings), findings.warner(place)
            if slots.setdefault(derived.slot, path) != path:
                raise InputError(f"{slots[derived.slot]} gives {derived.slot} too. Keep one.")
            entries = {
                name: Constant(
                    value,
                    derived.source,
                    "derived",
                    "" if name.startswith("own_sensitivity") else POOLS.get(derived.of, ""),
                    above=0 if value > 0 and "limit" in name else -math.inf,
                )
                for name, value in _constants(derived, settings).items()
            }
            settings = replace(settings, constants=settings.constants.extended(entries))
            receptor = derived.receptor
            if derived.metal not in settings.metals or derived.metal not in RECEPTORS[receptor].metals:
                warn(
                    f"this run has no {derived.metal}{' in waters' * (receptor != 'ecotoxicity')}, so it has no effect."
                )
            elif derived.kind == "background":
                continue
            elif derived.kind == "limit_function" and derived.metal == "Hg" and not settings.is_mercury_by_free_ion:
                warn(
                    'it gives only Hg_crit_log_free. For limits and loads, set methods.mercury_soil_limit = "free_ion".'
                )
            elif derived.of == "organic_matter" and settings.is_mercury_by_free_ion:
                warn('it does not limit the soil under methods.mercury_soil_limit = "free_ion". Remove that key.')
            elif derived.kind != "transfer" and receptor == "ecotoxicity" and receptor not in settings.receptors:
                warn("it replaces the limit of ecotoxicity, which is not among methods.receptors.")
            elif derived.of != "surface_water":
                name = derived.of if derived.kind == "transfer" else "limit"
                settings = replace(settings, resamples={**settings.resamples, (name, derived.metal): derived.draws})
    return settings
