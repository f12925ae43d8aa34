"""Structure files as people have them: each is read rightly, or refused with the cause."""

import bz2
import gzip
import lzma
import pickle
import re
import subprocess
from pathlib import Path

import numpy as np
import pandas
import pytest
from ase import Atoms, units
from ase.io import read, write
from file_samples import (
    CELL,
    ENERGY,
    FORCES,
    GPUMD,
    LAMMPS_DATA,
    LAMMPS_DUMP,
    MLIP,
    POSCAR,
    POSITIONS,
    PRESSURE,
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
from helpers import BIN
from xopen import xopen

from pybop import BOP
from pybop._io import read_file, read_structures
from pybop.fit._data.labels import labelled

pytestmark = pytest.mark.usefixtures("pybop")
PLAIN = f'2\nLattice="{words(CELL)}" {{}}\nMo 0.1 0.2 0.3\nW 1.7 1.6 1.8\n'


def parsed(name, old="", new="", text=None, format=None, elements=None):
    """The frames of a sample with one change, and the notes on them."""
    usual, usual_elements = TEXTS.get(name, ("", ()))
    text = usual if text is None else text
    assert old in text
    Path(name).write_text(text.replace(old, new), encoding="utf-8")
    reading = read_file(Path(name), format, usual_elements if elements is None else elements)
    return reading.frames, "\n".join(reading.notes)


def zstd(text):
    with xopen("packed.zst", "w", threads=0) as file:
        file.write(text)
    return Path("packed.zst").read_bytes()


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(
    "encode",
    [
        str.encode,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("utf-16-be"),
        lambda text: gzip.compress(text.encode()),
        lambda text: bz2.compress(text.encode()),
        lambda text: lzma.compress(text.encode()),
        zstd,
    ],
    ids=["plain", "mark", "Windows", "old Mac", "gzip", "bzip2", "xz", "zstd"],
)
def test_format_is_known_by_its_content(name, encode):
    text, elements = TEXTS[name]
    for path in name, "POSCAR.txt", "unnamed.gz":
        Path(path).write_bytes(encode(text))
        (atoms,) = read_structures(path, elements=elements)
        assert_is_sample(atoms)


@pytest.mark.parametrize(
    "name", ["train.xyz", "train.cfg", "config_1.json", "OUTCAR", "vasprun.xml"]
)
def test_labels_have_the_signs_and_units_of_ase(name):
    found = labelled(parsed(name)[0][0], name, {})
    assert found.energy == pytest.approx([ENERGY])
    assert found.forces == pytest.approx(FORCES.ravel())
    assert found.stress == pytest.approx(STRESS, abs=1e-9)


@pytest.mark.parametrize("name", ["a.cif", "a.json", "a.traj", "a.db", "a.bx", "a.cfg", "a.xsf"])
def test_formats_of_ase(name):
    write(name, sample())
    if name not in ("a.traj", "a.db"):
        Path(name).write_text(Path(name).read_text(), encoding="utf-16")
    (atoms,) = read_structures(name)
    assert atoms.get_distance(0, 1) == pytest.approx(sample().get_distance(0, 1), abs=1e-5)
    assert atoms.get_volume() == pytest.approx(sample().get_volume(), abs=1e-4)


def test_blank_lines_hide_no_frames():
    spaced = GPUMD.replace("\n", "\n\n")
    frames, _ = parsed("all.xyz", text=f"\n{GPUMD}\n \n\ufeff{GPUMD}{spaced}")
    assert len(frames) == 3
    for atoms in frames:
        assert_is_sample(atoms)


@pytest.mark.parametrize(
    ("comment", "info"),
    [
        ("name= split=test", {"name": "", "split": "test"}),
        ("SPLIT = test Bob's cell", {"split": "test", "Bob's": True, "cell": True}),
        ("by=O'Neil n=2", {"by": "O'Neil", "n": 2}),
        ('note="a = \\"b\\"" U=-1.5D+01', {"note": 'a = "b"', "U": -15}),
        ("energy of a stress test", {"of": True, "a": True, "test": True}),
        ("n=1 n=1 pbc=[T, t, 1]", {"n": 1}),
    ],
)
def test_comment_line(comment, info):
    (atoms,), _ = parsed("a.xyz", text=PLAIN.format(comment))
    assert_is_sample(atoms)
    assert atoms.info == info and atoms.calc is None


def test_extxyz_in_a_code_page_and_from_a_word_processor():
    Path("a.xyz").write_text(PLAIN.format('by="\xc5ke"'), encoding="cp1252")
    assert read_structures("a.xyz")[0].info == {"by": "\xc5ke"}
    curly = re.sub('"(.*)"', "\u201c\\1\u201d", PLAIN.format("")).replace("-", "\u2212")
    assert_is_sample(parsed("a.xyz", "1.7", "0.17D+01", curly)[0][0])


def test_xyz_with_cell_vectors_flags_and_numeric_types():
    vectors = "".join(f"VEC{k} {words(row)}\n" for k, row in enumerate(CELL, 1))
    text = "2\nProperties=species:I:1:pos:R:3:move_mask:L:1\n2 .1 .2 .3 false\n1 1.7 1.6 1.8 t\n"
    (atoms,), _ = parsed("a.xyz", text=text + vectors, elements=["w", "MO"])
    assert_is_sample(atoms)
    assert list(atoms.constraints[0].index) == [0]


def test_stress_of_six_numbers():
    (atoms,), notes = parsed("a.xyz", text=PLAIN.format(f'stress="{words(STRESS)}"'))
    assert atoms.get_stress() == pytest.approx(STRESS) and "xx yy zz yz xz xy" in notes


@pytest.mark.parametrize(
    ("name", "old", "new", "note"),
    [
        ("train.xyz", "LATTICE", "Latice", "has 'Latice', but no Lattice"),
        ("train.xyz", "properties", "columns", "columns after the position, so they are not read"),
        ("data.MoW", "", "", "type 2 is taken for Mo, by its mass"),
        ("data.MoW", "", "", "taken as periodic"),
        ("data.MoW", "183.84", "183.84 # Ta", "is named Ta, but has the mass of W"),
        ("data.MoW", "Masses", "Pair Coeffs\n\n1 1 1\n\nMasses", "'Pair Coeffs' is not read"),
        ("dump.100", " pp pp pp", "", "taken as periodic"),
        ("train.cfg", "PlusStress", "Stress", "'Stress:' is not read"),
        ("config_1.json", "StressStyle", "Other", "the unit is taken as bar"),
        ("POSCAR", POSCAR.split("1 1")[0], f"Mo W\n1\n{rows(CELL)}\n", "Mo W is taken from its"),
    ],
)
def test_what_is_assumed_is_said(name, old, new, note):
    assert note in parsed(name, old, new)[1]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("train.xyz", "2\nEn", "3\nEn", "line 4: it ends before the last of 3 atoms"),
        ("train.xyz", "2\nEn", "1\nEn", "line 4: expected the number of atoms"),
        ("train.xyz", "W 1.7", "W 74 1.7", "line 4: expected 7 columns"),
        ("train.xyz", "W 1.7", "W 1,7", "line 4: .* write a decimal point"),
        ("train.xyz", "W 1.7", "W nan", "line 4: 'nan' is not a finite number"),
        ("train.xyz", "0.125\nW", "***\nW", r"line 3: '\*\*\*' is not a finite number"),
        ("train.xyz", "W 1.7", "Wo 1.7", "line 4: 'Wo' is not a chemical symbol"),
        ("train.xyz", "Weight=1.0", "energy=2", "line 2: energy: is given twice"),
        ("train.xyz", "Weight=1.0", 'pbc="T T"', "line 2: pbc: needs three"),
        ("train.xyz", "Weight=1.0", 'name="a', "line 2: name: a quotation mark is not closed"),
        ("train.xyz", 'LATTICE="', "LATTICE=", "line 2: Lattice: needs 9 numbers"),
        ("train.xyz", 'Virial="', 'Virial="x', "line 2: virial: .* not a finite number"),
        ("train.xyz", "Pos:", "xyz:", "line 2: Properties: needs the columns"),
        ("train.xyz", "Force:", "pos:", "line 2: Properties: names a column twice"),
        ("train.xyz", "Force:R:3", "Force:R", "line 2: Properties: expected the form"),
        ("train.xyz", "Force:R", "Force:L", "line 3: '0.5' is neither true"),
        ("train.xyz", "Force:R", "Force:I", "line 3: expected a whole number"),
        ("train.xyz", "W 1.7", "\0\0", "it is not text"),
        ("data.MoW", "183.84", "180.0", "type 1 is only a number, and its mass 180 is no"),
        ("data.MoW", "183.84", "59", "its mass 59 is no single element's"),
        ("POSCAR", "Mo W\n", "", "it names no elements; give them with --elements"),
        ("config_1.json", str(ENERGY), "NaN", '"Energy" is not a finite number'),
        ("data.MoW", "2 95.95", "2 95.95\n2 96", "line 15: type 2 has two masses"),
        ("data.MoW", "2 atoms", "3 atoms", "line 16: 2 atoms follow, but the header has 3"),
        ("data.MoW", "2 atoms", "2 atoms\n3 atoms", "line 4: 'atoms' is given twice"),
        ("data.MoW", "Two atoms\n\n", "", "needs the number of atoms below its title line"),
        ("data.MoW", "xy xz yz", "xy yz xz", "line 9: expected a line of the header"),
        ("data.MoW", "0.0 3.3 zlo zhi", "", "its header has no line 'zlo zhi'"),
        ("data.MoW", "Two atoms", "timestep = 0, units = lj", "line 1: the units 'lj' are not"),
        ("data.MoW", "# atomic", "# sphere", "line 16: the atom style 'sphere' is not supported"),
        (
            "data.MoW",
            "# atomic\n\n2 1",
            "\n\n2 1 1 1 1 1 1 1",
            "line 16: .* 11 columns is un",
        ),
        ("data.MoW", "1 2 0.1", "2 2 0.1", "line 19: the id 2 occurs twice"),
        ("data.MoW", "1 2 0.1", "1 0 0.1", "the atom type 0, but types count from 1"),
        ("data.MoW", "Masses", "Masses\n\nMasses", "line 13: the section 'Masses' occurs twice"),
        ("data.MoW", "Masses", "Velocities\n\n1 0 0 0\nMasses", "line 11: the IDs of the veloc"),
        ("dump.100", "ATOMS\n2", "ATOMS\n3", "it ends before the last of 3 atoms"),
        ("dump.100", LAMMPS_DUMP.split("0\n", 1)[1], "", "ends before the atoms of its"),
        ("dump.100", "NUMBER OF ATOMS", "NUMBER OF ENTRIES", "line 3: expected an 'ITEM:'"),
        ("dump.100", "ITEM: NUMBER OF ATOMS\n2\n", "", "line 7: the number of atoms and the box"),
        ("dump.100", "x y z", "a b c", "line 9: the columns have no positions"),
        ("dump.100", "type", "mol", "line 9: the columns have neither a type nor an element"),
        ("dump.100", "type", "element", "line 11: '1' is not a chemical symbol"),
        ("dump.100", "2 2 1.7", "2 3 1.7", "type 3, but the elements Mo W are those of the types"),
        ("train.cfg", "END_CFG", "", "it ends before END_CFG"),
        ("train.cfg", "END_CFG", "END_CFG\n3", "line 17: expected BEGIN_CFG"),
        ("train.cfg", " Energy", " Energy 1\n Energy", "line 12: Energy occurs twice"),
        ("train.cfg", " Energy", " Enthalpy", "line 11: expected Size, then"),
        ("train.cfg", "xy yz xz", "xy yz zx", "line 13: expected the components"),
        ("train.cfg", "cartes_x", "x", "line 1: the configuration needs cartes_x"),
        ("config_1.json", '"kB"', '"psi"', "'psi' is no unit of stress"),
        ("config_1.json", '"kB"', "kB", "line 6: Expecting value"),
        ("config_1.json", '"Data"', '"Rows"', 'needs a "Dataset" with a list'),
        ("config_1.json", '"NumAtoms": 2', '"NumAtoms": 3', "is 3, but there are 2"),
        ("config_1.json", '"NumAtoms"', '"energy"', '"Energy" is given twice'),
        ("config_1.json", '"AtomTypes"', '"Types"', 'needs a list of "AtomTypes"'),
        ("config_1.json", '"Mo"', '"Moly"', "'Moly' is not a chemical symbol"),
        ("config_1.json", '"Lattice"', '"Cell"', 'needs "Lattice" and "Positions"'),
        ("config_1.json", "-0.25", "NaN", '"Forces" is not 2 rows of 3 finite numbers'),
        ("POSCAR", "1.7", "nan", "structure 0: its positions or its cell are not finite"),
        ("OUTCAR", "FREE ENERGIE", "", "has not finished a single ionic step"),
        ("OUTCAR", "FREE ENERGIE", "ML FREE ENERGIE", "machine-learned force field"),
        ("vasprun.xml", "scstep", "other", "only steps of a machine-learned force field"),
        ("vasprun.xml", "</calculation>", "</other>", "has not finished a single ionic step"),
        ("vasprun.xml", "</varray>\n<energy>", "<energy>", "the XML of a step is damaged"),
    ],
)
def test_damage_is_named(name, old, new, message):
    format = "lammps-data" if "title" in message else None
    with pytest.raises(ValueError, match=message) as caught:
        parsed(name, old, new, format=format)  # which a fit survives if the file is only cut off
        read_structures(name, format, TEXTS[name][1])
    assert str(caught.value).startswith(name)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("dump.100", "the atom type 1 is only a number; .* --elements"),
        ("dump.100 --elements Mo Wo", "'Wo' among the elements is not a chemical symbol"),
        ("dump.100 --format lammps-dta", "did you mean 'lammps-data'"),
        ("dump.100 --format png", "cannot read the format 'png'"),
        ("dump.100 --format lammps-dump-binary", "convert a binary dump to text"),
        ("train.xyz --elements W", "names its own elements"),
        ("notes.txt", "neither its content nor its name tells its format"),
        ("empty.xyz", "empty.xyz: it is empty"),
        ("short.xyz.gz", "short.xyz.gz: the compressed file ends too soon"),
        ("wrong.xyz.gz", "wrong.xyz.gz: cannot unpack it"),
        (".", "is a folder"),
    ],
)
def test_refusal_of_the_command(pybop, arguments, message):
    files = {"dump.100": LAMMPS_DUMP, "train.xyz": GPUMD, "notes.txt": "W", "empty.xyz": "\n"}
    for name, text in files.items():
        Path(name).write_text(text)
    Path("short.xyz.gz").write_bytes(gzip.compress(GPUMD.encode())[:-20])
    Path("wrong.xyz.gz").write_bytes(gzip.compress(GPUMD.encode())[:-8] + bytes(8))
    assert re.search(message, pybop("run", "NbMoTaW_v1", *arguments.split(), fails=True))


