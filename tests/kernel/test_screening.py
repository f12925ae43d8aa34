"""Screened bond integrals, in both hosts, in tight binding and in the fit."""

from dataclasses import replace

import numpy as np
import pytest
from ase import Atoms, units
from ase.calculators.calculator import CalculationFailed
from ase.io import write
from ase.md.verlet import VelocityVerlet
from helpers import (
    PLAIN,
    alloy,
    alloy_model,
    assert_derivatives,
    attach,
    canonical_model,
    crystal,
    four_atoms,
    heat,
    local,
    sheared,
    sp_model,
)

from pybop import BOP
from pybop.electronic import TightBinding
from pybop.electronic._hamiltonian import Hamiltonian
from pybop.fit import RecipeError, fit_potential
from pybop.fit._parameters import parameters_of, select
from pybop.model import Function, ModelError, load_model, read_model, write_models


def screened(model, strength=1.0):
    bonds = []
    for bond in model.bonds:
        integrals = dict(bond.integrals)
        overlaps = {name: f._scaled(-0.1 * strength) for name, f in integrals.items()}
        for name, scale in [("sdSigma", 1), ("dsSigma", 0.7)][: len(set(bond.symbols))]:
            integrals[name] = Function("powerlaw", (-1.2 * scale, -3.5, 2.081))
            overlaps[name] = Function("powerlaw", (0.2 * scale * strength, -3.5, 2.081))
        bonds.append(replace(bond, integrals=integrals, overlaps=overlaps))
    return replace(model, bonds=bonds, settings=replace(model.settings, screening="s"))


CANONICAL = screened(canonical_model(3.3, 0.5, 4.8, {"jii": 8}, **PLAIN))
ALLOY = screened(alloy_model().with_settings(bandwidth="smooth"), 0.5)
LOCAL = screened(local("W_Cak2014"), 0.5)


def test_crystal_matches_a_dense_program():
    atoms = attach(four_atoms(), CANONICAL)
    assert atoms.get_potential_energy() == pytest.approx(-22.544590045, abs=2e-9)
    assert atoms.get_forces()[0] == pytest.approx([5.242639, -2.767481, 1.329441], abs=1e-6)
    assert atoms.get_stress()[0] == pytest.approx(0.892471, abs=1e-6)


def test_cluster_matches_a_dense_program():
    atoms = Atoms(four_atoms(), pbc=False)
    energy = TightBinding(CANONICAL, smearing=0.1).get_property("free_energy", atoms)
    assert energy == pytest.approx(-12.918692433, abs=2e-9)
    block = Hamiltonian(CANONICAL, atoms).matrix(np.zeros(3))[:5, 5:10]
    integrals = [-0.580807, -0.061676, -0.061676, 0.338067, 0.338067]
    assert np.linalg.eigvalsh(block) == pytest.approx(integrals, abs=1e-6)


def test_dimer_is_screened_by_its_own_overlap_alone():
    dimer = Atoms("W2", [(0, 0, 0), (0, 0, 2.081)])
    sigma = Hamiltonian(CANONICAL, dimer).matrix(np.zeros(3))[4, 9]
    assert sigma == pytest.approx(-1.458 / (1 - 0.1458**2))


def test_lammps_matches_a_dense_program(lmp):
    write_models(lmp.folder / "screened.bx", CANONICAL)
    lmp.load(four_atoms().repeat((2, 1, 1))).use(lmp.folder / "screened.bx").record()(
        "run 0"
    ).check()
    assert lmp.value("pe") / 2 == pytest.approx(-22.544590045, abs=1e-8)


@pytest.mark.parametrize("moments", [4, 5])
@pytest.mark.parametrize("filling", ["global", "local"])
def test_ghosts_and_tiles_reach_the_atoms_that_screen(open_lammps, filling, moments):
    """The cell is longer than the ghosts reach, and has several tiles."""
    model, lmp = LOCAL.with_settings(filling=filling, moments=moments), open_lammps()
    write_models(lmp.folder / "screened.bx", model)
    unit = crystal(repeat=(2, 2, 2))
    copies = 60 if filling == "local" else 16
    lmp.load(unit.repeat((copies, 1, 1))).use(lmp.folder / "screened.bx").record()("run 0")
    forces = np.tile(BOP(model).get_forces(unit), (copies, 1))
    assert lmp.frames()[-1].get_forces() == pytest.approx(forces, abs=1e-5)


