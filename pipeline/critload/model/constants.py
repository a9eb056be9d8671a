"""The constants in `data/`, each with its source and status, and a user's overrides."""

import math
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Any

from critload.errors import InputError, suggest

STATUSES = ("user", "derived", "assumed", "fitted", "unconfirmed", "secondary", "published")
_INHERITED = ("source", "status", "unit", "least", "above")


@dataclass(frozen=True)
class Constant:
    """One number. `status` is one of `STATUSES`, and `least` and `above` bound it."""

    value: float
    source: str
    status: str
    unit: str = ""
    least: float = -math.inf
    above: float = -math.inf


class Constants:
    """An immutable set of constants, looked up by dotted name such as `drinking_water.Cd`."""

    def __init__(self, entries: Mapping[str, Constant]) -> None:
        self.entries = dict(entries)
        self._key = tuple((name, entry.value) for name, entry in self.entries.items())
        self._groups: dict[str, dict[str, float]] = {}
        self._families: dict[str, list[tuple[str, float]]] = {}  # by the first part of their names
        for item in self._key:
            self._families.setdefault(item[0].partition(".")[0], []).append(item)

    def __getitem__(self, name: str) -> float:
        return self.entries[name].value

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constants) and self._key == other._key

    def group(self, prefix: str) -> dict[str, float]:
        """Return the values below `prefix`, by the rest of their names."""
        if prefix not in self._groups:
            start, family = prefix + ".", self._families.get(prefix.partition(".")[0], [])
            self._groups[prefix] = {name[len(start) :]: value for name, value in family if name.startswith(start)}
        return dict(self._groups[prefix])

    def children(self, prefix: str) -> list[str]:
        """Return the names one level below `prefix`."""
        return list(dict.fromkeys(name.split(".")[0] for name in self.group(prefix)))

    def status(self, *names: str) -> str:
        """Return the least certain status among these constants."""
        return min((self.entries[name].status for name in names), key=STATUSES.index)

    def extended(self, entries: Mapping[str, Constant]) -> "Constants":
        return Constants(self.entries | dict(entries))

    def with_set(self, prefix: str) -> "Constants":
        """Return a copy in which the constants below `prefix` stand in for those that have the rest of their names."""
        return self.extended({name: self.entries[f"{prefix}.{name}"] for name in self.group(prefix)})

    def override(self, values: Mapping[str, float]) -> "Constants":
        """Return a copy with the user's values in place of ours."""
        entries, problems = dict(self.entries), []
        for name, value in values.items():
            old = entries.get(name)
            if old is None:
                problems.append(f'no constant is called "{name}". {suggest(name, entries)} See `critload methods`.')
            elif not (math.isfinite(value) and value >= old.least and value > old.above):
                bound = f"above {old.above:g}" if old.above >= old.least else f"of at least {old.least:g}"
                problems.append(f"{name} is {value:g}. Give a finite number {bound}.")
            else:
                entries[name] = replace(old, value=float(value), source="The configuration", status="user")
        if problems:
            raise InputError(*problems)
        return Constants(entries)


def _flatten(name: str, node: Any, inherited: dict[str, Any]) -> Iterator[tuple[str, Constant]]:
    if not isinstance(node, dict):
        yield name, Constant(float(node), **inherited)
        return
    inherited = inherited | {key: node[key] for key in _INHERITED if key in node}
    for key, child in node.items():
        if key not in _INHERITED:
            yield from _flatten(name if key == "value" else f"{name}.{key}".lstrip("."), child, inherited)


@cache
def default_constants() -> Constants:
    """Return the constants as shipped."""
    entries: dict[str, Constant] = {}
    for file in sorted((files("critload.model") / "data").iterdir(), key=lambda file: file.name):
        if file.name.endswith(".toml"):
            entries.update(_flatten("", tomllib.loads(file.read_text(encoding="utf-8")), {}))
    return Constants(entries)