def test_flags_of_the_command(pybop, caplog):
    Path("dump.100").write_text(LAMMPS_DUMP.replace("1.7", "1.9") + LAMMPS_DUMP)
    report = pybop("run", "NbMoTaW_v1", "dump.100", "--format", "lammps-dump", "--elements", "Mo,W")
    assert report["energy"] == pytest.approx(BOP("NbMoTaW_v1").get_potential_energy(sample()))
    assert "using the last of 2 structures" in caplog.text
    iron = "run", "Fe_Madsen2011", "dump.100", "--elements", "Fe", "Fe"
    assert min(pybop(*iron, "--magmom", 2.5)["magmoms"]) > 2
    for command in "properties", "run":
        assert "go with a structure file" in pybop(command, "W", "--elements", "W", fails=True)


def test_map_needs_no_elements(pybop):
    Path("dump.100").write_text(LAMMPS_DUMP)
    assert pybop("map", "dump.100") == pybop("map", "dump.100", "--elements", "Mo", "W")
    (atoms,) = read_structures("dump-map.extxyz")
    assert (str(atoms.symbols), list(atoms.arrays["type"])) == ("X2", [1, 2])


@pytest.mark.parametrize("general", [False, True], ids=["restricted", "general"])
def test_files_that_lammps_writes(general):
    turn = np.array([[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]]) if general else np.eye(3)
    cell, origin = CELL @ turn, np.array([-1, 2, 0.5])
    box = [f"{words(row)} {name}vec" for row, name in zip(cell, "abc", strict=True)]
    positions = POSITIONS @ turn + origin
    Path("start").write_text(
        "\n".join(["", "2 atoms", "2 atom types", *box, f"{words(origin)} abc origin"])
        + f"\n\nAtoms\n\n1 2 {words(positions[0])}\n2 1 {words(positions[1] + cell[0])}\n"
    )
    keyword = "triclinic/general" * general
    modify = "modify format float %.12g units yes time yes" + f" {keyword} yes" * general
    Path("in").write_text(f"""
        units metal
        read_data start
        mass * 1
        labelmap atom 1 W 2 Mo
        velocity all set 0 0 7 units box
        write_data numeric.lmp {keyword}
        write_data labels.lmp {keyword} types labels
        write_dump all custom named.dump id element xu yu zu vx vy vz {modify} element W Mo
        write_dump all custom labels.dump id typelabel xsu ysu zsu vx vy vz {modify}
    """)
    subprocess.run([BIN / "lmp", "-in", "in"], check=True, stdin=subprocess.DEVNULL)
    for name in "numeric.lmp", "labels.lmp", "named.dump", "labels.dump":
        (atoms,) = read_structures(name)
        assert str(atoms.symbols) == "MoW"
        assert atoms.cell.array == pytest.approx(cell, abs=1e-9)
        expected = (POSITIONS[1] - POSITIONS[0]) @ turn + cell[0]
        assert atoms.get_distance(0, 1, vector=True) == pytest.approx(expected, abs=1e-9)
        assert atoms.get_velocities()[:, 2] * 1000 * units.fs == pytest.approx([7, 7])


