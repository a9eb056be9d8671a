"""All maps of one country, the record of where they came from, and their configuration."""

import json
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.resources import files
from itertools import product
from pathlib import Path
from typing import Any

import shapely
from filelock import FileLock, Timeout

from critload.config.opening import logged
from critload.errors import Findings, InputError, at, suggest
from critload.fetching import layouts
from critload.fetching.pieces import fetch_map
from critload.fetching.remote import FetchError, Missing, log
from critload.grids.shapes import Territory
from critload.inputs.files.paths import public
from critload.inputs.vectors import borders
from critload.outputs.folder import LOCK, checksum
from critload.outputs.replacing import replacing_file
from critload.workflow import check

SOURCES = "sources.json"
_SOIL = {"ph_h2o": "phh2o", "organic_carbon": "soc", "clay": "clay"}
_DEPTHS = ("0-5cm", "5-15cm", "15-30cm")


@dataclass(frozen=True)
class _Map:
    """The file to write, its service, its path below that service's address, and how to find its pieces."""

    name: str
    service: str
    path: str
    layout: Callable[[str, shapely.Geometry], layouts.Layout]


def _maps(*, quantiles: bool) -> Iterator[_Map]:
    for statistic, soil, depth in product(("mean", "Q0.05", "Q0.95")[: 3 if quantiles else 1], _SOIL.values(), _DEPTHS):
        name = f"{soil}_{depth}_{statistic}"
        yield _Map(f"{name}.tif", "soilgrids", f"{soil}/{name}.vrt", layouts.soilgrids)
    yield _Map("worldcover_2021.tif", "worldcover", "ESA_WorldCover_10m_2021_v200_{tile}_Map.tif", layouts.worldcover)
    for bio in ("bio01", "bio12"):
        yield _Map(
            f"chelsa_{bio}.tif", "chelsa", f"{bio}/1981-2010/CHELSA_{bio}_1981-2010_V.2.1.tif", layouts.single_file
        )


def _data(name: str) -> str:
    return (files("critload.fetching") / "data" / name).read_text(encoding="utf-8")


def _services(addresses: Mapping[str, str]) -> dict[str, Any]:
    services = tomllib.loads(_data("services.toml"))
    for name, address in addresses.items():
        if name not in services:
            raise InputError(f'--source: no service is called "{public(name)}". {suggest(name, services)}')
        if not re.fullmatch(r"https?://[\w.\[\]:-]+(/[!-~]*)?", address, re.ASCII) or address != public(address):
            raise InputError(f"--source: give {name}=https://host/folder, without a password or query.")
        services[name]["address"] = address.rstrip("/")
    return services


def _write(path: Path, text: str) -> None:
    with replacing_file(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _earlier(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / SOURCES).read_bytes())
        return {name: dict(about) for name, about in record["files"].items()}
    except FileNotFoundError:
        return {}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{folder / SOURCES} is not as fetch wrote it. Move the folder away, or choose another."
        ) from None


def _fetch_all(
    folder: Path,
    land: Territory,
    services: Mapping[str, Any],
    maps: list[_Map],
    findings: Findings,
    *,
    allow_missing: bool,
) -> None:
    done = _earlier(folder)
    for one in maps:
        path, service, earlier = folder / one.name, services[one.service], done.get(one.name, {})
        if path.exists() and checksum(path) != earlier.get("sha256"):
            findings.problems.append(f"{path} is not as fetch wrote it, and will not be replaced. Move it away.")
        elif path.exists() and not earlier.get("missing"):
            log.info("%s: already here", one.name)
        else:
            log.info("%s: fetching", one.name)
            url, tags = (
                f"{service['address']}/{one.path}",
                {key: service[key] for key in ("title", "licence", "credit")},
            )
            try:
                layout = one.layout(url, land.geometry)
            except Missing:
                raise FetchError(
                    f"{url} does not exist. If the service has moved, add --source {one.service}=URL."
                ) from None
            with findings.collect():
                missing = fetch_map(path, layout, tags, allow_missing=allow_missing)
                when = datetime.now(UTC).isoformat(timespec="seconds")
                done[one.name] = {"service": one.service, "url": url, "fetched": when, "sha256": checksum(path)}
                if missing:
                    done[one.name]["missing"] = missing
                    findings.warn(f"{one.name} has a hole, as {len(missing)} of its tiles are missing. See {SOURCES}.")
                record = {"country": land.code, "services": services, "files": done}
                _write(folder / SOURCES, json.dumps(record, indent=1, ensure_ascii=False) + "\n")


def _configuration(code: str, services: Mapping[str, Any], *, quantiles: bool) -> str:
    credits = [f"# {one['title']}\n#   {one['credit']}\n#   Licence: {one['licence']}" for one in services.values()]
    text = _data("config.toml").replace("CREDITS", "\n".join(credits)).replace("CODE", code)
    if quantiles:
        text += "\n[uncertainty]\ndraws = 200\n"
        for name, soil in _SOIL.items():
            text += f"\n[uncertainty.inputs.{name}]\n"
            for end, statistic in (("low", "Q0.05"), ("high", "Q0.95")):
                text += f'{end} = {{ path = "{soil}_*cm_{statistic}.tif", product = "soilgrids" }}\n'
    return text


def fetch_country(
    country: str, out: str | os.PathLike[str], addresses: Mapping[str, str], *, quantiles: bool, allow_missing: bool
) -> Path:
    with at("--country"):
        land, *others = borders.countries([country])
        if others:
            raise InputError("fetch takes one country at a time. Repeat --country for several.")
    services, findings, folder = _services(addresses), Findings(), Path(out).expanduser() / land.code
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with logged(findings), FileLock(folder / LOCK, timeout=0):
            _fetch_all(folder, land, services, list(_maps(quantiles=quantiles)), findings, allow_missing=allow_missing)
    except Timeout:
        raise InputError(f"another fetch is writing to {folder}. Wait for it.") from None
    findings.stop_on_problems()

    text, config = _configuration(land.code, services, quantiles=quantiles), folder / "config.toml"
    number = 1
    while config.exists() and config.read_bytes().replace(b"\r\n", b"\n") != text.encode():
        number += 1
        config = folder / f"config_{number}.toml"
    if number > 1:
        log.warning(f"{folder / 'config.toml'} differs from a new one, and is left as it is.")
    _write(config, text)
    found = check(config)
    for warning in found.warnings:
        log.warning(warning)
    if found.problems:
        raise InputError(*found.problems, f"The maps have arrived, but do not pass `critload check`. Mend {config}.")
    return config
