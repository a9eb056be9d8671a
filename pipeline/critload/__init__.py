"""Critical loads of Cd, Pb, Hg, Cu and Zn for European soils, and their exceedances.

Heavy libraries are imported on first use, so that importing this package is quick.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any, overload

from critload.errors import InputError, OutputError
from critload.version import __version__

if TYPE_CHECKING:
    import os
    from collections.abc import Sequence

    import pandas as pd
    import xarray as xr

    from critload.run.config import ConfigLike
    from critload.run.stages import CheckResult, RunResult

__all__ = ["InputError", "OutputError", "__version__", "check", "compute", "run", "sites"]

# The first import of the subpackage `run` binds that name here. It must come before the function takes the name over.
importlib.import_module("critload.run")


def run(
    config: ConfigLike,
    *,
    country: str | Sequence[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> RunResult:
    """Do what `critload run` does. `config` is the path of a TOML file, or a dictionary of the same shape.

    Raises `InputError` for faults in the input. Progress and warnings go to the logger "critload".
    """
    from critload.run.stages import run

    return run(config, country, out, workers, scheduler)


def check(config: ConfigLike) -> CheckResult:
    """Return the problems and warnings of a configuration and its inputs, and an overview of each input."""
    from critload.run.stages import check

    return check(config)


def sites(
    table: str | os.PathLike[str], *, out: str | os.PathLike[str], config: ConfigLike | None = None
) -> pd.DataFrame:
    """Do what `critload sites` does, and return the table that was written."""
    from critload.run.sites import run_sites

    return run_sites(table, out, config)


@overload
def compute(dataset: xr.Dataset, config: ConfigLike | None = None) -> xr.Dataset: ...
@overload
def compute(dataset: pd.DataFrame, config: ConfigLike | None = None) -> pd.DataFrame: ...
def compute(dataset: Any, config: ConfigLike | None = None) -> Any:
    """Map a dataset or data frame of inputs to one of results, lazily if it is backed by Dask.

    Inputs go by their names in docs/inputs.md, in the standard units unless a `units` attribute or the header says
    otherwise. `config` may set metals, methods, constants, and constant inputs.
    """
    from critload.run.datasets import compute

    return compute(dataset, config)