@pytest.mark.parametrize("style", ["atomic", "charge", "full"])
def test_data_files_that_ase_writes(style):
    write("a", sample(), "lammps-data", atom_style=style, masses=True)
    assert_is_sample(read_structures("a")[0])


def test_data_file_with_rounded_masses_and_an_unnamed_style():
    text = LAMMPS_DATA.replace("183.84", "184").replace("95.95", "96").replace("# atomic", "")
    charged = text.replace("2 1 1.7", "2 1 0.0 1.7").replace("1 2 0.1", "1 2 1 0.1")
    assert_is_sample(parsed("a", text=charged)[0][0])
    with pytest.raises(ValueError, match="style of 6 columns is unclear"):
        parsed("a", "2 1 0.0", "2 1 1", charged)


def test_list_of_elements_overrides_a_file():
    (atoms,), notes = parsed("data.MoW", elements=["Ta", "Mo"])
    assert str(atoms.symbols) == "MoTa" and "for Ta as asked, but the file has W" in notes
    assert_is_sample(parsed("POSCAR", "Mo W\n", "", elements=["Mo", "W"])[0][0])


def test_spins_of_a_data_file():
    text = LAMMPS_DATA.replace("atomic", "spin").replace("1.8\n", "1.8 0 0 -2 1.5\n")
    (atoms,), _ = parsed("a", "0.2 0.3\n", "0.2 0.3 0 0 1 2.2\n", text)
    assert atoms.get_initial_magnetic_moments()[:, 2] == pytest.approx([2.2, -1.5])


