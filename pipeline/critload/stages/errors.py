"""From [uncertainty] to the errors that a run draws, and the maps that it reads for them."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from critload.config.uncertainty import Uncertainty
from critload.errors import Findings, listing, suggest
from critload.grids.statistics import Columns
from critload.inputs.layers.survey import Overview
from critload.inputs.quantities import QUANTITIES, SD
from critload.inputs.source import Source
from critload.model.constants import STATUSES, Constants
from critload.model.equations.soil import PH_EXTRACTS
from critload.model.evaluate import preview
from critload.model.receptors.catalogue import RECEPTORS
from critload.model.receptors.combining import exceedance_name
from critload.model.settings import Settings
from critload.model.transfer.catalogue import FUNCTIONS, OWN, SPECIATION, metals_of
from critload.model.transfer.fit import Fit
from critload.model.uncertainty.draws import PERCENTS, Draws
from critload.model.uncertainty.errors import Z95, Added, Error, Factor, Resampled, Spread
from critload.names import ERROR
from critload.stages.completeness import InputEntry

PROBABILITY, ENDS = "probability", ("q05", "q95")  # end the names of rasters
_DECODING = ("unit", "scale", "offset", "product")
_RANGES = {"doc": "DOC", "leaching": "leaching", "uptake": "uptake"}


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
            for key in ("low", "high", "sd"):
                if (source := getattr(given, key)) is not None:
                    quantity, own = (
                        entries[name].quantity + SD * (key == "sd"),
                        _spread_source(source, entries[name].source, key),
                    )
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


def _status(constants: Constants, *names: str) -> str:
    return min((constants.entries[name].status for name in names), key=STATUSES.index)


def _regression(source: str, name: str, se: float, soils: float, status: str, metal: str = "") -> Added:
    """The residual is each cell's own. The intercept's error, se over the root of the number of soils, is shared."""
    sd, size = se * math.sqrt(1 + 1 / soils), f"standard error {se:.2g}{' log units' * bool(metal)}"
    return Added(source=source, name=name, sd=sd, shared=1 / (soils + 1), size=size, status=status, metal=metal)


def _candidates(asked: Uncertainty, inputs: Collection[str], settings: Settings) -> Iterator[tuple[str, str, Error]]:
    """Yield every error that might apply, with its kind and the input whose use shows that it does."""
    constants, own = settings.constants, asked.inputs if "inputs" in asked.sources else {}
    for extract in PH_EXTRACTS:
        name = f"ph.{extract}"
        status = _status(constants, f"{name}.se")
        yield (
            "ph",
            ERROR + name,
            _regression(f"pH from ph_{extract}", name, constants[f"{name}.se"], constants[f"{name}.soils"], status),
        )
    for function in FUNCTIONS:
        for metal in set(metals_of(function, constants)) & set(settings.metals):
            fit, name = Fit(function, metal, constants), f"{function}.{metal}.intercept"
            se, soils = (
                fit.coefficients.get("se", math.nan),
                math.inf if function in OWN else constants["uncertainty.soils"],
            )
            status = "" if math.isnan(se) else _status(constants, f"{fit.prefix}.se")
            yield "transfer", ERROR + name, _regression(f"transfer function {function}", name, se, soils, status, metal)
    for (function, metal), deviations in settings.resamples.items():
        source = "derived limit" if function == "limit" else f"transfer function {function}"
        named = {f"{function}.{metal}.{key}": values for key, values in deviations.items()}
        error = Resampled(
            source=source, shared=1, size="its own resamples", status="derived", metal=metal, deviations=named
        )
        yield "derived", f"{ERROR}{function}.{metal}.intercept", error

    def about(kind: str, key: str) -> tuple[float, float, str]:
        names = [f"uncertainty.{kind}.{one}" for one in (key, "shared")]
        return constants[names[0]], constants[names[1]], _status(constants, names[0])

    deposited = tuple(name for name in inputs if ("_deposition" in name and ":" not in name) or name == "Hg_rain")
    deposited = tuple(name for name in deposited if name not in own)
    for kind, source in (_RANGES | ({"deposition": "deposition"} if deposited else {})).items():
        (factor, shared, status), names = about(kind, "factor"), deposited if kind == "deposition" else (ERROR + kind,)
        if kind not in own or getattr(asked, kind).factor:  # An error map takes the place of the default.
            size = f"within a factor of {factor:g}"
            yield (
                kind,
                names[0],
                Factor(source=source, shared=shared, size=size, status=status, names=names, factor=factor),
            )
    spread, shared, status = about("aluminium", "spread")
    size = f"within {spread:g} log units"
    yield (
        "aluminium",
        f"{ERROR}aluminium",
        Added(source="aluminium", shared=shared, size=size, status=status, name="aluminium", sd=spread / Z95),
    )


def _of_inputs(asked: Uncertainty, entries: Mapping[str, InputEntry]) -> Iterator[Error]:
    for name, given in asked.inputs.items():
        if name in entries:
            quantity, source, shared = QUANTITIES[entries[name].quantity], f"input {name}", given.shared or 0
            about = {"source": source, "status": "user", "metal": quantity.metal}
            if given.factor:
                size, most = f"within a factor of {given.factor:g}", quantity.possible[1]
                yield Factor(**about, shared=shared, size=size, names=(name,), factor=given.factor, most=most)
            else:
                size = "as its sd" if given.sd else "from low to high"
                yield Spread(**about, shared=shared, size=size, name=name, possible=quantity.possible)


def _has_size(error: Error) -> bool:
    return getattr(error, "sd", 1) > 0 and getattr(error, "factor", 2) > 1 and bool(getattr(error, "deviations", True))


def plan_draws(asked: Uncertainty, entries: Mapping[str, InputEntry], settings: Settings, findings: Findings) -> Draws:
    """`entries` are the inputs on land."""
    for name in settings.scenarios:
        if name == PROBABILITY or name.rpartition("_")[2] in PERCENTS or name.endswith(f"_{PROBABILITY}"):
            findings.problems.append(f"scenarios.{name}: [uncertainty] gives results of that name. Rename it.")
    if any(
        settings.constants.entries[name].value > 1
        for name in settings.constants.entries
        if name.startswith("uncertainty.") and name.endswith(".shared")
    ):
        findings.problems.append("constants: a share under uncertainty is above 1. Give 0 to 1.")
    settings = replace(settings, wanted=frozenset())
    candidates = sorted(_candidates(asked, entries, settings), key=lambda found: found[2].stream)
    used = preview(["ecosystem", *entries, *(name for _, name, _ in candidates)], settings).used
    applying = [(kind, error) for kind, name, error in candidates if name in used]
    errors = [*_of_inputs(asked, entries)] if "inputs" in asked.sources else []
    errors += [error for kind, error in applying if kind in asked.sources]

    omitted = [f"the {error.source} for {error.metal}" for _, error in applying if not error.status]
    omitted += [
        f"the limit of {name}"
        for name in settings.receptors
        if name != "ecotoxicity" or any(("limit", metal) not in settings.resamples for metal in settings.metals)
        if set(RECEPTORS[name].metals) & set(settings.metals)
    ]
    draws = Draws(asked.draws, asked.seed, tuple(filter(_has_size, errors)), settings, tuple(omitted))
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
