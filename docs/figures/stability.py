"""Whether a potential survives a liquid, a hot surface, a cascade and swaps of its atoms."""

from typing import Any

import numpy as np
from ase import Atoms, units
from ase.build import bcc110, fcc111, hcp0001
from ase.md.bussi import Bussi
from ase.neighborlist import neighbor_list
from lammps import lammps

from pybop import BOP
from pybop.materials import build_crystal
from pybop.model import load_model

STEP = 2.5  # fs
# The lattice constant of bcc at the material's volume, and about its melting point in K.
METALS = {
    "W": (3.185, 3700),
    "Mo": (3.162, 2900),
    "Nb": (3.312, 2750),
    "Ta": (3.32, 3300),
    "V": (2.997, 2200),
    "Fe": (2.834, 1800),
    "NbMoTaW": (3.24, 3200),
    "Ti": (3.26, 1950),
    "TiAl": (3.19, 1750),
}
Schedule = list[tuple[float, float]]  # temperatures and their picoseconds


def survive(atoms: Atoms, potential: str, schedule: Schedule) -> dict[str, float]:
    """A failed evaluation raises its error."""
    rng, start = np.random.default_rng(0), atoms.positions.copy()
    atoms.calc = BOP(potential, mode="fast", scftol=1e-3)
    speeds = np.sqrt(schedule[0][0] * units.kB / atoms.get_masses())[:, None]
    velocities = speeds * rng.normal(size=(len(atoms), 3))
    atoms.set_velocities(velocities - np.average(velocities, axis=0, weights=atoms.get_masses()))
    closest, grade = np.inf, 0.0
    for kelvin, picoseconds in schedule:
        dynamics = Bussi(atoms, STEP * units.fs, kelvin, taut=200 * units.fs, rng=rng)
        for _ in range(round(20 * picoseconds / STEP)):
            dynamics.run(50)
            if atoms.calc.model.learned:
                grade = max(grade, atoms.calc.get_extrapolation_grades().max())
            closest = min(closest, neighbor_list("d", atoms, 3.0).min())
    travel = np.median(np.linalg.norm(atoms.positions - start, axis=1))
    return {"closest": closest, "travel": travel, "grade": grade}


def solid_of(name: str) -> Atoms:
    """A conventional cell, whose atoms may all be of the first element."""
    material, symbols = name.partition("_")[0], load_model(name).symbols
    volume = METALS[material][0] ** 3 / 2
    if material == "TiAl":
        return build_crystal("L10", symbols, volume)
    return build_crystal("hcp" if material == "Ti" else "bcc", symbols[0], volume)


def mixed(atoms: Atoms, name: str) -> Atoms:
    symbols = np.resize(load_model(name).symbols, len(atoms))
    atoms.symbols = np.random.default_rng(1).permutation(symbols)
    return atoms


def cases(name: str, picoseconds: float) -> dict[str, tuple[Atoms, Schedule]]:
    if name == "TiAl_v1":  # it holds only for these two
        cells = {"L10": (16.3, (3, 3, 2)), "D019": (16.8, (2, 2, 2))}
        return {
            phase: (build_crystal(phase, ("Ti", "Al"), volume).repeat(size), [(1000, picoseconds)])
            for phase, (volume, size) in cells.items()
        }
    material = name.partition("_")[0]
    a, melting = METALS[material]
    liquid = mixed(build_crystal("bcc", "W", 1.16 * a**3 / 2).repeat(3), name)
    shape, cube = {"size": (3, 4, 6), "vacuum": 8, "orthogonal": True}, 1.01 * 2 ** (1 / 3) * a
    if material == "Ti":
        slab = hcp0001("Ti", a=2.96, c=4.69, **shape)
    elif material == "TiAl":  # L10, whose (111) has rows of each element in turn
        slab = fcc111("Ti", a=cube, **shape)
        rows = (slab.positions[:, 1] + 2**0.5 / 2 * slab.positions[:, 2]) / (cube * 0.375**0.5)
        slab.symbols[np.round(rows - rows[0]) % 2 == 1] = "Al"
    else:
        slab = mixed(bcc110("W", (3, 4, 5), a=1.015 * a, vacuum=8, orthogonal=True), name)
    return {
        "liquid": (liquid, [(2.2 * melting, 1), (1.25 * melting, picoseconds)]),
        "surface": (slab, [(0.8 * melting, picoseconds)]),
    }


