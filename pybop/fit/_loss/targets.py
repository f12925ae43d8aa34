"""Properties as targets: each is a linear combination of the energies and stresses of a few cells.

A cell that needs it is relaxed before a stage. At its minimum, the derivative of its energy by a
parameter needs no further relaxation.
"""

import re
from dataclasses import dataclass, field

import numpy as np
from ase import Atoms, units

from ...model import Floats, Model, starting_moments, suggestion
from ...structures import (
    LATTICES,
    WHOLE_CELL,
    Crystal,
    at_volume,
    build_crystal,
    held_screws,
    keeping_symmetry,
    named_defect,
    primitive_cell,
    strained,
    structure_name,
)
from .._recipe.schema import CrystalSection
from .observables import ENERGY, FIRST_STRESS

Terms = tuple[tuple[str, int, float], ...]  # a probe, one of its observables, and a coefficient
_STRAIN = 4e-3
# Of the logarithm of the volume. The second keeps the curve from bending back beyond the first.
_SQUEEZES = 0.05, 0.13
_KINDS = (
    "C11",
    "bulk_modulus",
    "dB_dP",
    "cohesive_energy",
    "energy_fcc",
    "energy_fcc_nm",
    "vacancy",
    "interstitial_111",
    "surface_110",
    "fault_intrinsic",
    "unstable_fault_110",
    "peierls_barrier",
)


@dataclass
class Probe:
    atoms: Atoms
    strains: tuple[int, ...] | None = None  # the free components of its cell
    is_defect: bool = False  # meaningless unless relaxed


@dataclass(frozen=True)
class Target:
    name: str
    value: float
    tolerance: float
    terms: Terms

    @property
    def fitted(self) -> str:
        """The property that it fixes, as the potential names it."""
        name = re.sub(r"stress_\w+$", "lattice", self.name)
        name = name.replace("peierls_quarter", "peierls_barrier").removesuffix("_wide")
        return name.replace(",", " ")


@dataclass
class Targets:
    probes: dict[str, Probe] = field(default_factory=dict)
    targets: list[Target] = field(default_factory=list)
    crystals: list[Atoms] = field(default_factory=list)  # with their starting moments
    cohesive_cells: list[Atoms] = field(default_factory=list)  # whose cohesion is a target

    def add_crystal(self, section: CrystalSection, model: Model) -> None:
        self.crystals.append(_CrystalTargets(self, section, model).cell)


def _birch_pressures(shares: Floats, modulus: float, slope: float) -> Floats:
    """At these shares of the volume at rest. F. Birch, Phys. Rev. 71, 809 (1947)."""
    x = shares ** (-2 / 3)
    pressures: Floats = 1.5 * modulus * x**2.5 * (x - 1) * (1 + 0.75 * (slope - 4) * (x - 1))
    return pressures