def test_dump_has_forces_but_no_energy():
    (atoms,), _ = parsed("dump.100", "pp pp pp", "pp pp fs")
    assert list(atoms.calc.results) == ["forces"] and list(atoms.pbc) == [True, True, False]
    assert atoms.get_forces() == pytest.approx(FORCES)
    (real,), _ = parsed("dump.100", "ITEM: TIMESTEP", "ITEM: UNITS\nreal\nITEM: TIMESTEP")
    assert real.get_forces() == pytest.approx(FORCES * 0.0433641, rel=1e-5)


def test_mlip_with_direct_coordinates_and_with_no_cell():
    (atoms,), _ = parsed("train.cfg", "cartes", "direct")
    assert atoms.positions == pytest.approx(POSITIONS @ CELL)
    frames, _ = parsed("train.cfg", f" Supercell\n{rows(CELL)}\n", "", MLIP * 2)
    assert [(a.pbc.any(), "stress" in a.calc.results) for a in frames] == [(False, False)] * 2


def test_fitsnap_with_other_units_spins_and_no_stress():
    text = fitsnap(StressStyle="bar", Stress=(1000 * PRESSURE).tolist(), AtomTypes=[2, 1])
    (atoms,), _ = parsed("a.json", text=text, elements=["W", "Mo"])
    assert_is_sample(atoms)
    assert atoms.get_stress() == pytest.approx(STRESS)
    text = fitsnap(Stress=[[0] * 3] * 3, Spins=[[2, 0.6, 0.8, 0], [1, 0, 0, -1]])
    (atoms,), notes = parsed("a.json", text=text)
    assert "stress" not in atoms.calc.results and "placeholder" in notes
    assert atoms.get_magnetic_moments() == pytest.approx(np.array([[1.2, 1.6, 0], [0, 0, -1]]))


