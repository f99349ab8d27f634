"""One interface to the arrays in a NetCDF file, a .npz file or an xarray object."""

import contextlib
import functools
import math
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import netCDF4
import numpy as np

from gpueuler.grid.layout import row_blocks

Slices = tuple[slice, ...]


class Stored(NamedTuple):
    """One array of a file, which is read only in the parts that are asked for."""

    name: str
    dimensions: tuple[str, ...]  # empty names, where the file has none
    shape: tuple[int, ...]
    attributes: Mapping[str, Any]
    fetch: Callable[[Slices], Any]

    def read(self, slices: Slices | None = None) -> np.ndarray:
        found = self.fetch(slices or tuple(slice(0, n) for n in self.shape))
        values = np.ma.asarray(getattr(found, "values", found))
        if values.dtype.kind not in "fiu":
            raise ValueError(f"{self.name} holds {values.dtype}, not real numbers")
        return np.ma.filled(values.astype(float), np.nan)


class Store(NamedTuple):
    """The arrays and attributes of a file."""

    arrays: dict[str, Stored]
    attributes: Mapping[str, Any]


def of_xarray(data: Any, name: str = "") -> Store:
    """Return the store of a Dataset, or of a DataArray under this name."""
    dataset = data.to_dataset(name=name) if name else data
    arrays = {
        str(key): Stored(str(key), tuple(map(str, v.dims)), v.shape, v.attrs, v.__getitem__)
        for key, v in dataset.variables.items()
    }
    return Store(arrays, dataset.attrs)


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Store]:
    if not path.is_file():
        raise ValueError("there is no such file")
    with path.open("rb") as stream:
        start = stream.read(4)
    if start.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            yield _of_archive(archive)
        return
    try:
        file = netCDF4.Dataset(path.resolve())
    except OSError:
        known = start in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
        raise ValueError(
            f"is {'damaged, or ' * known}not in a format that can be read; those are NetCDF and "
            f"NumPy's .npz, or from Python an xarray Dataset"
        ) from None
    with file:
        arrays = {
            name: Stored(name, v.dimensions, v.shape, v.__dict__, v.__getitem__)
            for name, v in file.variables.items()
        }
        yield Store(arrays, file.__dict__)


def _of_archive(archive: zipfile.ZipFile) -> Store:
    def fetch(member: str, slices: Slices) -> np.ndarray:
        with archive.open(member) as stream:
            return _streamed(stream, slices)

    shapes = {}
    for member in (name for name in archive.namelist() if name.endswith(".npy")):
        with archive.open(member) as stream:
            shapes[member[:-4]] = _header(stream)[0]
    names: list[str] = []
    if "dims" in shapes and archive.getinfo("dims.npy").file_size < 10_000:
        written = fetch("dims.npy", tuple(slice(0, n) for n in shapes["dims"])).astype(str)
        names = re.findall(r"\w+", " ".join(written.ravel()))
        names = list(names[0]) if len(names) == 1 else names  # as in "yx"
    arrays = {
        name: Stored(
            name,
            tuple(
                ([""] * len(shape) + names)[len(names) :] if len(shape) > 1 else [""] * len(shape)
            ),
            shape,
            {},
            functools.partial(fetch, f"{name}.npy"),
        )
        for name, shape in shapes.items()
    }
    return Store(arrays, {})


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    npy = np.lib.format
    first_format = npy.read_magic(stream) == (1, 0)
    return (npy.read_array_header_1_0 if first_format else npy.read_array_header_2_0)(stream)


def _streamed(stream: IO[bytes], slices: Slices) -> np.ndarray:
    """Read part of a .npy stream. np.load would hold the whole array, not just a rank's rows."""
    shape, fortran_order, dtype = _header(stream)
    if dtype.hasobject:
        raise ValueError("an array holds Python objects, not real numbers")
    if fortran_order:
        shape, slices = shape[::-1], slices[::-1]
    sizes = [part.stop - part.start for part in slices]
    *leading, length = shape or (1,)
    kept, lines = [], [1, *leading]
    for block in row_blocks(math.prod(lines), max(length, 1)):
        count = block.stop - block.start
        data = np.frombuffer(stream.read(count * length * dtype.itemsize), dtype)
        places = np.unravel_index(np.arange(block.start, block.stop), lines)[1:]
        wanted = np.full(count, True)
        for place, part in zip(places, slices, strict=False):
            wanted &= (part.start <= place) & (place < part.stop)
        kept.append(data.reshape(count, length)[wanted, slices[-1] if slices else slice(None)])
    result = np.concatenate(kept).reshape(sizes)
    return result.T if fortran_order else result
