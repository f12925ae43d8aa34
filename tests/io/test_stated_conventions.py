"""What a file says of its labels is obeyed: units, signs, weights, convergence, placeholders."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.lj import LennardJones
from ase.calculators.singlepoint import SinglePointCalculator
from ase.constraints import FixAtoms
from ase.io import write
from ase.stress import voigt_6_to_full_3x3_stress
from file_samples import (
    CELL,
    ENERGY,
    FORCES,
    MLIP,
    POSITIONS,
    PRESSURE,
    STRESS,
    VIRIAL,
    assert_is_sample,
    rows,
    sample,
    words,
)
from helpers import BIN

from pybop._io import read_file, read_structures, write_extxyz
from pybop._io._units import size_of

pytestmark = pytest.mark.usefixtures("pybop")
# CODATA's values, and the thermochemical calorie.
HARTREE, BOHR, KCAL_PER_MOL, GPA = 27.211386, 0.52917721, 0.04336410, 1 / 160.21766
TENSOR = voigt_6_to_full_3x3_stress(STRESS)


def frame(keys, forces=FORCES, length=1.0, column="forces"):
    table = rows(np.hstack([POSITIONS / length, forces])).split("\n")
    properties = f"Properties=species:S:1:pos:R:3:{column}:R:3"
    return f'2\nLattice="{words(CELL / length)}" {properties} {keys}\nMo {table[0]}\nW {table[1]}\n'


def reading(text, **keys):
    Path("a.xyz").write_text(text, encoding="utf-8")
    return read_file(Path("a.xyz"), keys=keys)


def only(text, **keys):
    (atoms,) = reading(text, **keys).frames
    return atoms


@pytest.mark.parametrize(
    ("quantity", "size", "spellings"),
    [
        ("energy", 1, "eV;EV;electronvolt"),
        ("energy", HARTREE, "Ha;Hartree;hartrees;a.u."),
        ("energy", HARTREE / 2, "Ry;rydberg"),
        ("energy", KCAL_PER_MOL, "kcal/mol;kcal_mol;kcal mol^-1;kcal per mole"),
        ("energy", KCAL_PER_MOL / 4.184, "kJ/mol"),
        ("length", 1, "A;\xc5;\u212b;Ang;\xc5ngstr\xf6m;angstroms"),
        ("forces", 1, "eV/A;eV / \xc5;eV \xc5\u207b\xb9;electronvoltperangstrom;eV*Ang**-1"),
        ("forces", HARTREE / BOHR, "Ha/Bohr;au"),
        ("forces", KCAL_PER_MOL / 41.84, "kJ/mol/nm"),
        ("forces", 1e-3, "meV/A"),
        ("stress", 1, "eV/A^3;eV/\xc5\xb3;eV/Ang3;eV/angstrom**3"),
        ("stress", GPA / 10, "kB;kbar"),
        ("stress", GPA / 1e4, "bar;bars"),
        ("stress", HARTREE / 2 / BOHR**3, "Ry/bohr^3"),
    ],
)
def test_spellings_of_units(quantity, size, spellings):
    for unit in spellings.split(";"):
        assert size_of(unit, quantity) == pytest.approx(size, rel=1e-6)


@pytest.mark.parametrize(
    "stated",
    [
        "energy-unit=hartree force-unit=hartree/bohr stress-unit=Ha/bohr^3 length-unit=bohr",
        "Energy_Units=Ha Forces_Units=au StressUnit=a.u. pos_unit=Bohr",
        "units=atomic",
        'units="hartree, bohr"',
        r'units="_JSON {\"energy\": \"Ha\", \"positions\": \"bohr\"}"',
    ],
)
def test_stated_units(stated):
    stress = words(1e3 * TENSOR / (HARTREE / BOHR**3))
    keys = f'energy={ENERGY / HARTREE} stress="{stress}" {stated}'
    atoms = only(frame(keys, FORCES / (HARTREE / BOHR), BOHR))
    assert_is_sample(atoms)
    assert atoms.get_potential_energy() == pytest.approx(ENERGY)
    assert atoms.get_forces() == pytest.approx(FORCES)
    assert atoms.get_stress() == pytest.approx(1e3 * STRESS)
    assert not atoms.info
    # A command gets the lengths, and what it writes is not converted again.
    write_extxyz(Path("again.xyz"), read_structures("a.xyz"))
    assert_is_sample(read_structures("again.xyz")[0])


def test_units_reach_labels_of_any_name():
    keys = f'U={ENERGY * 1e3} REF_virials="{words(VIRIAL * 1e3)}" energy-unit=meV force-unit=meV/A'
    atoms = only(frame(keys, FORCES * 1e3, column="dft_force"), energy="u")
    assert atoms.info["U"] == pytest.approx(ENERGY)
    assert atoms.info["REF_virials"] == pytest.approx(VIRIAL.ravel())
    assert atoms.arrays["dft_force"] == pytest.approx(FORCES)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("energy-unit=erg", "'erg' is no unit of energy"),
        ("energy-unit=eV/atom", "'eV/atom' is no unit of energy"),
        ("force-unit=hartree", "'hartree' is no unit of forces"),
        ("energy-unit=hartree", "no unit for its forces; add the key forces-unit"),
        ("length-unit=bohr", "no unit for its"),
        ("energy-unit=Ha energy_units=Ry", "two units for its energy"),
        ("units=lj", "'lj' are no units"),
        ("converged=maybe", "converged: 'maybe' is neither true"),
        ("weight=-1", "weight: -1 is negative"),
        ("config_weight=heavy", "config_weight: 'heavy' is not a finite number"),
        (f'stress="{words(-TENSOR)}" virial="{words(VIRIAL)}"', "pressures of -2 and 2 GPa"),
        (f'DFT_stress="{words(3 * STRESS)}" dft_virial="{words(VIRIAL)}"', "contradict"),
    ],
)
def test_refusal_names_the_cell(keys, message):
    with pytest.raises(ValueError, match=f"a.xyz, structure 1: .*{message}"):
        reading(frame("energy=1") + frame(f"energy=1 {keys}"))


def test_dump_of_gpumd():
    kinetic = 0.1 * np.eye(3)  # eV
    pressure = (VIRIAL + kinetic) / np.linalg.det(CELL)
    atoms = only(frame(f'Time=5.0 energy=1 virial="{words(VIRIAL)}" stress="{words(pressure)}"'))
    assert atoms.get_stress() == pytest.approx(STRESS)


@pytest.mark.parametrize("stress", [TENSOR, PRESSURE, -PRESSURE / 10, 1000 * PRESSURE])
def test_virial_tells_the_unit_of_a_stress(stress):
    found = reading(frame(f'virial="{words(VIRIAL)}" stress="{words(stress)}"'))
    assert found.frames[0].get_stress() == pytest.approx(STRESS)
    assert bool(found.notes) == (stress is not TENSOR)


def test_named_key_settles_a_contradiction():
    atoms = only(frame(f'stress="{words(TENSOR)}" virial="{words(-VIRIAL)}"'), stress="stress")
    assert atoms.get_stress() == pytest.approx(STRESS)


@pytest.mark.parametrize(
    ("stress", "stated", "is_read"),
    [
        (1000 * PRESSURE, "", True),
        (PRESSURE, "", False),
        (PRESSURE, "stress-unit=kbar", True),
        (TENSOR, "", True),
    ],
)
def test_xyz_of_fitsnap(stress, stated, is_read):
    text = frame(f'energy={ENERGY} stress="{words(stress)}" {stated}')
    found = reading(text.replace("Lattice=", "Lattice = "))
    results = found.frames[0].calc.results
    assert results["stress"] == pytest.approx(STRESS) if is_read else "stress" not in results
    assert is_read or "stress-unit=kbar" in found.notes[0]


def test_xyz_that_lammps_writes():
    write("start", sample(), "lammps-data", masses=True)
    Path("in").write_text("""
        units metal
        read_data start
        pair_style lj/cut 5
        pair_coeff * * 0.1 2.5
        thermo_style custom step pe pxx
        dump cold all extxyz 1 cold.xyz
        dump_modify cold element Mo W
        run 0
        undump cold
        velocity all create 5000 1
        dump hot all extxyz 1 hot.xyz
        dump_modify hot element Mo W
        dump blind all extxyz 1 blind.xyz
        dump_modify blind element Mo W vel no
        run 0
    """)
    subprocess.run([BIN / "lmp", "-in", "in"], check=True, stdin=subprocess.DEVNULL)
    cold, hot, blind = (read_file(Path(f"{n}.xyz")).frames[0] for n in ("cold", "hot", "blind"))
    atoms = sample()
    atoms.calc = LennardJones(epsilon=0.1, sigma=2.5, rc=5)
    assert cold.get_stress() == pytest.approx(atoms.get_stress(), abs=1e-6)
    assert hot.get_stress() == pytest.approx(atoms.get_stress(), abs=1e-6)
    assert hot.get_potential_energy() == cold.get_potential_energy() < 0
    assert set(blind.calc.results) == {"energy", "forces"}


@pytest.mark.parametrize(
    "placeholder",
    [
        *(f'virial="{words([value] * 9)}"' for value in (0, -1e6, 1)),
        'virial="-1e6 0 0 0 -1e6 0 0 0 -1e6"',
        'stress="nan nan nan nan nan nan"',
        *("stress=None", 'stress=""', "REF_stress=N/A", "REF_stress", "dft_energy=None"),
        f'REF_stress="{words(STRESS)}" config_stress_weight=0.0',
    ],
)
def test_placeholder_is_no_label(placeholder):
    found = reading(frame(f"energy={ENERGY} {placeholder}"))
    assert not found.frames[0].info and found.notes
    assert set(found.frames[0].calc.results) == {"energy", "forces"}


def test_placeholder_does_not_contradict_a_label():
    atoms = only(frame(f'stress="{words([0] * 9)}" virial="{words(VIRIAL)}"'))
    assert "stress" not in atoms.calc.results and atoms.info["virial"] == pytest.approx(VIRIAL)


def test_zero_forces_are_labels_only_where_symmetry_or_distance_gives_them():
    apart = "2\nProperties=species:S:1:pos:R:3:forces:R:3 energy=0\nW 0 0 0 0 0 0\nW 9 0 0 0 0 0\n"
    zeros = [frame("energy=0"), frame("energy=0", 0 * FORCES), frame("energy=1", 0 * FORCES)]
    found = reading("".join([*zeros, apart]))
    assert found.places == [0, 2, 3] and found.skipped == {"with placeholders for labels": 1}
    assert [len(atoms.calc.results) for atoms in found.frames] == [2, 1, 2]
    vacancy = bulk("W", cubic=True).repeat(2)[1:]
    for atoms, is_label in (bulk("Ti"), True), (bulk("W").repeat(2), True), (vacancy, False):
        atoms.calc = SinglePointCalculator(atoms, energy=1, forces=np.zeros((len(atoms), 3)))
        write("b.xyz", atoms)
        assert ("forces" in read_file(Path("b.xyz")).frames[0].calc.results) == is_label


@pytest.mark.parametrize(
    ("fixed", "force", "is_label"), [(0, 0, True), (1, 0, False), (1, 0.1, True)]
)
def test_zeros_on_fixed_atoms(fixed, force, is_label):
    atoms = bulk("W", cubic=True).repeat(3)
    atoms.symbols[0] = "Mo"  # whose site keeps the cube's symmetry, unlike its neighbour's
    atoms.constraints = [FixAtoms([fixed])]
    forces = np.ones((len(atoms), 3))
    forces[fixed] = force
    atoms.calc = SinglePointCalculator(atoms, energy=1, forces=forces)
    write("a.traj", atoms)
    assert ("forces" in read_file(Path("a.traj")).frames[0].calc.results) == is_label


@pytest.mark.parametrize(
    ("converged", "marks"),
    [
        (False, "SCF_converged=F;scf_converged=no;scf_converged=.FALSE.;converged=0;unconverged"),
        (False, 'is_converged=False;converged_electronic=N;scf="not converged";Converged="T F"'),
        (False, "not_converged=yes;scf_convergence=failed;converged=T scf-converged=F"),
        (True, "scf_converged=T;SCF_CONVERGED=yes;converged=1;unconverged=F;converged=.true."),
        (None, "scf_convergence=1e-6;ionic_converged=F;converged=None;name=converged"),
    ],
)
def test_marks_of_convergence(converged, marks):
    for mark in marks.split(";"):
        assert only(frame(f"energy=1 {mark}")).info.get("scf_converged") is converged, mark


def test_mark_of_mlip():
    Path("a.cfg").write_text(MLIP + MLIP.replace("VASP", "VASP_not_converged"))
    frames = read_file(Path("a.cfg"), elements=["Mo", "W"]).frames
    assert [atoms.info.get("scf_converged") for atoms in frames] == [None, False]


@pytest.mark.parametrize(
    ("keys", "weights"),
    [
        ("Weight=3", {"weight": 9}),
        ("weight=0", {"weight": 0}),
        ("config_weight=3 config_forces_weight=0.5", {"weight": 3, "forces_weight": 0.5}),
        ("config_energy_weight=2 energy_weight=3", {"energy_weight": 6}),
        ("config_virials_weight=4", {"stress_weight": 4}),
        ("config_virials_weight=0 config_stress_weight=4", {"stress_weight": 4}),
        ("config_virials_weight=0", {}),
    ],
)
def test_weights_become_factors_on_the_squared_error(keys, weights):
    atoms = only(frame(f'energy=1 stress="{words(TENSOR)}" {keys}'))
    assert atoms.info == weights and "stress" in atoms.calc.results


def test_sigmas_of_gap():
    text = "".join(frame(f"energy=1 force_sigma={sigma}") for sigma in (0.05, 0.1, 1))
    weights = [atoms.info["forces_weight"] for atoms in reading(text).frames]
    assert weights == pytest.approx([4, 1, 0.01])
    with pytest.raises(ValueError, match="energy_sigma: must be more than 0"):
        reading(frame("energy=1 energy_sigma=0"))
