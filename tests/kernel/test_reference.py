"""Numbers from BOPfox, from an independent program, and from the literature."""

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.io import read
from bopfox_logs import RUNS, Log
from helpers import (
    REFERENCE,
    assert_derivatives,
    attach,
    canonical_model,
    four_atoms,
    needs_reference,
    pashov_model,
    sp_model,
)
from scipy.optimize import brentq

from pybop import BOP
from pybop.electronic import LocalElectrons, map_descriptors
from pybop.materials import build_crystal
from pybop.model import load_model, read_model

SELF_CONSISTENT_RUNS = {
    "W_bcc": ("struc.bcc.bx", {"environment": "U_rep1", "pair": "U_rep2"}),
    "W_fcc_distorted": (
        "structures.fcc.1x1x1.distorted.0.05.bx",
        {"environment": "U_rep1", "pair": "U_rep2"},
    ),
    "MoW_B2": ("struc.bx", {"environment": "U_rep1", "pair": "U_rep2"}),
}


def at_printed_levels(atoms, potential, log):
    atoms = attach(atoms, potential, scfsteps=0)
    atoms.get_potential_energy()
    atoms.calc._memory[:, 1] = log.rows("Ed")[:, 0]
    atoms.calc.calculate(atoms)
    return atoms


@needs_reference
@pytest.mark.parametrize("name", SELF_CONSISTENT_RUNS)
def test_bopfox_run(name):
    structure, slots = SELF_CONSISTENT_RUNS[name]
    atoms, log = read(RUNS / name / structure), Log(RUNS / name)
    converged = attach(atoms, RUNS / name / "models.bx")
    assert converged.get_potential_energy() == pytest.approx(log.value("U_binding_total"), abs=2e-7)
    if name != "MoW_B2":  # whose log has no forces
        assert converged.get_forces() == pytest.approx(log.forces(), abs=1e-3)

    # BOPfox finds its Fermi level to 1e-8, which limits the digits that its log has right.
    printed = at_printed_levels(atoms, RUNS / name / "models.bx", log)
    assert printed.get_potential_energies() == pytest.approx(log.rows("U_binding")[:, 0], abs=2e-8)
    assert printed.get_charges() == pytest.approx(-log.rows("Charge")[:, 0], abs=1e-8)
    assert printed.calc.get_fermi_level() == pytest.approx(log.value("E_Fermi"), abs=1e-8)
    for term, slot in slots.items():
        expected = log.value(f"{slot}_total")
        assert printed.calc.get_energy_terms()[term] == pytest.approx(expected, abs=1e-9)


@needs_reference
def test_bopfox_dimer_trajectory():
    folder = RUNS / "W_dimer_md"
    lines = (folder / "structures.dimer.W.MD.xyz").read_text().splitlines()
    rows = np.array([line.split() for line in lines if line.startswith("W")]).reshape(4, 2, -1)
    for frame in rows:
        atoms = attach(Atoms("W2", frame[:, 1:4].astype(float)), folder / "models.bx")
        # Six decimals, in a run whose self-consistency often stopped at its step limit.
        energy = pytest.approx(frame[:, 8].astype(float).sum(), abs=1e-5)
        assert atoms.get_potential_energy() == energy


@needs_reference
@pytest.mark.parametrize("folder", sorted(RUNS.glob("FeMo_18_moments/*")), ids=lambda f: f.name)
def test_bopfox_18_moments(folder):
    atoms = attach(read(folder / "struc.bx"), folder / "models.bx", scfsteps=0)
    log = Log(folder)
    per_atom = atoms.get_potential_energy() / len(atoms)
    assert per_atom == pytest.approx(log.value("U_binding_total") / len(atoms), abs=1e-7)
    a, b, band, _ = (array[:, 0, 0] for array in atoms.calc._kernel.engine.spectra())
    assert a == pytest.approx(log.rows("an")[:, :9], rel=1e-5, abs=1e-6)
    assert b == pytest.approx(log.rows("bn")[:, :10], rel=1e-5)
    assert band == pytest.approx(log.rows("aInf/bInf"), abs=1e-7)


