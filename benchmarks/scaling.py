"""Time and peak memory of the demo on ever finer grids, against 1 km: python benchmarks/scaling.py (Unix only)"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from critload.demo.files import write_demo


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        config = write_demo(Path(folder))
        text, first = config.read_text(), None
        for resolution in (1000, 400, 200, 100):
            config.write_text(text.replace("resolution = 1000", f"resolution = {resolution}"))
            start = time.perf_counter()
            process = subprocess.Popen(
                [sys.executable, "-m", "critload", "run", config], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                raise SystemExit(f"the run at {resolution} m failed")
            seconds, memory = time.perf_counter() - start, usage.ru_maxrss
            first = first or (seconds, memory)
            print(
                f"{resolution} m: cells x {1e6 / resolution**2:g}, time x {seconds / first[0]:.1f}, "
                f"memory x {memory / first[1]:.1f} ({seconds:.0f} s, ru_maxrss {memory})"
            )


if __name__ == "__main__":
    main()
