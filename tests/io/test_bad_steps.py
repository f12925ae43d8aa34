"""One bad step costs only itself, and is counted."""

import bz2
import gzip
import lzma
import re
from pathlib import Path

import ase
import numpy as np
import pytest
from ase import units
from ase.io import read, write
from file_samples import (
    CELL,
    ENERGY,
    FORCES,
    GPUMD,
    LAMMPS_DUMP,
    MLIP,
    POSITIONS,
    STRESS,
    TEXTS,
    assert_is_sample,
    fitsnap,
    outcar,
    rows,
    sample,
    vasprun,
    words,
)

from pybop._io import read_file, read_structures

pytestmark = pytest.mark.usefixtures("pybop")
DEAD, UNCONVERGED = "of a job that finished no step", "whose electrons did not converge"
LEARNED = "of a machine-learned force field"
OF_ASE = Path(ase.__file__).parent / "test/testdata"


def reading(text, format=None, elements=(), name="run"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_file(Path(name), format, elements)


def in_full(text):
    """With the digits that a program writes."""
    return (
        text.replace("0.25 -0.125", "0.25000000 -0.12500000")
        .replace("-0.25 0.125", "-0.25000000 0.12500000")
        .replace(" 0.5 ", " 0.50000000 ")
        .replace(" -0.5 ", " -0.50000000 ")
    )


def espresso(steps=3):
    """Only the lines that are read. Each step is 1 Ry below the last."""
    taus = [f"{k} {s} tau( {k}) = ( {words(r / units.Bohr)} )" for k, s, r in atom_rows(POSITIONS)]
    text = "     Program PWSCF v.7.2 starts\n     number of atoms/cell = 2\n"
    text += "     number of atomic types = 2\n     celldm(1)= 1.000000 celldm(2)= 0.0\n"
    text += "     crystal axes: (cart. coord. in units of alat)\n"
    text += rows(CELL / units.Bohr, "a(1) = ( {} )") + "\n"
    text += "     site n.     atom                  positions (alat units)\n" + "\n".join(taus)
    for step in range(steps + 1):
        if step:
            text += f"\nCELL_PARAMETERS (angstrom)\n{rows(CELL)}\n\nATOMIC_POSITIONS (angstrom)\n"
            text += "".join(f"{s} {words(r)}\n" for _, s, r in atom_rows(POSITIONS))
        if step == steps:
            return text + "End final coordinates\n   JOB DONE.\n"
        forces = atom_rows(FORCES * units.Bohr / units.Ry)
        pressure = -STRESS[[[0, 5, 4], [5, 1, 3], [4, 3, 2]]] * units.Bohr**3 / units.Ry
        text += f"\n!    total energy = {-step - 1:.8f} Ry\n     convergence has been achieved\n"
        text += "     Forces acting on atoms (cartesian axes, Ry/au):\n\n"
        text += "".join(f"  atom {k} type {k} force = {words(r)}\n" for k, _, r in forces)
        text += f"\n     total   stress  (Ry/bohr**3)\n{rows(pressure)}\n"


def gpaw(steps=3):
    text = "\n  ___ ___ ___ _ _ _  \n\n"
    axes = "".join(f"  {k}. axis: yes {words(r)} 16 0.2\n" for k, r in enumerate(CELL, 1))
    for step in range(steps):
        text += "Positions:\n" + "".join(
            f"{k} {s} {words(r)}\n" for k, s, r in atom_rows(POSITIONS)
        )
        text += f"\nUnit cell:\n   periodic x y z points spacing\n{axes}\n"
        text += "Energy contributions relative to reference atoms:\n\n"
        text += f"Free energy: {ENERGY - step - 0.25}\n"
        text += f"Extrapolated: {ENERGY - step}\n\nForces in eV/Ang:\n"
        text += "".join(f"{k} {s} {words(r)}\n" for k, s, r in atom_rows(FORCES)) + "\n"
    return text + "Timing:  incl.  excl.\n"


def atom_rows(vectors):
    return list(zip((1, 2), ("Mo", "W"), vectors, strict=True))


XYZ = in_full(GPUMD).replace("Force:", "forces:")
RUNS = {
    "extxyz": (XYZ * 3, ()),
    "lammps-dump": (in_full(LAMMPS_DUMP) * 3, ("Mo", "W")),
    "mlip-cfg": (MLIP * 3, ("Mo", "W")),
    "vasp-out": (outcar([5] * 3), ()),
    "vasp-xml": (vasprun([2] * 3), ()),
    "espresso-out": (espresso(), ()),
    "gpaw-out": (gpaw(), ()),
}


def assert_same_labels(atoms, whole):
    assert_is_sample(atoms)
    assert atoms.calc.results.keys() == whole.calc.results.keys()
    for name, value in whole.calc.results.items():
        assert atoms.calc.results[name] == pytest.approx(value), name


@pytest.mark.parametrize("format", RUNS)
def test_file_cut_anywhere_gives_only_whole_steps(format):
    text, elements = RUNS[format]
    whole = reading(text, None, elements)
    assert whole.places == [0, 1, 2] and not whole.skipped
    assert whole.frames[2].get_forces() == pytest.approx(
        FORCES, abs=1e-7
    )  # ASE's Ry is of 2006 here
    counts = []
    for end in *range(len(text) * 3 // 5, len(text) - 12, 13), *range(len(text) - 12, len(text)):
        found = reading(text[:end], format, elements)
        assert found.skipped.keys() <= {"cut off"} and found.skipped.total() <= 1, end
        for atoms, expected in zip(found.frames, whole.frames, strict=False):
            assert_same_labels(atoms, expected)
        counts.append((len(found.frames), found.skipped.total()))
    assert counts == sorted(counts, key=lambda count: count[0])
    assert (2, 1) in counts and counts[-1] == (3, 0)


@pytest.mark.parametrize("damage", ["********", "\0\0\0\0"])
@pytest.mark.parametrize("format", RUNS)
def test_damaged_step_between_good_ones(format, damage):
    text, elements = RUNS[format]
    force = words(FORCES[0, 0] * units.Bohr / units.Ry) if format == "espresso-out" else "0.5"
    _, (start, end), _ = (found.span() for found in re.finditer(rf"(?<= ){force}0*(?= -0\.)", text))
    found = reading(text[:start] + damage + text[end:], None, elements)
    assert (len(found.frames), found.skipped) == (2, {"damaged": 1})
    assert found.notes[-1].startswith("left out 1 frame damaged (")
    whole = reading(text, None, elements).frames
    for place, atoms in zip(found.places, found.frames, strict=True):
        assert_same_labels(atoms, whole[place])


@pytest.mark.parametrize("format", ["vasp-out", "vasp-xml", "espresso-out", "gpaw-out"])
def test_dead_job(format):
    for text in RUNS[format][0][:330], "", "\0" * 100:
        found = reading(text, format)
        assert (found.frames, found.skipped) == ([], {DEAD: 1})
    with pytest.raises(ValueError, match="run: it is empty"):
        read_structures("run")


@pytest.mark.parametrize("format", ["extxyz", "lammps-dump", "mlip-cfg", "vasp-out", "vasp-xml"])
def test_restarted_job_that_wrote_on(format):
    text, elements = RUNS[format]
    found = reading(text[: text.rindex("\n", 0, text.rindex("0.25")) + 1] + text, None, elements)
    assert (found.places, found.skipped) == ([0, 1, 3, 4, 5], {"cut off": 1})


def test_count_joined_to_a_number_that_was_cut():
    found = reading(GPUMD * 2 + GPUMD[:-2] + GPUMD * 2)
    assert found.places == [0, 1, 4] and found.skipped.total() == 2


def test_zeros_after_the_last_step():
    for format in "extxyz", "vasp-out":
        assert len(reading(RUNS[format][0] + "\0" * 4096).frames) == 3


def test_file_that_is_mostly_damaged_is_refused():
    with pytest.raises(ValueError, match=r"line 7: .* comma; 2 of its 3 frames are damaged"):
        reading(GPUMD + GPUMD.replace("0.1 ", "0,1 ") * 2)


def test_unknown_type_or_unit_is_no_damage_of_a_frame():
    with pytest.raises(ValueError, match="it has the atom type 3"):
        reading(LAMMPS_DUMP * 3 + LAMMPS_DUMP.replace("2 2 1.7", "2 3 1.7"), None, ["Mo", "W"])
    with pytest.raises(ValueError, match="the units 'si' are not supported"):
        reading("ITEM: UNITS\nsi\n" + LAMMPS_DUMP * 3, None, ["Mo", "W"])


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress, bz2.compress])
def test_archive_that_is_cut_off(pack):
    rng = np.random.default_rng(0)
    text = "".join(XYZ.replace("Weight=1.0", f"seed={rng.random()}") for _ in range(200))
    packed = pack(text.encode())
    found = reading(packed[: -len(packed) // 3])
    assert found.skipped == {"cut off": 1}
    assert 100 < len(found.frames) < 200 or pack is bz2.compress  # whose blocks are whole or lost
    for atoms in found.frames:
        assert atoms.get_forces() == pytest.approx(FORCES)


def test_single_structure_that_is_cut_off():
    packed = gzip.compress(TEXTS["POSCAR"][0].encode())
    for found in reading(fitsnap()[:300]), reading(packed[:-10]):
        assert (found.frames, found.skipped) == ([], {"cut off": 1})


def test_trajectory_of_ase_with_a_spoiled_end():
    write("a.traj", [sample()] * 3)
    found = reading(Path("a.traj").read_bytes()[:-30], name="a.traj")
    assert (found.places, found.skipped) == ([0, 1], {"cut off": 1})


def test_command_takes_the_last_whole_frame(pybop, caplog):
    Path("a.xyz").write_text(GPUMD + GPUMD[:-40])
    assert pybop("run", "NbMoTaW_v1", "a.xyz")["energy"] < 0
    assert "left out 1 frame cut off" in caplog.text


def test_outcar_with_steps_that_are_not_dft_or_have_no_forces():
    opening, *steps = outcar([5] * 4).split("------------------ Iteration")
    steps = ["------------------ Iteration".join(["", *steps[k : k + 2]]) for k in (0, 2, 4, 6)]
    learned = steps[1][steps[1].index("  in kB") :].replace("FREE ENERGIE", "ML FREE ENERGIE")
    learned = learned.replace("(eV/Angst)", "(eV/Angst) (ML)").replace("10.0 20.0", "77.0 20.0")
    terse = steps[2][: steps[2].index(" POSITION")] + steps[2][steps[2].index("  FREE") :]
    no_stress = steps[3].replace("in kB", "")
    found = reading("".join([opening, learned, steps[0], learned, terse, learned, no_stress]))
    assert (found.places, found.skipped) == ([1, 5], {LEARNED: 3, "without forces": 1})
    assert [a.calc.results["free_energy"] for a in found.frames] == [ENERGY, ENERGY - 3]
    assert found.frames[0].get_stress() == pytest.approx(STRESS)
    assert "stress" not in found.frames[1].calc.results


def test_joined_outcars_keep_their_own_elements_and_limits():
    other = outcar([9]).replace("W_sv", "Ta_pv").replace("NELM   =     60", "NELM   =      9")
    frames = reading(outcar([9]) + other).frames
    assert [(str(a.symbols), a.info) for a in frames] == [
        ("MoW", {}),
        ("MoTa", {"scf_converged": False}),
    ]


def test_damaged_contcar_does_not_cost_the_outcar():
    Path("CONTCAR").write_text(TEXTS["POSCAR"][0][:60])
    found = reading(outcar())
    assert len(found.frames) == 1 and "CONTCAR" in found.notes[0]


def test_vasprun_with_learned_steps_and_a_missing_row():
    opening, *steps = vasprun([2] * 4).split("<calculation>")
    learned = steps[1][steps[1].index("<structure>") :].replace("</calculation>", "")
    short = steps[2].replace(f"<v> {words(FORCES[1])} </v>", "")
    found = reading("<calculation>".join([opening, steps[0] + learned, short, steps[3]]))
    assert (found.places, found.skipped) == ([0, 3], {LEARNED: 1, "damaged": 1})


def test_espresso_with_electrons_that_did_not_converge():
    text = espresso().replace("!    total energy = -2", "convergence NOT achieved\n total = -2")
    text = text.replace("-3.00000000 Ry", "-3.00000000 Ry\n convergence NOT achieved")
    found = reading(text)
    assert (found.places, found.skipped) == ([0, 2], {UNCONVERGED: 1})
    assert [atoms.info for atoms in found.frames] == [{}, {"scf_converged": False}]
    assert found.frames[0].get_stress() == pytest.approx(STRESS, abs=1e-7)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "format", "last_forces"),
    [
        ("castep/md.castep", None, " Forces *"),
        ("aims/md.out", "aims-output", "Total atomic forces"),
        ("aims/relax.out", "aims-output", "Total atomic forces"),
    ],
)
def test_real_runs_that_come_with_ase(name, format, last_forces):
    if not (OF_ASE / name).exists():
        pytest.skip("this ASE has no such sample")
    text, expected = (OF_ASE / name).read_text(), read(OF_ASE / name, ":", format)
    whole = reading(text, format, name=Path(name).name)
    cut = reading(text[: text.rindex(last_forces) + 130], format, name=Path(name).name)
    assert (len(whole.frames), whole.skipped) == (len(expected), {})
    assert (len(cut.frames), cut.skipped) == (len(expected) - 1, {"cut off": 1})
    for found in whole, cut:
        for atoms, right in zip(found.frames, expected, strict=False):
            assert atoms == right
            # FHI-aims prints zeros for fixed atoms, which are no forces.
            for label in ("energy",) if atoms.constraints else ("energy", "forces"):
                assert np.array_equal(atoms.calc.results[label], right.calc.results[label])


