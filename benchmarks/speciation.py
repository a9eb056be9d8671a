"""The speciation table against direct solves of the same cells: python benchmarks/speciation.py"""

import time

import numpy as np

from critload.model.constants import default_constants
from critload.model.speciation.dissolved import critical_dissolved

CELLS = 200_000


def main() -> None:
    random = np.random.default_rng(1)
    soils = {
        "ph": random.uniform(3, 8, CELLS),
        "doc": random.uniform(5, 60, CELLS),
        "organic_matter": random.uniform(1, 40, CELLS),
    }
    for metal in ("Cd", "Pb", "Cu", "Zn"):
        seconds, values = [], []
        for interpolate in (False, True):
            start = time.perf_counter()
            values.append(
                critical_dissolved(
                    metal, **soils, limits="de_vries_2007", constants=default_constants(), interpolate=interpolate
                )
            )
            seconds.append(time.perf_counter() - start)
        error = np.abs(values[1] / values[0] - 1).max()
        print(f"{metal}: a fresh table is {seconds[0] / seconds[1]:.1f} times as fast; largest error {error:.2%}")


if __name__ == "__main__":
    main()
