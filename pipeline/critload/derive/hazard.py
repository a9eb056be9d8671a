"""`critload derive hc`: the concentration that is hazardous to a share of species."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from critload.config.derived import POOLS
from critload.derive import options
from critload.derive.fits.distributions import LOGISTIC_SCALE_PER_SD, METHODS, anderson_darling, fitted, hazard
from critload.derive.plots import CURVE, LIMIT, POINTS, logarithmic, titled
from critload.derive.result import Derivation, PathLike, conclude, kept_draws
from critload.derive.rows import Reading, Rows, TableLike, one_substance, reading_rows
from critload.errors import InputError
from critload.model.equations.sensitivity import quantile
from critload.names import Array, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEWEST = 4
ADVISED = 10  # species, in the European guidance as Oorts et al. (2021) give it


def species_names(rows: Rows, species: str | None) -> list[str] | None:
    return [name.casefold() for name in rows.texts(rows.table.need(species))] if species else None


def species_means(logs: Array, names: list[str] | None, keep: Mask) -> Array:
    """Return the kept logarithms, or their mean for each species, along the first axis."""
    if names is None:
        return logs[keep]
    means: Array = (
        pd.DataFrame(logs[keep]).groupby(np.array(names)[keep]).mean().to_numpy().reshape(-1, *logs.shape[1:])
    )
    if len(means) < FEWEST:
        raise InputError(f"{len(means)} species are too few. This needs at least {FEWEST}.")
    return means


def check_sample(rows: Rows, logs: Array, method: str, percent: float) -> None:
    if np.ptp(logs) == 0:
        raise InputError("all endpoints are the same, so they have no distribution. Check the column.")
    if logs.size < ADVISED:
        rows.warn(f"{logs.size} values are few for a sensitivity distribution. At least {ADVISED} species are advised.")
    if method == "bootstrap" and logs.size * min(percent, 100 - percent) < 100:
        rows.warn(
            f"a bootstrap cannot reach beyond the data, so {logs.size} values are too few for HC{percent:g}, which "
            "comes out too near their middle. Prefer a fitted distribution."
        )


def hc(
    table: TableLike,
    *,
    column: str,
    method: str = "lognormal",
    percent: float = 5,
    species: str | None = None,
    per_organic_matter: bool = False,
    factor: float = 1,
    confidence: float = 90,
    draws: int = options.DRAWS,
    seed: int = 1,
    unit: str | None = None,
    metal: str | None = None,
    pool: str | None = None,
    out: PathLike = None,
    plot: PathLike = None,
    reading: Reading | None = None,
) -> Derivation:
    """Return `hc` with its `lower` and `upper` confidence limits, from `n` values, in the table's own unit.

    `species` names a column to take geometric means by. `limit` is `hc` over the assessment `factor`.
    """
    method = options.choice("method", method, METHODS)
    rng = options.generator(percent=percent, confidence=confidence, draws=draws, seed=seed)
    options.between("factor", factor, 1, 1e6)
    target = (
        options.limit_target(metal, pool or ("organic_matter" if per_organic_matter else None)) if out else ("", "")
    )
    if out and per_organic_matter and target[1] != "organic_matter":
        raise InputError("--pool: a limit per kg of organic matter is of the pool organic_matter. Remove the option.")
    with reading_rows(table, reading, [column, species]) as rows:
        one_substance(rows)
        found = rows.table.need(column)
        endpoints, unit = options.in_one_unit(rows, found, rows.positive(rows.numbers(found), found.header), unit)
        if per_organic_matter:
            share = rows.positive(rows.need(rows.inputs(["organic_matter"]), "organic_matter"), "organic matter") / 100
            endpoints = endpoints / np.where(share > 0, share, np.nan)
        names, keep = species_names(rows, species), rows.usable(FEWEST)
        logs = species_means(np.log10(np.where(keep, endpoints, 1)), names, keep)
        check_sample(rows, logs, method, percent)
        estimate, tested = (
            hazard(logs, method, percent, confidence, draws, rng),
            method.replace("bootstrap", "lognormal"),
        )
        a_squared, p = anderson_darling(logs, tested, draws, rng)
        if p < 0.05 and method == tested:
            rows.warn(f"the Anderson-Darling test rejects the {method} distribution (p = {p:.2g}). Look at --plot.")
        value, lower, upper = (float(10**one) for one in (estimate.log_hc, *estimate.log_limits))
        shown_unit = f"{unit or 'per mass'} of organic matter" if per_organic_matter else unit
        values: dict[str, Any] = {"hc": value, "lower": lower, "upper": upper, "n": logs.size, "unit": shown_unit}
        values |= {"method": method, "percent": percent, "confidence": confidence, "endpoints": int(keep.sum())}
        values |= {"factor": factor, "limit": value / factor, "mean_log": logs.mean(), "sd_log": logs.std(ddof=1)}
        values |= {"beta": LOGISTIC_SCALE_PER_SD * values["sd_log"]} if method == "loglogistic" else {}
        values |= {
            "tested": tested,
            "anderson_darling": a_squared,
            "anderson_darling_p": p,
            "draws": draws,
            "seed": seed,
        }

        def derived() -> dict[str, Any]:
            how = f"HC{percent:g} ({method}) of {logs.size} values in {rows.name}" + f", over {factor:g}" * (
                factor != 1
            )
            limit = value / factor * options.to_standard(rows, unit, POOLS[target[1]])
            deviations = kept_draws({"intercept": estimate.draws - estimate.log_hc}, estimate.draws)
            about: dict[str, Any] = {"kind": "limit", "metal": target[0], "of": target[1], "source": how}
            if method != "bootstrap" and target[1] != "organic_matter":  # It is moved to pass through `hc`.
                name, scale = ("sd", values["sd_log"]) if method == "lognormal" else ("beta", values["beta"])
                mu = math.log10(limit * factor) - scale * quantile(percent, is_normal=name == "sd")
                about["sensitivity"] = {"mu": float(mu), name: float(scale)}
            return about | {"values": {"limit": limit}, "draws": deviations}

        return conclude(
            rows, values, out, derived, plot, lambda axes: _draw(axes, logs, values, found.header, bool(names))
        )


def _draw(axes: "Axes", logs: Array, values: dict[str, Any], header: str, by_species: bool) -> None:
    shares = 100 * (np.arange(logs.size) + 0.5) / logs.size
    axes.plot(
        10 ** np.sort(logs), shares, "o", color=POINTS, ms=4, label="Species means" if by_species else "Endpoints"
    )
    span = np.linspace(min(logs.min(), math.log10(values["lower"])) - 0.2, logs.max() + 0.2, 200)
    if values["method"] != "bootstrap":
        name = f"{values['method']}, Anderson-Darling p = {values['anderson_darling_p']:.2g}"
        axes.plot(10**span, 100 * fitted(logs, values["method"]).cdf(span), color=CURVE, label=name)
    name = "HC{percent:g} = {hc:.3g} ({confidence:g} % limits {lower:.3g} to {upper:.3g})".format(**values)
    axes.plot([values["lower"], values["upper"]], [values["percent"]] * 2, "|-", color=LIMIT)
    axes.plot(values["hc"], values["percent"], "D", color=LIMIT, label=name)
    axes.set(xlabel=titled(header, values["unit"]), ylabel="Share affected (%)", ylim=(0, 100))
    logarithmic(axes, "x")
