"""Published limits that were derived from toxicity data."""

from collections.abc import Callable
from importlib.resources import files

import pandas as pd

from critload import derive
from critload.derive.fits.distributions import loglogistic_hc
from critload.model.settings import Settings
from critload.validation.check import BERLIN, Check, Rows, paired

# μ, β, and HC5, HC20 and HC50 as printed.
_SOILS = {
    "Cd, organic layer": (2.070, 0.8715, "0.3 7.3 118"),
    "Cd, mineral soil": (1.510, 0.6152, "0.5 4.5 32"),
    "Pb, organic layer": (2.989, 0.2914, "135 385 976"),
    "Pb, mineral soil": (2.839, 0.4511, "32 164 690"),
    "Cu, organic layer": (2.678, 0.4032, "31 132 477"),
    "Cu, mineral soil": (2.296, 0.5205, "5.8 38 198"),
    "Zn, organic layer": (2.994, 0.4387, "50 243 986"),
    "Zn, mineral soil": (2.652, 0.4706, "19 100 449"),
}
_WATERS = {"Cd": (1.2, 0.56, "0.36 2.7 16"), "Pb": (2.2, 0.39, "11 46 158"), "Hg": (0.8, 0.49, "0.23 1.3 6.3")}
_PERCENTS = (5, 20, 50)


def _loglogistic(table: dict[str, tuple[float, float, str]]) -> Callable[[Settings], Rows]:
    def rows(settings: Settings) -> Rows:
        for name, (mu, beta, printed) in table.items():
            ours = (loglogistic_hc(mu=mu, beta=beta, percent=percent) for percent in _PERCENTS)
            yield from paired((f"{name}, HC{percent}" for percent in _PERCENTS), printed, ours)

    return rows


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
    Check(
        "de Vries et al. (2007), Table 9: log-logistic limits for microbes (mg/kg)",
        _loglogistic(_SOILS),
        "From the printed μ and β. The table prints β negative.",
    ),
    Check(f"{BERLIN} 4.1, Table 7: log-logistic limits for surface water (mg/m³)", _loglogistic(_WATERS)),
    Check("Tipping et al. (2010), section 3.2: HC5 of Hg by the bootstrap", _mercury_limits, _SCAN),
    Check(
        "Tipping et al. (2010), section 3.3: the limit function of Hg",
        _mercury_function,
        f"{_SCAN} The paper names median regression. Slope and intercept trade off, so the limit at pH 6 is given too.",
        in_logs=True,
    ),
)
