"""What the tags of each band say that it holds: GRIB's fields and dates, and dimensions kept from NetCDF or Zarr."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from critload.errors import InputError
from critload.inputs.series.methods import Method
from critload.inputs.series.steps import Step, moment_of
from critload.inputs.series.time_axes import read_steps

# WMO's GRIB2 templates of statistics over time, with the places of the forecast's time unit and of the period's end.
_PERIOD_TEMPLATES = {8: (7, 15), 11: (7, 18), 12: (7, 17), 42: (8, 16), 43: (8, 19)}
_MEMBER_TEMPLATES = {1: 16, 11: 16, 41: 17, 43: 17}
_HOURS = {0: 1 / 60, 1: 1, 2: 24, 10: 3, 11: 6, 12: 12, 13: 1 / 3600}  # in each unit of time
_STATISTICS = {0: "mean", 1: "sum", 2: "maximum", 3: "minimum"}
# GRIB1's time range indicators. From 113 on they are means over many forecasts, such as ERA5's monthly ones.
_GRIB1_PERIODS = {3: "mean", 4: "sum"}
_GRIB1_MEANS = (113, 123, 124, 128, 130)


@dataclass(frozen=True)
class Tagged:
    """One band. `labels` gives its place along each dimension other than time."""

    number: int
    variable: str = ""
    title: str = ""
    step: Step | None = None
    method: Method = field(default_factory=Method)
    labels: Mapping[str, str] = field(default_factory=dict)


def tagged_bands(file: Any, numbers: Sequence[int]) -> list[Tagged]:
    if file.driver != "GRIB" and "GRIB_VALID_TIME" not in file.tags(1):
        return [_plain(file, number) for number in numbers]
    sections = _grib1_sections(file.name) if file.driver == "GRIB" else []
    bands = [_grib(number, file.tags(number)) for number in numbers]
    if len(sections) == file.count:
        return [_grib1(band, sections[band.number - 1]) for band in bands]
    return bands


def _plain(file: Any, number: int) -> Tagged:
    tags = file.tags() | file.tags(number)
    folded = {key.lower(): text for key, text in tags.items()}
    unit = file.units[number - 1] or folded.get("units") or folded.get("unit")
    step, labels, times = None, {}, []
    for key, text in file.tags(number).items():
        if match := re.fullmatch(r"NETCDF_DIM_(.+)|DIM_(.+)_VALUE", key):
            name = match[1] or match[2]
            said = {one: tags[f"{name}#{one}"] for one in ("units", "calendar") if f"{name}#{one}" in tags}
            said.setdefault("units", tags.get(f"DIM_{name}_UNIT", ""))
            if re.fullmatch(r"[-+.\deE]+", text) and (steps := read_steps(name, np.array([float(text)]), said, None)):
                step, times = steps[0], [name]
            else:
                labels[name] = text
    method = Method.of(tags | ({"units": unit} if unit else {}), {}, times)
    return Tagged(number, "", folded.get("long_name", ""), step, method, labels)


def _grib(number: int, tags: Mapping[str, str]) -> Tagged:
    def time(key: str) -> datetime:
        return datetime(1970, 1, 1) + timedelta(seconds=int(tags[key].split()[0]))

    unit = tags.get("GRIB_UNIT", "").strip("[]")
    stamp, element = moment_of(time("GRIB_VALID_TIME")), tags.get("GRIB_ELEMENT", "")
    step, statistic, labels = Step(stamp, stamp), "", {"level": tags.get("GRIB_SHORT_NAME", "")}
    template = int(tags.get("GRIB_PDS_PDTN", -1))
    values = [int(value) for value in tags.get("GRIB_PDS_TEMPLATE_ASSEMBLED_VALUES", "").split()]
    if len(values) > _MEMBER_TEMPLATES.get(template, len(values)):
        labels["member"] = str(values[_MEMBER_TEMPLATES[template]])
    if (places := _PERIOD_TEMPLATES.get(template)) and len(values) > places[1] + 11:
        lead, (year, month, day, hour, minute, _, _, _, *ranges) = places[0], values[places[1] :]
        start = time("GRIB_REF_TIME") + timedelta(hours=_HOURS.get(values[lead], 0) * values[lead + 1])
        try:
            step = Step.between(
                moment_of(start), moment_of(datetime(year, month, day) + timedelta(0, 60 * (60 * hour + minute)))
            )
        except ValueError:
            raise InputError(f"message {number} has no valid date. Check that the file is whole.") from None
        statistic, element = _STATISTICS.get(ranges[0], ""), element.rstrip("0123456789")  # GDAL adds the hours.
        if statistic == "mean" and ranges[6:7] == [1] and _HOURS.get(ranges[8], 0) * ranges[9] == 24:
            statistic = "daily"
    method = Method(statistic, unit if unit.strip("-") else None, is_brief=True)
    return Tagged(number, element, tags.get("GRIB_COMMENT", ""), step, method, labels)


def _grib1_sections(path: str) -> list[bytes]:
    """Return the product definition of each message of edition 1, of which GDAL does not tell the time range."""
    sections = []
    with Path(path).open("rb") as file:
        while block := file.read(512):
            if (start := block.find(b"GRIB")) < 0:
                break
            start = file.seek(start - len(block), 1)
            head = file.read(36)
            if len(head) < 36 or head[7] != 1:
                break
            sections.append(head[8:])
            file.seek(start + max(int.from_bytes(head[4:7]), len(head)))
    return sections


def _grib1(band: Tagged, section: bytes) -> Tagged:
    year, month, day, hour, minute, unit, first, last, indicator = section[12:21]
    try:
        start = datetime(100 * (section[24] - 1) + year, month, day, hour, minute)
    except ValueError:
        return band
    if indicator in _GRIB1_MEANS:  # The first forecast of a month starts in the evening before it.
        stamp = moment_of(start + timedelta(hours=6))
        return replace(band, step=Step(stamp, stamp), method=replace(band.method, statistic="daily"))
    if indicator in _GRIB1_PERIODS and unit in _HOURS:
        since, until = (moment_of(start + timedelta(hours=_HOURS[unit] * one)) for one in (first, last))
        step = Step.between(since, until)
        return replace(band, step=step, method=replace(band.method, statistic=_GRIB1_PERIODS[indicator]))
    return band
