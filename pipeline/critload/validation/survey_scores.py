"""Scores and a plot of pairs of values, one from a survey and one from a map."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import SupportsFloat

import numpy as np
import pandas as pd

from critload.derive.plots import logarithmic, titled
from critload.errors import InputError, at
from critload.model.cells import FORESTS
from critload.names import ECOSYSTEMS, Array, Mask
from critload.outputs.colours import LINES
from critload.outputs.replacing import check_target, library_writing, replacing_file

COLUMNS = ["quantity", "ecosystem", "n", "survey", "map", "scale", "bias", "mae", "rmse", "r"]
COLUMNS += ["p5_survey", "p5_map", "p5_run", "agree_pct"]
PANELS_ACROSS = 3
_COLOURS = dict(zip(ECOSYSTEMS[1:], (LINES[number] for number in (1, 2, 3, 4, 0, 7, 5)), strict=True))


@dataclass(frozen=True)
class Pair:
    survey: Array
    map: Array
    unit: str

    @property
    def is_logarithmic(self) -> bool:
        """Errors are factors, except in pH, in temperature, and in what is 0 or less at more than a few sites."""
        known = np.isfinite(self.survey + self.map)
        return self.unit not in ("", "degC") and bool(np.sum(known & ~self._is_positive) <= 0.01 * known.sum())

    @property
    def _is_positive(self) -> Mask:
        is_positive: Mask = (self.survey > 0) & (self.map > 0)
        return is_positive

    def scores(self, sites: Mask) -> dict[str, object]:
        survey, mapped = self.survey[sites], self.map[sites]
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = np.log10(mapped / survey)[self._is_positive[sites]] if self.is_logarithmic else mapped - survey
        errors = pd.Series(errors, dtype=float)
        varies = min(np.ptp(survey), np.ptp(mapped)) > 0 and survey.size > 2
        ranks = pd.Series(survey).rank().corr(pd.Series(mapped).rank()) if varies else math.nan
        found = {"bias": errors.mean(), "mae": errors.abs().mean(), "rmse": math.sqrt((errors**2).mean()), "r": ranks}
        return {
            "n": survey.size,
            "survey": _rounded(np.median(survey)),
            "map": _rounded(np.median(mapped)),
            "scale": "log" if self.is_logarithmic else self.unit or "pH",
            **{name: round(float(value), 3) + 0.0 for name, value in found.items()},
        }


def _rounded(value: SupportsFloat) -> float:
    return float(f"{float(value):.4g}")


def _by_ecosystem(ecosystem: Array, counts: Mask) -> Iterator[tuple[str, Mask]]:
    for code, name in enumerate(["all", *ECOSYSTEMS[1:]]):
        if (sites := counts & (ecosystem == code) if code else counts).any():
            yield name, sites


def score_pairs(
    inputs: Mapping[str, Pair], loads: Mapping[str, Pair], ecosystem: Array, counts: Mask, summary: pd.DataFrame
) -> pd.DataFrame:
    """Score the sites that `counts` marks. `summary` has the run's own percentiles."""
    of_run = dict(
        zip(
            zip(summary["metal"] + "_" + summary["load"], summary["ecosystem"], strict=True), summary["p5"], strict=True
        )
    )
    rows = []
    for name, pair in {**inputs, **loads}.items():
        for kind, sites in _by_ecosystem(ecosystem, counts & np.isfinite(pair.survey + pair.map)):
            row = {"quantity": name, "ecosystem": kind} | pair.scores(sites)
            if name in loads:
                for side in ("survey", "map"):  # As in a run, a percentile is a load that occurs.
                    row[f"p5_{side}"] = _rounded(np.percentile(getattr(pair, side)[sites], 5, method="inverted_cdf"))
                row["p5_run"] = _rounded(of_run.get((name, kind), math.nan))
            rows.append(row)
    return pd.DataFrame(rows, columns=COLUMNS)


def agreement(surveyed: Array, mapped: Array) -> pd.DataFrame:
    forests = [ECOSYSTEMS.index(name) for name in FORESTS]
    agrees = (surveyed == mapped) | (np.isin(surveyed, forests) & np.isin(mapped, forests))
    rows = [
        ("ecosystem", name, int(sites.sum()), round(100 * float(agrees[sites].mean()), 1))
        for name, sites in _by_ecosystem(surveyed, np.isfinite(surveyed))
    ]
    return pd.DataFrame(rows, columns=["quantity", "ecosystem", "n", "agree_pct"])


def check_plot_target(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot ({path}): the format is not known. End the name in .png, .svg or .pdf.")
    with at("--plot"):
        check_target(path)


def plot_pairs(path: Path, pairs: Mapping[str, Pair], ecosystem: Array, counts: Mask, place: str) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    across = min(PANELS_ACROSS, len(pairs))
    down = math.ceil(len(pairs) / across)
    with matplotlib.rc_context({"text.parse_math": False}), replacing_file(path) as draft:
        figure = Figure(figsize=(max(3.3 * across, 6), 3.2 * down + 0.8), layout="constrained")
        handles = {}
        for number, (name, pair) in enumerate(pairs.items(), 1):
            axes, shown = figure.add_subplot(down, across, number), counts & np.isfinite(pair.survey + pair.map)
            shown &= (pair.survey > 0) & (pair.map > 0) if pair.is_logarithmic else True
            for kind, sites in list(_by_ecosystem(ecosystem, shown))[1:]:
                colour = _COLOURS[kind]
                handles[kind] = axes.scatter(pair.survey[sites], pair.map[sites], 7, colour, alpha=0.6, linewidths=0)
            axes.set(title=titled(name, pair.unit), xlabel="Survey", ylabel="Map", box_aspect=1)
            if shown.any():
                both = np.concatenate([pair.survey[shown], pair.map[shown]])
                axes.plot(*[[both.min(), both.max()]] * 2, color="black", linewidth=0.8)
                if pair.is_logarithmic:
                    axes.set(xscale="log", yscale="log")
                    logarithmic(axes, "xy")
            axes.tick_params(labelsize=8)
        figure.suptitle(f"{place}: the run's maps at {counts.sum():,} sites. On the line they agree.")
        names = [kind.replace("_", " ") for kind in handles]
        figure.legend(handles.values(), names, loc="outside lower center", ncols=4, markerscale=2.5, frameon=False)
        with library_writing(draft):
            figure.savefig(draft, dpi=150)
