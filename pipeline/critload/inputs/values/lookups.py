"""A lookup table as the values that a map's codes stand for."""

from critload.inputs.context import Context
from critload.inputs.files.paths import public
from critload.inputs.sites.measures import measures
from critload.inputs.source import Lookup
from critload.inputs.values.codes import Codes, open_lookup, pair_up
from critload.inputs.values.decoding import decoding

# The tables of the Harmonized World Soil Database have an ID too, but that only numbers their rows.
_KEYS = ("code", "HWSD2_SMU_ID", "MU_GLOBAL", "id")


def looked_up(lookup: Lookup, key_names: list[str], legend: Codes | None, context: Context) -> tuple[Codes, str | None]:
    """Return what each code stands for, through the `legend` if the input is a class, and the table's unit."""
    value_names = [context.name, *context.quantity.aliases, *(["ecosystem"] if legend else [])]
    table, keys, column = open_lookup(lookup, [*key_names, *_KEYS], value_names, context.files, context.warn)
    title = f"the lookup table {public(lookup.path)}"
    if legend:
        return pair_up(f"{title} with {legend.title}", keys, list(map(legend, table.values(column))), table), None
    found = measures(table, column, context)
    if bad := [f"line {line}: {why}" for line, why in zip(table.cells.index, found.reasons, strict=True) if why]:
        context.warn(f"{len(bad)} rows of {title} are left without a value. The first is {bad[0]}.")
    decode = decoding(context.source, context.product, context.warn)
    return pair_up(title, keys, decode(found.numbers).tolist(), table), column.unit
