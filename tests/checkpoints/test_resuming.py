"""Repeated and interrupted work: none is lost, and none is taken for other work."""

import os
import shutil
from importlib import import_module, resources
from pathlib import Path

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.lammpslib import LAMMPSlib
from ase.calculators.lj import LennardJones
from ase.calculators.mixing import SumCalculator
from ase.io import read, write
from helpers import crystal

from pybop import BOP
from pybop._checkpoints import Work, open_journal
from pybop._output import OutputError
from pybop._run import _results, _tasks
from pybop.bopfox import write_bopfox
from pybop.cli import main
from pybop.electronic import TightBinding
from pybop.materials import Crystal, _properties, build_crystal, find_crystal
from pybop.materials._dislocation.solutes import check_same_solute
from pybop.materials._study.runner import StudyKind
from pybop.model import find_potential, load_model, write_models

pytestmark = pytest.mark.usefixtures("pybop")
MD = "--task", "md", "--steps", "12", "--every", "2", "--temperature", "900"
COPPER = Crystal(build_crystal("fcc", "Cu", 11.6), "fcc", 0.0)


def contents(folder):
    return {path.name: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.iterdir()}


def interrupt(*_, **__):
    raise KeyboardInterrupt


def cut_short(monkeypatch, arguments, frames, saves):
    """The run writes so many frames, and its state is saved only so many times."""
    add_frame, save, counts = _results.Results.add_frame, _results.Results.save, [0, 0]

    def add_some(self, atoms):
        counts[0] += 1
        (add_frame if counts[0] <= frames else interrupt)(self, atoms)

    def save_some(self, *state):
        counts[1] += 1
        if counts[1] <= saves:
            save(self, *state)

    with monkeypatch.context() as patch:
        patch.setattr(_tasks, "_SECONDS_BETWEEN_SAVES", 0)
        patch.setattr(_results.Results, "add_frame", add_some)
        patch.setattr(_results.Results, "save", save_some)
        assert main(list(arguments)) == 130


@pytest.mark.parametrize("task", [MD, ("--task", "relax"), ("--task", "force")])
def test_finished_run_is_left_alone(pybop, monkeypatch, task):
    write("a.xyz", crystal(repeat=1))
    command = "run", "W_v2_light", "a.xyz", *task, "--output", "out"
    report, before = pybop(*command), contents(Path("out"))
    monkeypatch.setattr(BOP, "calculate", interrupt)
    assert pybop(*command) == report and contents(Path("out")) == before


@pytest.mark.parametrize("saves", [1, 4, 5])
@pytest.mark.parametrize(("name", "symbol"), [("W_v2_light", "W"), ("Fe_spin", "Fe")])
def test_dynamics_goes_on_as_if_unbroken(pybop, monkeypatch, caplog, name, symbol, saves):
    write("POSCAR", bulk(symbol, cubic=True).repeat((2, 1, 1)))
    command = "run", name, "POSCAR", *MD, "--output"
    whole = pybop(*command, "whole")
    cut_short(monkeypatch, [*command, "cut"], frames=4, saves=saves)
    assert not Path("cut/run.json").exists()
    with Path("cut/trajectory.extxyz").open("a") as file:
        file.write("4\nLattice=")  # as a kill leaves it
    resumed = pybop(*command, "cut")
    assert f"going on from step {max(saves - 2, 0)}" in caplog.messages
    for key in "steps", "initial_energy", "energy", "temperature":
        assert resumed[key] == pytest.approx(whole[key], rel=1e-5)
    assert resumed["trust"]["highest_grade"] == pytest.approx(whole["trust"]["highest_grade"], 1e-3)
    paths = [[a.positions for a in read(f"{f}/trajectory.extxyz", ":")] for f in ("whole", "cut")]
    assert np.array(paths[1]) == pytest.approx(np.array(paths[0]), abs=1e-6)


def test_resumed_dynamics_keeps_a_spin_that_has_turned(pybop, monkeypatch):
    atoms = bulk("Fe", cubic=True)
    atoms.calc = BOP("Fe_Madsen2011")
    atoms.set_initial_magnetic_moments([2.5, -2.5])
    atoms.get_potential_energy()
    saved, start = _tasks._snapshot(atoms) | {"step": 1}, bulk("Fe", cubic=True)
    _tasks._restore(start, saved, with_moments=True)
    assert start.get_initial_magnetic_moments() == pytest.approx(atoms.get_magnetic_moments())
    assert start.get_initial_magnetic_moments()[1] < -1


