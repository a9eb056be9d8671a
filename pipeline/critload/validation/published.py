"""Every published value that we can recompute, beside ours."""

import pandas as pd

from critload.config.reading import ConfigLike
from critload.config.settings import settings_of
from critload.model.settings import Settings
from critload.validation import derivations, food, listed, soils

CHECKS = (*soils.CHECKS, *food.CHECKS, *listed.CHECKS, *derivations.CHECKS)
CLOSE_SHARE, CLOSE_LOG = 0.05, 0.03


def _verdict(printed: str, ours: float, in_logs: bool) -> str:
    miss = abs(ours - float(printed))
    if miss <= 0.5 * 10 ** -len(printed.partition(".")[2]) * (1 + 1e-9):
        return "agrees"
    return "close" if miss <= (CLOSE_LOG if in_logs else CLOSE_SHARE * abs(float(printed))) else "differs"


def published_values(config: ConfigLike | None) -> pd.DataFrame:
    """Each table is recomputed by its own methods. Of a configuration, only the constants count."""
    settings, rows = Settings(constants=settings_of(config).constants), []
    for check in CHECKS:
        for item, printed, ours in check.rows(settings):
            published, verdict = float(printed), _verdict(printed, ours, check.in_logs)
            percent = float("nan") if check.in_logs else 100 * (ours - published) / abs(published)
            rows.append((check.title, item, published, ours, ours - published, percent, verdict, check.note))
    columns = ["table", "item", "published", "ours", "difference", "difference_pct", "verdict", "note"]
    return pd.DataFrame(rows, columns=columns)
