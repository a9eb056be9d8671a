"""Published limits that were derived from toxicity data."""

from importlib.resources import files

import pandas as pd

from critload import derive
from critload.model.settings import Settings
from critload.validation.check import Check, Rows, paired


def mercury_endpoints() -> pd.DataFrame:
    with (files("critload.validation") / "data/tipping_2010_hg_endpoints.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def _mercury_limits(settings: Settings) -> Rows:
    table = mercury_endpoints()
    found = [derive.hc(table, column="added_hg", method="bootstrap", per_organic_matter=per) for per in (False, True)]
    yield from paired(("mg/kg of soil", "mg/kg of organic matter"), "0.13 3.3", (one["hc"] for one in found))


def _mercury_function(settings: Settings) -> Rows:
    for regression in ("least_squares", "median"):
        found = derive.limit_function(mercury_endpoints(), column="log_free_hg", metal="Hg", regression=regression)
        ours = found["alpha"], found["gamma"], found["gamma"] + 6 * found["alpha"]
        items = (f"{name}, {regression.replace('_', ' ')} regression" for name in ("alpha", "gamma", "limit at pH 6"))
        yield from paired(items, "-2.15 -17.10 -30.00", ours)


_SCAN = "Our copy of its 52 endpoints is a scan that lost some digits."
CHECKS = (
    Check("Tipping et al. (2010), section 3.2: HC5 of Hg by the bootstrap", _mercury_limits, _SCAN),
    Check(
        "Tipping et al. (2010), section 3.3: the limit function of Hg",
        _mercury_function,
        f"{_SCAN} The paper names median regression. Slope and intercept trade off, so the limit at pH 6 is given too.",
        in_logs=True,
    ),
)
