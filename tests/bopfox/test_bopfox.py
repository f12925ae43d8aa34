"""BOPfox's structure files and run folders, and `pybop run`."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms
from ase.constraints import FixAtoms, FixBondLength, FixCartesian
from ase.io import read, write
from bopfox_logs import RUNS, Log
from helpers import attach, crystal, heat, iron, needs_reference, sheared
from hypothesis import given
from hypothesis import strategies as st

from pybop.model import ModelError, find_potential

STRUCTURE = """\
StrucName = pair
aLat = 3.0
a1 = 1.05 0 0
a2 = 0 1.05 0
a3 = 0 0 1.05
coord = direct
W 0.0 0.0 0.0 T T T / held
W 0.45 0.5 0.52 F F T
"""


@given(st.integers(0, 1000), st.booleans())
def test_write_then_read(tmp_path_factory, seed, moving):
    atoms = sheared(iron((2, 1, 1), seed=seed))
    atoms = heat(atoms, 300 * moving, seed)
    atoms.constraints = [FixAtoms([seed % 2]), FixCartesian([2], (True, False, True))]
    atoms.set_momenta(atoms.get_momenta())
    write(path := tmp_path_factory.mktemp("structure") / "struc.bx", atoms)
    again = read(path)
    for get in "get_positions", "get_cell", "get_initial_magnetic_moments", "get_velocities":
        assert np.array(getattr(again, get)()) == pytest.approx(np.array(getattr(atoms, get)()))
    for each in again, atoms:
        each.set_momenta(np.ones((4, 3)))
    assert again.get_momenta().tolist() == atoms.get_momenta().tolist()


def test_what_a_structure_file_cannot_hold(tmp_path):
    with pytest.raises(ValueError, match="needs a cell"):
        write(tmp_path / "a.bx", Atoms("W"))
    with pytest.warns(UserWarning, match="periodic in all three"):
        write(tmp_path / "a.bx", Atoms("W", cell=[9, 9, 9]))
    atoms = crystal()
    atoms.set_constraint(FixBondLength(0, 1))
    with pytest.warns(UserWarning, match="cannot hold FixBondLengths"):
        write(tmp_path / "a.bx", atoms)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("aLat = 3.0", "aLat = 3,0", "line 2: aLat: .* not a comma"),
        ("aLat", "aLatt", "line 2: aLatt: unknown key .did you mean 'alat'"),
        ("a2 = 0 1.05 0", "", "has no 'a2 =' line"),
        ("a2 = 0 1.05 0", "a2 = 1.05 0 0", "line 3: the cell has no volume"),
        ("a2 = 0 1.05 0", "a2 = 0 1.05 0\na2 = 0 1 0", "line 5: a2: conflicts with line 4"),
        ("a3 = 0 0 1.05", "a3 = 0 0", "line 5: a3: needs 3 values"),
        ("StrucName = pair", "W 0 0 0", "line 1: expected 'key = value'"),
        ("direct", "crystal", "line 6: coord: must be direct or cartesian"),
        ("direct", "direct\nmagnetisation = F", "line 6: coord: no atoms follow"),
        ("W 0.45", "Wo 0.45", "line 8: 'Wo' is not a chemical symbol"),
        (" 0.52 F F T", "", "line 8: expected an element, three coordinates"),
        ("F F T", "F T", "line 8: expected an element"),
        ("0.52", "-1e308", "line 8: a coordinate is over"),
        ("0.52", "NaN", "line 8: 'NaN' is not a finite number"),
        ("F F T", "\nmagnetisation = true\n0 0 2", "line 9: .* 1 lines for 2 atoms"),
        ("F F T", "\nmagnetisation = T\n0 0 2\n0 0 2 0 0 1 0 0 0", "line 11: .* only if all are 0"),
        ("F F T", "\nvelocities = scaled\n0 0 2\n0 0 2", "line 9: .* only 'absolute'"),
    ],
)
def test_structure_error_names_its_line(tmp_path, old, new, message):
    (tmp_path / "struc.bx").write_text(STRUCTURE.replace(old, new))
    with pytest.raises(ModelError, match=f"struc.bx.*{message}"):
        read(tmp_path / "struc.bx")


@needs_reference
@pytest.mark.parametrize(
    "folder", sorted(path.parent for path in RUNS.rglob("infox.bx")), ids=lambda path: path.name
)
def test_reference_folder_runs_unchanged(pybop, folder, monkeypatch):
    monkeypatch.chdir(shutil.copytree(folder, "copy", copy_function=shutil.copyfile))
    Path().chmod(0o755)
    report = pybop("run")
    first = report.get("initial_energy", report["energy"])
    if report["task"] == "md":  # its log has no energies, and its table has four decimals
        logged, tolerance = np.loadtxt(next(folder.glob("*.erg.dat")))[0, 2], 5e-5
    else:
        logged, tolerance = Log(folder).value("U_binding_total") / report["atoms"], 1e-7
    assert first / report["atoms"] == pytest.approx(logged, abs=tolerance)
    assert all(path.read_bytes() == Path(path.name).read_bytes() for path in folder.iterdir())
    if report["task"] != "energy" and (finals := list(folder.glob("*final.bx"))):
        ours, theirs = read(next(Path().glob("*/final.bx"))), read(finals[0])
        assert ours.get_all_distances(mic=True) == pytest.approx(
            theirs.get_all_distances(mic=True), abs=0.02
        )


@pytest.fixture
def folder(pybop):
    Path("inputs").mkdir()
    Path("inputs/my pair.bx").write_text(STRUCTURE)
    shutil.copy(find_potential("W_Cak2014"), "models.bx")
    return lambda text: Path("infox.bx").write_text(f"StrucFile = inputs/my pair.bx / note\n{text}")


def test_relaxation_holds_fixed_coordinates_and_names_idle_keys(pybop, folder):
    folder("task = relax\nrxfconv = 1D-4\nrxkernel = cg\nscfsteps = 10\nMDsteps = 5\nwhatever = 1")
    report = pybop("run")
    assert report["ignored_keys"] == ["rxkernel", "scfsteps", "MDsteps", "whatever"]
    final = read("W_Cak2014-relax/final.bx").get_scaled_positions()
    assert final == pytest.approx(np.array([(0, 0, 0), (0.5, 0.5, 0.52)]), abs=1e-4)


def test_settings_of_infox_override_the_model(pybop, folder):
    folder("moments = 7")
    expected = attach(read("inputs/my pair.bx"), moments=7).get_potential_energy()
    assert pybop("run")["energy"] == pytest.approx(expected, abs=1e-10)


def test_unconverged_relaxation_has_no_energy(pybop, folder):
    folder("task = relax\nrxmaxsteps = 1")
    report = pybop("run", status=1)
    assert "energy" not in report
    assert "not converged" in report["failures"]["relax"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("task = neb", "line 2: task: 'neb' is not supported"),
        ("momnets = 11", "line 2: momnets: unknown key (did you mean 'moments'?)"),
        ("moments = 7\nMoments = 8", "line 3: Moments: conflicts with line 2"),
        ("screening = T", "line 2: screening: 'T' is not supported"),
        ("task = md\nMDthermostat = langevin", "line 3: MDthermostat: 'langevin' is not supported"),
        ("task = md\nMDvrescale = T", "line 3: MDvrescale: rescaling velocities"),
        ("task = md\nMDtimestep = -1", "line 3: MDtimestep: the force tolerance and the time"),
        ("task = md\nMDsteps = -1", "line 3: MDsteps: steps and temperature cannot be negative"),
        ("modelfile = other.bx", "other.bx: cannot read the file"),
    ],
)
def test_infox_error_names_its_line(pybop, folder, text, message):
    folder(text)
    assert message in pybop("run", fails=True)


def test_run_never_writes_among_its_inputs(pybop, folder):
    folder("task = relax")
    assert "holds the inputs" in pybop("run", "--output", ".", "--overwrite", fails=True)
    assert "names its own" in pybop("run", "--model", "other", fails=True)
    assert "there is no inputs/infox.bx" in pybop("run", "inputs", fails=True)


def test_any_structure_with_moments(pybop):
    write("iron.traj", atoms := iron(1))
    report, expected = pybop("run", "Fe_Madsen2011", "iron.traj"), attach(atoms, "Fe_Madsen2011")
    assert report["forces"] == pytest.approx(expected.get_forces(), abs=1e-6)
    assert report["magmoms"] == pytest.approx(expected.get_magnetic_moments(), abs=1e-6)


def test_dynamics_and_cell_relaxation(pybop):
    write("cell.xyz", atoms := crystal(rattle=0.02))
    arguments = "--task", "md", "--steps", 20, "--temperature", 500, "--every", 10
    report = pybop("run", "W_Cak2014", "cell.xyz", *arguments)
    frames = read("W_Cak2014-md/trajectory.extxyz", ":")
    assert (len(frames), frames[0].get_temperature()) == (3, pytest.approx(500, abs=0.01))
    assert report["total_energy"] == pytest.approx(frames[0].get_total_energy(), abs=2e-3)
    assert pybop("run", "W_Cak2014", "cell.xyz", "--relax", "full")["energy_per_atom"] < -8.8999
    atoms.pbc = False
    write("cluster.xyz", atoms)
    assert "periodic" in pybop("run", "W_Cak2014", "cluster.xyz", "--relax", "cell", fails=True)