@pytest.mark.parametrize(("text", "limit"), [(outcar, 60), (vasprun, 6)])
def test_vasp_runs_that_went_wrong(text, limit):
    whole = text([limit - 1, limit, 3])
    frames, notes = parsed("run", text=whole)
    assert [a.info.get("scf_converged", True) for a in frames] == [True, False, True]
    assert not notes
    for cut in 3 if text is outcar else 30, 300:
        frames, notes = parsed("run", text=whole[:-cut])
        assert [a.calc.results["free_energy"] for a in frames] == [ENERGY, ENERGY - 1]
        assert "cut off" in notes


def test_outcar_pasted_from_a_web_page():
    assert_is_sample(parsed("OUTCAR", " ", "\xa0", outcar().rstrip())[0][0])


@pytest.mark.parametrize("line", ["#" * 80, ",".join("1" * 500)], ids=["rule", "table"])
def test_search_for_the_format_ends(line):
    with pytest.raises(ValueError, match="neither its content nor its name"):
        parsed("unknown", text=f"{line}\n" * 20)


def test_vasprun_gives_the_starting_moments():
    for name in "vasprun.xml", "OUTCAR":
        assert list(parsed(name)[0][0].arrays["initial_magmoms"]) == [0, 0]
    assert not parsed("OUTCAR", "ISPIN  =      1", "ISPIN  =      2")[0][0].has("initial_magmoms")
    (atoms,), _ = parsed("vasprun.xml", text=vasprun(ispin=2))
    assert list(atoms.get_initial_magnetic_moments()) == [2, -1]
    assert atoms.get_forces() == pytest.approx(FORCES)


