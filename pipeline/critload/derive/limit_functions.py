"""`critload derive limit-function`: the limit of the free ion as a function of pH."""

from typing import TYPE_CHECKING, Any

import numpy as np

from critload.derive import options
from critload.derive.fits.lines import REGRESSIONS, critical_line
from critload.derive.plots import CURVE, LIMIT, POINTS
from critload.derive.result import Derivation, PathLike, conclude, kept_draws
from critload.derive.rows import Reading, TableLike, one_substance, reading_rows
from critload.errors import InputError, listing
from critload.model.equations.limits import MG_PER_KG_PER_G_PER_G
from critload.model.equations.soil import log_content
from critload.model.speciation.suspension import Suspensions
from critload.names import METALS, Array, Index

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ENDPOINTS = ("free", "added")
FEWEST = 8
LEAST_PH_RANGE = 1


def limit_function(
    table: TableLike,
    *,
    column: str,
    metal: str,
    endpoints: str = "free",
    regression: str = "least_squares",
    percent: float = 5,
    confidence: float = 90,
    draws: int = options.DRAWS,
    seed: int = 1,
    unit: str | None = None,
    out: PathLike = None,
    plot: PathLike = None,
    reading: Reading | None = None,
) -> Derivation:
    """Return `alpha` and `gamma` of log free ion (mol/L) = alpha pH + gamma, with confidence limits.

    The `endpoints` are log mol/L of the "free" ion (Tipping et al. 2010, section 3.3), or "added" metal in soils of
    known organic matter (de Vries et al. 2007, Eq. 5-13; for Hg by the speciation of the whole soil). Tipping et al.
    name a "median" `regression`.
    """
    metal, is_added = (
        options.choice("metal", metal, METALS),
        options.choice("endpoints", endpoints, ENDPOINTS) == "added",
    )
    regression = options.choice("regression", regression, REGRESSIONS)
    rng = options.generator(percent=percent, confidence=confidence, draws=draws, seed=seed)
    with reading_rows(table, reading, [column]) as rows:
        one_substance(rows)
        constants, found = rows.settings.constants, rows.table.need(column)
        k, numbers = constants.group(f"free_from_reactive.{metal}"), rows.numbers(found)
        cells = rows.inputs(["ph", "organic_matter"] if is_added else ["ph"])
        ph, om = rows.need(cells, "ph"), cells.full(1)
        if not is_added:
            if unit or (numbers > 0).mean() > 0.5:
                raise InputError(f"{found.header} must hold log mol/L, such as -8.2. For mg/kg, add --endpoints added.")
            rows.refuse(numbers >= 0, f"{found.header} is not below 0, as log mol/L would be")
        elif not k and metal != "Hg":
            known = listing([*constants.children("free_from_reactive"), "Hg"])
            raise InputError(f"added metal can be turned into the free ion only for {known}. Give free-ion endpoints.")
        else:
            numbers, unit = options.in_one_unit(rows, found, rows.positive(numbers, found.header), unit)
            numbers = numbers * options.to_standard(rows, unit, "mg/kg")
            om = rows.need(cells, "organic_matter")
        keep = rows.usable(FEWEST)
        ph, om, logs = ph[keep], om[keep], numbers[keep]
        if np.ptp(ph) < LEAST_PH_RANGE or np.unique(ph).size < 3:
            raise InputError(
                f"its pH runs only from {ph.min():.3g} to {ph.max():.3g}, or has two values. Use `derive hc`."
            )
        if ph.size * percent < 100:
            rows.warn(f"{ph.size} endpoints are too few to show their lowest {percent:g} %, so the limit is too high.")
        log_om = log_content(om, constants)
        if is_added and not k:
            logs = Suspensions(ph, om, constants).log_free(metal, logs)
            if np.isnan(logs).any():
                worst = numbers[keep][np.isnan(logs)][0]
                raise InputError(f"the speciation fails for the endpoint of {worst:g} mg/kg. Check its soil and unit.")
        elif is_added:  # The endpoints become free ions, by Eq. 5.
            molar = np.log10(logs / (constants[f"molar_mass.{metal}"] * MG_PER_KG_PER_G_PER_G))
            logs = k["intercept"] + k["ph"] * ph + k["om"] * log_om + k["reactive"] * molar

        def resampled(chosen: Index) -> Array:
            """With added metal, c/d is drawn too. It tilts the endpoints about their mean organic matter."""
            if not (is_added and k):
                return logs[chosen]
            c, d = (rng.normal(k[name], k[f"{name}_se"], (len(chosen), 1)) for name in ("om", "reactive"))
            tilt: Array = (k["reactive"] * c / d - k["om"]) * (log_om[chosen] - log_om.mean())
            return logs[chosen] + tilt

        line = critical_line(ph, resampled, regression, percent, draws, rng)
        tails = [50 - confidence / 2, 50 + confidence / 2]
        values: dict[str, Any] = {"alpha": line.slope, "gamma": line.intercept, "n": ph.size}
        for name, drawn in (("alpha", line.slopes), ("gamma", line.intercepts)):
            values[f"{name}_lower"], values[f"{name}_upper"] = np.percentile(drawn, tails).tolist()
        ranges = {"ph_low": ph.min(), "ph_high": ph.max()} | (
            {"om_low": om.min(), "om_high": om.max()} if is_added else {}
        )
        reactive = {}
        if k:  # Eq. 7 and 11: log reactive metal (mol/g) at the limit.
            parts = {"ph": line.slope - k["ph"], "om": -k["om"], "intercept": line.intercept - k["intercept"]}
            reactive = {f"reactive_{name}": part / k["reactive"] for name, part in parts.items()}
        values |= reactive | ranges | {"regression": regression, "percent": percent, "confidence": confidence}
        values |= {"draws": draws, "seed": seed}

        def derived() -> dict[str, Any]:
            deviations = {"intercept": line.intercepts - line.intercept, "slope": line.slopes - line.slope}
            return {
                "kind": "limit_function",
                "metal": metal,
                "source": f"{percent:g} % of {ph.size} endpoints in {rows.name} ({regression})",
                "values": {"alpha": line.slope, "gamma": line.intercept} | reactive,
                "ranges": ranges,
                "draws": kept_draws(deviations, line.intercepts + line.slopes * ph.mean()),
            }

        def draw(axes: "Axes") -> None:
            span = np.linspace(ph.min(), ph.max(), 30)
            band = np.percentile(np.outer(line.slopes, span) + line.intercepts[:, None], tails, axis=0)
            axes.fill_between(span, band[0], band[1], color=LIMIT, alpha=0.2, lw=0, label=f"{confidence:g} % limits")
            name = f"Limit: {line.slope:.2f} pH {line.intercept:+.2f}"
            axes.plot(span, line.slope * span + line.intercept, color=CURVE, label=name)
            axes.plot(ph, logs, "o", color=POINTS, ms=4, label="Endpoints")
            axes.set(xlabel="pH of the soil solution", ylabel=f"Free {metal} ion (log mol/L)")

        return conclude(rows, values, out, derived, plot, draw)
