"""A new NetCDF file, under any name."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4

from critload.names import NETCDF_LOCK
from critload.outputs.replacing import library_writing

_PLAIN = re.compile(r"[\w .:/~()-]+", re.ASCII)


@contextmanager
def new_netcdf(path: Path) -> Iterator[netCDF4.Dataset]:
    """Yield an empty dataset that ends up in `path`.

    The library cannot open a path with a letter beyond ASCII on Windows, and reads some signs as parts of a URL. Such
    a file is made in memory, and written by Python.
    """
    with library_writing(path), NETCDF_LOCK:
        if _PLAIN.fullmatch(path.absolute().as_posix()):
            with netCDF4.Dataset(path, "w") as dataset:
                yield dataset
            return
        dataset = netCDF4.Dataset("in_memory.nc", "w", memory=1)
        try:
            yield dataset
        finally:
            content = dataset.close()
        path.write_bytes(_without_padding(content))


def _without_padding(content: memoryview) -> memoryview:
    """The memory is taken in blocks, and not cleared. HDF5's superblock says where the file ends."""
    version = content[8]
    start = {0: 40, 1: 44}.get(version, 28)
    return content[: int.from_bytes(content[start : start + 8], "little")]