@needs_reference
@pytest.mark.parametrize("index", range(4))
def test_independent_program(index):
    expected = read(REFERENCE / "independent.extxyz", index)
    atoms = attach(expected, expected.info["potential"], scftol=1e-9)
    energy = pytest.approx(expected.get_potential_energy(), abs=1e-7 * len(atoms))
    assert atoms.get_potential_energy() == energy
    assert atoms.get_forces() == pytest.approx(expected.get_forces(), abs=1e-5)
    assert atoms.get_charges() == pytest.approx(-expected.arrays["excess_electrons"], abs=1e-6)
    if atoms.pbc.all():
        assert atoms.get_stress() == pytest.approx(expected.get_stress(), abs=1e-6)


@needs_reference
@pytest.mark.parametrize(
    ("folder", "author", "symbols"),
    [("W_bcc", "Cak", "W Mo Nb Ta"), ("W_dimer_md", "Lin", "V Nb Ta Cr Mo W")],
)
def test_shipped_parameters_are_the_published_ones(folder, author, symbols):
    for symbol in symbols.split():
        published = read_model(RUNS / folder / "models.bx").subset([symbol])
        shipped = load_model(f"{symbol}_{author}2014")
        assert shipped.elements == published.elements
        assert shipped.bonds == published.bonds
        assert shipped.settings == published.settings


def test_forces_of_a_public_bopfox_run():
    """BOPfox 0.15 with Lin's tungsten, in a test file of github.com/nomad-coe/atomistic-parsers.
    It stopped its self-consistency at 1e-3."""
    atoms = bulk("W", "fcc", a=4.08, cubic=True)
    atoms.positions[0, 0] = 0.204
    atoms = attach(atoms, "W_Lin2014")
    forces = np.outer([-2.1070675, -1.1123425, 1.6097046, 1.6097047], (1, 0, 0))
    assert atoms.get_potential_energy() == pytest.approx(-32.8136292127, abs=2e-7)
    assert atoms.get_forces() == pytest.approx(forces, abs=1e-3)


def test_forces_and_stress_of_a_separate_program():
    """It shares no code with pybop, and follows Drautz et al., Modelling Simul. Mater. Sci. Eng.
    23, 074004 (2015). It is unpublished, and reproduces BOPfox's bcc tungsten to 1e-9 eV/atom."""
    cell = [
        (-5.180976256314405, 4.867680520790926, 4.86820497572585),
        (1.8068340862424292, -1.708635849228261, 1.781349159244148),
        (1.6161383036616612, 1.7116315791557581, -1.6553998438578656),
    ]
    positions = [
        (0.00404494, 0.03999611, -0.07967271),
        (-1.67150420, 1.58909605, 1.49596881),
        (-3.50580071, 3.29300636, 3.27204999),
    ]
    forces = [
        (-0.02202330, -0.16358927, 0.19383045),
        (-0.16768679, 0.49425685, 0.62666517),
        (0.18971009, -0.33066758, -0.82049562),
    ]
    stress = [0.09071883, 0.07350936, 0.08736050, -0.01175955, 0.02145195, -0.00943748]
    atoms = attach(Atoms("Ta3", positions, cell=cell, pbc=True), "Ta_Cak2014", scftol=1e-9)
    assert atoms.get_potential_energy() == pytest.approx(-23.97500501, abs=3e-7)
    assert atoms.get_forces() == pytest.approx(np.array(forces), abs=1e-5)
    assert atoms.get_stress() == pytest.approx(stress, abs=1e-6)


# BOPfox's output in eV per atom, as quoted in github.com/sebschre/bop-jax.
@pytest.mark.parametrize(
    ("bandwidth", "energy"),
    [
        ("azero", -5.911551908541),
        ("lowest", -5.960581212748),
        ("highest", -5.967038146793),
        ("avgan_maxbn", -5.967984702756),
        ("averaged", -5.971588638946),
        ("findeminemax", -5.971773993132),
        ("gershgorin", -5.966629735068),
    ],
)
def test_bandwidth_energy(bandwidth, energy):
    model = canonical_model(3.3, 0.5, 4.8, {"jii": 8}, bopkernel="none", bandwidth=bandwidth)
    assert attach(four_atoms(), model).get_potential_energy() / 4 == pytest.approx(
        energy, abs=2.5e-8
    )


