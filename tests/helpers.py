"""Structures, models and numerical derivatives that the tests share."""

import sysconfig
from dataclasses import replace
from importlib import resources
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.lammpslib import LAMMPSlib
from ase.neighborlist import neighbor_list

from pybop import BOP
from pybop.fit._parameters import assign, select
from pybop.fit._start.elements import d_band_record
from pybop.fit._start.generic import generic_model
from pybop.model import (
    Bond,
    Cutoff,
    Element,
    Function,
    Model,
    Settings,
    find_potential,
    load_model,
    read_model,
    shipped_potentials,
)

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT.parent / "shared" / "reference"
BIN = Path(sysconfig.get_path("scripts"))
LATTICE = {"W": 3.166, "Mo": 3.147, "Nb": 3.30, "Ta": 3.306, "V": 3.04, "Cr": 2.885, "Fe": 2.85}

PLAIN = {"bandwidth": "averaged", "bopkernel": "none", "scftol": 1e-10}  # for `four_atoms`

WITH_ENERGIES = [
    name for name in shipped_potentials() if not read_model(find_potential(name)).bands_only
]

DATA = ROOT.parent / "shared" / "dft"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the DFT data is not in ../shared/dft")
needs_reference = pytest.mark.skipif(
    not REFERENCE.is_dir(), reason="the reference runs are not in ../shared/reference"
)


def crystal(symbol="W", repeat=2, rattle=0.08, vacancy=False, seed=1):
    if symbol in ("Re", "Ti"):
        atoms = bulk(symbol, a=2.786, c=4.479, orthorhombic=True).repeat(repeat)
    else:
        atoms = bulk(symbol, "bcc", a=LATTICE[symbol], cubic=True).repeat(repeat)
    if vacancy:
        del atoms[0]
    atoms.rattle(rattle, seed=seed)
    return atoms


def sheared(atoms):
    shear = np.array([[1.01, 0, 0], [0.04, 0.99, 0], [-0.03, 0.05, 1.0]])
    atoms.set_cell(atoms.cell @ shear, scale_atoms=True)
    return atoms


