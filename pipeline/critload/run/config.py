"""Reads a configuration, reports all of its faults at once, and turns it into the model's settings."""

import copy
import os
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel, ValidationError

from critload.errors import Findings, InputError, at, suggest
from critload.inputs.plausibility import check_constant
from critload.inputs.quantities import QUANTITIES
from critload.inputs.text import decode
from critload.model.constants import default_constants
from critload.model.loads import harvest_uptake
from critload.model.settings import Settings
from critload.run.schema import Config, Harvest

ConfigLike = str | os.PathLike[str] | Mapping[str, Any]
MOST_BYTES = 5_000_000


@dataclass(frozen=True)
class Loaded:
    """A configuration less its `faulty` keys, such as "inputs.clay". Paths in it are relative to `base`."""

    config: Config
    base: Path
    path: Path | None
    faulty: set[str] = field(default_factory=set)


def load(config: ConfigLike | None, findings: Findings) -> Loaded:
    """Read a TOML file, or take a dictionary of the same shape. Faulty keys go to `findings` and are left out."""
    path = None if config is None or isinstance(config, Mapping) else Path(config).expanduser().absolute()
    content = _read(path, findings) if path else _plain(config or {})
    faulty: set[str] = set()
    while True:
        try:
            return Loaded(Config.model_validate(content), path.parent if path else Path.cwd(), path, faulty)
        except ValidationError as error:
            problems = dict(_problems(error, content))
        findings.problems += [f"{'.'.join(map(str, keys))}: {text}" for keys, text in problems.items()]
        content = copy.deepcopy(content)
        for keys in problems:
            has_entry = len(keys) > 1 and isinstance(content.get(keys[0]), dict)
            (content[keys[0]] if has_entry else content).pop(keys[int(has_entry)], None)
            faulty.add(".".join(map(str, keys[:2])))
        if findings.problems.count(findings.problems[-1]) > 1:  # Nothing could be taken out.
            raise InputError(*dict.fromkeys(findings.problems))


def _read(path: Path, findings: Findings) -> dict[str, Any]:
    with at(str(path)):
        try:
            if path.stat().st_size > MOST_BYTES:
                raise InputError("it is far too large for a configuration. Check the path.")
            text = decode(path.read_bytes(), None, lambda text: findings.warn(f"{path}: {text.split('.')[0]}."))
            return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
        except OSError as error:
            raise InputError(f"it cannot be read: {error.strerror}. `critload init` writes a configuration.") from None
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"it is not valid TOML: {error}. Put text in straight quotes, and write numbers with a decimal point "
                "and paths with forward slashes."
            ) from None


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)


def _problems(error: ValidationError, content: dict[str, Any]) -> Iterator[tuple[tuple[Any, ...], str]]:
    """Yield the keys of each fault and its description. Of the ways a value could be meant, the deepest is told."""
    found: dict[tuple[Any, ...], str] = {}
    for fault in error.errors():
        keys: list[Any] = []
        node: Any = content
        section: type[BaseModel] = Config
        for step in fault["loc"]:
            if (isinstance(node, dict) and step in node) or (isinstance(node, list) and isinstance(step, int)):
                keys.append(step)
                node = node[keys[-1]]
                if step in section.model_fields and fault["loc"][-1] != step:
                    section = next(_sections(section.model_fields[str(step)].annotation), section)
        if fault["type"] == "extra_forbidden":
            names = [entry.alias or name for name, entry in section.model_fields.items()]
            text = f"this key is not known. {suggest(str(keys[-1]), names)}"
        elif fault["type"] == "missing":
            keys, text = [*keys, fault["loc"][-1]], "this key is needed. Add it."
        elif fault["type"] == "value_error":
            text = str(fault["ctx"]["error"])
            text += "" if text.endswith((".", "?")) else "."
        elif fault["type"] in ("model_type", "dict_type"):
            text = f'it is {fault["input"]!r}, but should be a table, such as {{ path = "map.tif" }} for an input.'
        else:
            text = f"it is {fault['input']!r}, but {fault['msg'].replace('Input ', '').lower()}."
        if tuple(keys) not in found or "should be a table" in found[tuple(keys)]:
            found[tuple(keys)] = text
    for place, text in found.items():
        if not any(other[: len(place)] == place and other != place for other in found):
            yield place, text


def model_settings(config: Config, findings: Findings, *, is_large: bool) -> Settings:
    """Return the model's settings. Unless told otherwise, the speciation of a large set of cells uses its table."""
    constants = default_constants()
    with findings.collect(), at("constants"):
        constants = constants.override(config.constants)
        k = constants.group("fulvic")
        if k["f_b"] + k["f_t"] > 1 or k["strength.moderate.share"] + k["strength.strong.share"] > 1:
            raise InputError("the shares of fulvic acid's sites add up to more than 1. Lower them.")
        if constants["solution.ph_low"] > constants["solution.ph_high"]:
            raise InputError("solution.ph_low is above solution.ph_high. Swap them.")
    for ecosystem, defaults in config.ecosystems.items():
        for name, value in defaults.items():
            key = f"ecosystems.{ecosystem}.{name}"
            with findings.collect(), at(key):
                if isinstance(value, Harvest):
                    if not name.endswith("_uptake"):
                        raise InputError("only an uptake can be given as share, yield and content. Give a number.")
                    share, harvest, content = np.array([value.share, value.harvest, value.content])
                    value = float(harvest_uptake(share=share, harvest=harvest, content=content))
                check_constant(value, QUANTITIES[name], ["unusual"], findings.warn)
                constants = constants.override({key: value})
    methods = config.methods
    return Settings(
        metals=tuple(config.run.metals),
        receptors=tuple(methods.receptors),
        limits=methods.limits,
        flat_mercury=methods.mercury_soil_limit == "flat",
        add_health_routes=methods.health_routes == "added",
        interpolate=methods.speciation == "table" or (methods.speciation == "auto" and is_large),
        constants=constants,
    )