@pytest.mark.parametrize("solver", ["alloy", "local", "exact", "one atom"])
def test_derivatives(solver):
    atoms = sheared(alloy((2, 1, 1)) if solver in ("alloy", "exact") else crystal(repeat=1))
    atoms.calc = {
        "alloy": BOP(ALLOY, scftol=1e-10),
        "exact": TightBinding(ALLOY, kpts=(1, 2, 2), smearing=0.3, scftol=1e-10),
    }.get(solver, BOP(LOCAL))
    if solver == "one atom":  # between two others, and exactly on their axis
        chain = [(0, 0, 0), (0, 0, 2.1), (0, 0, 4.1), (1.9, 0.3, 1)]
        atoms = Atoms("W4", chain, calculator=atoms.calc)
    assert_derivatives(atoms, tolerance=1e-6)


def test_fast_mode_conserves_energy():
    atoms = heat(attach(alloy(3, rattle=0.03), ALLOY, mode="fast"), 500)
    energies = [atoms.get_total_energy() for _ in VelocityVerlet(atoms, units.fs).irun(30)]
    assert np.ptp(energies) / len(atoms) < 1e-4
    assert np.std(atoms.get_forces() - BOP(ALLOY).get_forces(atoms)) < 2e-3


@pytest.mark.parametrize("solver", [BOP, TightBinding])
def test_denominator_must_be_positive(solver):
    model = screened(canonical_model(3.3, 0.5, rmin=1), strength=6)
    with pytest.raises(CalculationFailed, match=r"atoms \d and \d cannot be screened"):
        solver(model).get_potential_energy(four_atoms())


def test_file_keeps_the_lines(tmp_path):
    write_models(tmp_path / "a.bx", ALLOY)
    assert read_model(tmp_path / "a.bx") == ALLOY and "FORMAT: 2" in (tmp_path / "a.bx").read_text()


def test_bad_models():
    with pytest.raises(ModelError, match="formula is not public"):
        load_model("W_v1", screening=True)
    with pytest.raises(ModelError, match="needs ddSigmaOverlap"):
        BOP("W_v1", screening="s").get_potential_energy(crystal(repeat=1))
    with pytest.raises(ModelError, match="d orbitals alone"):
        sp_model(screening="s")
    with pytest.raises(ModelError, match="learned terms do not go"):
        load_model("W_v2", screening="s")
    with pytest.raises(ModelError, match="no such orbitals"):
        CANONICAL.with_settings(screening=False)


def test_fit_recovers_an_overlap(tmp_path):
    cells = [crystal(repeat=(2, 2, 1), seed=seed) for seed in range(2)]
    for atoms in cells:
        atoms.arrays["ref_forces"] = BOP(LOCAL).get_forces(atoms)
    write(tmp_path / "data.extxyz", cells)
    write_models(tmp_path / "start.bx", LOCAL)
    (recipe := tmp_path / "recipe.toml").write_text("""
        start.potential = "start.bx"
        start.set."W-W sdSigmaOverlap" = "powerlaw 0.05 -3.5 2.081"
        data = [{ file = "data.extxyz", test = 0 }]
        stage = [{ free = { "W-W sdSigmaOverlap 1" = [] } }]
    """)
    model = fit_potential(recipe).model
    assert parameters_of(model)[select(model, "* sdSigmaOverlap 1")[0]] == pytest.approx(
        0.1, abs=1e-4
    )
    recipe.write_text(recipe.read_text() + "\n[learned]")
    with pytest.raises(RecipeError, match="do not go with 'screening = s'"):
        fit_potential(recipe)