def test_relaxation_goes_on_with_its_cell(pybop, monkeypatch, caplog):
    write("a.xyz", crystal(repeat=1))
    command = "run", "W_v2_light", "a.xyz", "--relax", "full", "--every", "1", "--output"
    whole = pybop(*command, "whole")
    cut_short(monkeypatch, [*command, "cut"], frames=3, saves=9)
    resumed = pybop(*command, "cut")
    assert "going on from step 2" in caplog.messages
    assert resumed["initial_energy"] == whole["initial_energy"]
    assert resumed["energy"] == pytest.approx(whole["energy"], abs=1e-4)
    assert len(read("cut/trajectory.extxyz", ":")) == resumed["steps"] + 1


def test_run_whose_files_were_spoilt_says_so(pybop, monkeypatch):
    write("a.xyz", crystal(repeat=1))
    command = "run", "W_v2_light", "a.xyz", *MD, "--output", "out"
    report = pybop(*command)
    Path("out/run.json").write_text("[")
    assert "run.json is damaged" in pybop(*command, fails=True)
    Path("out/run.json").unlink()
    assert pybop(*command)["energy"] == pytest.approx(report["energy"], abs=1e-9)
    assert len(read("out/trajectory.extxyz", ":")) == 7
    Path("out/run.json").unlink()
    os.truncate("out/trajectory.extxyz", 100)
    assert "has been cut or moved" in pybop(*command, fails=True)


@pytest.mark.parametrize(
    ("command", "module", "work"),
    [
        ("run W_v2_light a.xyz --output out", "pybop._run._folder", "perform"),
        (
            "dos W_Cak2014 --structure a.xyz --output out/a.png",
            "pybop.electronic",
            "compare_with_exact",
        ),
        ("map a.xyz --output out/a.extxyz", "pybop.electronic", "map_descriptors"),
        ("check W_v2_light --output out/a.png", "pybop._checks", "examine"),
        ("properties W_v2_light --output out", "pybop.materials._properties", "crystal_evidence"),
        ("dislocation W_v2_light --output out", "pybop.materials._dislocation.study", "build_cell"),
    ],
)
def test_interrupted_overwrite_leaves_no_earlier_result(monkeypatch, command, module, work):
    write("a.xyz", crystal(repeat=1))
    earlier = {
        "run": ["run.json", "final.extxyz", "final.bx", "trajectory.extxyz"],
        "dos": ["a.png"],
        "map": ["a.png", "a.extxyz"],
        "check": ["a.png", "a-faults.extxyz"],
        "properties": ["properties.json", "report.html"],
        "dislocation": ["dislocation.json", "dislocation.extxyz", "dislocation.lmp", "nye.png"],
    }
    Path("out").mkdir()
    for name in *earlier[command.split()[0]], "notes.txt":
        Path("out", name).write_text("earlier")
    monkeypatch.setattr(import_module(module), work, interrupt)
    assert main([*command.split(), "--overwrite"]) == 130
    assert set(os.listdir("out")) - {"checkpoint.json"} == {"notes.txt"}


def test_overwrite_spares_the_input_of_a_map(monkeypatch):
    write("a.xyz", crystal(repeat=1))
    monkeypatch.setattr("pybop.electronic.map_descriptors", interrupt)
    assert main(["map", "a.xyz", "--output", "a.xyz", "--overwrite"]) == 130
    assert len(read("a.xyz")) == 2


def test_overwrite_clears_another_kind_of_work_and_nothing_beyond_its_folder():
    open_journal("out", False, Work("one", {}), ["a.json", "../kept", str(Path("kept").resolve())])
    for name in "out/a.json", "kept":
        Path(name).touch()
    open_journal("out", True, Work("other", {}), ["b.json"])
    assert os.listdir("out") == ["checkpoint.json"] and Path("kept").exists()


def test_interrupted_overwrite_of_a_comparison_reaches_every_potential(pybop, monkeypatch):
    monkeypatch.setattr(_properties, "selected", lambda *_: ["lattice"])
    command = "properties", "W_v2_light", "W", "--output", "out"
    pybop(*command)
    monkeypatch.setattr(_properties, "crystal_evidence", interrupt)
    assert main([*command, "--overwrite"]) == 130
    left = sorted(str(path) for path in Path("out").rglob("*.*"))
    assert left == ["out/W_v2_light/checkpoint.json", "out/checkpoint.json"]


