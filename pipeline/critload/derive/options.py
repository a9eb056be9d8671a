"""The options that several derivations share, and their checks."""

import math
from collections.abc import Collection

import numpy as np

from critload.config.derived import POOLS
from critload.derive.rows import Rows
from critload.errors import InputError, listing, suggest
from critload.inputs.files.text import fold
from critload.inputs.quantities import Quantity
from critload.inputs.tables.numbers import is_missing
from critload.inputs.tables.table import Column
from critload.inputs.values.units import conversion
from critload.names import METALS, Array

DRAWS = 10_000
MOST_DRAWS = 1_000_000


def choice(option: str, value: str, choices: Collection[str]) -> str:
    for one in choices:
        if fold(value).replace("_", "") == fold(one).replace("_", ""):
            return one
    raise InputError(f'--{option}: "{value}" is not known. {suggest(value, choices)}')


def between(option: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(
            f"--{option} is {value:g}. Give {f'{low:g} or more' if math.isinf(high) else f'{low:g} to {high:g}'}."
        )


def generator(*, percent: float, confidence: float, draws: int, seed: int) -> np.random.Generator:
    between("percent", percent, 0.1, 99.9)
    between("confidence", confidence, 50, 99.9)
    between("draws", draws, 100, MOST_DRAWS)
    between("seed", seed, 0, math.inf)
    return np.random.default_rng(seed)


def limit_target(metal: str | None, pool: str | None) -> tuple[str, str]:
    """Return what a single value is a limit of, for a file that a run can use."""
    if not (metal and pool):
        raise InputError(f"--out: a run must know what the limit is of. Add --metal, and --pool with {listing(POOLS)}.")
    metal, pool = choice("metal", metal, METALS), choice("pool", pool, POOLS)
    if pool == "organic_matter" and metal != "Hg":
        raise InputError("--pool: only Hg has its limit per kg of organic matter. Choose another.")
    return metal, pool


def factor_between(given: str, wanted: str) -> float:
    """Return what turns a concentration in one unit into another. "Mg" is a spreadsheet's capital, never a tonne."""
    title = "that pool" if wanted in POOLS.values() else "the same as the others"
    return conversion(given.lower(), Quantity(title, wanted.lower(), (0, 1))).factor


def in_one_unit(rows: Rows, column: Column, values: Array, stated: str | None) -> tuple[Array, str]:
    """Return the values in one unit, and that unit if it is known: from the option, the header or a column of units."""
    own = rows.table.find([f"{column.header}_unit", f"{column.header}_units", "unit", "units"])
    units = ["" if is_missing(cell) else str(cell).strip() for cell in rows.table.values(own)] if own else []
    named = list(dict.fromkeys(filter(None, [column.unit, *units])))
    if stated and named and any(not math.isclose(factor_between(one, stated), 1) for one in named[:1] if one != stated):
        raise InputError(f'--unit is "{stated}", but the table says "{named[0]}". Remove the option, or correct one.')
    if len(named) > 1:
        factors = {one: factor_between(one, named[0]) for one in named}
        rows.refuse(np.array([not one for one in units]) & ~np.isnan(values), "it has no unit")
        rows.warn(f"{column.header} is in {listing(named)}. All are converted to {named[0]}.")
        values = values * np.array([factors.get(one, 1.0) for one in units])
    return values, stated or next(iter(named), "")


def to_standard(rows: Rows, unit: str, standard: str) -> float:
    if not unit:
        rows.warn(f"no unit is given, so the values are taken to be in {standard}. Add --unit if they are not.")
    return factor_between(unit, standard) if unit and unit != standard else 1.0
