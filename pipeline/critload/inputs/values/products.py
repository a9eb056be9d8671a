"""Units and scales of well-known maps. docs/inputs.md says where each was read."""

from dataclasses import dataclass

from critload.errors import InputError, listing, suggest


@dataclass(frozen=True)
class Storage:
    """How a product stores a quantity: its unit after `scale`, or after `integer_scale` in a file of integers."""

    unit: str = "pH"
    scale: float = 1.0
    integer_scale: float | None = None


PRODUCTS = {
    "soilgrids": {
        "ph_h2o": Storage(scale=0.1),
        "organic_carbon": Storage("g/kg", 0.1),
        "clay": Storage("%", 0.1),
        "bulk_density": Storage("t/m3", 0.01),
    },
    "hwsd": {"ph_h2o": Storage(), "organic_carbon": Storage("%"), "clay": Storage("%")},
    # Version 1 holds temperature x 10 as integers, and version 2 holds it as it is.
    "worldclim": {"temperature": Storage("degC", integer_scale=0.1), "precipitation": Storage("mm")},
    "lucas": {"ph_h2o": Storage(), "ph_cacl2": Storage(), "organic_carbon": Storage("g/kg"), "clay": Storage("%")},
}


def storage(product: str, name: str) -> Storage:
    """Return how `product` stores the input `name`."""
    quantities = PRODUCTS.get(product.lower())
    if quantities is None:
        raise InputError(f'the product "{product}" is not known. {suggest(product, PRODUCTS)} Or set unit and scale.')
    if name not in quantities:
        raise InputError(f'the product "{product}" has {listing(quantities)}, but no {name}. Use one of those keys.')
    return quantities[name]