def study(calculator, host=COPPER):
    return StudyKind("properties", ()).open(host, calculator, "out", False).journal


def test_folder_knows_a_calculator_by_its_parameters():
    """This one cuts off so far away that no energy of a small cell shows it."""
    study(LennardJones(sigma=1.0, epsilon=0.01, rc=9.0))
    assert study(LennardJones(sigma=1.0, epsilon=0.01, rc=9.0, directory="elsewhere")).is_resumed
    with pytest.raises(OutputError, match="other settings"):
        study(LennardJones(sigma=1.0, epsilon=0.01, rc=9.01))


def test_folder_knows_a_calculator_without_parameters_by_its_repulsive_wall():
    def with_wall(height):
        return SumCalculator([EMT(), LennardJones(sigma=2.0, epsilon=height, rc=2.2)])

    study(with_wall(1.0))
    assert study(with_wall(1.0)).is_resumed
    with pytest.raises(OutputError, match="other settings"):
        study(with_wall(2.0))


def test_folder_knows_the_file_behind_a_name():
    """The last number of this table belongs to nickel, so copper alone cannot show it."""
    shutil.copy(resources.files("lammps") / "share/lammps/potentials/CuNi.eam.alloy", "my file")

    def calculator():
        commands = ["pair_style eam/alloy", 'pair_coeff * * "my file" Cu']
        return LAMMPSlib(lmpcmds=commands, atom_types={"Cu": 1}, keep_alive=True)

    study(calculator())
    assert study(calculator()).is_resumed
    Path("my file").write_text(Path("my file").read_text().rstrip().rpartition(" ")[0] + " 1.0\n")
    with pytest.raises(OutputError, match="other settings"):
        study(calculator())


def test_folder_knows_what_a_calculator_makes_of_a_solute():
    class Other(EMT):
        def calculate(self, atoms, *arguments):
            super().calculate(atoms, *arguments)
            self.results["energy"] += atoms.symbols.count("Ag")

    journal = study(EMT())
    for _ in range(2):
        check_same_solute("Ag", COPPER, EMT(), journal)
    with pytest.raises(OutputError, match="another calculator's binding of Ag"):
        check_same_solute("Ag", COPPER, Other(), journal)


def test_folder_knows_a_model_by_its_numbers_and_its_solver():
    host = Crystal(build_crystal("bcc", "W"), "bcc", 0.0)
    write_models("mine.bx", model := load_model("W_Cak2014"))
    study(TightBinding("mine.bx", kpts=(2, 2, 2)), host)
    assert study(TightBinding("W_Cak2014", kpts=(2, 2, 2)), host).is_resumed
    write_models("mine.bx", model.with_settings(rmin=0.3))
    others = (
        BOP(model),
        TightBinding(model, kpts=(3, 3, 3)),
        TightBinding("mine.bx", kpts=(2, 2, 2)),
    )
    for other in others:
        with pytest.raises(OutputError, match="other settings"):
            study(other, host)


def test_iron_starts_with_its_potentials_moments_unless_told_otherwise(pybop):
    write("POSCAR", bulk("Fe", a=2.834, cubic=True))
    command = "run", "Fe_spin", "POSCAR"
    assert pybop(*command)["magmoms"] == pytest.approx([2.2, 2.2], abs=0.15)
    assert "magmoms" not in (without := pybop(*command, "--magmom", 0))

    bare, calculator = read("POSCAR"), BOP("Fe_spin")
    magnetic = find_crystal(calculator, bare)
    assert magnetic.energy == pytest.approx(find_crystal(calculator, "Fe").energy)
    bare.set_initial_magnetic_moments([0, 0])
    assert find_crystal(calculator, bare).energy > magnetic.energy + 0.4

    write_bopfox("structures.bx", bare)
    lines = Path("structures.bx").read_text().splitlines(keepends=True)
    Path("structures.bx").write_text("".join(x for x in lines if "magnetisation" not in x))
    Path("infox.bx").write_text(f"modelfile = {find_potential('Fe_spin')}\ntask = energy\n")
    assert pybop("run")["energy"] == pytest.approx(without["energy"])