def test_ferromagnetic_cell():
    element = {"jii": 3, "stoner": 1.2}
    model = canonical_model(3.3, 0.5, 7.0, element, bopkernel="none", bandwidth="averaged")
    atoms = attach(four_atoms(), model)
    atoms.set_initial_magnetic_moments([2] * 4)
    assert atoms.get_potential_energy() / 4 == pytest.approx(-5.618528785964, abs=2.5e-8)
    # The source cuts its digits off.
    assert (1000 * atoms.get_magnetic_moments() // 1).tolist() == [2991, 3009, 2996, 3002]


def test_madsen_iron():
    atoms = attach(bulk("Fe", a=2.87), "Fe_Madsen2011")
    atoms.set_initial_magnetic_moments([3])
    assert atoms.get_potential_energy() == pytest.approx(-8.07027289558, abs=1e-7)
    assert atoms.get_magnetic_moment() == pytest.approx(2.891, abs=5e-4)


@needs_reference
def test_bopfox_iron_carbide_at_its_starting_levels():
    folder = RUNS / "FeC_magnetic"
    atoms, log = read(folder / "structure.bx"), Log(folder)
    atoms = attach(atoms, folder / "models.bx", scfsteps=1)
    assert atoms.get_potential_energy() == pytest.approx(log.value("U_binding_total"), abs=1e-9)
    assert atoms.get_charges() == pytest.approx(-log.rows("Charge")[:, 0], abs=1e-9)
    assert atoms.get_magnetic_moments() == pytest.approx(log.rows("Mag_mom")[:, 2], abs=1e-9)
    assert atoms.get_forces() == pytest.approx(log.forces(), abs=1e-6)
    # The log's stress is not the derivative of its energy, so finite differences are the oracle.
    assert_derivatives(atoms)


@pytest.mark.parametrize(("name", "expected"), [("D019", -18.9), ("D024", -9.0), ("D022", 5.4)])
def test_pashov_ti3al(name, expected):
    """In meV per atom above L12, from the appendix of his thesis."""
    model = pashov_model(
        method="numerical", kt=0.3, bandwidth="beerpettifor", chargeneutrality=True
    )
    cells = (build_crystal(n, ("Ti", "Al"), 2.89**3 / 2**0.5) for n in (name, "L12"))
    energy, cubic = (attach(cell, model).get_potential_energy() / len(cell) for cell in cells)
    assert 1000 * (energy - cubic) == pytest.approx(expected, abs=1)


def canonical_moments(shells, name, rcut):
    """mu_3 to mu_6 at mu_2 = 1. Lengths are in units of fcc's at the same second moment."""
    cutoff, symbol = (2 * rcut, 2 * 0.13), {"d": "W", "sp": "C"}[shells]
    model = canonical_model(*cutoff) if shells == "d" else sp_model(*cutoff, levels=(0, 0))
    calculator = BOP(model, scfsteps=0, bandwidth="beerpettifor")

    def moments(name, volume):
        local = LocalElectrons(build_crystal(name, symbol, volume), calculator)
        return np.average(local.moments[0, 0], axis=0, weights=local.states[0, 0])

    second = moments("fcc", 2**2.5)[2]
    volume = brentq(lambda volume: moments(name, volume)[2] - second, 4, 12, xtol=1e-6)
    return moments(name, volume)[3:7] / second ** (np.arange(3, 7) / 2)


@pytest.fixture(scope="module")
def jenke_cutoff():
    """The thesis gives it as about 1.25, and bcc's second shell lies in its taper. One entry of the
    table fixes the next digit, which leaves the other seven of bcc as a test."""
    return brentq(lambda r: canonical_moments("d", "bcc", r)[3] - 3.796, 1.245, 1.255, xtol=1e-6)


@pytest.mark.parametrize(
    ("shells", "name", "moments"),
    [
        ("d", "bcc", (-0.231, 1.678, -0.807)),
        ("d", "fcc", (-0.240, 1.827, -1.142, 4.451)),
        ("d", "hcp", (-0.240, 1.822, -1.142, 4.332)),
        ("sp", "bcc", (-0.938, 2.476, -3.883, 8.094)),
        ("sp", "diamond", (0, 1.201, 0, 1.637)),
        ("sp", "sc", (0, 1.751, 0, 3.698)),
    ],
)
def test_canonical_moments(shells, name, moments, jenke_cutoff):
    """Jenke's thesis, table 4.1, to one unit of its last digit."""
    found = canonical_moments(shells, name, jenke_cutoff)
    assert found[: len(moments)] == pytest.approx(moments, abs=1e-3)
    skewness, width = map_descriptors(build_crystal(name, "W"), shells)[0]
    expected = canonical_moments(shells, name, 1.25)[:2]
    assert (skewness, width**2 + skewness**2 + 1) == pytest.approx(expected, abs=1e-5)