ABINIT = f"""\
.Version 9.10.3 of ABINIT
 -outvars: echo values of preprocessed input variables --------
   acell 2.0 2.0 2.0 Bohr
   natom 2
   ntypat 2
   rprim {words(CELL / units.Bohr / 2)}
   typat 1 2
   znucl 42.0 74.0
================================================================================
{rows(CELL / units.Bohr, " R(1)= {} G(1)= 0.1 0.0 0.0")}
 ----iterations are completed or convergence reached----
 cartesian coordinates (angstrom) at end:
{rows(POSITIONS, "1 {}")}
 cartesian forces (eV/Angstrom) at end:
{rows(FORCES, "1 {}")}
--- !EnergyTerms
total_energy_eV     : {ENERGY}
== END DATASET(S) ==
"""


def test_output_of_another_program_is_no_dead_job():
    with pytest.raises(ValueError, match="not the output of that program; give its format"):
        reading("CP2K| version string: 2024.1\n", name="a.out")


def test_damaged_first_step_costs_only_itself():
    for text in espresso(), gpaw():
        found = reading(re.sub(r"(?s)(Forces .*?)-0\.\d+", r"\1*****", text, count=1))
        assert (found.places, found.skipped) == ([1, 2], {"damaged": 1})


def test_gpaw_gives_the_free_energy_whose_gradient_the_forces_are():
    found = [atoms.calc.results["free_energy"] for atoms in reading(gpaw()).frames]
    assert found == pytest.approx(ENERGY - 0.25 - np.arange(3))


