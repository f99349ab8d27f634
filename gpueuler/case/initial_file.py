"""Initial values from a NetCDF or .npz file. Only the rows that are asked for are kept."""

import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import netCDF4
import numpy as np

from gpueuler.case.model import Case
from gpueuler.errors import CaseError
from gpueuler.grid.layout import row_blocks

_Arrays = tuple[dict[str, np.ndarray], float | None]


def read_initial_file(case: Case, path: Path, rows: range) -> _Arrays:
    """The variables as arrays of shape (rows, nx), and the file's p0 if it gives p2."""
    try:
        if not path.is_file():
            raise ValueError("there is no such file")
        with path.open("rb") as file:
            zipped = file.read(2) == b"PK"
        return (_read_npz if zipped else _read_netcdf)(case, path, rows)
    except (
        OSError,
        ValueError,
        TypeError,
        RuntimeError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise CaseError(f"{case.origin}: initial.file: {path}: {error}") from None


def _wanted(present: Any, has_p0: bool) -> list[str]:
    # p2 keeps the digits that p loses at low Mach number.
    names = ["rho", "u", "v", "p2" if "p2" in present and has_p0 else "p"]
    missing = [name for name in names if name not in present]
    if missing:
        raise ValueError(f"has no variable {', '.join(missing)}; it has {', '.join(present)}")
    return names


def _x_comes_first(case: Case, name: str, shape: tuple[int, ...], axes: list[str]) -> bool:
    """The order that the axes' names state, or else the one that fits; (y, x) if both do."""
    nx, ny = case.cells
    stated = sorted(axes) == ["x", "y"]
    x_first = axes[0] == "x" if stated else shape == (nx, ny) and nx != ny
    if shape != ((nx, ny) if x_first else (ny, nx)):
        needed = f"(nx, ny) = {nx, ny}" if x_first else f"(ny, nx) = {ny, nx}"
        raise ValueError(f"{name} has shape {shape}, but the grid needs {needed}")
    return x_first


def _read_netcdf(case: Case, path: Path, rows: range) -> _Arrays:
    with netCDF4.Dataset(path.resolve()) as file:
        p0 = float(file.p0) if "p0" in file.ncattrs() else case.p0
        if "p2" in file.variables and getattr(file, "mach", case.mach) != case.mach:
            p0 = None  # that p2 belongs to another scaling
        backwards = {
            name.lower(): len(axis) > 1 and axis[0] > axis[-1]
            for name, axis in file.variables.items()
            if name.lower() in ("x", "y") and axis.ndim == 1
        }
        ny = case.cells[1]
        wanted = range(ny - rows.stop, ny - rows.start) if backwards.get("y") else rows
        span = slice(wanted.start, wanted.stop)
        arrays = {}
        for name in _wanted(file.variables, p0 is not None):
            variable = file[name]
            last = (-1,) if variable.ndim == 3 else ()  # an output file's last snapshot
            axes = [axis.lower() for axis in variable.dimensions[len(last) :]]
            x_first = _x_comes_first(case, name, variable.shape[len(last) :], axes)
            block = variable[(*last, slice(None), span)].T if x_first else variable[(*last, span)]
            block = np.ma.filled(block.astype(float), np.nan)
            arrays[name] = block[
                :: -1 if backwards.get("y") else 1, :: -1 if backwards.get("x") else 1
            ]
    return arrays, p0 if "p2" in arrays else None


def _read_npz(case: Case, path: Path, rows: range) -> _Arrays:
    with np.load(path, allow_pickle=False) as file:

        def small(name: str) -> np.ndarray:
            if file.zip.getinfo(f"{name}.npy").file_size > 10_000:
                raise ValueError(f"{name} is too large to be what its name says")
            return file[name]

        p0 = float(small("p0").item()) if "p0" in file else case.p0
        written = "".join(small("dims").astype(str).ravel()).lower() if "dims" in file else ""
        axes = [letter for letter in written if letter in "xy"]
        arrays = {}
        for name in _wanted(file.files, p0 is not None):
            with file.zip.open(f"{name}.npy") as member:
                arrays[name] = _stream_rows(case, name, member, axes, rows)
    return arrays, p0 if "p2" in arrays else None


def _stream_rows(
    case: Case, name: str, member: IO[bytes], axes: list[str], rows: range
) -> np.ndarray:
    """np.load would read the whole array, before its shape could be checked."""
    npy = np.lib.format
    first_format = npy.read_magic(member) == (1, 0)
    read_header = npy.read_array_header_1_0 if first_format else npy.read_array_header_2_0
    shape, fortran_order, dtype = read_header(member)
    if dtype.kind not in "fiu":
        raise ValueError(f"{name} holds {dtype}, not real numbers")
    by_columns = _x_comes_first(case, name, shape, axes) != fortran_order
    nx, ny = case.cells
    result = np.empty((len(rows), nx))
    if not by_columns:
        member.seek(rows.start * nx * dtype.itemsize, 1)
    lines, length = (nx, ny) if by_columns else (len(rows), nx)
    for block in row_blocks(lines, length):
        count = block.stop - block.start
        data = np.frombuffer(member.read(count * length * dtype.itemsize), dtype)
        if by_columns:
            result[:, block] = data.reshape(count, length)[:, rows.start : rows.stop].T
        else:
            result[block] = data.reshape(count, length)
    return result
