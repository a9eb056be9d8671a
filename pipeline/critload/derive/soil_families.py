"""`critload derive background`: natural metal in a family of soils. Schütze et al. (2003), section 4.3.3.2."""

from typing import TYPE_CHECKING, Any

import numpy as np

from critload.derive import options
from critload.derive.fits.lines import median_slope
from critload.derive.plots import CURVE, LIMIT, POINTS
from critload.derive.result import Derivation, PathLike, conclude
from critload.derive.rows import Reading, TableLike, reading_rows
from critload.errors import InputError
from critload.model.tolerance import exceeds
from critload.names import METALS, Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEWEST = 10
LINES = ("regression", "baseline")
# The paper picks both by eye. These rules are ours.
OUTLIER_SDS, BASELINE_PERCENTILE = 3, 5
SD_PER_MEDIAN_DEVIATION = 1.4826


def background(
    table: TableLike,
    *,
    column: str,
    metal: str,
    reference: str,
    line: str = "regression",
    unit: str | None = None,
    out: PathLike = None,
    plot: PathLike = None,
    reading: Reading | None = None,
) -> Derivation:
    """Return `intercept` and `slope` of natural metal (mg/kg) on a `reference`: "clay", or an element's column.

    Soils far above the median line count as polluted, and the regression is through the others. The "baseline" runs
    parallel to it, along the lowest of them.
    """
    metal, line = options.choice("metal", metal, METALS), options.choice("line", line, LINES)
    is_clay = reference.strip().lower() == "clay"
    with reading_rows(table, reading, [column, reference]) as rows:

        def in_mg_per_kg(name: str, stated: str | None) -> Array:
            found = rows.table.need(name)
            values = rows.positive(rows.numbers(found), found.header)
            values, own = options.in_one_unit(rows, found, values, stated)
            return values * options.to_standard(rows, own, "mg/kg")

        y = in_mg_per_kg(column, unit)
        x = rows.need(rows.inputs(["clay"]), "clay") if is_clay else in_mg_per_kg(reference, None)
        keep = rows.usable(FEWEST, "soils")
        x, y = x[keep], y[keep]
        if np.unique(x).size < 3:
            raise InputError(f"{reference} has under three different values. Choose another --reference.")
        fitted = median_slope(x[None], y[None])[0] * x
        fitted += np.median(y - fitted)
        is_natural = ~exceeds(y, fitted + OUTLIER_SDS * SD_PER_MEDIAN_DEVIATION * np.median(np.abs(y - fitted)))
        slope, middle = np.polyfit(x[is_natural], y[is_natural], 1).tolist()
        baseline = float(np.percentile((y - slope * x)[is_natural], BASELINE_PERCENTILE))
        if slope <= 0:
            rows.warn(f"{metal} does not rise with {reference}, so these are hardly one family of soils.")
        chosen = {"intercept": baseline if line == "baseline" else middle, "slope": slope}
        values: dict[str, Any] = chosen | {"line": line, "n": x.size, "polluted": int((~is_natural).sum())}

        def derived() -> dict[str, Any]:
            source = f"The {line} of {is_natural.sum()} soils on {reference} in {rows.name}"
            of = "clay" if is_clay else "reference_topsoil"
            return {"kind": "background", "metal": metal, "of": of, "source": source, "values": chosen}

        def draw(axes: "Axes") -> None:
            span = np.array([x.min(), x.max()])
            axes.plot(x[is_natural], y[is_natural], "o", color=POINTS, ms=4, label="Soils")
            axes.plot(x[~is_natural], y[~is_natural], "x", color=LIMIT, label="Taken as polluted")
            axes.plot(span, middle + slope * span, color=CURVE, label="Regression")
            axes.plot(span, baseline + slope * span, "--", color=CURVE, label="Baseline")
            axes.set(xlabel=f"{reference} ({'%' if is_clay else 'mg/kg'})", ylabel=f"{metal} (mg/kg)")

        return conclude(rows, values, out, derived, plot, draw)
