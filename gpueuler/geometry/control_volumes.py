"""The thin control volume around each body, over which its force is summed."""

from typing import NamedTuple

import numpy as np

from gpueuler.geometry.lattice import Cells, Face, PhysicalPoints
from gpueuler.geometry.pipeline import Geometry

CELL = 2  # in the place of a face's axis, for an entry that is a cell


class ControlVolumes(NamedTuple):
    """The cells near walls, and then the faces on the surface of each body's control volume."""

    cells: Cells
    bodies: np.ndarray
    axes: np.ndarray
    ends: np.ndarray  # 1 for a cell's high face
    weights: np.ndarray  # a cell's volume of gas; or a whole face's area, negative for a high face
    apertures: np.ndarray
    is_wide: np.ndarray  # whether the two cells on each side of a face are whole
    points: PhysicalPoints

    def select(self, is_kept: np.ndarray) -> "ControlVolumes":
        return ControlVolumes(*(column[is_kept] for column in self))


def control_volumes(geometry: Geometry) -> ControlVolumes:
    """Give each cell near a wall to the nearest body, and list the faces around them."""
    lattice, cut_cells, cells = geometry.lattice, geometry.cut_cells, geometry.near_wall
    bodies, zeros = geometry.nearest_bodies(cells), np.zeros_like(cells)
    volumes = cut_cells.volume_fraction(cells) * lattice.volumes(cells)
    centres = lattice.centres(cells)
    parts = [ControlVolumes(cells, bodies, zeros + CELL, zeros, volumes, zeros, zeros, centres)]
    for face in Face:
        line = [lattice.shifted(cells, face.axis, face.outward * n) for n in (-1, 0, 1, 2)]
        neighbours = line[2]
        found = np.searchsorted(cells, neighbours).clip(max=len(cells) - 1)
        is_inner = (cells[found] == neighbours) & (bodies[found] == bodies)
        is_inner &= ~lattice.is_on_side(cells, face)
        faces = ControlVolumes(
            cells,
            bodies,
            axes=zeros + face.axis,
            ends=zeros + face.end,
            weights=-face.outward * lattice.face_areas(cells, face),
            apertures=cut_cells.aperture(cells, face),
            is_wide=np.all([cut_cells.is_full(own) for own in line], axis=0),
            points=lattice.face_midpoints(cells, face),
        )
        parts.append(faces.select(~is_inner & (faces.apertures > 0)))
    return ControlVolumes(*map(np.concatenate, zip(*parts, strict=True)))
