"""Every transfer function, with its direction and units, and the steps at which a configuration chooses among them.

The pools are `total_hf` (by hydrofluoric acid), `total` (aqua regia), `edta`, `reactive` (0.43 M nitric acid),
`nh4no3`, and in the solution `dissolved` and the `free` ion.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from critload.errors import InputError, listing, suggest
from critload.model.constants import Constants

SPECIATION = "speciation"
UPPER_BOUND = "hf_as_total"


@dataclass(frozen=True)
class Function:
    """A regression from one pool to another, or a Freundlich form, which runs both ways.

    `units` are those of the two pools in the fit. `calibration` names the soils in data/calibration.toml, where they
    are published. The coefficients are under `constants`, or else under "transfer" and the function's name.
    A regression of the `inert` metal gives the rest. One is never the default for a metal that it is `unfit_for`.
    """

    takes: str
    gives: str
    units: tuple[str, str] = ("mg/kg", "mg/kg")
    calibration: str = ""
    two_way: bool = False
    constants: str = ""
    doc_in_moles: bool = False
    inert: bool = False
    unfit_for: tuple[str, ...] = ()


_MOLAR = ("mol/kg", "mol/L")
FUNCTIONS = {
    "german_total": Function("total_hf", "total", constants="total_from_hf"),
    UPPER_BOUND: Function("total_hf", "total"),
    "dutch_reactive": Function(
        "total", "reactive", ("mol/kg", "mol/kg"), "dutch_extracts", constants="reactive_from_total"
    ),
    "dutch_inert": Function("total", "reactive", calibration="dutch_inert", inert=True),
    "slovak_reactive": Function("total", "reactive"),
    "uk_reactive": Function("total", "reactive", calibration="uk"),
    "all_reactive": Function("total", "reactive"),
    "mercury_reactive": Function("total", "reactive"),
    "slovak_total_to_edta": Function("total", "edta"),
    "uk_total_to_edta": Function("total", "edta", calibration="uk"),
    "slovak_edta": Function("edta", "reactive"),
    "uk_edta": Function("edta", "reactive", calibration="uk"),
    "de_vries_total": Function("reactive", "total", calibration="dutch_extracts", constants="total"),
    "de_vries_free": Function("reactive", "free", ("mol/g", "mol/L"), "tf2", constants="free_from_reactive"),
    "tf1": Function("reactive", "free", _MOLAR, "tf1"),
    "tf2": Function("reactive", "free", _MOLAR, "tf2"),
    "uk_free": Function("reactive", "free", _MOLAR, "uk"),
    "dutch_free": Function("reactive", "free", _MOLAR, "dutch"),
    "uk_kd": Function("reactive", "free", ("mol/kg", "umol/L"), "uk", two_way=True),
    "freundlich_free": Function("reactive", "free", ("mol/kg", "mmol/L"), "dutch", two_way=True),
    "freundlich": Function("reactive", "dissolved", ("mol/kg", "umol/L"), "dutch", True, "freundlich"),
    "freundlich_doc": Function("reactive", "dissolved", ("mol/kg", "umol/L"), "dutch", two_way=True),
    "freundlich_cu_zn": Function("reactive", "dissolved", ("mol/kg", "mmol/L"), "dutch", two_way=True),
    "mercury_organic": Function("reactive", "dissolved", ("mg/kg", "mg/m3"), "organic", two_way=True),
    "uk_dissolved": Function("reactive", "dissolved", _MOLAR, "uk"),
    "dutch_dissolved": Function("reactive", "dissolved", _MOLAR, "dutch"),
    "dutch_dissolved_doc": Function("reactive", "dissolved", _MOLAR, "dutch"),
    "german_free": Function("nh4no3", "free", _MOLAR, "german"),
    "german_free_simple": Function("nh4no3", "free", _MOLAR, "german", unfit_for=("Cd",)),
    "german_dissolved": Function("nh4no3", "dissolved", _MOLAR, "german", unfit_for=("Cd",)),
    "german_dissolved_simple": Function("nh4no3", "dissolved", _MOLAR, "german"),
    "german_dissolved_doc": Function("nh4no3", "dissolved", _MOLAR, "german", doc_in_moles=True),
}
# These have no coefficients until a derived file gives them some. Of those for one step, a metal can have only one.
_OWN_UNITS = {"reactive": "mg/kg", "dissolved": "mg/m3", "free": "mol/L"}
OWN = {
    f"own_{takes}_{gives}{'_freundlich' * two_way}": (takes, gives, two_way)
    for takes in ("total", "edta", "reactive", "nh4no3")
    for gives in (("reactive",) if takes in ("total", "edta") else ("dissolved", "free"))
    for two_way in ((False, True) if takes == "reactive" else (False,))
}
FUNCTIONS |= {
    name: Function(takes, gives, ("mg/kg", _OWN_UNITS[gives]), name, two_way)
    for name, (takes, gives, two_way) in OWN.items()
}


@dataclass(frozen=True)
class Step:
    """A link in the chain. For each metal, the first of the `defaults` that has it is used."""

    takes: str
    gives: tuple[str, ...]
    defaults: tuple[str, ...]


STEPS = {
    "total": Step("total_hf", ("total",), ("german_total", UPPER_BOUND)),
    "reactive": Step("total", ("reactive", "edta"), ("dutch_reactive", "dutch_inert", "mercury_reactive")),
    "edta": Step("edta", ("reactive",), ("slovak_edta",)),
    "free": Step("reactive", ("free",), ("de_vries_free",)),
    "dissolved": Step("reactive", ("dissolved",), ("freundlich", "freundlich_cu_zn", "mercury_organic")),
    "nh4no3_free": Step("nh4no3", ("free",), ("german_free_simple",)),
    "nh4no3_dissolved": Step("nh4no3", ("dissolved",), ("german_dissolved",)),
}


def prefix_of(name: str) -> str:
    """Return the start of the names of a function's constants."""
    return FUNCTIONS[name].constants or f"transfer.{name}"


