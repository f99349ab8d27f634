"""The output file: CF NetCDF with one record for each snapshot."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from gpueuler.case.model import SWIRL, Case
from gpueuler.case.scales import dynamic_pressure
from gpueuler.errors import SetupError
from gpueuler.flow.fields import BASIC_FIELDS, TOTALS, add_rows
from gpueuler.grid.layout import row_blocks
from gpueuler.output.records import (
    OUTPUT_VERSION,
    Put,
    RecordLayout,
    open_to_read,
    replacing,
    reporting,
)
from gpueuler.output.variables import long_name, unit_of
from gpueuler.time_loop import TimeLoop
from gpueuler.version import __version__

SERIES = (*TOTALS, "acoustic_cfl", "regime", "step")

Rows = tuple[int, dict[str, np.ndarray], np.ndarray]


def field_names(case: Case) -> tuple[str, ...]:
    return (*BASIC_FIELDS, *case.output.fields, *case.own_fields)


def series_names(case: Case) -> tuple[str, ...]:
    return (*SERIES, *case.series)


def series_of(loop: TimeLoop) -> dict[str, float]:
    """Return the values of the time series that do not follow from the fields."""
    clock = {"time": loop.time, "step": loop.steps, "acoustic_cfl": loop.acoustic_cfl}
    return clock | {"regime": int(loop.method.regime)} | loop.loads.read()


def in_memory(loop: TimeLoop, more_fields: tuple[str, ...] = ()) -> netCDF4.Dataset:
    """Return what an output file of the present state would hold, on every rank."""
    names = tuple(dict.fromkeys((*loop.case.output.fields, *more_fields)))
    extra = tuple(name for name in names if name not in (*BASIC_FIELDS, *loop.case.own_fields))
    output = dataclasses.replace(loop.case.output, fields=extra)
    case = dataclasses.replace(loop.case, output=output)
    file = netCDF4.Dataset("simulation", "w", format="NETCDF3_64BIT_DATA", memory=1)
    _define(case, file_attributes(loop), 0, file)
    own_blocks = loop.snapshot(field_names(case)).blocks(field_names(case))
    blocks = loop.domain.backend.ranks.everyones(list(own_blocks))
    put = functools.partial(_put_by_library, file, 0)
    _put_record(put, itertools.chain(*blocks), series_of(loop))
    return file


def _put_record(put: Put, blocks: Iterable[Rows], series: dict[str, float]) -> None:
    row_totals = []
    for first, fields, totals in blocks:
        row_totals.append(totals)
        for name, rows in fields.items():
            put(name, first, rows)
    for name, value in (add_rows(row_totals) | series).items():
        put(name, 0, value)


def file_attributes(loop: TimeLoop) -> dict[str, Any]:
    case, backend = loop.domain.case, loop.domain.backend
    return {
        "title": case.title or case.name,
        "source": f"gpueuler {__version__}",
        "history": f"gpueuler run {case.name}".encode(errors="replace").decode(),
        "format_version": np.int32(OUTPUT_VERSION),
        "gpueuler_version": __version__,
        "backend": backend.name,
        "device": backend.device,
        "case": case.to_toml(),
        "gamma": case.gas.gamma,
        "mach": case.gas.mach,
        "p0": loop.state.output_p0,
        "reference_pressure": loop.state.reference_pressure,
        **_of_coefficients(case, loop.state.output_p0),
    }


def _of_coefficients(case: Case, p0: float) -> dict[str, float]:
    """Return the attributes from which a reader can form cp and cf."""
    stream, speed = case.free_stream, case.reference and case.reference.speed
    if not (case.obstacles or case.patches) or not (stream or speed):
        return {}
    p2, mach2 = 0.0, case.gas.mach**2
    if stream and stream.p2 is not None:
        p2 = stream.p2 + ((case.start.p0 or 0.0) - p0) / mach2
    elif stream and math.isfinite(stream.p):
        p2 = (stream.p - p0) / mach2
    lengths = {"reference_length": case.scales.length} if case.scales else {}
    return lengths | {"dynamic_pressure": dynamic_pressure(case), "free_stream_p2": p2}


def _define(case: Case, attributes: dict[str, Any], level: int, file: netCDF4.Dataset) -> None:
    def add(name: str, kind: str, dimensions: tuple[str, ...], **storage: Any) -> netCDF4.Variable:
        variable = file.createVariable(name, kind, dimensions, **storage)
        is_tracer = name in case.tracers and not (case.has_swirl and name == SWIRL)
        derived = name.rstrip("_")  # see Case.output_name
        text = name if is_tracer else long_name(derived)
        text = f"mass fraction of {name}" if name in case.gas_names else text
        unit = "1" if is_tracer else unit_of(derived, case.output.units, bool(case.grid.axis))
        variable.setncatts({"long_name": text, "units": unit})
        return variable

    nx, ny = case.grid.cells
    file.setncatts({"Conventions": "CF-1.8", **attributes})
    for name, size in (("time", None), ("y", ny), ("x", nx)):
        file.createDimension(name, size)
    for axis, name in enumerate("xy"):
        add(name, "f8", (name,))[:] = case.grid.centres(axis)
    if case.grid.has_metric:
        ends = file.createDimension(case.output_name("ends"), 2)
        for axis, name in enumerate("xy"):
            file[name].bounds, edges = case.output_name(f"{name}_bounds"), case.grid.edges(axis)
            bounds = file.createVariable(file[name].bounds, "f8", (name, ends))
            bounds[:] = np.c_[edges[:-1], edges[1:]]
    storage: dict[str, Any] = {}
    if level:
        chunk = (1, next(row_blocks(ny, nx)).stop, nx)
        storage = {
            "compression": "zlib",
            "complevel": level,
            "chunksizes": chunk,
            "chunk_cache": 2**20,
        }
    for name in field_names(case):
        has_gaps = (bool(case.obstacles) and name != "solid") or name in case.average_names
        has_gaps |= case.output.peaks and name == case.output_name("arrival_time")
        masked = {"fill_value": np.nan} if has_gaps else {}
        add(name, case.output.precision, ("time", "y", "x"), **storage, **masked)
    for name in series_names(case):
        add(name, "i4" if name in ("regime", "step") else "f8", ("time",))
    file["regime"].delncattr("units")
    file["regime"].flag_values = np.arange(3, dtype="i4")
    file["regime"].flag_meanings = "low_mach compressible blended"
    time = add("time", "f8", ("time",))  # last in a record, so that truncation shows
    # CF and ParaView recognise time only by a reference date. UDUNITS ignores the capital S. xarray
    # does not, so it keeps the case's own numbers instead of converting them to dates.
    time.units, time.standard_name, time.calendar = "seconds Since 1970-01-01", "time", "standard"
    nominal = "time in the case's own units; the unit and the date are nominal"
    time.comment = nominal if case.output.units == "none" else "the date is nominal"
    if case.steady_solver:
        time.comment = "the number of iterations of the steady solver; the last entry is the answer"


def _put_by_library(
    file: netCDF4.Dataset, index: int, name: str, first_row: int, values: Any
) -> None:
    rows = (slice(first_row, first_row + len(values)),) if np.ndim(values) else ()
    file[name][index, *rows] = values


class OutputFile:
    """An output file that is being written."""

    def __init__(self, path: Path, case: Case, attributes: dict[str, Any]) -> None:
        self.path, self._case, self._attributes = path, case, attributes
        self._layout = self._layout_with(attributes)
        self._count = 0

    def _layout_with(self, attributes: dict[str, Any]) -> RecordLayout:
        define = functools.partial(_define, self._case, attributes, 0)
        return RecordLayout(define, math.prod(self._case.grid.cells))

    def create(self) -> None:
        with reporting(self.path), replacing(self.path) as temporary:
            self._layout.create(temporary)

    def reopen(self) -> None:
        """Continue an existing file.

        A compressed file, or one whose header would change, is copied. Growing a header in place
        moves all the data, and a kill during that would corrupt it.
        """
        with open_to_read(self.path) as old, reporting(self.path):
            self._count = len(old["time"])
            # A change of device or release alone is not worth a copy.
            current = {key: self._attributes[key] for key in ("case", "backend")}
            kept = self._layout_with(old.__dict__ | current)
            if kept.heads(self.path):
                self._layout = kept
                return
            coordinates = "x", "y", "time", *map(self._case.output_name, ("x_bounds", "y_bounds"))
            own = {*coordinates, *series_names(self._case), *field_names(self._case)}
            if foreign := sorted(set(old.variables) - own):
                raise SetupError(
                    f"cannot resume {self.path}: another program added {', '.join(foreign)}, which "
                    f"would be lost; move that to a file of its own"
                )
            self._layout = self._layout_with(old.__dict__ | self._attributes)
            with replacing(self.path) as temporary:
                self._layout.create(temporary)
                for index in range(self._count):
                    with self._layout.appending(temporary, index) as put:
                        self._copy_record(old, index, put)

    def append(self, blocks: Iterable[Rows], series: dict[str, float]) -> None:
        with reporting(self.path), self._layout.appending(self.path, self._count) as put:
            _put_record(put, blocks, series)
        self._count += 1

    def compress(self) -> None:
        """Repack the finished file as NetCDF-4."""
        with (
            reporting(self.path),
            replacing(self.path) as temporary,
            open_to_read(self.path) as old,
            netCDF4.Dataset(temporary.resolve(), "w", format="NETCDF4_CLASSIC") as new,
        ):
            _define(self._case, old.__dict__ | self._attributes, self._case.output.compression, new)
            for index in range(self._count):
                self._copy_record(old, index, functools.partial(_put_by_library, new, index))

    def _copy_record(self, old: netCDF4.Dataset, index: int, put: Put) -> None:
        """Copy a snapshot. A variable that the file's release did not have gets NaN."""
        nx, ny = self._case.grid.cells
        for name in field_names(self._case):
            for rows in row_blocks(ny, nx):
                missing = np.broadcast_to(np.nan, (rows.stop - rows.start, nx))
                put(name, rows.start, old[name][index, rows] if name in old.variables else missing)
        for name in (*series_names(self._case), "time"):
            put(name, 0, old[name][index] if name in old.variables else np.nan)
