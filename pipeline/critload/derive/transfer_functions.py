"""`critload derive transfer`: a transfer function from a user's own soils."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from critload.derive import options
from critload.derive.fits import regressions
from critload.derive.plots import CURVE, POINTS
from critload.derive.result import KEPT_DRAWS, Derivation, PathLike, conclude, kept_draws
from critload.derive.rows import Reading, Rows, TableLike, reading_rows
from critload.errors import InputError, listing
from critload.model.cells import Cells
from critload.model.equations.soil import log_content
from critload.model.transfer.catalogue import FUNCTIONS, OWN
from critload.model.transfer.fit import PROPERTIES
from critload.names import METALS, OBSERVED, Array, Index

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMS = ("direct", "freundlich")
SOILS_PER_COEFFICIENT = 3


def _function(takes: str, gives: str, form: str) -> str:
    is_two_way = options.choice("form", form, FORMS) == "freundlich"
    fitting = {(one.takes, one.gives): name for name in OWN if (one := FUNCTIONS[name]).two_way == is_two_way}
    if (takes.lower(), gives.lower()) not in fitting:
        pairs = listing(f"{one} to {other}" for one, other in fitting)
        raise InputError(f"--takes, --gives: the model has no {form} step from {takes} to {gives}. It has {pairs}.")
    return fitting[takes.lower(), gives.lower()]


def _log_pool(rows: Rows, cells: Cells, metal: str, pool: str) -> Array:
    if pool == "free":
        logs = rows.numbers(rows.table.need(OBSERVED.format(metal)), may_be_censored=False)
        rows.refuse(logs >= 0, f"{OBSERVED.format(metal)} is not below 0, as log mol/L would be")
        return logs
    values = rows.positive(rows.need(cells, f"{metal}_{pool}"), f"{metal}_{pool}")
    return np.log10(np.where(values > 0, values, np.nan))


def transfer(
    table: TableLike,
    *,
    metal: str,
    takes: str = "reactive",
    gives: str = "dissolved",
    form: str = "direct",
    terms: Sequence[str] | None = None,
    seed: int = 1,
    out: PathLike = None,
    plot: PathLike = None,
    reading: Reading | None = None,
) -> Derivation:
    """Return a row for each coefficient with its standard error, and the fit's `se`, `r2` and calibration range.

    The table has the pools as a table of sites has them, such as `Pb_reactive`. `terms` are of "ph", "om", "clay" and
    "doc"; by default those of the first three that it has. Soil metal is in mg/kg, dissolved metal in mg/m3 and the
    free ion in mol/L.
    """
    metal, name = options.choice("metal", metal, METALS), _function(takes, gives, form)
    function, rng = FUNCTIONS[name], options.generator(percent=5, confidence=90, draws=KEPT_DRAWS, seed=seed)
    with reading_rows(table, reading, [OBSERVED.format(metal)]) as rows:
        if terms is None:
            usual = ("om", "clay") if function.gives == "reactive" else ("ph", "om", "clay")
            terms = [term for term in usual if rows.has(PROPERTIES[term]) or (term == "ph" and rows.table.find([term]))]
        terms = list(dict.fromkeys(options.choice("terms", term, PROPERTIES) for term in terms))
        if function.two_way and not terms:
            raise InputError("a Freundlich form needs pH, organic matter or clay to find its exponent by. Add one.")
        pools = [f"{metal}_{pool}" for pool in (function.takes, function.gives) if pool != "free"]
        cells = rows.inputs([*pools, *(PROPERTIES[term] for term in terms)])
        taken, given = (_log_pool(rows, cells, metal, pool) for pool in (function.takes, function.gives))
        soil = {term: rows.need(cells, PROPERTIES[term]) for term in terms}
        if "doc" in soil:
            rows.positive(soil["doc"], "doc")
        keep = rows.usable(SOILS_PER_COEFFICIENT * (len(terms) + 2), "soils")
        taken, given, soil = taken[keep], given[keep], {term: values[keep] for term, values in soil.items()}
        if not (np.ptp(taken) and np.ptp(given)):
            raise InputError("the metal is the same in all soils, so nothing can be fitted. Check the columns.")
        x = {
            term: values
            if term == "ph"
            else np.log10(values)
            if term == "doc"
            else log_content(values, cells.constants)
            for term, values in soil.items()
        }

        def fit(chosen: Index) -> regressions.Regression:
            own = {term: values[chosen] for term, values in x.items()}
            if function.two_way:
                return regressions.freundlich(taken[chosen], given[chosen], own)
            return regressions.direct(given[chosen], {function.takes: taken[chosen]} | own)

        found, resamples = fit(np.arange(taken.size)), []
        k = found.coefficients
        if function.two_way and not regressions.EXPONENTS[1] < k["n"] < regressions.EXPONENTS[-2]:
            raise InputError("its F value has no peak for an exponent from 0.05 to 2. Fit --form direct.")
        if not function.two_way and k[function.takes] <= 0:
            raise InputError(
                f"{function.gives} metal does not rise with {function.takes} metal in it. Check the columns."
            )
        for _ in range(KEPT_DRAWS):
            with suppress(InputError):  # A resample may lack the one soil in which a term differs.
                resamples.append(fit(rng.integers(taken.size, size=taken.size)).coefficients)
        deviations = {key: np.array([one[key] for one in resamples]) - value for key, value in k.items()}
        # With the exponent fitted too, only the resamples give honest errors.
        errors = {key: float(one.std(ddof=1)) for key, one in deviations.items()} if function.two_way else found.errors

        def predicted(k: dict[str, Any], taken: Any, x: dict[str, Any]) -> Any:
            term = k["intercept"] + sum(k[key] * values for key, values in x.items())
            return (taken - term) / k["n"] if function.two_way else term + k[function.takes] * taken

        ranges = {
            f"{key}_{end}": float(pick(values))
            for key, values in ({function.takes: 10**taken} | soil).items()
            for end, pick in (("low", np.min), ("high", np.max))
        }
        rmse = float(np.sqrt(np.mean((predicted(k, taken, x) - given) ** 2)))
        values: dict[str, Any] = {"function": name, "n": taken.size, "se": found.se, "r2": found.r2, "rmse": rmse}
        values |= ranges | {"seed": seed, "rows": [{"term": key, "value": k[key], "se": errors[key]} for key in k]}

        def derived() -> dict[str, Any]:
            means = {term: one.mean() for term, one in x.items()}
            effect = predicted({key: k[key] + deviations[key] for key in k}, taken.mean(), means)
            about = {"kind": "transfer", "metal": metal, "of": name, "source": f"{taken.size} soils in {rows.name}"}
            return about | {"values": k | {"se": found.se}, "ranges": ranges, "draws": kept_draws(deviations, effect)}

        def draw(axes: "Axes") -> None:
            axes.plot(
                given, predicted(k, taken, x), "o", color=POINTS, ms=4, label=f"{taken.size} soils, rmse {rmse:.2f}"
            )
            axes.axline((given.mean(), given.mean()), slope=1, color=CURVE, label="1:1")
            what = f"log {function.gives} {metal} ({function.units[1]})"
            axes.set(xlabel=f"Measured {what}", ylabel=f"Fitted {what}")

        return conclude(rows, values, out, derived, plot, draw)
