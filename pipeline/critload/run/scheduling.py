"""Runs chunks on Dask, a few at a time, so that finished ones never pile up."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

from dask.base import compute
from dask.delayed import delayed

from critload.errors import InputError
from critload.grids.grid import Window
from critload.run.chunk import ChunkResult, compute_chunk
from critload.run.extent import Extent
from critload.run.plan import Job

MOST_DEFAULT_WORKERS = 8
CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True)
class _Task:
    """Hides its arguments from Dask, which would otherwise walk through and hash all of them."""

    job: Job
    extent: Extent

    def __call__(self, window: tuple[int, int, int, int]) -> ChunkResult:
        return compute_chunk(self.job, self.extent.territory, self.extent.grid, Window(*window))


@dataclass(frozen=True)
class Scheduler:
    workers: int
    options: dict[str, Any]

    def chunks(self, job: Job, extent: Extent, windows: Iterable[Window]) -> Iterator[ChunkResult]:
        """Yield the results in the order of `windows`."""
        task, waiting = delayed(_Task(job, extent), pure=False, traverse=False), iter(windows)
        while batch := list(islice(waiting, 2 * self.workers)):
            yield from compute(*(task((w.row, w.column, w.height, w.width)) for w in batch), **self.options)


@contextmanager
def scheduler_for(workers: int | None, address: str | None) -> Iterator[Scheduler]:
    """Yield threads on this machine, or the cluster at `address`, whose workers must see the same files."""
    if workers is not None and workers < 1:
        raise InputError(f"--workers: it is {workers}. Give 1 or more.")
    if address is None:
        count = workers or min(os.cpu_count() or 1, MOST_DEFAULT_WORKERS)
        yield Scheduler(count, {"scheduler": "threads", "num_workers": count})
        return
    with ExitStack() as stack:
        try:
            from distributed import Client

            client = stack.enter_context(Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False))  # type: ignore[no-untyped-call]
            client.wait_for_workers(1, timeout=6 * CONNECT_TIMEOUT_S)
        except ImportError:
            raise InputError(
                '--scheduler: it needs the extra "cluster". Run pip install "dask[distributed]".'
            ) from None
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler: no cluster with a worker answers at {address} ({error}). Check the address."
            ) from None
        yield Scheduler(workers or sum(client.nthreads().values()), {"scheduler": client})
