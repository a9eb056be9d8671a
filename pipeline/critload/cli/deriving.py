"""The verbs of `critload derive`. Each hands its options to the function of its name."""

import json
from collections.abc import Callable
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from critload.errors import InputError

app = typer.Typer(
    help="Fit limits and transfer functions to your own data.", no_args_is_help=True, rich_markup_mode=None
)

Table = Annotated[str, Argument(help="A CSV file or spreadsheet.")]
Endpoints = Annotated[str, Option(metavar="NAME", help="The column of endpoints.")]
Method = Annotated[str, Option(help="lognormal, loglogistic or bootstrap.")]
Percent = Annotated[float, Option(help="The share of species that may be affected.")]
Species = Annotated[str | None, Option(metavar="NAME", help="A column to take geometric means by.")]
Factor = Annotated[float, Option(help="An assessment factor, which the limit is divided by.")]
Confidence = Annotated[float, Option(help="Of the two-sided limits, in %.")]
Draws = Annotated[int, Option(help="Resamples or simulations.")]
Seed = Annotated[int, Option(help="The same seed gives the same draws.")]
Unit = Annotated[str | None, Option(help="Of the concentrations, if the table does not say.")]
Metal = Annotated[str, Option(help="Its symbol.")]
LimitMetal = Annotated[str | None, Option(help="For --out: what it is a limit of.")]
Pool = Annotated[str | None, Option(help="For --out: dissolved, reactive, total, organic_matter or surface_water.")]


def _shared_options(
    out: Annotated[Path | None, Option(help="A .toml file for methods.derived to name.")] = None,
    plot: Annotated[Path | None, Option(help="A .png, .svg or .pdf file.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
    where: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Keep only such rows. May be repeated.")
    ] = None,
    skip_faulty: Annotated[
        bool, Option("--skip-faulty", help="Leave out rows with a zero, censored or faulty value.")
    ] = False,
    use_bounds: Annotated[bool, Option("--use-bounds", help="Take <5 and >5 as 5.")] = False,
    sheet: Annotated[str | None, Option(help="Of a spreadsheet.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, if the table leaves it open.")] = None,
    encoding: Annotated[str | None, Option(help="Of a text file.")] = None,
    config: Annotated[Path | None, Option(help="A configuration, for column names and constants.")] = None,
) -> None:
    """Every verb takes these after its own."""


def _verb(declared: Callable[..., None]) -> None:
    """Make a command of a verb's own options and help, and the shared options."""

    @wraps(declared)
    def command(**given: Any) -> None:
        _call(declared.__name__, given)

    own, shared = signature(declared).parameters, signature(_shared_options).parameters
    options = [*own.values(), *(option for name, option in shared.items() if name not in own)]
    command.__signature__ = Signature(options)  # type: ignore[attr-defined]
    command.__annotations__ = {option.name: option.annotation for option in options}
    app.command()(command)


def _call(verb: str, given: dict[str, Any]) -> None:
    from critload import derive
    from critload.cli.printing import print_derivation

    options, pairs = dict(given), [text.partition("=") for text in given["where"] or []]
    if not all(sign for _, sign, _ in pairs) or len({name for name, _, _ in pairs}) < len(pairs):
        raise InputError("--where: give each column once, as in --where Chemical=Cadmium.")
    options["where"] = {name.strip(): value for name, _, value in pairs}
    reading = derive.Reading(**{name: options.pop(name) for name in derive.Reading.__dataclass_fields__})
    as_json = options.pop("as_json")
    found = getattr(derive, verb)(**options, reading=reading)
    if as_json:
        print(json.dumps(found.values | {"warnings": found.warnings}, indent=1))
    else:
        print_derivation(found)
        for path in filter(None, (options["out"], options["plot"])):
            print(f"Wrote {path}")


@_verb
def hc(
    table: Table,
    column: Endpoints,
    method: Method = "lognormal",
    percent: Percent = 5,
    species: Species = None,
    per_organic_matter: Annotated[
        bool, Option("--per-organic-matter", help="Divide by the soil's organic matter.")
    ] = False,
    factor: Factor = 1,
    confidence: Confidence = 90,
    draws: Draws = 10_000,
    seed: Seed = 1,
    unit: Unit = None,
    metal: LimitMetal = None,
    pool: Pool = None,
) -> None:
    """The concentration that is hazardous to a share of species, with confidence limits."""


@_verb
def limit_function(
    table: Table,
    column: Endpoints,
    metal: Metal,
    endpoints: Annotated[str, Option(help="free (log mol/L) or added (mg/kg).")] = "free",
    regression: Annotated[str, Option(help="least_squares or median.")] = "least_squares",
    percent: Percent = 5,
    confidence: Confidence = 90,
    draws: Draws = 10_000,
    seed: Seed = 1,
    unit: Unit = None,
) -> None:
    """The limit of the free ion as a function of pH."""


@_verb
def ecec(
    table: Table,
    column: Endpoints,
    at: Annotated[list[float], Option(help="An eCEC in cmolc/kg. May be repeated.")] = [8, 16, 30],  # noqa: B006 - never changed
    metal: Metal = "Pb",
    background: Annotated[float | None, Option(help="In mg/kg, if the table has no such column.")] = None,
    method: Method = "lognormal",
    percent: Percent = 5,
    species: Species = None,
    factor: Factor = 1,
    confidence: Confidence = 90,
    draws: Draws = 10_000,
    seed: Seed = 1,
    unit: Unit = None,
) -> None:
    """A limit of total metal for any eCEC, from added doses that are corrected to the field."""


@_verb
def ec10(
    table: Table,
    dose: Annotated[str, Option(metavar="NAME", help="The column of doses, with 0 for the control.")],
    response: Annotated[str, Option(metavar="NAME", help="The column of responses.")],
    by: Annotated[
        list[str] | None, Option(metavar="NAME", help="A column that tells tests apart. May be repeated.")
    ] = None,
    effect: Annotated[float, Option(help="The fall in the response, in %.")] = 10,
    confidence: Confidence = 90,
    unit: Unit = None,
    metal: LimitMetal = None,
    pool: Pool = None,
    out: Annotated[Path | None, Option(help="A .csv table of endpoints, or a .toml limit.")] = None,
) -> None:
    """The dose that lowers a response by 10 %, from a log-logistic curve."""


@_verb
def transfer(
    table: Table,
    metal: Metal,
    takes: Annotated[str, Option(help="total, edta, reactive or nh4no3.")] = "reactive",
    gives: Annotated[str, Option(help="reactive, dissolved or free.")] = "dissolved",
    form: Annotated[str, Option(help="direct or freundlich.")] = "direct",
    terms: Annotated[list[str] | None, Option(help="ph, om, clay or doc. May be repeated.")] = None,
    seed: Seed = 1,
) -> None:
    """A transfer function from your own soils, with its errors and calibration range."""


@_verb
def background(
    table: Table,
    column: Annotated[str, Option(metavar="NAME", help="The column of the metal.")],
    metal: Metal,
    reference: Annotated[str, Option(metavar="NAME", help="clay, or the column of an element that is all natural.")],
    line: Annotated[str, Option(help="regression or baseline.")] = "regression",
    unit: Unit = None,
) -> None:
    """The natural metal in a family of soils, as a line along clay or a reference element."""
