"""A result folder that an earlier run wrote."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import rasterio
import rasterio.errors

from critload.errors import InputError
from critload.grids.grid import Grid
from critload.mapping.record import FORMAT_VERSION
from critload.outputs.folder import RECORD

COMPARISON = "comparison"  # The `kind` in the record of a folder that `compare` wrote.


@contextmanager
def opened(path: Path | str) -> Iterator[Any]:
    try:
        with rasterio.open(path) as file:
            yield file
    except rasterio.errors.RasterioIOError as error:
        raise InputError(f"a raster of the results cannot be read: {error.__cause__ or error}. Run again.") from None


def grid_of(path: Path) -> Grid:
    with opened(path) as file:
        return Grid.of_raster(file)


def kind_of(folder: Path) -> str | None:
    try:
        return str(json.loads((folder / RECORD).read_bytes())["kind"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


class ResultFolder:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser()
        try:
            self.record: dict[str, Any] = json.loads((self.folder / RECORD).read_bytes())
            is_newer = self.record["format_version"] > FORMAT_VERSION
            is_run = self.record["program"] == "critload" and "kind" not in self.record
            if is_run and not is_newer:
                self.files, self.countries = list(self.record["files"]), list(self.record["countries"])
                self.config = dict(self.record["config"])
        except OSError as error:
            raise InputError(
                f"{self.folder / RECORD} cannot be read: {error.strerror}. Give the result folder of `critload run`."
            ) from None
        except (ValueError, KeyError, TypeError):
            is_run = is_newer = False
        if is_newer:
            raise InputError(f"{self.folder} was written by a newer critload. Upgrade this one.")
        if not is_run:
            raise InputError(f"{self.folder / RECORD} is not the record of a run. Give the result folder of one.")

    def rasters(self, country: str | None = None) -> dict[str, list[Path]]:
        """Return the files of each raster: one for each country, or only that of `country`."""
        codes = [country] if country else self.countries
        homes = [f"{code}/rasters" for code in codes] if len(self.countries) > 1 else ["rasters"]
        found: dict[str, list[Path]] = {}
        for name in map(Path, self.files):
            if name.suffix == ".tif" and name.parent.as_posix() in homes:
                found.setdefault(name.stem, []).append(self.folder / name)
        return found