class _CrystalTargets:
    def __init__(self, every: Targets, section: CrystalSection, model: Model) -> None:
        self._every, self._section, place = every, section, section.place
        with place.blamed("elements"):
            self._symbols = [model.element(s.capitalize()).symbol for s in section.elements]
        with place.blamed("structure"):
            name = structure_name(section.structure)
            cell = build_crystal(name, self._symbols)
        ideal = cell.cell.lengths() / cell.cell.lengths()[0]
        ratios = [1, section.b_over_a or ideal[1], section.c_over_a or ideal[2]]
        cell.set_cell([*(section.a * np.array(ratios)), *cell.cell.angles()], scale_atoms=True)
        stated = starting_moments(model)
        self._moments = {
            s: stated[s] if section.magmom is None else section.magmom for s in self._symbols
        }
        cell.set_initial_magnetic_moments([self._moments[symbol] for symbol in cell.symbols])
        self.cell = cell
        self._crystal = Crystal(cell, name if name in LATTICES else "other", 0.0)
        self._prefix = f"{'-'.join(self._symbols)} {name}"
        if self._prefix + " perfect" in every.probes:
            raise place.error(f"the crystal {self._prefix} is given twice")
        self._perfect = self._probe("perfect", Probe(self._crystal.primitive))

        if section.stress:
            for axis in (
                k for k in range(3) if k == 0 or ratios[k] != 1 or (k, name) == (2, "L10")
            ):
                terms = ((self._perfect, FIRST_STRESS + axis, 1 / units.GPa),)
                self._add(f"stress_{'xyz'[axis] * 2}", 0, section.stress, terms)
        for key, (value, tolerance) in section.targets.items():
            with (place / "targets").blamed(key):
                if tolerance <= 0:
                    raise ValueError("the second number is a tolerance, and must be positive")
                if key.lower() in ("bulk_modulus", "db_dp"):
                    self._add_stiffening(key, value, tolerance)
                else:
                    self._add(key, value, tolerance, self._terms(key.lower(), value, tolerance))

    def _probe(self, name: str, probe: Probe) -> str:
        self._every.probes.setdefault(f"{self._prefix} {name}", probe)
        return f"{self._prefix} {name}"

    def _add(self, name: str, value: float, tolerance: float, terms: Terms) -> None:
        self._every.targets.append(Target(f"{self._prefix} {name}", value, tolerance, terms))

    def _excess(self, name: str, probe: Probe, scale: float) -> Terms:
        cells = len(probe.atoms) / len(self._crystal.primitive)
        return (self._probe(name, probe), ENERGY, scale), (self._perfect, ENERGY, -scale * cells)

    def _terms(self, key: str, value: float, tolerance: float) -> Terms:
        crystal = self._crystal
        if indices := re.fullmatch(r"c([1-6])([1-6])", key):
            strain, stress = int(indices[1]) - 1, int(indices[2]) - 1
            return tuple(
                (
                    self._probe(
                        f"strain {strain} {size}", Probe(strained(crystal.primitive, strain, size))
                    ),
                    FIRST_STRESS + stress,
                    1 / (2 * size * units.GPa),
                )
                for size in (_STRAIN, -_STRAIN)
            )
        if key == "cohesive_energy":
            self._every.cohesive_cells.append(crystal.primitive)
            return (self._perfect, ENERGY, -1 / len(crystal.primitive)), *self._lone_atoms()
        if key == "peierls_barrier" and crystal.structure == "bcc":
            return self._peierls(value, tolerance)
        if key.startswith("energy_"):
            name, order = re.findall(r"energy_(.*?)(?:_(nm|fm|afm))?$", key)[0]
            other = build_crystal(name, self._symbols, crystal.volume)
            formulas = {
                atoms.get_chemical_formula(empirical=True) for atoms in (other, crystal.cell)
            }
            if len(formulas) > 1:
                raise ValueError("the two structures differ in composition")
            atoms = primitive_cell(self._ordered(other, name, order))
            return self._excess(key, Probe(keeping_symmetry(atoms), WHOLE_CELL), 1 / len(atoms))
        if (defect := named_defect(crystal, key)) is None:
            raise ValueError(f"this crystal has no such property{suggestion(key, _KINDS)}")
        return self._excess(key, Probe(defect.atoms, defect.strains, True), defect.scale)

    def _wanted(self, *keys: str) -> list[float]:
        """The values of other targets."""
        given = {key.lower(): numbers[0] for key, numbers in self._section.targets.items()}
        for key in keys:
            if key.lower() not in given:
                raise ValueError(f"needs the target {key} too")
        return [given[key.lower()] for key in keys]

    def _add_stiffening(self, key: str, value: float, tolerance: float) -> None:
        """The odd or the even part of the pressure about the crystal's volume, at a fixed shape.
        It is scaled so that it has the target's value if the curve is Birch's."""
        modulus, slope = self._wanted("bulk_modulus", "dB_dP")
        if min(modulus, slope) <= 0:
            raise ValueError("bulk_modulus and dB_dP must be positive")
        weights = (1, 0, -1) if key.lower() == "bulk_modulus" else (1, -2, 1)
        for suffix, squeeze in zip(("", "_wide"), _SQUEEZES, strict=True):
            shares = np.exp([-squeeze, 0, squeeze])
            scale = value / (weights @ _birch_pressures(shares, modulus, slope))
            terms = []
            for share, weight in zip(shares, weights, strict=True):
                atoms = at_volume(self._crystal.primitive, share * self._crystal.volume)
                probe = self._probe(f"volume {share:.3f}", Probe(atoms))
                factor = float(-weight * scale / (3 * units.GPa))
                terms += [(probe, FIRST_STRESS + axis, factor) for axis in range(3) if weight]
            self._add(key + suffix, value, tolerance, tuple(terms))

    def _lone_atoms(self) -> Terms:
        """Only with spin is their energy not zero."""
        cell = self._crystal.primitive
        return tuple(
            (self._probe(f"lone {s}", Probe(Atoms(s, magmoms=[moment]))), ENERGY, count / len(cell))
            for s, count in cell.symbols.formula.count().items()
            if (moment := self._moments[s])
        )

    def _ordered(self, atoms: Atoms, structure: str, order: str) -> Atoms:
        """With the starting moments of a magnetic order. In "afm", the (001) layers alternate."""
        signs = np.full(len(atoms), float(order != "nm"))
        if order in ("fm", "afm") and not any(self._moments.values()):
            raise ValueError("a magnetic order needs the crystal's 'magmom', to start from")
        if order == "afm":
            if structure_name(structure) not in LATTICES:
                raise ValueError(f"'afm' is defined for {', '.join(LATTICES)}")
            heights = atoms.get_scaled_positions()[:, 2]
            signs[heights > heights.mean()] = -1
        atoms.set_initial_magnetic_moments(signs * [self._moments[s] for s in atoms.symbols])
        return atoms

    def _peierls(self, value: float, tolerance: float) -> Terms:
        """Both screws of a small quadrupole, held half-way to the next valley. A second target, at
        a quarter of the way, asks for a single hump."""
        c11, c12, c44 = self._wanted("C11", "C12", "C44")
        elastic = np.diag([c11 - c12] * 3 + [c44] * 3) + np.pad(np.full((3, 3), c12), (0, 3))

        def held(share: float) -> tuple[str, int, float]:
            atoms = held_screws(self._crystal, elastic, share)
            name = self._probe(f"screws at {share}", Probe(atoms, None, True))
            return name, ENERGY, 0.5 if share else -0.5

        self._add("peierls_quarter", value / 2, 2 * tolerance, (held(0.25), held(0)))
        return held(0.5), held(0)
