"""All that is known of one result folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from critload.mapping.plan import Job, Plan
from critload.mapping.territory import AreaStatistics
from critload.outputs.caption import Caption
from critload.stages.area import Extent


@dataclass(frozen=True)
class Outcome:
    """`statistics` has those of the waters too. `record` is all of run.json but the list of files."""

    folder: Path
    plan: Plan
    job: Job
    extents: Sequence[Extent]
    mapped: AreaStatistics
    statistics: Mapping[str, pd.DataFrame]
    summary: pd.DataFrame
    captions: Mapping[str, Caption]
    record: Mapping[str, Any]
    ranking: pd.DataFrame | None = None

    @property
    def is_joint(self) -> bool:
        return len(self.extents) > 1

    @property
    def place(self) -> str:
        names = [extent.territory.name or extent.territory.code for extent in self.extents]
        return ", ".join(names) if len(names) <= 3 else f"{len(names)} countries"

    @property
    def note(self) -> str:
        return str(self.record["note"])
