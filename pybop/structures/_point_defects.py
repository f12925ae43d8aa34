"""Cells with a vacancy, a solute, an interstitial or an adatom."""

from typing import Any

import numpy as np
from ase import Atoms
from ase.build import add_adsorbate, bcc110, fcc111, hcp0001
from ase.constraints import FixAtoms, FixCartesian

from ._crystal import Crystal, with_moment_of
from ._defect import Defect
from ._symmetry import keeping_symmetry

_SITES = 96  # at least, around a point defect

VACANCY = "vacancy"  # in place of a solute's symbol
# The axis of a dumbbell, or else a site, in units of the conventional cell.
_DUMBBELLS = {"111": (1, 1, 1), "110": (1, 1, 0), "100": (1, 0, 0)}
INTERSTITIALS: dict[str, dict[str, tuple[float, float, float]]] = {
    "bcc": {**_DUMBBELLS, "tetrahedral": (1 / 2, 1 / 4, 0), "octahedral": (1 / 2, 0, 0)},
    "fcc": {**_DUMBBELLS, "tetrahedral": (1 / 4, 1 / 4, 1 / 4), "octahedral": (1 / 2, 0, 0)},
    "hcp": {"0001": (0, 0, 1), "11-20": (1, 1, 0), "octahedral": (0, 0, 0), "basal": (0, 0, 1 / 4)},
}

# The usual name of each site, and ASE's.
ADATOM_SITES = {
    "bcc": {"long_bridge": "longbridge", "threefold": "hollow", "short_bridge": "shortbridge"},
    "fcc": {"fcc": "fcc", "hcp": "hcp", "bridge": "bridge"},
    "hcp": {"fcc": "fcc", "hcp": "hcp", "bridge": "bridge"},
}


def supercell(crystal: Crystal) -> Atoms:
    """As near to a cube as can be: 128 sites of bcc, 108 of fcc and 96 of hcp."""
    repeats, lengths = np.ones(3, dtype=int), crystal.cell.cell.lengths()
    while repeats.prod() * len(crystal.cell) < _SITES:
        edges = repeats * lengths
        repeats[edges < edges.min() + 1e-3] += 1
    atoms: Atoms = crystal.cell.repeat(repeats)
    return atoms


def substituted(atoms: Atoms, site: int, solute: str) -> Atoms:
    """A copy with another element on this site, or with a VACANCY."""
    changed: Atoms = atoms.copy()
    if solute == VACANCY:
        del changed[site]
    else:
        changed.symbols[site] = solute
    return changed


def solute(crystal: Crystal, name: str, host: str | None = None) -> Defect:
    """An element or a VACANCY on a site of the `host`, which is by default the first element."""
    atoms = supercell(crystal)
    site = atoms.get_chemical_symbols().index(host) if host else 0
    return Defect(substituted(atoms, site, name))


def vacancy(crystal: Crystal, host: str | None = None) -> Defect:
    return solute(crystal, VACANCY, host)


def divacancy(crystal: Crystal, shell: int) -> Defect:
    """Of first neighbours, second neighbours and so on. In hcp, the first twelve count as one."""
    atoms = supercell(crystal)
    distances = atoms.get_distances(0, range(len(atoms)), mic=True)
    order = np.argsort(distances, kind="stable")
    starts = np.flatnonzero(np.diff(distances[order]) > 0.08 * distances[order[1]]) + 1
    del atoms[[0, order[starts[shell - 1]]]]
    return Defect(atoms)


def vacancy_jump(crystal: Crystal) -> tuple[Atoms, Atoms]:
    """Before and after a vacancy of the first species changes place with its nearest like atom."""
    perfect = supercell(crystal)
    first = perfect[1:]
    vectors = perfect.get_distances(0, range(1, len(perfect)), mic=True, vector=True)
    like = first.numbers == perfect.numbers[0]
    jumper = np.argmin(np.where(like, np.linalg.norm(vectors, axis=1), np.inf))
    last = first.copy()
    last.positions[jumper] -= vectors[jumper]
    return first, last


def interstitial(crystal: Crystal, name: str) -> Defect:
    atoms = supercell(crystal)
    vector = np.array(INTERSTITIALS[crystal.structure][name]) @ crystal.cell.cell.array
    atoms += atoms[:1]
    if name[0].isdigit():
        half = 0.42 * np.cbrt(crystal.volume) * vector / np.linalg.norm(vector)
        atoms.positions[[0, -1]] += half, -half
    else:
        atoms.positions[-1] = vector
    return Defect(keeping_symmetry(atoms))


def densest_face(crystal: Crystal) -> Atoms:
    """A slab for `with_adatom`, normal to z, whose bottom layer is held."""
    (a, _, c), symbol = crystal.cell.cell.lengths(), crystal.cell[0].symbol
    build: Any = {"bcc": bcc110, "fcc": fcc111, "hcp": hcp0001}[crystal.structure]
    lengths = {"a": a, "c": c} if crystal.structure == "hcp" else {"a": a}
    face = with_moment_of(crystal, build(symbol, (4, 4, 5), **lengths, vacuum=8, periodic=True))
    face.set_constraint(FixAtoms(mask=face.get_tags() == 5))
    return face


def with_adatom(crystal: Crystal, face: Atoms, site: str) -> Atoms:
    """A copy with an atom that is held over one of the ADATOM_SITES."""
    atoms, height = face.copy(), 0.85 * np.cbrt(crystal.volume)
    add_adsorbate(atoms, crystal.cell[0].symbol, height, ADATOM_SITES[crystal.structure][site])
    atoms.set_constraint([*face.constraints, FixCartesian(len(face), (True, True, False))])
    return with_moment_of(crystal, atoms)
