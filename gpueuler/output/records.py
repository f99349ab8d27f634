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
from typing import Any, BinaryIO

import netCDF4
import numpy as np

from gpueuler.errors import RunError, SetupError

OUTPUT_VERSION, CHECKPOINT_VERSION = 1, 3
OLDER_FORMAT_CELLS = 5e8
_COUNT_AT = 4  # the count of records follows the signature

Define = Callable[[netCDF4.Dataset], None]
Put = Callable[[str, int, Any], None]  # called with a variable, the first row, and the values


@contextlib.contextmanager
def reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        full = getattr(error, "errno", 0) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = getattr(error, "strerror", None) or str(error)
        raise RunError(
            f"cannot write {path}: {'the disk or quota is full: ' * full}{cause}. What was "
            "written before is intact; make room, then continue with resume=True"
        ) from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` only if the block succeeds."""
    temporary = path.with_name(path.name + ".partial")
    try:
        yield temporary
        _flush(temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def open_to_read(path: Path) -> netCDF4.Dataset:
    """Open one of this program's files, whose format version must be known."""
    try:
        file = netCDF4.Dataset(path.resolve())  # a bare string might be taken for a URL
    except (OSError, ValueError) as error:
        raise SetupError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    file.set_auto_mask(False)
    is_ours = "gpueuler_version" in file.ncattrs()
    version = getattr(file, "format_version", None) if is_ours else None
    if version not in range(1, max(OUTPUT_VERSION, CHECKPOINT_VERSION) + 1):
        file.close()
        if version is None:
            raise SetupError(f"{path}: was not written by gpueuler")
        raise SetupError(f"{path}: has format version {version}; upgrade gpueuler to read it")
    return file


class RecordLayout:
    """The header that `define` gives, and the position of each variable within a record.

    The library makes the header, but records are written here. The library would read back and
    rewrite every 8 kB, at a third of the speed, and would count a record before the disk holds it.
    """

    def __init__(self, define: Define, cells: int) -> None:
        # Choose the older, more widely read format, unless a variable would exceed its 4 GiB.
        kind: Any = "NETCDF3_64BIT_OFFSET" if cells < OLDER_FORMAT_CELLS else "NETCDF3_64BIT_DATA"
        self._count_bytes = 4 if cells < OLDER_FORMAT_CELLS else 8
        file = netCDF4.Dataset("header", "w", format=kind, memory=1)
        define(file)
        self._places: dict[str, tuple[int, np.dtype]] = {}
        self._record_bytes, sizes = 0, []
        for name, variable in file.variables.items():
            if file.dimensions[variable.dimensions[0]].isunlimited():
                self._places[name] = self._record_bytes, variable.dtype.newbyteorder(">")
                sizes.append(variable.dtype.itemsize * math.prod(variable.shape[1:]))
                self._record_bytes += sizes[-1]
        self._header = self._without_padding(bytes(file.close()), sizes)

    def _without_padding(self, image: bytes, sizes: list[int]) -> bytes:
        """Remove any padding that the library has put after the header.

        The header states each variable's size and offset, and only the true start of the records
        agrees with all of them.
        """
        for start in range(len(image) // 4 * 4, 0, -4):
            if all(
                size.to_bytes(self._count_bytes) + (start + at).to_bytes(8) in image
                for size, (at, _) in zip(sizes, self._places.values(), strict=True)
            ):
                return image[:start]
        raise SetupError(
            f"netCDF {netCDF4.__netcdf4libversion__} lays out records in an unknown way; "
            f"install another version of netCDF4"
        )

    def create(self, path: Path) -> None:
        path.write_bytes(self._header)

    def heads(self, path: Path) -> bool:
        """Return whether the file has this header, whatever its count of records."""
        with path.open("rb") as file:
            found = bytearray(file.read(len(self._header)))
        found[_COUNT_AT : _COUNT_AT + self._count_bytes] = bytes(self._count_bytes)
        return found == self._header

    @contextlib.contextmanager
    def appending(self, path: Path, index: int) -> Iterator[Put]:
        """Write record `index`, which counts only if the block succeeds."""
        start = len(self._header) + index * self._record_bytes

        def put(name: str, first_row: int, values: Any) -> None:
            at, kind = self._places[name]
            stored = np.ascontiguousarray(values, kind)
            offset = start + at + first_row * stored[0].nbytes
            _write(file, offset, stored.view(np.uint8).ravel().data)

        with path.open("r+b", buffering=0) as file:
            try:
                yield put
                os.fsync(file.fileno())
            except OSError:
                file.truncate(start)  # give the space back
                raise
            _write(file, _COUNT_AT, memoryview((index + 1).to_bytes(self._count_bytes)))
            os.fsync(file.fileno())


def _write(file: BinaryIO, at: int, data: memoryview) -> None:
    file.seek(at)
    while data:
        data = data[file.write(data) :]


def _flush(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())
