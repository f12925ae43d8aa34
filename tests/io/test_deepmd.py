"""DeePMD's folders, raw and as sets of arrays."""

from pathlib import Path

import numpy as np
import pytest
from file_samples import CELL, ENERGY, FORCES, POSITIONS, STRESS, VIRIAL, assert_is_sample, sample

from pybop import BOP
from pybop._io import files_of, is_dataset, read_file, read_structures

pytestmark = pytest.mark.usefixtures("pybop")


def system(name="MoW", sets=0, types="1\n0\n", type_map="W\nMo\n", **changes):
    """Of three frames in each set, each 1 eV below the last. A change to None removes a file."""
    (folder := Path(name)).mkdir(parents=True)
    (folder / "type.raw").write_text(types)
    if type_map:
        (folder / "type_map.raw").write_text(type_map)
    same = {"coord": POSITIONS, "box": CELL, "force": FORCES, "virial": VIRIAL}
    columns = {stem: [values.ravel()] * 3 for stem, values in same.items()}
    columns |= {"energy": ENERGY - np.arange(3)} | changes
    for stem, values in columns.items():
        if values is not None and not sets:
            np.savetxt(folder / f"{stem}.raw", values)
        for index in range(sets if values is not None else 0):
            (folder / f"set.{index:03}").mkdir(exist_ok=True)
            np.save(folder / f"set.{index:03}/{stem}", values)
    return folder


@pytest.mark.parametrize("sets", [0, 1, 2])
def test_labels(sets):
    folder = system(sets=sets, numb_copy=[1, 5, 1], fparam=[0, 0, 0])
    for path in folder, folder / "type.raw":
        found = read_file(path)
        assert len(found.frames) == 3 * max(sets, 1) and not found.skipped
        assert_is_sample(atoms := found.frames[1])
        assert atoms.info == {"config_type": "MoW", "weight": 5}
        assert atoms.get_potential_energy() == ENERGY - 1
        assert atoms.get_forces() == pytest.approx(FORCES)
        assert atoms.get_stress() == pytest.approx(STRESS)
        assert found.notes[0].startswith("fparam")


def test_raw_files_beside_their_sets_are_not_read_twice():
    np.savetxt(system(sets=1) / "coord.raw", [POSITIONS.ravel()] * 3)
    assert len(read_file(Path("MoW")).frames) == 3


def test_folder_of_systems():
    system("all/train/a", sets=1)
    system("all/b", virial=None)
    system("all/dead", coord=None)
    found = read_file(Path("all"))
    assert [a.info["config_type"] for a in found.frames] == ["b"] * 3 + ["train/a"] * 3
    assert found.skipped == {"of a job that finished no step": 1}
    assert {"all/b/energy.raw", "all/train/a/set.000/box.npy"} < set(
        map(str, files_of(Path("all")))
    )
    assert is_dataset(Path("all")) and not is_dataset(Path("all/train/a/set.000"))


def test_no_periodic_boundaries():
    (system(box=np.zeros((3, 9))) / "nopbc").touch()
    atoms = read_file(Path("MoW")).frames[0]
    assert not atoms.pbc.any() and set(atoms.calc.results) == {"energy", "forces"}


def test_mixed_types_with_virtual_atoms():
    types = [[2, 0], [1, -1], [-1, 0]]
    folder = system(sets=1, types="0 0", type_map="W Ta Mo", real_atom_types=types)
    frames = read_file(folder).frames
    assert [str(atoms.symbols) for atoms in frames] == ["MoW", "Ta", "W"]
    assert frames[2].positions == pytest.approx(POSITIONS[1:])
    assert frames[2].get_forces() == pytest.approx(FORCES[1:])


@pytest.mark.parametrize("type_map", ["", "Type_0 Type_1"])
def test_types_without_elements(type_map):
    with pytest.raises(ValueError, match=r"type 0 is only a number; .* from 0 up"):
        read_file(system(type_map=type_map))
    assert_is_sample(read_file(Path("MoW"), elements=["W", "Mo"]).frames[0])


def test_damage_costs_a_frame_or_a_set():
    forces = system("all/a") / "force.raw"
    forces.write_text(forces.read_text()[:-6])
    energies = system("all/b", sets=3) / "set.001/energy.npy"
    energies.write_bytes(energies.read_bytes()[:-5])
    found = read_file(Path("all"))
    assert found.places == [0, 1, 3, 4, 5, 9, 10, 11]
    assert found.skipped == {"cut off": 1, "damaged": 3}
    assert "b/set.001: energy.npy is damaged" in found.notes[-1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"energy": [1, 2]}, "energy.raw has 2 frames, not 3"),
        ({"box": None}, "neither box.raw nor nopbc"),
        ({"box": np.zeros((3, 9))}, "a box has no volume"),
        ({"types": "0 1 1"}, "coord.raw, line 1: expected 9 numbers"),
        ({"types": "0 1 1", "sets": 1}, "coord.npy has 6 numbers for a frame, not 9"),
        ({"types": "Mo W"}, "type.raw needs a whole number"),
        ({"energy": np.array([1, 2, None]), "sets": 1}, "allow_pickle"),
    ],
)
def test_refusal(changes, message):
    with pytest.raises(ValueError, match=message):
        read_file(system(**changes))


def test_format_must_fit():
    with pytest.raises(ValueError, match="is a folder of DeePMD, and not of the format extxyz"):
        read_structures(system(), "extxyz")
    with pytest.raises(ValueError, match=r"name a folder that has a type.raw"):
        read_structures("MoW/coord.raw", "deepmd")


def test_commands_take_a_folder(pybop):
    report = pybop("run", "NbMoTaW_v1", system())
    assert report["energy"] == pytest.approx(BOP("NbMoTaW_v1").get_potential_energy(sample()))
    pybop("map", "MoW")
    assert len(read_structures("MoW-map.extxyz")) == 3
