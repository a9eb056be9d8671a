"""run.json: what was run, on what, and what became of the area."""

import json
import math
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from critload.config.reading import ReadConfig
from critload.errors import Findings, listing
from critload.grids.emep import EMEP_GRIDS
from critload.grids.statistics import M2_PER_KM2
from critload.grids.zones import ALL_ECOSYSTEMS
from critload.inputs.files.paths import Files, place_of, public
from critload.inputs.layers.sample import REASONS, Status
from critload.mapping.plan import REGIONS, SUMMARY, Plan
from critload.mapping.territory import AreaStatistics
from critload.model.usage import constants_used
from critload.outputs.folder import RECORD, manifest
from critload.version import __version__

FORMAT_VERSION = 1


def areas(mapped: AreaStatistics) -> dict[str, Any]:
    """Return the ledger as nested tables of km². `mapped` and all that is `dropped` add up to `total`."""
    nested: dict[str, Any] = {
        "total": 0.0,
        "mapped": 0.0,
        "dropped": {},
        "flagged": {},
        "inputs": {},
        "unknown_codes": {},
        "classes": {},
    }
    for keys, area in sorted(mapped.ledger.items()):
        if keys[0] in nested:
            table = nested
            for key in keys[:-1]:
                table = table.setdefault(key, {})
            table[keys[-1]] = area / M2_PER_KM2
    ecosystems = mapped.statistics[SUMMARY]["ecosystem_area_km2"].get(ALL_ECOSYSTEMS, 0.0)
    nested["outside_grid"] = {
        name: outside
        for name, table in mapped.statistics.items()
        if name in EMEP_GRIDS and (outside := round(ecosystems - table["ecosystem_area_km2"].sum(), 6)) > 0
    }
    return nested


def warn_of_losses(mapped: AreaStatistics, plan: Plan, findings: Findings) -> None:
    """Report what only the full grid shows: each masked cell and unknown code."""
    found = areas(mapped)
    for name, entry in plan.entries.items():
        place = place_of(entry.key, entry.source.path)
        if ":" in name and (gaps := sum(km2 for why, km2 in found["inputs"].get(name, {}).items() if why != "filled")):
            findings.warn(f"{place}: it has no value on {gaps:,.6g} km², where no such error is drawn.")
        for reason in (REASONS[status] for status in (Status.zero, Status.stray, Status.overlap)):
            if cells := mapped.ledger["cells", name, reason]:
                findings.warn(
                    f"{place}: {cells:,} cells ({found['inputs'][name][reason]:,.6g} km²) are masked: {reason}."
                )
        if codes := found["unknown_codes"].get(name):
            named = listing(
                f"{code} ({area:,.6g} km²)" for code, area in sorted(codes.items(), key=lambda item: -item[1])
            )
            findings.warn(f"{place}: its legend or lookup table lacks the codes {named}.")
    for name, area in found["outside_grid"].items():
        findings.warn(f"run.grids: {area:,.6g} km² of ecosystems lie outside {name}, and are in the summary only.")
    if area := found["flagged"].get("not_converged"):
        findings.warn(f"The speciation did not converge on {area:,.6g} km², which have no ecotoxicity load.")
    if area := found["flagged"].get("soil_and_solution_disagree"):
        findings.warn(
            f"On {area:,.6g} km² the soil and its modelled solution lie on different sides of their limits. There the "
            "decision class, which goes by the soil, and the critical time, which goes by the solution, disagree."
        )
    if found["total"] and REGIONS in mapped.statistics and not len(mapped.statistics[REGIONS]):
        findings.warn("run.regions: none of them holds an ecosystem cell, so none is written. Check their CRS.")


def _resolved(value: Any, base: Path, key: str = "") -> Any:
    """Make paths absolute, and take passwords and queries out of URLs."""
    if isinstance(value, dict):
        return {name: _resolved(item, base, name) for name, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_resolved(item, base, key) for item in value]
    if isinstance(value, str) and (key in ("path", "out", "derived") or (key == "legend" and "." in value)):
        return public(value) if "://" in value else str(base / os.path.expanduser(value))  # noqa: PTH111 - never raises
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def heading() -> dict[str, Any]:
    created = datetime.now(UTC).isoformat(timespec="seconds")
    return {"format_version": FORMAT_VERSION, "program": "critload", "version": __version__, "created": created}


def describe_run(loaded: ReadConfig, files: Files, plan: Plan) -> dict[str, Any]:
    """Return the part of the record that all folders of a run share."""
    assert plan.job is not None
    config, job = loaded.config, plan.job
    used = set(constants_used(["ecosystem", *job.layers], job.settings)) if job.loads else set()
    if waters := plan.waters:
        used |= set(constants_used([*waters.sites.values, *waters.mapped, "catchment_area"], waters.settings))
    settings = config.model_dump(by_alias=True) | config.model_dump(
        include={"inputs", "scenarios", "waters"}, exclude_unset=True
    )
    drawn = {}
    if config.uncertainty:
        settings["uncertainty"] |= config.uncertainty.model_dump(include={"inputs"}, exclude_unset=True)
    if job.draws:
        keys = ("source", "metal", "size", "shared", "status")
        errors = [{key: getattr(error, key) for key in keys} for error in job.draws.errors]
        drawn["uncertainty"] = {"errors": errors, "not_drawn": list(job.draws.omitted)}
    return heading() | {
        "note": config.run.note,
        "config": _resolved(settings, loaded.base),
        "inputs": files.checksums(),
        "fields": {overview.key: list(overview.fields) for overview in plan.overviews if overview.fields},
        "constants": {
            name: {"value": entry.value, "unit": entry.unit, "status": entry.status, "source": entry.source}
            for name, entry in job.settings.constants.entries.items()
        },
        "constants_used": [name for name in job.settings.constants.entries if name in used],
        **drawn,
    }


def write_record(folder: Path, record: dict[str, Any]) -> dict[str, Any]:
    """Write a record with the list of all files beside it, and return it so."""
    record = record | {"files": manifest(folder)}
    text = json.dumps(record, indent=1, ensure_ascii=False, allow_nan=False)
    (folder / RECORD).write_text(text + "\n", encoding="utf-8")
    return record
