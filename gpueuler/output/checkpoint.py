"""Checkpoints: the exact restart state, in a form that knows nothing of back ends or ranks.

The numbers are JSON in the attribute `state`, by owner. Each component of a field is a variable
called OWNER.FIELD.NUMBER. See gpueuler/restart.py.
"""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from gpueuler.errors import SetupError
from gpueuler.flow import Domain
from gpueuler.flow.fields import HostState
from gpueuler.grid.layout import GHOSTS, MARGIN, row_blocks
from gpueuler.output.records import (
    CHECKPOINT_VERSION,
    RecordLayout,
    open_to_read,
    replacing,
    reporting,
)
from gpueuler.output.upgrade import upgrade
from gpueuler.storage import RestartArray
from gpueuler.time_loop import TimeLoop

Rows = tuple[str, int, np.ndarray]  # an array's name, the first row in the whole grid, the values


class PendingCheckpoint:
    """Everything that a checkpoint holds, captured now and written later."""

    def __init__(self, loop: TimeLoop, snapshot: HostState) -> None:
        self._mesh, self._numbers = loop.domain.mesh, loop.registry.numbers()
        arrays, download = loop.registry.arrays(), loop.domain.backend.begin_download
        self._on_faces = {name: own.is_on_faces for name, own in arrays.items()}
        # The snapshot has already begun to copy the state from a device.
        self._copies: dict[str, Callable[[], np.ndarray]] = {
            name: snapshot.component_reader(name) or download(name, own.array)
            for name, own in arrays.items()
        }

    def blocks(self) -> Iterator[Rows]:
        """Yield this rank's rows of every array."""
        mesh = self._mesh
        for name, wait in self._copies.items():
            extra = int(self._on_faces[name])
            count = len(mesh.rows) + (extra if mesh.rows.stop == mesh.ny else 0)
            values = wait()[GHOSTS:, MARGIN : MARGIN + mesh.nx + extra]
            for rows in row_blocks(count, mesh.nx):
                yield name, mesh.rows.start + rows.start, values[rows]

    def write(self, path: Path, attributes: dict[str, Any], blocks: Iterator[Rows]) -> None:
        """Write the blocks of all ranks. The previous checkpoint stays until this one is whole."""
        nx, ny = self._mesh.nx, self._mesh.ny

        def define(file: netCDF4.Dataset) -> None:
            version, numbers = np.int32(CHECKPOINT_VERSION), json.dumps(self._numbers)
            file.setncatts(attributes | {"format_version": version, "state": numbers})
            sizes = {"record": None, "y": ny, "x": nx, "y_face": ny + 1, "x_face": nx + 1}
            for name, size in sizes.items():
                file.createDimension(name, size)
            for name, is_on_faces in self._on_faces.items():
                axes = ("y_face", "x_face") if is_on_faces else ("y", "x")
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
    """A checkpoint on disk, of this release or an earlier one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with open_to_read(path) as file:
            if "complete" not in file.variables or file["complete"][:].tolist() != [1]:
                raise self.damaged("it is incomplete")
            self.case_text = str(file.case)
            try:
                self._contents = upgrade(vars(file), json.loads(file.state), file.variables)
                self.numbers = self._contents.numbers
                self.time: float = self.numbers["clock"]["time"]
            except KeyError as error:
                raise self.damaged(f"it lacks {error.args[0]}") from None

    def damaged(self, problem: str) -> SetupError:
        return SetupError(
            f"{self.path}: is damaged, since {problem}; remove it, and resume=True starts again "
            f"from t = 0"
        )

    def restore(self, domain: Domain) -> TimeLoop:
        """Return the time loop that goes on from here."""
        self._domain = domain
        return TimeLoop(domain, self)

    def load_arrays(self, arrays: dict[str, RestartArray]) -> None:
        """Fill these arrays with this rank's rows."""
        domain, variables = self._domain, self._contents.variables
        first = domain.mesh.rows.start
        with domain.backend.ranks.together(), open_to_read(self.path) as file:
            for name, (array, is_on_faces) in arrays.items():
                if name not in variables and self._contents.may_lack(name):
                    continue
                if name not in variables:
                    raise self.damaged(f"it lacks the array {name}")
                for rows in row_blocks(domain.grid.ny + is_on_faces, domain.grid.nx):
                    values = file[variables[name]][0, first + rows.start : first + rows.stop]
                    domain.put_rows(array, rows.start, values)
