"""Checkpoints: the exact stored state, in a form that knows nothing of back ends or ranks."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from gpueuler.errors import SetupError
from gpueuler.flow.fields import HostState
from gpueuler.flow.state import Flow
from gpueuler.grid.fields import DeviceArray
from gpueuler.grid.layout import GHOSTS, MARGIN, row_blocks
from gpueuler.methods import METHODS
from gpueuler.methods.base import Method
from gpueuler.output.records import (
    CHECKPOINT_VERSION,
    RecordLayout,
    open_to_read,
    replacing,
    reporting,
)
from gpueuler.time_loop import TimeLoop


def _extra(name: str) -> int:
    """Faces have one more row and column than cells."""
    return int(name.endswith("_faces"))


class PendingCheckpoint:
    """Everything that a checkpoint holds, taken now and written later."""

    def __init__(
        self, method: Method, snapshot: HostState, clock: tuple[float, int, float]
    ) -> None:
        flow = method.flow
        self._mesh, self._snapshot, self._own_planes = flow.mesh, snapshot, len(flow.planes())
        self._others: dict[str, Callable[[], np.ndarray]] = {
            name: flow.backend.begin_download(name, plane)
            for name, plane in method.planes().items()
        }
        self._numbers = {
            "clock": clock,
            "conserved": flow.conserved,
            "background_pressure": flow.gas.p0,
            "method": method.memory(),
        }

    def blocks(self) -> Iterator[tuple[str, int, np.ndarray]]:
        """This rank's rows: the plane's name, the first row in the whole grid, the values."""
        mesh, state = self._mesh, self._snapshot.stored()
        planes = {
            f"state_{n}": plane
            for n, plane in enumerate([*state, *self._snapshot.tracers().values()])
        }
        for name, plane in (planes | {k: wait() for k, wait in self._others.items()}).items():
            count = len(mesh.rows) + (_extra(name) if mesh.rows.stop == mesh.ny else 0)
            values = plane[GHOSTS:, MARGIN : MARGIN + mesh.nx + _extra(name)]
            for rows in row_blocks(count, mesh.nx):
                yield name, mesh.rows.start + rows.start, values[rows]

    def write(
        self, path: Path, attributes: dict[str, Any], blocks: Iterator[tuple[str, int, np.ndarray]]
    ) -> None:
        """`blocks` are all ranks'. The checkpoint before stays until this one is whole."""
        nx, ny = self._mesh.nx, self._mesh.ny

        def define(file: netCDF4.Dataset) -> None:
            own = {
                "format_version": np.int32(CHECKPOINT_VERSION),
                "state": json.dumps(self._numbers),
            }
            file.setncatts(attributes | own)
            sizes = {"record": None, "y": ny, "x": nx, "y_face": ny + 1, "x_face": nx + 1}
            for name, size in sizes.items():
                file.createDimension(name, size)
            for name in (*(f"state_{n}" for n in range(self._own_planes)), *self._others):
                axes = ("y_face", "x_face") if _extra(name) else ("y", "x")
                file.createVariable(name, "f8", ("record", *axes))
            file.createVariable("complete", "i4", ("record",))  # last, so a cut file reads as 0

        layout = RecordLayout(define, (nx + 1) * (ny + 1))
        with reporting(path), replacing(path) as temporary:
            layout.create(temporary)
            with layout.appending(temporary, 0) as put:
                for name, first, rows in blocks:
                    put(name, first, rows)
                put("complete", 0, 1)


class Checkpoint:
    """A checkpoint on disk."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with open_to_read(path) as file:
            if "complete" not in file.variables or file["complete"][:].tolist() != [1]:
                raise SetupError(
                    f"{path}: is damaged; remove it, and resume=True starts again from t = 0"
                )
            self.case_text, self._p0 = str(file.case), float(file.p0)
            self._reference_pressure = float(getattr(file, "reference_pressure", 0))  # 0 if unknown
            self._numbers = json.loads(file.state)
        time, steps, acoustic_cfl = self._numbers["clock"]
        self.clock: tuple[float, int, float] = time, steps, acoustic_cfl

    def restore(self, flow: Flow) -> TimeLoop:
        flow.p0, flow.gas.p0 = self._p0, self._numbers["background_pressure"]
        flow.conserved = self._numbers["conserved"]
        self._load(flow, {f"state_{n}": plane for n, plane in enumerate(flow.planes())})
        flow.update_extremes()
        flow.reference_pressure = self._reference_pressure
        method = METHODS[flow.case.scheme.method](flow, self._numbers["method"])
        self._load(flow, method.planes())
        return TimeLoop(method, self.clock)

    def _load(self, flow: Flow, planes: dict[str, DeviceArray]) -> None:
        first = flow.mesh.rows.start
        with flow.backend.ranks.together(), open_to_read(self.path) as file:
            # One that the checkpoint's release lacked starts from zero.
            for name, plane in ((n, p) for n, p in planes.items() if n in file.variables):
                for rows in row_blocks(flow.grid.ny + _extra(name), flow.grid.nx):
                    flow.put_rows(
                        plane, rows.start, file[name][0, first + rows.start : first + rows.stop]
                    )
