"""The DFT cells: their files, their split, and the one table that a training draws them from."""

import io
import lzma
import zlib
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import ase.io
import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from matscipy.neighbours import neighbour_list
from numpy.random import Generator

from .elements import NUMBERS, SYMBOLS, element_indices
from .graph import Arrays
from .packs import Labelled
from .recipe import FREE_ATOMS, RECIPE, SOURCES
from .teacher import label

_VALIDATION_SHARE = 0.04
_SMALLEST_GROUP = 20  # cells; a smaller group gives none up for validation


def read_cells(folder: Path, name: str) -> list[Atoms]:
    """Those of the network's elements, from `name.extxyz.xz` anywhere below the folder."""
    paths = list(folder.rglob(f"{name}.extxyz.xz"))
    if len(paths) != 1:
        raise ValueError(f"{folder} holds {len(paths)} files named {name}.extxyz.xz, and not one")
    with lzma.open(paths[0], "rt") as file:
        cells = ase.io.read(io.StringIO(file.read()), ":", format="extxyz")
    return [atoms for atoms in cells if np.isin(atoms.numbers, NUMBERS).all()]


def is_test(atoms: Atoms) -> bool:
    marks = atoms.info.get("split", ""), atoms.info["config_type"]
    return any(mark.lower().endswith("test") for mark in marks)


def is_usable(atoms: Atoms, rules: dict[str, Any]) -> bool:
    closest = rules.get("closest")
    return (
        not _is_among(atoms, rules.get("without", []))
        and len(atoms) >= rules.get("fewest", 1)
        and not (closest and len(neighbour_list("i", atoms, closest)))
    )


def _is_among(atoms: Atoms, groups: list[str]) -> bool:
    return any(fnmatch(atoms.info["config_type"], pattern) for pattern in groups)


def _fingerprint(atoms: Atoms) -> tuple[str, float]:
    return atoms.get_chemical_formula(), round(atoms.get_potential_energy(), 4)


def compositions(cells: list[Atoms]) -> np.ndarray:
    return np.array(
        [np.bincount(element_indices(a.numbers), minlength=len(SYMBOLS)) for a in cells]
    )


def _zeros(cells: list[Atoms], teacher: BaseCalculator, rng: Generator) -> np.ndarray:
    """A source's free atoms, as far as the teacher can tell. Training refines their energies."""
    calm = [atoms for atoms in cells if np.abs(atoms.get_forces()).max() < 4 and len(atoms) < 140]
    by_elements: dict[frozenset[int], list[Atoms]] = {}
    for k in rng.permutation(len(calm)):
        by_elements.setdefault(frozenset(calm[k].numbers), []).append(calm[k])
    sample = [a for own in by_elements.values() for a in own[: max(4, 24 // len(by_elements))]]
    counts = compositions(sample)
    excess = [a.get_potential_energy() - label(a, teacher).energy for a in sample]
    sizes = counts.sum(axis=1)
    shares, excess = counts / sizes[:, None], (excess - counts @ FREE_ATOMS) / sizes
    weights = np.ones(len(sample))
    for _ in range(20):  # the least absolute error, which outliers do not sway
        zeros = np.linalg.lstsq(weights[:, None] * shares, weights * excess, rcond=1e-6)[0]
        weights = (np.abs(shares @ zeros - excess) + 0.005) ** -0.5
    return FREE_ATOMS + zeros


def table_of(folder: Path, teacher: BaseCalculator, seed: int) -> Arrays:
    """Every source's cells. None is marked as test, or repeats one that is in any source."""
    rng = np.random.default_rng(seed)
    sources = {
        name: [atoms for file in rules["files"] for atoms in read_cells(folder, file)]
        for name, rules in RECIPE["dft"].items()
    }
    tests = {_fingerprint(a) for cells in sources.values() for a in cells if is_test(a)}
    parts = []
    for name, rules in RECIPE["dft"].items():
        cells = [a for a in sources[name] if _fingerprint(a) not in tests and is_usable(a, rules)]
        zeros = FREE_ATOMS if name == "dimers" else _zeros(cells, teacher, rng)
        parts.append(_columns(name, cells, zeros))
        print(f"{name}: {len(cells)} cells, {sum(map(len, cells))} atoms", flush=True)
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def _columns(name: str, cells: list[Atoms], zeros: np.ndarray) -> Arrays:
    rules = RECIPE["dft"][name]
    sizes = np.array([len(atoms) for atoms in cells])
    groups = np.unique([atoms.info["config_type"] for atoms in cells], return_inverse=True)[1]
    # The frames of one run are alike, so they stay together.
    lots = [f"{name} {atoms.info.get('run', k)}".encode() for k, atoms in enumerate(cells)]
    validates = np.array([zlib.crc32(lot) < _VALIDATION_SHARE * 2**32 for lot in lots])
    validates &= np.bincount(groups)[groups] >= _SMALLEST_GROUP
    # A group's share of the drawn atoms grows as the root of its size.
    chance = ~validates * np.bincount(groups, sizes)[groups] ** -0.5
    stresses = [
        atoms.get_stress(voigt=False)
        if "stress" in atoms.calc.results and not _is_among(atoms, rules.get("without_stress", []))
        else np.full((3, 3), np.nan)
        for atoms in cells
    ]
    return {
        "size": sizes,
        "source": np.full(len(cells), SOURCES.index(name)),
        "validates": validates,
        "chance": rules["share"] * chance / (chance @ sizes),
        "cell": np.array([atoms.cell.array for atoms in cells]),
        "pbc": np.array([atoms.pbc for atoms in cells]),
        "energy": [atoms.get_potential_energy() for atoms in cells] - compositions(cells) @ zeros,
        "stress": np.array(stresses, np.float32),
        "numbers": np.concatenate([atoms.numbers for atoms in cells]).astype(np.uint8),
        "positions": np.concatenate([atoms.positions for atoms in cells]).astype(np.float32),
        "forces": np.concatenate([atoms.get_forces() for atoms in cells]).astype(np.float32),
    }


def cells_at(table: Arrays, rows: np.ndarray) -> Iterator[Labelled]:
    ends = np.cumsum(table["size"])
    for row in rows:
        own, stress = slice(ends[row] - table["size"][row], ends[row]), table["stress"][row]
        yield Labelled(
            Atoms(
                table["numbers"][own],
                table["positions"][own],
                cell=table["cell"][row],
                pbc=table["pbc"][row],
            ),
            table["energy"][row],
            table["forces"][own],
            None if np.isnan(stress).any() else stress,
            table["source"][row],
        )


def drawn_cells(rng: Generator, table: Arrays) -> Iterator[Labelled]:
    """Training cells, without end."""
    chances = table["chance"] / table["chance"].sum()
    while True:
        yield from cells_at(table, rng.choice(len(chances), 1000, p=chances))
