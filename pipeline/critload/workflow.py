"""The main job, stage by stage, and the check that stops before the work."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from critload.config.opening import input_files, logged
from critload.config.reading import ConfigLike, ReadConfig, load
from critload.errors import Findings, InputError, at
from critload.inputs.files.paths import Files
from critload.stages.area import Extent, find_extents

if TYPE_CHECKING:
    import pandas as pd

    from critload.inputs.layers.survey import Overview
    from critload.mapping.plan import Plan


@dataclass(frozen=True)
class RunResult:
    """`summary` is the content of summary.csv in the folder `out`, and `record` that of run.json."""

    out: Path
    summary: "pd.DataFrame"
    record: dict[str, Any]


@dataclass(frozen=True)
class CheckResult:
    problems: list[str]
    warnings: list[str]
    inputs: "list[Overview]"


def _extents(loaded: ReadConfig, files: Files, findings: Findings) -> list[Extent]:
    if not loaded.faulty & {"run", "run.country", "run.boundary", "run.crs", "run.resolution"}:
        with findings.collect():
            return find_extents(loaded.config.run, files, findings)
    return []


def _plan(loaded: ReadConfig, files: Files, findings: Findings, extents: list[Extent]) -> "tuple[Plan, Path]":
    from critload.mapping.plan import make_plan
    from critload.outputs.folder import check_folder

    plan = make_plan(loaded, files, findings, extents)
    out = Path(os.path.normpath(loaded.base / Path(loaded.config.run.out).expanduser()))
    with findings.collect(), at("run.out"):
        check_folder(out, files.local)
    return plan, out


def check(config: ConfigLike) -> CheckResult:
    findings = Findings()
    loaded = load(config, findings)
    with input_files(loaded) as files:
        plan, _ = _plan(loaded, files, findings, _extents(loaded, files, findings))
    return CheckResult(findings.problems, findings.warnings, plan.overviews)


def run(
    config: ConfigLike,
    country: str | Sequence[str] | None,
    out: str | os.PathLike[str] | None,
    workers: int | None,
    scheduler: str | None,
) -> RunResult:
    findings = Findings()
    with logged(findings):
        loaded = load(config, findings)
    changes: dict[str, Any] = {"out": str(Path(out).expanduser().absolute())} if out is not None else {}
    if country is not None and len(country):
        names = [country] if isinstance(country, str) else country
        changes |= {"country": [str(name) for name in names], "boundary": None}
    loaded = replace(
        loaded, config=loaded.config.model_copy(update={"run": loaded.config.run.model_copy(update=changes)})
    )

    with input_files(loaded) as files:
        with logged(findings):
            extents = _extents(loaded, files, findings)
            if not extents:  # A grid that is too large is refused before anything heavy is loaded.
                raise InputError(*findings.problems)
            plan, folder = _plan(loaded, files, findings, extents)
        findings.stop_on_problems()

        return _produce(folder, loaded, plan, files, findings, workers, scheduler)


def _produce(
    folder: Path,
    loaded: ReadConfig,
    plan: "Plan",
    files: Files,
    findings: Findings,
    workers: int | None,
    address: str | None,
) -> RunResult:
    from critload.mapping.countries import RESUME
    from critload.mapping.folders import MapRun
    from critload.mapping.scheduling import scheduler_for
    from critload.outputs.folder import replacing_results
    from critload.stages.table_cache import cached_tables

    assert plan.job is not None
    with (
        logged(findings),
        scheduler_for(workers, address) as scheduler,
        cached_tables(plan.job.settings),
        replacing_results(folder, files.local, findings.warn, RESUME) as staged,
    ):
        producer = MapRun(loaded, plan, files, scheduler, findings)
        summary, record = producer.several(staged, folder / RESUME) if len(plan.extents) > 1 else producer.one(staged)
    return RunResult(folder, summary, record)