def alloy(repeat=2, **keywords):
    atoms = crystal("W", repeat, **keywords)
    atoms.symbols[np.random.default_rng(3).permutation(len(atoms))[: len(atoms) // 2]] = "Mo"
    return atoms


def diamond():
    atoms = Atoms("C2", [(0, 0, 0), (0.9, 0.9, 0.9)], cell=1.8 * (1 - np.eye(3)), pbc=True)
    atoms = atoms.repeat((2, 1, 1))
    atoms.rattle(0.08, seed=1)
    return atoms


def titanium_aluminide():
    atoms = Atoms("TiAl", [(0, 0, 0), (1.4, 1.4, 2.0)], cell=[2.85, 2.85, 4.05], pbc=True)
    atoms = atoms.repeat((2, 1, 1))
    atoms.rattle(0.08, seed=1)
    return atoms


def liquid(symbol="W", cells=3, seed=0):
    """Random atoms at a melt's density, pushed apart to 2.45 A."""
    edge = 3.3 * cells
    positions = np.random.default_rng(seed).uniform(0, edge, (2 * cells**3, 3))
    atoms = Atoms([symbol] * len(positions), positions, cell=[edge] * 3, pbc=True)
    for _ in range(60):
        first, vectors, lengths = neighbor_list("iDd", atoms, 2.45)
        np.add.at(atoms.positions, first, -0.4 * vectors * (2.45 / lengths - 1)[:, None])
    return atoms


def heat(atoms, kelvin, seed=0):
    noise = np.random.default_rng(seed).normal(size=(len(atoms), 3))
    momenta = noise * np.sqrt(atoms.get_masses() * units.kB * kelvin)[:, None]
    atoms.set_momenta(momenta - momenta.mean(axis=0))
    return atoms


def attach(atoms, potential="W_Cak2014", **keywords):
    atoms = atoms.copy()
    atoms.calc = BOP(potential, **keywords)
    return atoms


def with_bond(model, **changes):
    return replace(model, bonds=[replace(bond, **changes) for bond in model.bonds])


def alloy_model():
    """Mo-W for tests only: Cak's elements, unequal in filling and level, with a mixed bond."""
    tungsten, molybdenum = load_model("W_Cak2014"), load_model("Mo_Cak2014")
    mixed = replace(
        tungsten.bonds[0], symbols=("W", "Mo"), rcut=4.3, dcut=1.2, r2cut=4.8, d2cut=0.4
    )
    return Model(
        name="alloy",
        settings=tungsten.settings,
        elements=[
            replace(tungsten.elements[0], electrons=4.6, jii=1.5),
            replace(molybdenum.elements[0], levels=[-0.3], jii=2.5),
        ],
        bonds=[*tungsten.bonds, *molybdenum.bonds, mixed],
    )


def canonical_model(rcut, dcut=0.0, electrons=5.0, element=None, **settings):
    """The d band with integrals -6 : 4 : -1, falling as the fifth power."""
    scales = {"ddSigma": -1.458, "ddPi": 0.972, "ddDelta": -0.243}
    integrals = {name: Function("powerlaw", (scale, -5, 2.081)) for name, scale in scales.items()}
    return Model(
        name="canonical",
        settings=Settings(**settings),
        elements=[
            Element(symbol="W", shells="d", electrons=electrons, levels=[0], **element or {})
        ],
        bonds=[Bond(symbols=("W", "W"), integrals=integrals, rcut=rcut, dcut=dcut)],
    )


def four_atoms():
    """The cell whose BOPfox results are quoted in sebschre/bop-jax."""
    positions = [(0.15, -0.08, 0.05), (0, 1.75, 1.75), (1.70, 0.10, 1.77), (1.75, 1.75, 0)]
    return Atoms("W4", positions, cell=[3.5] * 3, pbc=True)


def two_kinds():
    """That cell with two elements, and their model."""
    model, atoms = canonical_model(3.3, 0.5, 7, {"jii": 8}, **PLAIN), four_atoms()
    atoms.symbols = "WMoWMo"
    other = replace(model.elements[0], symbol="Mo", electrons=4.8, levels=[0.3], jii=10)
    scales = {"ddSigma": -1.3, "ddPi": 0.9, "ddDelta": -0.2}
    unlike = {name: Function("powerlaw", (scale, -5, 2.081)) for name, scale in scales.items()}
    bonds = [
        model.bonds[0],
        replace(model.bonds[0], symbols=("Mo", "Mo")),
        replace(model.bonds[0], symbols=("W", "Mo"), integrals=unlike),
    ]
    return atoms, replace(model, elements=[*model.elements, other], bonds=bonds)


def sp_model(rcut=2.4, dcut=0.6, levels=(-3, 1), **settings):
    """The canonical sp band of Jenke's thesis, on carbon."""
    ratios = {"ssSigma": -1, "spSigma": 1.31, "ppSigma": 2.31, "ppPi": -0.76}
    integrals = {name: Function("powerlaw", (2 * r, -5, 1.55)) for name, r in ratios.items()}
    return Model(
        name="sp",
        settings=Settings(**settings),
        elements=[Element(symbol="C", shells="sp", electrons=4, levels=levels, jii=4)],
        bonds=[Bond(symbols=("C", "C"), integrals=integrals, rcut=rcut, dcut=dcut)],
    )


def pashov_model(**settings):
    """The p-d bond part of Ti-Al in the appendix of D. Pashov's thesis."""
    pairs = {
        ("Al", "Al"): (0.5, 3.10725, {"ppSigma": 1.7402, "ppPi": -1.5329}),
        ("Al", "Ti"): (1.5, 3.78715, {"pdSigma": -1.7979, "pdPi": 1.0138}),
        ("Ti", "Ti"): (1.0, 4.8859, {"ddSigma": -1.2062, "ddPi": 0.4174, "ddDelta": -0.1289}),
    }
    bonds = [
        Bond(
            symbols=symbols,
            integrals={k: Function("powerlaw", (v, -power, 2.8547)) for k, v in scales.items()},
            rcut=4.8,
            dcut=4.8 - start,
            cutoffversion=Cutoff("binomial", (2, 2)),
        )
        for symbols, (start, power, scales) in pairs.items()
    ]
    elements = [
        Element(symbol="Al", shells="p", electrons=2.9, levels=[0]),
        Element(symbol="Ti", shells="d", electrons=2.4974, levels=[0]),
    ]
    return Model(name="TiAl", settings=Settings(**settings), elements=elements, bonds=bonds)


def local(potential, moments=7):
    settings = {"moments": moments, "nexpmoments": 24, "bandwidth": "smooth"}
    return load_model(potential, filling="local", **settings)


def sound_floor():
    """A local model of tungsten without learned terms, in which `pybop check` finds no fault."""
    model = generic_model(d_band_record("W", 3.6), 2.76, 1.1, as_floor=True)
    spline = -7.905, -64.7723, -15.4348, 7.6617, -2.3292, 3.2796, -0.2229, -0.1107
    values = zip(select(model, "* rep* linear"), (*spline, -1.7488, 1.5227), strict=True)
    return replace(assign(model, dict(values)), name="floor")


def iron(repeat=2, moment=2.5, **keywords):
    atoms = crystal("Fe", repeat, **{"rattle": 0.04, **keywords})
    atoms.set_initial_magnetic_moments([moment] * len(atoms))
    return atoms


def as_printed(text):
    """Half a unit of the last digit for rounding, and a tenth for where relaxations stop."""
    return pytest.approx(float(text), abs=0.6 * 10.0 ** -len(text.partition(".")[2]))


def slope(energy, step=2e-4):
    """The derivative at zero, to fourth order in the step."""
    return (8 * (energy(step) - energy(-step)) - energy(2 * step) + energy(-2 * step)) / (12 * step)


def assert_derivatives(atoms, tolerance=2e-7, directions=2):
    """Compare forces and stress with finite differences along seeded random directions."""
    rng = np.random.default_rng(7)
    forces = atoms.get_forces()
    virial = atoms.get_stress(voigt=False) * atoms.get_volume() if atoms.pbc.all() else None
    assert abs(forces).max() > 1e-3, "the structure is too symmetric to test anything"

    def energy(moves=0, strain=0):
        changed = atoms.copy()
        changed.positions += moves
        if virial is not None:
            changed.set_cell(atoms.cell @ (np.eye(3) + strain), scale_atoms=True)
        return atoms.calc.get_property("free_energy", changed)

    for _ in range(directions):
        move = rng.normal(size=forces.shape)
        move /= np.linalg.norm(move)
        numerical = slope(lambda h, move=move: energy(moves=h * move))
        assert numerical == pytest.approx(-np.sum(forces * move), abs=tolerance)
        if virial is not None:
            strain = rng.normal(size=(3, 3)) / 10
            numerical = slope(lambda h, strain=strain: energy(strain=h * strain))
            assert numerical == pytest.approx(np.sum(virial * strain), abs=10 * tolerance)


def eam(name, *symbols, style="alloy"):
    """One of the potentials that come with LAMMPS."""
    potential = resources.files("lammps") / f"share/lammps/potentials/{name}.eam.{style}"
    commands = [f"pair_style eam/{style}", f'pair_coeff * * "{potential}" {" ".join(symbols)}']
    types = {symbol: number for number, symbol in enumerate(symbols, 1)}
    return LAMMPSlib(lmpcmds=commands, atom_types=types, keep_alive=True)
