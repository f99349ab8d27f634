"""Stage 3 of the geometry: the volume fraction of each cell, and the aperture of each face."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import scipy  # whose slow parts load only when a case has obstacles

from gpueuler.geometry.connections import Connections, Detour, route
from gpueuler.geometry.fragments import NO_OWNER, OUTSIDE, SOLID, Fragments, neighbourhoods
from gpueuler.geometry.lattice import Cells, Face, IndexPoints, Lattice
from gpueuler.geometry.outlines import SNAP
from gpueuler.grid.layout import GHOSTS

BLOCK_ROWS = 64  # of the grid, that are expanded to floats at a time


@dataclasses.dataclass(frozen=True)
class CutCells:
    """The cut cells: those that hold gas, and have a wall inside them or along a face.

    Only they are stored, but every method answers for any cell. A volume fraction or an aperture
    may exceed 1, where the cell has taken in a neighbour's fragment.
    """

    lattice: Lattice
    solid: np.ndarray  # of shape (ny, nx)
    cells: Cells  # sorted
    volume_fractions: np.ndarray
    apertures: np.ndarray  # by cell and face
    direct_apertures: np.ndarray  # the same between main fragments alone, without connections
    centroids: np.ndarray  # of the main fragments, within their cells
    connections: Connections
    detours: list[Detour]

    def is_cut(self, cells: Cells) -> np.ndarray:
        return self._find(cells)[1]

    def is_full(self, cells: Cells) -> np.ndarray:
        """Return whether the volume fraction and all four apertures are exactly 1."""
        is_full = (self.volume_fractions == 1) & (self.apertures == 1).all(axis=1)
        return self._look_up(is_full, cells) > 0

    def volume_fraction(self, cells: Cells) -> np.ndarray:
        return self._look_up(self.volume_fractions, cells)

    def aperture(self, cells: Cells, face: Face) -> np.ndarray:
        return self._look_up(self.apertures[:, face], cells)

    def direct_aperture(self, cells: Cells, face: Face) -> np.ndarray:
        return self._look_up(self.direct_apertures[:, face], cells)

    def gas_centroids(self, cells: Cells) -> IndexPoints:
        """Return the centroid of each cell's main fragment."""
        indices, is_cut = self._find(cells)
        within = np.where(is_cut[..., None], np.vstack([self.centroids, [0, 0]])[indices], 0.5)
        return self.lattice.position(cells) + within

    def gas_near(self, reach: int) -> Cells:
        """Return the cells of gas within `reach` columns and rows of a cut cell."""
        near = self.lattice.around(self.cells, reach)
        return near[self.volume_fraction(near) > 0]

    def blocks_of_rows(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield the volume fractions of the whole grid, a few rows at a time to save memory."""
        rows, columns = self.lattice.rows_and_columns(self.cells)
        for first in range(0, len(self.solid), BLOCK_ROWS):
            block = slice(first, first + BLOCK_ROWS)
            own = slice(*np.searchsorted(rows, [block.start, block.stop]))
            fractions = 1.0 - self.solid[block]
            fractions[rows[own] - first, columns[own]] = self.volume_fractions[own]
            yield block, fractions

    def on_rows(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the volume fractions, and the west and south apertures, of a part of the grid.

        It may reach beyond the boundaries. There the volume fractions are those of the last cell.
        A face there is closed if its mirror image is, so that no ghost cell looks across a wall.
        """
        lattice = self.lattice
        cells = lattice.number(columns, rows[:, None])
        values = np.array([1.0 - self.solid[lattice.rows_and_columns(cells)]] * 3)
        is_near = np.isin(cells, lattice.around(self.cells, GHOSTS))
        near = cells[is_near]
        values[0][is_near] = self.volume_fraction(near)
        for axis, indices in enumerate(np.broadcast_arrays(columns, rows[:, None])):
            indices, count = indices[is_near] * (not lattice.wraps[axis]), lattice.counts[axis]
            inward = {Face.low(axis): np.maximum(-indices, 0), Face.high(axis): count - indices}
            low, high = (
                np.minimum(
                    self.aperture(near, face),
                    self.aperture(lattice.shifted(near, axis, steps), face),
                )
                for face, steps in inward.items()
            )
            values[1 + axis][is_near] = np.where(indices >= count, high, low)
        return values

    def neighbours(self, cells: Cells) -> "scipy.sparse.csr_array":
        """Return the graph of `neighbourhoods` among these sorted cells."""
        pairs = []
        for face in (Face.EAST, Face.NORTH):
            others = self.lattice.beyond(cells, face)
            joined = np.flatnonzero((self.aperture(cells, face) > 0) & np.isin(others, cells))
            pairs.append((joined, np.searchsorted(cells, others[joined])))
        return neighbourhoods(len(cells), pairs)

    def _find(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's index among the cut cells, and whether it is one."""
        indices = np.searchsorted(self.cells, cells)
        return indices, np.append(self.cells, -1)[indices] == cells

    def _look_up(self, of_cut_cells: np.ndarray, cells: Cells) -> np.ndarray:
        """Return the stored value in a cut cell, 1 in other gas, and 0 in a solid."""
        indices, is_cut = self._find(cells)
        values = np.where(is_cut, np.append(of_cut_cells, 0)[indices], 1.0)
        return values * ~self.solid[self.lattice.rows_and_columns(cells)]


def find_cut_cells(lattice: Lattice, fragments: Fragments) -> CutCells:
    """Add up the volumes and openings of the fragments that each cell owns."""
    main = np.flatnonzero(fragments.is_main)
    main = main[np.argsort(fragments.cells[main])]
    cells, is_owned = fragments.cells[main], fragments.owners != NO_OWNER
    volumes = np.zeros(len(cells))
    owned_volumes = (fragments.volumes * lattice.volumes(fragments.cells))[is_owned]
    np.add.at(volumes, np.searchsorted(cells, fragments.owners[is_owned]), owned_volumes)
    direct, connections = _openings(lattice, fragments, cells)

    def direct_apertures_of(cell: int) -> list[float]:
        index = np.searchsorted(cells, cell)
        return direct[index].tolist() if index < len(cells) and cells[index] == cell else [0.0] * 4

    routes, apertures = route(lattice, connections, direct_apertures_of), direct.copy()
    for cell, face, extra in routes.widened:
        apertures[np.searchsorted(cells, cell), face] += extra

    fractions, apertures, direct = (
        np.where(np.abs(values - 1) < 10 * SNAP, 1.0, values)
        for values in (volumes / lattice.volumes(cells), apertures, direct)
    )
    is_cut = (fractions != 1) | (apertures != 1).any(axis=1)
    is_cut |= np.isin(cells, [routes.connections.low, routes.connections.high])
    columns = cells, fractions, apertures, direct, fragments.centroids[main]
    cells, fractions, apertures, direct, centroids = (column[is_cut] for column in columns)
    of_cells = cells, fractions, apertures, direct, centroids
    return CutCells(lattice, fragments.solid, *of_cells, routes.connections, routes.detours)


def _openings(
    lattice: Lattice, fragments: Fragments, cells: Cells
) -> tuple[np.ndarray, Connections]:
    """Return the direct apertures of these cells, and the openings that are left as connections."""
    spans, is_main = fragments.spans, fragments.is_main
    spans = spans.select((spans.low != SOLID) & (spans.high != SOLID))
    apertures, connections = np.zeros((len(cells), 4)), []
    for face in Face:
        own_spans, own, other = spans.seen_through(face)
        hosts, owners, is_outside = fragments.cells[own], fragments.owners[own], other == OUTSIDE
        offsets = 0.5 * (own_spans.starts + own_spans.ends) - 0.5
        depths = 1 + lattice.depth_gradients(hosts)[:, 1 - face.axis] * offsets
        fractions = (own_spans.ends - own_spans.starts) * depths

        is_direct = is_main[own] & (is_outside | is_main[other])
        # A merged fragment's opening on a boundary goes to its owner's face on that boundary.
        both_on_side = lattice.is_on_side(owners, face) & lattice.is_on_side(hosts, face)
        on_boundary = is_outside & both_on_side
        host_sections = lattice.volumes(hosts) / lattice.widths(hosts)[:, face.axis]
        owner_sections = lattice.volumes(owners) / lattice.widths(owners)[:, face.axis]
        opened = fractions * (host_sections / owner_sections) * (is_direct | on_boundary)
        np.add.at(apertures[:, face], np.searchsorted(cells, owners), opened)
        if face.end:  # so that each is counted once
            joins = ~is_direct & ~is_outside & (owners != fragments.owners[other])
            areas = fractions * lattice.face_areas(hosts, face)
            columns = own_spans.axes, owners, fragments.owners[other], areas
            connections.append([column[joins] for column in columns])
    return apertures, Connections(*map(np.concatenate, zip(*connections, strict=True)))
