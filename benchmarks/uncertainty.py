"""A run with 200 draws beside a plain one, and the error of the draws' table: uncertainty.py [CONFIG] (Linux only)

CONFIG is config/germany.toml unless given. Both runs start with an empty speciation cache.
"""

import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import tomli_w

from critload.model.constants import default_constants
from critload.model.speciation.dissolved import Solutions
from throughput import HERE, timed

SOILS, LIMITS = 4000, "de_vries_2007"


def table_errors() -> np.ndarray:
    rng = np.random.default_rng(1)
    solutions = Solutions(
        ph=rng.uniform(3, 8, SOILS),
        doc=np.exp(rng.normal(np.log(18), 0.6, SOILS)),
        organic_matter=rng.choice([5.0, 50.0], SOILS),
        aluminium=rng.normal(0, 0.6, SOILS),
        constants=default_constants(),
    )
    shift = rng.normal(0, 0.4, SOILS)

    def dissolved(metal: str, **how: bool) -> np.ndarray:
        return solutions.critical(metal, LIMITS, **how) * np.exp(solutions.rise(metal, LIMITS, shift, **how))

    ratios = [
        dissolved(metal, interpolate=True) / dissolved(metal, interpolate=False) for metal in ("Cd", "Pb", "Cu", "Zn")
    ]
    return 100 * np.abs(np.concatenate(ratios) - 1)


def main() -> None:
    path = Path(sys.argv[1] if sys.argv[1:] else HERE.parent / "config/germany.toml").absolute()
    config = tomllib.loads(path.read_text(encoding="utf-8"))
    for entry in config["inputs"].values():
        entry |= {"path": str(path.parent / entry["path"])} if "path" in entry else {}
    with tempfile.TemporaryDirectory() as scratch:
        found = []
        for name, more in (("plain", {}), ("drawn", {"uncertainty": {"draws": 200}})):
            own = Path(scratch, f"{name}.toml")
            own.write_text(tomli_w.dumps(config | more), encoding="utf-8")
            found.append(timed(["-m", "critload", "run", own, "--out", Path(scratch, name)], 2))
            print(f"{name}: {found[-1][0]:.1f} s, peak {found[-1][1]:.2f} GB")
    print(f"drawn / plain: {found[1][0] / found[0][0]:.1f}")
    median, high, most = np.percentile(table_errors(), [50, 99, 100])
    print(f"table against direct solves: median {median:.2f} %, 99th percentile {high:.2f} %, most {most:.2f} %")


if __name__ == "__main__":
    main()
