"""Crystals in the elastic field of straight dislocations."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np
from ase import Atoms
from numpy.typing import NDArray

from ..model import Floats
from ._deformations import deformed
from ._slip_geometry import Geometry, turns

_IMAGES = 5  # of a dipole, to each side
_DIGITS = 5  # of a ratio of lengths; the rest is the noise of a relaxed crystal

_HELD_RADIUS = 1.2  # Burgers vectors, of the atoms around a core that tell its place


class Dislocated:
    """A cell one period thick, whose cores can glide along x."""

    lattice: Atoms  # the sites before any displacement
    base: Atoms  # as elasticity displaces them
    free: NDArray[np.bool_]
    cores: list[tuple[Floats, int]]  # where each starts, and its sign

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self._moves: dict[float, Floats] = {}

    def displacement(self, glide: float, spread: float = 0.0) -> Floats:
        """The elastic field of the cores after they have glided this far."""
        raise NotImplementedError

    def elastic_moves(self, glide: float) -> Floats:
        if glide not in self._moves:
            self._moves[glide] = self.displacement(glide)
        return self._moves[glide]

    def start(self, glide: float = 0.0, spread: float = 0.0) -> Atoms:
        """The free atoms in the elastic field, with its symmetry broken."""
        atoms: Atoms = self.base.copy()
        atoms.positions = self.lattice.positions + self.displacement(glide, spread)
        along_line = 0.22 if self.geometry.is_bcc_screw else 0.02
        for centre, _ in self.cores:
            distances = self.distances(centre + np.array([glide, 0]))
            bump = np.exp(-((distances / self.geometry.size) ** 2))[:, None]
            atoms.positions += bump * (0.02, 0.01, along_line)
        free: Atoms = atoms[self.free]
        return free

    def distances(self, centre: Floats) -> Floats:
        lengths: Floats = np.linalg.norm(self.lattice.positions[:, :2] - centre, axis=1)
        return lengths


def glide_modes(cell: Dislocated, move: Floats, direction: int = 1) -> list[Floats]:
    """For each core: how the columns round it shift along the line, as it goes to the next valley
    with this `move` of all atoms. The share of that shift tells how far a core has come."""
    modes = []
    for centre, _ in cell.cores:
        distances = cell.distances(centre + np.array([direction * cell.geometry.valley / 2, 0]))
        near = distances < _HELD_RADIUS * cell.geometry.size
        modes.append((move - move[near].mean(axis=0)) * near[:, None] * (0, 0, 1))
    return modes


def _nearest(ratio: float, other_way: bool) -> int:
    """The nearest whole number. A half goes to the even one, or else the other way."""
    ratio = round(ratio, _DIGITS)
    return round(2 * ratio) - round(ratio) if other_way and ratio % 1 == 0.5 else round(ratio)


class DipoleArray(Dislocated):
    """A dipole whose images form a chessboard of cores, two radii apart.

    The lattice often leaves two places equally near to the ideal one, for the images and for the
    second core. `other_way` takes the unusual one for either. An `odd` number of rows and columns
    puts the screws of bcc at the ideal places along x, where no force drives them.
    """

    def __init__(
        self,
        geometry: Geometry,
        radius: float,
        other_way: Sequence[bool] = (False, False),
        odd: bool = False,
    ) -> None:
        super().__init__(geometry)
        along, across, line = geometry.unit.cell.array
        columns, rows = round(4 * radius / along[0]), max(round(2 * radius / across[1]), 1)
        if odd:
            columns, rows = 2 * int(2 * radius / along[0]) + 1, 2 * int(radius / across[1]) + 1
        offset = _nearest((columns * along[0] / 2 - rows * across[0]) / along[0], other_way[0])
        cell = np.array([columns * along, rows * across + offset * along, line])
        cell[:2, 2] -= line[2] * np.round((cell[:2, 2] / line[2]).round(_DIGITS))
        size = np.diag(cell)[:2]
        low = -size * (0.25, 0.5) + 0.0123  # off every row of atoms
        self.lattice = geometry.block(low, low + size)
        self.lattice.cell, self.lattice.pbc = cell, True
        steps = _nearest((size[0] / 2 - geometry.opposite[0]) / along[0], other_way[1])
        self._dipole = geometry.opposite + np.array([steps * along[0], 0])
        self.cores = [(np.zeros(2), 1), (self._dipole, -1)]
        self.free = np.ones(len(self.lattice), dtype=bool)
        # The slip between the two cores, spread over the cell, which leaves it free of stress.
        cut = np.array([self._dipole[1], -self._dipole[0], 0]) / size.prod()
        self._plastic = np.outer(cut, geometry.burgers)
        self.base = deformed(self.lattice, np.eye(3) + self._plastic)
        self.base.positions = self.lattice.positions + self.displacement(0.0)

    def displacement(self, glide: float, spread: float = 0.0) -> Floats:
        sites = self.lattice.positions[:, :2] - (glide, 0)
        points = self.geometry.slid(sites, lambda p: self._periodic(turns, p, p))
        field = partial(self.geometry.spread_field, spread=spread)
        plastic: Floats = self.lattice.positions @ self._plastic
        return self._periodic(field, points, sites) + plastic

    def _periodic(self, field: Callable[[Floats], Floats], points: Floats, sites: Floats) -> Floats:
        """The sum of one core's `field` over all dipoles. It converges only up to a linear term,
        which periodicity at a corner of `sites` fixes."""
        cell, corner = self.lattice.cell.array[:2, :2], sites[np.argmin(sites.sum(axis=1))]
        images = np.array(list(product(range(-_IMAGES, _IMAGES + 1), repeat=2))) @ cell
        around = (np.vstack([points, corner + cell, corner]) - images[:, None]).reshape(-1, 2)
        total = np.sum(np.split(field(around) - field(around - self._dipole), len(images)), axis=0)
        periodic: Floats = total[:-3] - points @ np.linalg.solve(cell, total[-3:-1] - total[-1])
        return periodic
