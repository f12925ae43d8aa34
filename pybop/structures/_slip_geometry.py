"""A dislocation in its own frame: z along the line, y normal to the glide plane."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from ase import Atoms, units
from matscipy.elasticity import Voigt_6x6_to_full_3x3x3x3

from ..model import Floats
from ._crystal import Crystal
from ._orientation import Indices, direction, oriented_cell
from ._stroh import Volterra, power_modes


@dataclass(frozen=True)
class SlipSystem:
    """A dislocation by its indices in the conventional cell, as numbers or as text.

    Args:
        burgers: The Burgers vector, such as "1/2[111]".
        line: The direction of the line, such as "[11-2]".
        plane: The glide plane, such as "(1-10)".
    """

    burgers: Indices
    line: Indices
    plane: Indices


KINDS = {
    "bcc": {
        "screw": SlipSystem("1/2[111]", "111", "1-10"),
        "edge": SlipSystem("1/2[111]", "11-2", "1-10"),
    },
    "fcc": {
        "screw": SlipSystem("1/2[1-10]", "1-10", "111"),
        "edge": SlipSystem("1/2[1-10]", "11-2", "111"),
    },
    "hcp": {
        "basal": SlipSystem("1/3[11-20]", "11-20", "0001"),
        "basal-edge": SlipSystem("1/3[11-20]", "1-100", "0001"),
        "prismatic": SlipSystem("1/3[11-20]", "11-20", "1-100"),
        "prismatic-edge": SlipSystem("1/3[11-20]", "0001", "1-100"),
    },
}


def slip_system(crystal: Crystal, kind: str | SlipSystem) -> SlipSystem:
    known = KINDS.get(crystal.structure, {})
    if isinstance(kind, SlipSystem):
        return kind
    if kind not in known:
        choices = f"choose from {', '.join(known)}, or " if known else ""
        raise ValueError(
            f"this crystal has no kind '{kind}'; {choices}give a Burgers vector, line and plane"
        )
    return known[kind]


class Geometry:
    """Positions are measured from a place where the core can rest."""

    def __init__(self, crystal: Crystal, system: SlipSystem, elastic: Floats) -> None:
        self.crystal = crystal
        self.unit, self.axes = oriented_cell(crystal, system.plane, system.line)
        burgers = self.axes @ direction(crystal, system.burgers)
        steps = self.unit.cell.scaled_positions(burgers[None])[0]
        if np.abs(steps - steps.round()).max() > 2e-3 or not steps.round().any():
            raise ValueError(f"the Burgers vector {system.burgers} is not a vector of the lattice")
        if steps.round()[1]:
            raise ValueError(f"the Burgers vector {system.burgers} is not in the glide plane")
        if np.linalg.eigvalsh(elastic).min() <= 0:
            raise ValueError("these elastic constants are unstable, so a dislocation has no field")
        self.burgers: Floats = steps.round() @ self.unit.cell.array
        self.size = float(np.linalg.norm(self.burgers))
        tensor = Voigt_6x6_to_full_3x3x3x3(elastic * units.GPa)
        self.stiffness: Floats = np.einsum("ai,bj,ck,dl,ijkl->abcd", *[self.axes] * 4, tensor)
        self.valley, self.row, self.period = np.diag(self.unit.cell.array).tolist()
        self.next_valley: Floats = self.unit.cell.array[0]  # a lattice vector
        self.is_screw = abs(self.burgers[0]) < 1e-3
        self.is_bcc_screw = (
            crystal.structure == "bcc" and self.is_screw and self.size**3 < 1.5 * crystal.volume
        )
        self.opposite = np.zeros(2)  # where a core of the other sign can rest
        if self.is_bcc_screw:
            self._centre_on_easy_core()
        else:
            self.unit.positions[:, 0] -= self.unit.positions[0, 0] + self.valley / 8

    def _centre_on_easy_core(self) -> None:
        """Of the two triangles of columns, the one whose atoms the field keeps apart."""
        x, y, _ = self.unit.positions[0]
        up = np.array([x, y - 2 * self.row / 3])
        down = np.array([x + self.valley / 2, y - self.row / 3])
        atoms = self.disc(3 * self.size)

        def spacing(centre: Floats) -> float:
            moved = atoms.copy()
            moved.positions += self.field(atoms.positions[:, :2] - centre)
            nearest = np.argsort(np.linalg.norm(atoms.positions[:, :2] - centre, axis=1))[:3]
            return float(moved[nearest].get_all_distances(mic=True).sum())

        hard, easy = sorted((up, down), key=spacing)
        self.unit.positions[:, :2] -= easy
        self.opposite = hard - easy

    @cached_property
    def _volterra(self) -> Volterra:
        return Volterra(self.stiffness, self.burgers)

    @property
    def energy_factor(self) -> float:
        """The elastic energy within R is this times ln(R / r0), in eV/A."""
        return self._volterra.energy_factor

    def field(self, points: Floats) -> Floats:
        """Volterra's displacement at (x, y), with its cut along -x."""
        return self._volterra.displacement(points)

    def spread_field(self, points: Floats, spread: float) -> Floats:
        """Of a core spread over that width of its glide plane."""
        offsets = np.linspace(-spread / 2, spread / 2, 6 if spread else 1)
        moves: Floats = np.mean([self.field(points - (x, 0)) for x in offsets], axis=0)
        return moves

    def slid(self, sites: Floats, share: Callable[[Floats], Floats]) -> Floats:
        """Sites after their share of the slip along x. With the field taken there, and not where
        they started, the two faces of the cut fit."""
        points = sites.copy()
        if self.is_screw:
            return points
        for _ in range(7):
            points[:, 0] += 0.6 * (sites[:, 0] + self.burgers[0] * share(points) - points[:, 0])
        return points

    def block(self, low: Floats, high: Floats) -> Atoms:
        """The lattice sites with low <= (x, y) < high, one period thick."""
        corners = np.array([(x, y) for x in (low[0], high[0]) for y in (low[1], high[1])])
        steps = (corners - self.unit.positions[0, :2]) @ np.linalg.inv(self.unit.cell[:2, :2])
        first, last = np.floor(steps.min(axis=0)) - 2, np.ceil(steps.max(axis=0)) + 2
        unit = self.unit.copy()
        unit.set_array("site", np.arange(len(unit)))
        atoms = unit.repeat((*(last - first).astype(int), 1))
        atoms.positions += first @ self.unit.cell[:2]
        # Atoms lie just on the cell's face, and must not go to either side by chance.
        atoms.positions[:, 2] = (atoms.positions[:, 2] + 1e-4) % self.period - 1e-4
        flat = atoms.positions[:, :2]
        inside: Atoms = atoms[((flat >= low) & (flat < high)).all(axis=1)]
        inside.cell, inside.pbc = [*(high - low), self.period], (False, False, True)
        return inside

    def disc(self, radius: float, x: float = 0.0) -> Atoms:
        centre = np.array([x, 0])
        atoms = self.block(centre - radius, centre + radius)
        inside: Atoms = atoms[np.linalg.norm(atoms.positions[:, :2] - centre, axis=1) < radius]
        return inside

    def decaying_modes(self, points: Floats, orders: int) -> Floats:
        """Elastic fields that fall off as 1/r, 1/r^2, ...: (points, 3, 6 * orders)."""
        return power_modes(self.stiffness, points, range(-1, -orders - 1, -1))

    def growing_modes(self, points: Floats, orders: int) -> Floats:
        """Elastic fields that go as 1, r, r^2, ...: (points, 3, 6 * orders)."""
        return power_modes(self.stiffness, points, range(orders))

    def unit_stress(self, angle: float) -> Floats:
        """A shear along b, on the plane turned by `angle` degrees about the line."""
        plane = np.array([np.sin(np.radians(angle)), np.cos(np.radians(angle)), 0])
        half = np.outer(plane, self.burgers / self.size)
        return np.asarray(half + half.T)

    def shear(self, angle: float) -> Floats:
        """The strain of that stress, as the matrix that row vectors are multiplied by. It leaves
        the line as it is."""
        planar = self.stiffness[:2, :, :2, :].reshape(6, 6)
        gradient = np.linalg.lstsq(planar, self.unit_stress(angle)[:2].ravel(), rcond=1e-8)[0]
        return np.vstack([gradient.reshape(2, 3), np.zeros(3)])


def turns(points: Floats) -> Floats:
    angles: Floats = np.arctan2(points[..., 1], points[..., 0]) / (2 * np.pi)
    return angles