def test_poscar_in_fortran_spelling():
    text = POSCAR.replace("Cart", "Selective\nCart").replace("1.8\n", "1.8 t t t\n")
    (atoms,), _ = parsed("POSCAR", "0.2 0.3\n", "0.2 3.0D-1 f .FALSE. F\n", text)
    assert_is_sample(atoms)
    assert list(atoms.constraints[0].index) == [0]


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        ("Ta1 Ta 0 0 0 0.5\nW1 W 0 0 0 0.5", r"\(Ta 0.5, W 0.5\)"),
        ("W1 W 0 0 0 0.9", r"\(W 0.9\)"),
        ("W1 W 0 0 0 1.0", None),
        ("W1 W 0 0 0 ?", None),
    ],
)
def test_partial_occupancy(sites, message):
    text = "data_a\n_symmetry_space_group_name_H-M 'I m -3 m'\n"
    for edge, angle in ("a", "alpha"), ("b", "beta"), ("c", "gamma"):
        text += f"_cell_length_{edge} 3.2\n_cell_angle_{angle} 90\n"
    columns = "label", "type_symbol", "fract_x", "fract_y", "fract_z", "occupancy"
    text += "loop_\n" + "".join(f"_atom_site_{name}\n" for name in columns) + sites + "\n"
    if message:
        with pytest.raises(ValueError, match=f"partial occupancy {message}"):
            parsed("a.cif", text=text)
    else:
        assert str(parsed("a.cif", text=text)[0][0].symbols) == "W2"


def test_partial_occupancy_by_atom():
    atoms = Atoms("W2", POSITIONS)
    atoms.arrays["occupancy"] = np.array([1, 0.5])
    write("a.pdb", atoms)
    with pytest.raises(ValueError, match=r"partial occupancy \(W 0.5\)"):
        read_structures("a.pdb")


class Marker:
    """Leaves a file behind if it is ever unpickled."""

    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.parametrize("format", [None, "extxyz"])
def test_pickle_is_never_loaded(format):
    Path("table.dat").write_bytes(pickle.dumps(Marker()))
    with pytest.raises(ValueError, match="is a pickle"):
        read_structures("table.dat", format)
    assert not Path("unpickled").exists()


def test_printed_lines_convert_a_pacemaker_table():
    columns = {"ase_atoms": [sample()], "energy_corrected": [ENERGY], "forces": [FORCES]}
    pandas.DataFrame(columns).to_pickle("ace.pckl.gzip", compression="gzip")
    with pytest.raises(ValueError, match="can run any code") as caught:
        read_structures("ace.pckl.gzip")
    exec(str(caught.value).split("\n\n", 1)[1], {})
    assert_is_sample(atoms := read("ace.extxyz"))
    assert atoms.get_potential_energy() == ENERGY
    assert atoms.get_forces() == pytest.approx(FORCES)


def test_spins_without_their_style_are_not_taken_for_charges():
    box = "".join(f"0 3 {x}lo {x}hi\n" for x in "xyz")
    Path("data").write_text(
        f"title\n\n1 atoms\n1 atom types\n{box}\nAtoms\n\n1 1 0.5 1 1 0 0 1 2.2\n"
    )
    with pytest.raises(ValueError, match="style of 9 columns is unclear"):
        read_structures("data", "lammps-data", ["Fe"])
