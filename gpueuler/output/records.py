"""NetCDF files that grow by whole records, and survive a kill or a full disk.

They use the classic format. Its only mutable metadata is the count of records, which is written
after the data, and it takes no lock. A file based on HDF5 has neither property.
"""

import contextlib
import errno
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import netCDF4

from gpueuler.errors import RunError, SetupError

FORMAT_VERSION = 1

Define = Callable[[netCDF4.Dataset], None]


@contextlib.contextmanager
def reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        full = getattr(error, "errno", 0) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = getattr(error, "strerror", None) or str(error)
        raise RunError(
            f"cannot write {path}: {'the disk or quota is full: ' * full}{cause}. "
            f"What was written before is intact; make room, then use --resume"
        ) from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name, which takes the place of `path` only if the block succeeds."""
    temporary = path.with_name(path.name + ".partial")
    try:
        yield temporary
        _flush(temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def open_to_read(path: Path) -> netCDF4.Dataset:
    """One of this program's files, in a format version that it knows."""
    try:
        file = netCDF4.Dataset(path.resolve())  # a bare string might be taken for a URL
    except (OSError, ValueError) as error:
        raise SetupError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    file.set_auto_mask(False)
    version = (
        getattr(file, "format_version", None) if "gpueuler_version" in file.ncattrs() else None
    )
    if version != FORMAT_VERSION:
        file.close()
        if version is None:
            raise SetupError(f"{path}: was not written by gpueuler")
        raise SetupError(f"{path}: has format version {version}; upgrade gpueuler to read it")
    return file


class RecordLayout:
    """The header that `define` gives, and the size of a record under it."""

    def __init__(self, define: Define, cells: int) -> None:
        # The older of the two formats is the more widely read, but ends at 4 GiB to a variable.
        kind: Any = "NETCDF3_64BIT_OFFSET" if cells < 5e8 else "NETCDF3_64BIT_DATA"
        file = netCDF4.Dataset("header", "w", format=kind, memory=1)
        define(file)
        self.record_bytes = sum(
            variable.dtype.itemsize * math.prod(variable.shape[1:])
            for variable in file.variables.values()
            if file.dimensions[variable.dimensions[0]].isunlimited()
        )
        self.header = bytes(file.close())

    def create(self, path: Path) -> None:
        path.write_bytes(self.header)

    @contextlib.contextmanager
    def appending(self, path: Path, index: int) -> Iterator[netCDF4.Dataset]:
        """The file, open for writing record `index`, which counts only if the block succeeds."""
        with path.open("r+b") as raw:
            signature_and_count = raw.read(12)
            # With the space taken first, a full disk is met here and not inside the library.
            if hasattr(os, "posix_fallocate"):
                start = len(self.header) + index * self.record_bytes
                try:
                    os.posix_fallocate(raw.fileno(), start, self.record_bytes)
                except OSError as error:
                    if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL):
                        raw.truncate(start)
                        raise
            try:
                with netCDF4.Dataset(path.resolve(), "a") as file:
                    file.set_fill_off()
                    file.set_auto_mask(False)
                    yield file
                os.fsync(raw.fileno())
            except BaseException:
                os.pwrite(raw.fileno(), signature_and_count, 0)
                raise


def _flush(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())