def lammps_with(atoms: Atoms, name: str) -> Any:
    """The cell's first vector must lie along x, and its second in the xy plane."""
    elements = [own for own in load_model(name).elements if own.symbol in atoms.symbols]
    symbols, ((x, _, _), (xy, y, _), (xz, yz, z)) = [own.symbol for own in elements], atoms.cell
    lmp = lammps(cmdargs=["-screen", "none", "-log", "none"])
    lmp.commands_string(f"""
        units metal
        atom_modify map yes
        region box prism 0 {x} 0 {y} 0 {z} {xy} {xz} {yz}
        create_box {len(symbols)} box
    """)
    atoms = atoms.copy()
    atoms.translate(atoms.cell.sum(axis=0) * 1e-3)  # off the faces
    atoms.wrap()
    types = [symbols.index(symbol) + 1 for symbol in atoms.symbols]
    lmp.create_atoms(len(atoms), None, types, atoms.positions.ravel().tolist())
    assert lmp.get_natoms() == len(atoms)
    for number, element in enumerate(elements, start=1):
        lmp.command(f"mass {number} {element.mass}")
    lmp.commands_string(f"""
        pair_style bop/analytic mode fast
        pair_coeff * * {name} {" ".join(symbols)}
        neigh_modify delay 0
    """)
    return lmp


def cascade(name: str) -> dict[str, float]:
    """In about 2,000 atoms."""
    unit = solid_of(name)
    edge = np.cbrt(2000 * unit.get_volume() / len(unit))
    atoms = unit.repeat(np.round(edge / unit.cell.lengths()).astype(int))
    if name.startswith("NbMoTaW"):
        mixed(atoms, name)
    return {"error": recoil_error(atoms, name)}


def recoil_error(atoms: Atoms, name: str, picoseconds: float = 0.4) -> float:
    """The change of energy in eV after a recoil of 2 keV, long after its last hard collision."""
    speed = np.sqrt(2 * 2000 / (atoms.get_masses()[0] * 35)) * 1000 * units.fs  # A/ps
    lmp = lammps_with(atoms, name)
    lmp.commands_string(f"""
        velocity all create 300 1 mom yes
        group recoil id 1
        velocity recoil set {speed} {3 * speed} {5 * speed} units box
        fix integrate all nve
        fix step all dt/reset 1 1e-5 0.002 0.05 units box
        thermo_style custom etotal
        run 0 post no
    """)
    start = lmp.get_thermo("etotal")
    lmp.commands_string(f"""
        variable time equal time
        fix stop all halt 10 v_time > {picoseconds} error continue
        run 100000 post no
    """)
    return lmp.get_thermo("etotal") - start


def order_after_swaps(name: str, crystal: Atoms, kelvin: float = 1000) -> dict[str, float]:
    """The long-range order, from 1 down to 0, after 3 ps with 3,000 trial swaps."""
    lmp, symbols = lammps_with(crystal, name), load_model(name).symbols
    lmp.commands_string(f"""
        velocity all create {2 * kelvin} 1 mom yes
        timestep 0.003
        fix integrate all nvt temp {kelvin} {kelvin} 0.1
        fix swap all atom/swap 10 30 1 {kelvin} types 1 2
        run 1000 post no
    """)
    own = np.array(crystal.symbols == symbols[1])
    kept = np.mean(np.array(lmp.gather_atoms("type", 0, 1))[own] == 2)
    return {"order": (kept - own.mean()) / (1 - own.mean())}
