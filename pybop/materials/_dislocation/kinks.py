"""The two kinks of a bcc screw, each alone on a periodic line.

The cell's vector along the line gains a step to the next valley, so that both screws of a
quadrupole must have one kink. See L. Ventelon, F. Willaime and P. Leyronnas, J. Nucl. Mater.
386, 26 (2009).
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from ase.constraints import FixedMode
from scipy.interpolate import CubicSpline
from scipy.optimize import curve_fit

from ..._io import write_extxyz
from ..._output import Countdown, Journal
from ...model import Floats
from ...structures import Geometry, glide_modes
from .._tools.relaxation import NoResult, relax, relax_resumably, so_far
from .cells import LEAST_RADIUS, Quadrupole
from .core import check_cores
from .line_tension import line_tension_kink
from .relaxed_core import RelaxedCore

_DIRECTIONS = {"forward": 1, "backward": -1}  # of the core's step along x, as z grows
_LENGTH_PER_WIDTH = 6.0
_SMALLER = 0.7  # of the radius and the length, for the cell that shows the change with size
_SHORTEST, _LONGEST = 10, 2000  # Burgers vectors
_WIDEST = 0.5  # of the length; the ends of the line are then 2 % off their valleys
_MISFIT = 0.1  # of the valleys' spacing, between the line and the profile of one kink
_TOLERANCE = 3e-4  # eV/A; with more, a kink may stop on the low ridge between two of its sites


def check_kinks(geometry: Geometry, wanted: bool, length: int | None) -> None:
    if length is not None and not wanted:
        raise ValueError("a length of the kinks' line needs the kinks to be asked for")
    if wanted and not geometry.is_bcc_screw:
        raise ValueError("kinks are found only on the 1/2<111> screw of a bcc crystal")
    if length is not None and length not in range(_SHORTEST, _LONGEST + 1):
        raise ValueError(f"the kinks' line must be from {_SHORTEST} to {_LONGEST} b, not {length}")


def kink_pair(
    geometry: Geometry,
    calculator: BaseCalculator,
    radius: float,
    length: int | None,
    journal: Journal,
) -> dict[str, Any]:
    """`length` is in Burgers vectors, by default a few widths of the line-tension kink."""
    large = _straight(geometry, calculator, radius)
    string = journal.once("line_tension", lambda: line_tension_kink(large), "line tension")
    length = int(length or max(_LENGTH_PER_WIDTH * string["width"] / geometry.period, _SHORTEST))
    small = _straight(geometry, calculator, max(_SMALLER * radius, LEAST_RADIUS * geometry.size))
    lines = (small, round(_SMALLER * length)), (large, length)
    sizes = [layers * len(core.atoms) for core, layers in lines for _ in _DIRECTIONS]
    kinks: list[tuple[str, Any]] = []
    with Countdown(sum(sizes), "atoms relaxed") as countdown:
        for (core, layers), name in product(lines, _DIRECTIONS):
            countdown.reach(sum(sizes[: len(kinks)]))
            kinks.append((name, _kink(core, name, layers, string["width"], journal)))
    before, found = dict(kinks[:2]), dict(kinks[2:])
    energy, smaller = (sum(kink["energy"] for kink in pair.values()) for pair in (found, before))
    return {
        "kink_pair_energy": energy,
        "kink_pair_energy_change": energy - smaller,
        "kink_pair_energy_line_tension": string["pair_energy"],
        "kink_widths": {name: kink["width"] for name, kink in found.items()},
        "kink_widths_change": {
            name: found[name]["width"] - before[name]["width"] for name in found
        },
        "kink_width_line_tension": string["width"],
        "line_tension": string["tension"],
        "kink_atoms": length * len(large.atoms),
        "kink_profiles": {
            **{f"{name} kink": kink["profile"] for name, kink in found.items()},
            "line tension": {key: string[key] for key in ("along", "position")},
        },
    }


def _straight(geometry: Geometry, calculator: BaseCalculator, radius: float) -> RelaxedCore:
    cell = Quadrupole(geometry, calculator, radius, odd=True)
    atoms, _ = relax(cell.start(), calculator, _TOLERANCE / 5)  # its error adds up along the line
    check_cores(cell, atoms)
    return RelaxedCore(cell, atoms)


@dataclass(frozen=True)
class KinkedLine:
    """So many layers of a quadrupole, along which its cores step one valley in a direction."""

    core: RelaxedCore
    direction: int
    layers: int

    def build(self, width: float) -> Atoms:
        """With kinks of this width in A. The array "column" has each atom's index in `core`."""
        straight, period = self.core.atoms, self.core.cell.geometry.period
        move, step, lacking = self.core.step(self.direction)
        counts = self.layers - lacking
        columns = np.repeat(np.arange(len(straight)), counts)
        atoms: Atoms = straight[columns]
        atoms.set_array("column", columns)
        atoms.positions[:, 2] += period * np.concatenate([np.arange(count) for count in counts])
        length = self.layers * period
        first, last = _step_profile(np.array([0, length]), length / 2, width)
        shares = (_step_profile(atoms.positions[:, 2], length / 2, width) - first) / (last - first)
        atoms.positions += shares[:, None] * move[columns]
        atoms.cell[2] = self.layers * straight.cell[2] + step
        # Left free, the two kinks would slide apart, so that the opposite cores come closer. That
        # gains an energy which grows with the length, and has nothing to do with a kink.
        modes = glide_modes(self.core.cell, move, self.direction)
        first, second = (mode[columns] / np.sum(mode**2) for mode in modes)
        atoms.set_constraint(FixedMode(first - second))
        return atoms

    def shares(self, atoms: Atoms) -> tuple[Floats, Floats]:
        """Places along the line in A, and at each how far every core has come, from 0 to 1."""
        cell, straight = self.core.cell, self.core.atoms
        move, period = self.core.step(self.direction)[0], cell.geometry.period
        along = period * np.arange(1, self.layers - 1)
        shares = []
        for mode in glide_modes(cell, move, self.direction):
            total = np.zeros(len(along))
            for column in np.flatnonzero(mode[:, 2]):
                heights = atoms.positions[atoms.arrays["column"] == column, 2]
                sites = straight.positions[column, 2] + period * np.arange(len(heights))
                total += mode[column, 2] * CubicSpline(sites, heights - sites)(along)
            shares.append(total / np.sum(mode**2))
        return along, np.array(shares)


