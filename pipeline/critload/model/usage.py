"""Which constants a calculation reads."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from critload.model.constants import Constants
from critload.model.evaluate import preview
from critload.model.settings import Settings
from critload.model.speciation.dissolved import CHEMISTRY
from critload.names import METALS


class _Group(dict[str, float]):
    def __init__(self, values: dict[str, float], prefix: str, read: set[str]) -> None:
        super().__init__(values)
        self._prefix, self._read = prefix, read

    def __getitem__(self, key: str) -> float:
        self._read.add(f"{self._prefix}.{key}")
        return super().__getitem__(key)

    def _whole(self) -> dict[str, float]:
        return {key: self[key] for key in self}

    def values(self) -> Any:
        return self._whole().values()

    def items(self) -> Any:
        return self._whole().items()


class _Watched(Constants):
    def __init__(self, constants: Constants) -> None:
        super().__init__(constants.entries)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> float:
        self.read.add(name)
        return super().__getitem__(name)

    def group(self, prefix: str) -> dict[str, float]:
        return _Group(super().group(prefix), prefix, self.read)


def constants_used(inputs: Collection[str], settings: Settings) -> Iterator[str]:
    """Yield the names of the constants that the wanted results of these inputs rest on."""
    constants = _Watched(settings.constants)
    preview(inputs, replace(settings, constants=constants))
    whole: tuple[str, ...] = ()
    if "aluminium.organic_above" in constants.read:  # A solution was set up, though there was no cell to solve.
        whole = tuple(f"{prefix}." for prefix in (*CHEMISTRY, f"free_ion.{settings.limits}"))
    if "suspension.soil" in constants.read:
        whole += ("humic.",)
    others = set(METALS) - set(settings.metals)
    for name in constants.entries:
        if (name in constants.read or name.startswith(whole)) and others.isdisjoint(name.split(".")):
            yield name