def test_energies_of_castep_include_its_dispersion_correction():
    if not (path := OF_ASE / "castep/md.castep").exists():
        pytest.skip("this ASE comes without its samples")

    def with_dispersion(line):
        return f"{line[0]}\nDispersion corrected final energy*, Ecor = {float(line[1]) - 0.5} eV"

    text = re.sub(r"Final energy.*= *(\S+) +eV", with_dispersion, path.read_text())
    plain, corrected = (reading(own, name="a.castep").frames for own in (path.read_text(), text))
    assert len(plain) > 1
    for before, after in zip(plain, corrected, strict=True):
        for name in "energy", "free_energy":
            assert after.calc.results[name] == pytest.approx(
                before.calc.results[name] - 0.5, abs=1e-8
            )


def test_only_the_last_run_of_castep_counts():
    if not (path := OF_ASE / "castep/md.castep").exists():
        pytest.skip("this ASE has no such sample")
    warning = "*Warning* max. SCF cycles performed but system has not reached the groundstate.\n"
    before, mark, after = path.read_text().rpartition("Final energy")
    found = reading(path.read_text() + before + warning + mark + after, name="a.castep")
    *good, bad = found.frames
    assert len(found.frames) == len(read(path, ":")) and "only the last" in found.notes[0]
    assert bad.info == {"scf_converged": False} and not any(atoms.info for atoms in good)


def test_abinit():
    (atoms,) = reading(ABINIT).frames
    assert_is_sample(atoms)
    assert atoms.get_potential_energy() == ENERGY
    assert reading(ABINIT[:-60], "abinit-out").skipped == {DEAD: 1}
    stuck = ABINIT.replace(" ----", " nstep= 30 was not enough SCF cycles to converge;\n ----", 1)
    assert reading(stuck, "abinit-out").skipped == {UNCONVERGED: 1}
    for old, new, message in ("   natom", "   optcell 2\n   natom", "changes"), ("R(", "", "R.1"):
        with pytest.raises(ValueError, match=message):
            reading(ABINIT.replace(old, new), "abinit-out")
