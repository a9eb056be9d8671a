"""Luxembourg at 1 km beside the import of the usual libraries: python benchmarks/small_run.py [CONFIG] (Linux only)

CONFIG is config/germany.toml unless given. The run is repeated into one folder with warm caches, as while a
configuration is being mended, and writes the report and the pictures.
"""

import statistics
import sys
import tempfile
from pathlib import Path

from throughput import HERE, timed

REPEATS = 7
IMPORTS = "import rasterio, geopandas, xarray, matplotlib.pyplot"


def main() -> None:
    config = sys.argv[1] if sys.argv[1:] else HERE.parent / "config/germany.toml"
    with tempfile.TemporaryDirectory() as scratch:
        run = ["-m", "critload", "run", config, "--country", "LU", "--out", Path(scratch, "out")]
        pairs = [
            [timed(words, 2, cache=Path(scratch, "cache"))[0] for words in (run, ["-c", IMPORTS])]
            for _ in range(1 + REPEATS)
        ][1:]
    found = {"Luxembourg, s": [a for a, _ in pairs], "imports, s": [b for _, b in pairs]}
    for name, values in (found | {"Luxembourg / imports": [a / b for a, b in pairs]}).items():
        print(f"{name:40} {statistics.median(values):7.2f}  ({min(values):.2f} to {max(values):.2f})")


if __name__ == "__main__":
    main()
