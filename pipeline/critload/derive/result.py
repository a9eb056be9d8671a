"""What a derivation returns, and the files that it writes."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import tomli_w

from critload.config.derived import FORMAT_VERSION, Derived
from critload.derive.rows import Rows
from critload.errors import InputError, at
from critload.names import Array
from critload.outputs.replacing import check_target, library_writing, replacing_file
from critload.outputs.tables import write_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PathLike = str | os.PathLike[str] | None
KEPT_DRAWS = 1000
_HEAD = "# Written by `critload derive`. To map with it, name it in a configuration: [methods] derived = [...]\n"


@dataclass(frozen=True)
class Derivation:
    """`values` is what `--json` prints, and can be read as `result["hc"]`. Its entry "rows" is also the `table`."""

    values: dict[str, Any]
    warnings: list[str] = field(default_factory=list)

    def __getitem__(self, key: str) -> Any:
        return self.values[key]

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.values.get("rows", []))


def kept_draws(deviations: Mapping[str, Array], order_by: Array) -> dict[str, list[float]]:
    """Thin out the draws evenly, in the order of their effect, so that a run can spread its own over them."""
    order = np.argsort(order_by, kind="stable")
    chosen = order[
        ((np.arange(min(KEPT_DRAWS, order.size)) + 0.5) * order.size / min(KEPT_DRAWS, order.size)).astype(int)
    ]
    return {name: [float(f"{value:.5g}") for value in values[chosen]] for name, values in deviations.items()}


def _target(rows: Rows, path: PathLike, option: str, endings: tuple[str, ...]) -> Path | None:
    if path is None:
        return None
    target = Path(path).expanduser()
    if target.suffix.lower() not in endings:
        raise InputError(f"--{option} ({target}): end the name in {' or '.join(endings)}.")
    with at(f"--{option}"):
        check_target(target, rows.files.local)
    if (
        target.suffix.lower() == ".toml"
        and target.is_file()
        and not target.read_bytes().startswith(_HEAD[:30].encode())
    ):
        raise InputError(f"--{option} ({target}): that file was not written by `critload derive`. Choose another name.")
    return target


def conclude(
    rows: Rows,
    values: dict[str, Any],
    out: PathLike,
    derived: Callable[[], dict[str, Any]] | None,
    plot: PathLike,
    draw: Callable[["Axes"], None],
) -> Derivation:
    """Write the file that `derived` describes, or without one the rows as a table, and the plot."""
    target = _target(rows, out, "out", (".toml",) if derived else (".csv",))
    picture = _target(rows, plot, "plot", (".png", ".svg", ".pdf"))
    if target and derived:
        content = Derived(format_version=FORMAT_VERSION, **derived()).model_dump(exclude_defaults=True)
        draws = content.pop("draws", {})
        fit = {key: value for key, value in values.items() if isinstance(value, str | int | float)}
        text = tomli_w.dumps(content | {"fit": fit, "warnings": rows.findings.warnings})
        lines = [f"{name} = {found}" for name, found in draws.items()]
        with replacing_file(target) as draft:
            draft.write_text("\n".join([_HEAD, text, "[draws]", *lines, ""]), encoding="utf-8")
    elif target:
        with replacing_file(target) as draft:
            write_csv(draft, pd.DataFrame(values["rows"]))
    if picture:
        import matplotlib
        from matplotlib.figure import Figure

        with matplotlib.rc_context({"text.parse_math": False}), replacing_file(picture) as draft:
            figure = Figure(figsize=(6.7, 4.4), layout="constrained")
            draw(axes := figure.add_subplot())
            axes.grid(color="#e6e6e6")
            axes.set_axisbelow(True)
            axes.legend(fontsize=8)
            with library_writing(draft):
                figure.savefig(draft, dpi=300)
    return Derivation(values, list(rows.findings.warnings))