def metals_of(name: str, constants: Constants) -> list[str]:
    return constants.children("free_from_reactive" if name == SPECIATION else prefix_of(name))


def find(name: str) -> Function:
    if name not in FUNCTIONS:
        raise InputError(f'no transfer function is called "{name}". {suggest(name, FUNCTIONS)}')
    return FUNCTIONS[name]


def refusal(name: str) -> InputError:
    """Return the error for a regression that is asked to run against the direction of its fit."""
    function = FUNCTIONS[name]
    others = [
        other
        for other, entry in FUNCTIONS.items()
        if other not in OWN
        and (
            (entry.takes, entry.gives) == (function.gives, function.takes)
            or (entry.two_way and (entry.takes, entry.gives) == (function.takes, function.gives))
        )
    ]
    return InputError(
        f'"{name}" is a regression from {function.takes} to {function.gives} metal, and cannot be run backwards. '
        + (f"Use one of {listing(others)}." if others else "No published function goes that way.")
    )


def check_choice(step: str, name: str) -> None:
    """Refuse a function that does not do what a step needs."""
    if (step, name) == ("dissolved", SPECIATION):
        return
    function, link = find(name), STEPS[step]
    if function.takes == link.takes and function.gives in link.gives:
        return
    if function.gives == link.takes and function.takes in link.gives:
        raise refusal(name)
    fitting = [
        other
        for other, entry in FUNCTIONS.items()
        if other not in OWN and entry.takes == link.takes and entry.gives in link.gives
    ]
    raise InputError(
        f'"{name}" goes from {function.takes} to {function.gives} metal, but this step goes from {link.takes} to '
        f"{link.gives[0]}. Choose from {listing(fitting)}."
    )


def choose(step: str, metal: str, chosen: Mapping[str, Sequence[str]], constants: Constants) -> str | None:
    """Return the first function for a step that has the metal: a derived one, the chosen ones, then the defaults."""
    own = [name for name, (takes, gives, _) in OWN.items() if takes == STEPS[step].takes and gives in STEPS[step].gives]
    defaults = [name for name in STEPS[step].defaults if metal not in FUNCTIONS[name].unfit_for]
    return next(
        (name for name in (*own, *chosen.get(step, ()), *defaults) if metal in metals_of(name, constants)), None
    )


def is_chosen(step: str, metal: str, chosen: Mapping[str, Sequence[str]], constants: Constants) -> bool:
    """Tell whether the user has set the function of a step, in the configuration or by a derived file."""
    return step in chosen or choose(step, metal, chosen, constants) in OWN