def _kink(core: RelaxedCore, name: str, layers: int, width: float, journal: Journal) -> Any:
    """Its energy holds a share of the straight line's that cancels only in the pair."""
    line, calculator = KinkedLine(core, _DIRECTIONS[name], layers), core.cell.inner
    label = f"the {name} kink on {layers} b of {len(core.atoms)} atoms"
    key = f"kink/{name}/{layers}x{len(core.atoms)}"
    relaxing = f"{key}/atoms"

    def measure() -> dict[str, Any]:
        start, title = line.build(width), f"relaxing {label}"
        atoms = relax_resumably(start, calculator, journal, relaxing, title, _TOLERANCE)
        del atoms.constraints
        if journal.folder:
            write_extxyz(journal.folder / f"kink_{name}.extxyz", [atoms])
        straight = len(atoms) / len(core.atoms) * calculator.get_potential_energy(core.atoms)
        energy = (calculator.get_potential_energy(atoms) - straight) / len(core.cell.cores)
        return {"energy": float(energy), **_shape(line, atoms)}

    found = journal.once(key, measure, label)
    journal.forget(relaxing, so_far(relaxing))
    return found


def _step_profile(along: Floats, centre: float, width: float) -> Floats:
    """The width is the height over the steepest slope."""
    return np.asarray((1 + np.tanh(2 * (along - centre) / width)) / 2)


def _shape(line: KinkedLine, atoms: Atoms) -> dict[str, Any]:
    """An error unless each core has one whole kink."""
    geometry = line.core.cell.geometry
    along, shares = line.shares(atoms)
    length, fits = line.layers * geometry.period, []
    for share in shares:
        bounds = (0, 0.1), (length, 10 * length)
        fits.append(
            curve_fit(_step_profile, along, share, (length / 2, length / 4), bounds=bounds)[0]
        )
        if abs(share - _step_profile(along, *fits[-1])).max() > _MISFIT:
            raise NoResult("a core has left its two valleys, or has more than one kink")
    width = float(np.mean(fits, axis=0)[1])
    if width > _WIDEST * length:
        raise NoResult(
            f"a kink {width:.0f} A wide does not fit on a line of {length:.0f} A; try a length of "
            f"{_LENGTH_PER_WIDTH * width / geometry.period:.0f} b"
        )
    position = geometry.valley * (shares[0] if line.direction > 0 else 1 - shares[0])
    profile = {"along": (along - fits[0][0]).tolist(), "position": position.tolist()}
    return {"width": width, "profile": profile}
