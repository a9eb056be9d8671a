"""`critload derive ecec`: laboratory endpoints taken to the field and to any eCEC, after Oorts et al. (2021)."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from critload.derive import options
from critload.derive.fits.distributions import METHODS, anderson_darling, hazard
from critload.derive.hazard import FEWEST, check_sample, species_means, species_names
from critload.derive.plots import CURVE, LIMIT, POINTS, logarithmic
from critload.derive.result import KEPT_DRAWS, Derivation, PathLike, conclude, kept_draws
from critload.derive.rows import Reading, Rows, TableLike, one_substance, reading_rows
from critload.errors import InputError, listing
from critload.inputs.files.text import fold
from critload.names import METALS, Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NODES = np.round(2 ** np.arange(-1, 7.1, 0.25), 3)  # cmolc/kg
_OTHER_WORDS = {
    "fresh": ("freshly_spiked", "spiked"),
    "leached": ("spiked_and_leached",),
    "aged": ("leached_and_aged", "field"),
    "plants": ("plant",),
    "nitrification": ("n_transformation",),
    "worms": ("worm", "earthworm", "earthworms", "annelid", "annelids"),
    "other": ("arthropod", "arthropods", "springtail", "springtails", "collembola", "respiration"),
}


def normalised(*, added: Array, factor: Array, background: Array, slope: Array, tested: Array, target: Array) -> Array:
    """Return total metal in the field, in soils of the `target` eCECs along a new last axis. Eq. 1 and 2."""
    found: Array = (added * factor + background)[:, None] * (target / tested[:, None]) ** slope[:, None]
    return found


def _by_name(rows: Rows, column: str, numbers: Mapping[str, float]) -> Array:
    known = {word: number for name, number in numbers.items() for word in (name, *_OTHER_WORDS[name])}
    if rows.table.find([column]) is None:
        raise InputError(f'it needs a column "{column}", with {listing(numbers)}. Add it.')
    texts = rows.texts(rows.table.need(column))
    for text in dict.fromkeys(texts):
        if text and fold(text) not in known:
            rows.refuse(np.array(texts) == text, f'{column} "{text}" is not one of {listing(numbers)}')
    return np.array([known.get(fold(text), np.nan) for text in texts])


def _milligrams(rows: Rows, name: str, unit: str | None, *, is_dose: bool) -> Array:
    column = rows.table.need(name)
    values, unit = options.in_one_unit(rows, column, rows.numbers(column, may_be_censored=is_dose), unit)
    rows.refuse(values < 0, f"{column.header} is negative")
    return values * options.to_standard(rows, unit, "mg/kg")


def ecec(
    table: TableLike,
    *,
    column: str,
    at: Sequence[float] = (8, 16, 30),
    metal: str = "Pb",
    background: float | None = None,
    method: str = "lognormal",
    percent: float = 5,
    species: str | None = None,
    factor: float = 1,
    confidence: float = 90,
    draws: int = options.DRAWS,
    seed: int = 1,
    unit: str | None = None,
    out: PathLike = None,
    plot: PathLike = None,
    reading: Reading | None = None,
) -> Derivation:
    """Return a row with `hc`, `lower` and `upper` in mg/kg of total metal for each eCEC in `at`.

    `column` holds the added dose. The table also needs `treatment`, `group`, `background` and the eCEC.
    """
    metal, method = options.choice("metal", metal, METALS), options.choice("method", method, METHODS)
    options.generator(percent=percent, confidence=confidence, draws=draws, seed=seed)
    options.between("factor", factor, 1, 1e6)
    options.between("background", background or 0, 0, 1e5)
    targets = np.array(at, dtype=float, ndmin=1)
    for target in targets:
        options.between("at", target, NODES[0], NODES[-1])
    with reading_rows(table, reading, [column, species, "treatment", "group", "background"]) as rows:
        one_substance(rows)
        constants, cells = rows.settings.constants, rows.inputs(["ecec"])
        if metal != "Pb":
            rows.warn(
                f"the factors and slopes are those of Pb. For {metal}, set field.* under [constants] in --config."
            )
        if "ecec" not in cells.inputs:
            cells = rows.inputs(["ph", "organic_matter", "clay"])
            rows.warn("it has no column ecec, which is worked out from pH, organic matter and clay.")
        own = rows.table.find([f"{metal}_background", "background"])
        if (own is None) == (background is None):
            raise InputError('the background must come either from a column "background" or from --background.')
        terms = {
            "added": rows.positive(_milligrams(rows, column, unit, is_dose=True), column),
            "factor": _by_name(rows, "treatment", constants.group("field.factor")),
            "background": _milligrams(rows, own.header, None, is_dose=False) if own else np.full(rows.size, background),
            "slope": _by_name(rows, "group", constants.group("field.slope")),
            "tested": rows.positive(rows.need(cells, "ecec"), "eCEC"),
        }
        names, keep = species_names(rows, species), rows.usable(FEWEST)
        low, high = terms["tested"][keep].min(), terms["tested"][keep].max()
        if outside := [f"{one:g}" for one in targets if not low <= one <= high]:
            rows.warn(f"eCEC {listing(outside)} lies outside that of the tests, {low:.3g} to {high:.3g}.")

        def logs_at(wanted: Array) -> Array:
            with np.errstate(all="ignore"):
                return species_means(np.log10(normalised(**terms, target=wanted)), names, keep).T

        def row_at(target: float, logs: Array) -> dict[str, float]:
            rng = np.random.default_rng(seed)  # The same draws at each eCEC keep the curve smooth.
            found = hazard(logs, method, percent, confidence, draws, rng)
            numbers = (float(10**one) for one in (found.log_hc, *found.log_limits))
            return {"ecec": float(target)} | dict(zip(("hc", "lower", "upper"), numbers, strict=True))

        asked, tested = logs_at(targets), method.replace("bootstrap", "lognormal")
        check_sample(rows, asked[0], method, percent)
        table_rows = [
            row_at(target, logs)
            | {"anderson_darling_p": anderson_darling(logs, tested, draws, np.random.default_rng(seed))[1]}
            for target, logs in zip(targets, asked, strict=True)
        ]
        table_rows = [row | {"limit": row["hc"] / factor} for row in table_rows]
        values: dict[str, Any] = {"n": asked.shape[1], "unit": "mg/kg", "method": method, "percent": percent}
        values |= {"confidence": confidence, "factor": factor, "draws": draws, "seed": seed, "rows": table_rows}
        curve = [row_at(node, logs) for node, logs in zip(NODES, logs_at(NODES), strict=True)] if out or plot else []

        def derived() -> dict[str, Any]:
            ends = np.array([low, max(high, 2 * low)])
            found = [
                hazard(logs, method, percent, confidence, 10 * KEPT_DRAWS, np.random.default_rng(seed))
                for logs in logs_at(ends)
            ]
            first, last = (one.draws - one.log_hc for one in found)
            slope = (last - first) / np.log10(ends[1] / ends[0])
            return {
                "kind": "limit_by_ecec",
                "metal": metal,
                "source": f"HC{percent:g} ({method}) by eCEC of {asked.shape[1]} values in {rows.name}"
                + f", over {factor:g}" * (factor != 1),
                "values": {f"ecec_{row['ecec']:g}".replace(".", "_"): row["hc"] / factor for row in curve},
                "ranges": {"ecec_low": low, "ecec_high": high},
                "draws": kept_draws({"intercept": first - slope * np.log10(ends[0]), "slope": slope}, first + last),
            }

        def draw(axes: "Axes") -> None:
            lines = {name: np.array([row[name] for row in curve]) for name in curve[0]}
            axes.fill_between(
                NODES, lines["lower"], lines["upper"], color=LIMIT, alpha=0.2, lw=0, label=f"{confidence:g} % limits"
            )
            axes.plot(NODES, lines["hc"], color=CURVE, label=f"HC{percent:g}")
            in_field = (terms["added"] * terms["factor"] + terms["background"])[keep]
            axes.plot(
                terms["tested"][keep], in_field, "o", color=POINTS, ms=4, label="Endpoints, corrected to the field"
            )
            axes.set(xlabel="eCEC (cmolc/kg)", ylabel=f"Total {metal} (mg/kg)")
            logarithmic(axes, "xy")

        return conclude(rows, values, out, derived, plot, draw)
