"""`critload derive ec10`: endpoints from doses and responses."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from critload.config.derived import POOLS
from critload.derive import options
from critload.derive.fits import curves
from critload.derive.plots import logarithmic, titled
from critload.derive.result import KEPT_DRAWS, Derivation, PathLike, conclude
from critload.derive.rows import Reading, TableLike, one_substance, reading_rows
from critload.errors import InputError, listing
from critload.inputs.tables.numbers import is_missing
from critload.names import Array
from critload.outputs.colours import LINES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LOG_ERROR = 3
_NUMBERS = ("lower", "upper", "ec50", "control", "slope")


def _endpoint(dose: Array, curve: curves.Curve | None, effect: float, confidence: float) -> dict[str, Any]:
    """An endpoint that the doses do not enclose is given as a bound, as in Oorts et al. (2021)."""
    lowest, highest = dose[dose > 0].min(), dose.max()
    row: dict[str, Any] = {"ec": None} | dict.fromkeys(_NUMBERS) | {"n": dose.size, "problem": ""}
    if curve is None:
        return row | {"ec": f">{highest:g}", "problem": "the response does not fall significantly"}
    if (found := 10**curve.log_ec) > highest:
        return row | {"ec": f">{highest:g}", "problem": f"EC{effect:g} lies above the highest dose"}
    if found < lowest / 2:
        return row | {"ec": f"<{lowest / 2:g}", "problem": f"EC{effect:g} lies below half the lowest dose"}
    row |= {"ec": found, "ec50": found * ((100 - effect) / effect) ** (1 / curve.slope), "control": curve.control}
    row |= {"slope": curve.slope}
    if (margin := stats.t.ppf(0.5 + confidence / 200, curve.freedom) * curve.se) > MOST_LOG_ERROR:
        return row | {"problem": "the doses say too little of the curve's shape for confidence limits"}
    return row | {"lower": float(found / 10**margin), "upper": float(found * 10**margin)}


def ec10(
    table: TableLike,
    *,
    dose: str,
    response: str,
    by: str | list[str] | None = None,
    effect: float = 10,
    confidence: float = 90,
    unit: str | None = None,
    metal: str | None = None,
    pool: str | None = None,
    out: PathLike = None,
    plot: PathLike = None,
    reading: Reading | None = None,
) -> Derivation:
    """Return `ec`, the dose that lowers the response by `effect` %, with `lower` and `upper` confidence limits.

    With `by`, each test in those columns gets a row, which also has the columns that do not vary within any test.
    `out` is a table of endpoints (.csv) for the other derivations, or for a single test a limit (.toml).
    """
    options.between("effect", effect, 1, 99)
    options.between("confidence", confidence, 50, 99.9)
    keys = [by] if isinstance(by, str) else list(by or [])
    is_limit = out is not None and Path(out).suffix.lower() == ".toml"
    if is_limit and keys:
        raise InputError("--out: several tests make a table, not a limit. Write .csv, and give that to `derive hc`.")
    target = options.limit_target(metal, pool) if is_limit else ("", "")
    with reading_rows(table, reading, [dose, response, *keys]) as rows:
        if not keys:
            one_substance(rows)
        columns = rows.table.need(dose), rows.table.need(response)
        doses, unit = options.in_one_unit(rows, columns[0], rows.numbers(columns[0]), unit)
        rows.refuse(doses < 0, f"{columns[0].header} is negative")
        observed, labels = rows.numbers(columns[1]), [rows.texts(rows.table.need(key)) for key in keys]
        tests: dict[tuple[str, ...], list[int]] = {}
        for place in np.flatnonzero(rows.usable(curves.FEWEST_DOSES + 1, "responses")).tolist():
            tests.setdefault(tuple(label[place] for label in labels), []).append(place)
        carried = {
            header: cells
            for position, header in enumerate(rows.table.headers)
            if header.lower() not in ("ec", "n", "problem", "unit", "units", *_NUMBERS)
            and (cells := rows.table.cells[position].tolist())
            and all(len({str(cells[place]).strip() for place in places}) == 1 for places in tests.values())
            and position not in (columns[0].position, columns[1].position)
        }
        found, fits = [], {}
        for name, places in tests.items():
            try:
                fits[name] = curves.fit_curve(doses[places], observed[places], effect)
                row = _endpoint(doses[places], fits[name], effect, confidence)
            except InputError as error:
                if not keys:
                    raise
                row = {"ec": None} | dict.fromkeys(_NUMBERS) | {"n": len(places), "problem": str(error).rstrip(".")}
            if row["problem"]:
                rows.warn(f"{f'{listing(name)}: ' if keys else ''}{row['problem']}.")
            own = {
                header: "" if is_missing(cells[places[0]]) else str(cells[places[0]])
                for header, cells in carried.items()
            }
            found.append(own | row | {"unit": unit})
        single = {} if keys else {name: found[0][name] for name in row}
        values = single | {"unit": unit, "effect": effect, "confidence": confidence, "rows": found}

        def derived() -> dict[str, Any]:
            if single["problem"] or (curve := fits[()]) is None:
                raise InputError(f"{single['problem']}, so it gives no limit. Test other doses.")
            shares = (np.arange(KEPT_DRAWS) + 0.5) / KEPT_DRAWS
            limit = float(single["ec"]) * options.to_standard(rows, unit, POOLS[target[1]])
            about = {
                "kind": "limit",
                "metal": target[0],
                "of": target[1],
                "source": f"EC{effect:g} of the test in {rows.name}",
            }
            deviations = (curve.se * stats.t.ppf(shares, curve.freedom)).round(5).tolist()
            return about | {"values": {"limit": limit}, "draws": {"intercept": deviations}}

        def draw(axes: "Axes") -> None:
            positive = np.concatenate([doses[places] for places in tests.values()])
            span = np.geomspace(positive[positive > 0].min() / 10, positive.max() * 1.5, 200)
            for number, (name, places) in enumerate(tests.items()):
                colour, curve, ec = LINES[number % len(LINES)], fits.get(name), found[number]["ec"]
                control = curve.control if curve else observed[places][doses[places] == doses[places].min()].mean() or 1
                label = f"{listing(name)} EC{effect:g} {f'= {ec:.3g}' if isinstance(ec, float) else ec or 'unknown'}"
                x, y = np.maximum(doses[places], span[0]), 100 * observed[places] / control
                axes.plot(x, y, "o", color=colour, ms=4, label=label if number < len(LINES) else None)
                if curve:
                    axes.plot(
                        span,
                        curves.response(span, control=100, log_ec=curve.log_ec, slope=curve.slope, effect=effect),
                        color=colour,
                    )
            axes.set(
                xlabel=f"{titled(columns[0].header, unit)}; the control is at the left end",
                ylabel=f"{columns[1].header}, % of the control",
            )
            logarithmic(axes, "x")

        return conclude(rows, values, out, derived if is_limit else None, plot, draw)
