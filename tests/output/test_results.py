"""No result is lost or stale, and pybop reads whatever it writes."""

import errno
import json
import os
import resource
import signal
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.constraints import FixScaled
from ase.io import read, write
from helpers import crystal

from pybop import BOP
from pybop._checkpoints import Work, _folders, open_journal
from pybop._io import _structure_files, read_structures, write_extxyz
from pybop._output import _journal, write_text
from pybop.cli import _run, main
from pybop.materials import find_crystal

pytestmark = pytest.mark.usefixtures("pybop")
RELAX = "run", "W_Cak2014", "a.traj", "--task", "relax", "--output", "out"

WORK = Work("work", {})


@contextmanager
def room_for(size):
    """No file can grow beyond so many bytes, as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_relaxation_keeps_no_labels_of_its_input(pybop):
    atoms = crystal(repeat=1)
    atoms.info = {"energy": -25.9, "REF_energy": -1, "Virial": np.eye(3), "name": "two\nlines"}
    write("a.traj", atoms)
    report = pybop(*RELAX)
    (final,) = read_structures("out/final.extxyz")
    assert final.get_potential_energy() == report["energy"]
    assert final.info == {"name": "two lines"}

    atoms.arrays |= {"dft_forces": np.ones((2, 3)), "c_pe": np.ones(2), "id": np.arange(2)}
    write("a.xyz", atoms, write_info=False)
    pybop("run", "W_Cak2014", "a.xyz", "--output", "other")
    assert set(read("other/final.extxyz").arrays) == {"numbers", "positions", "id"}


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("Lattice", "bcc"),
        ("properties", "none"),
        ("stress", 3.0),
        ("empty", ""),
        ("a=b", 1),
        ("folder", "C:\\runs\\"),
        ("thing", object()),
    ],
)
def test_info_that_extxyz_cannot_hold(key, value):
    atoms = crystal(repeat=1)
    atoms.pbc = True, True, False
    atoms.info = {key: value, 7: "seven", "nested": {"a": [1, 2]}, "by": "\xc5's"}
    with pytest.warns(UserWarning, match=f"left out: {key}$"):
        write_extxyz(Path("a.xyz"), [atoms])
    for found in read("a.xyz"), *read_structures("a.xyz"):
        assert found.info == {"7": "seven", "nested": {"a": [1, 2]}, "by": "\xc5's"}
        assert found.cell.array == pytest.approx(atoms.cell.array) and not found.pbc[2]


def test_columns_and_constraints_that_extxyz_cannot_hold():
    atoms = crystal(repeat=1)
    odd = {"tensor": np.ones((2, 3, 3)), "a b": np.ones(2), "words": np.array(["a b", ""])}
    atoms.arrays |= odd | {"count": np.ones(2, np.uint8)}
    atoms.constraints = [FixScaled(0, (True, False, False))]
    with pytest.warns(UserWarning, match="left out: tensor, a b, words, FixScaled"):
        write_extxyz(Path("a.xyz"), [atoms])
    assert set(read_structures("a.xyz")[0].arrays) == {"numbers", "positions", "count"}


@pytest.mark.parametrize("output", ["POSCAR-map.extxyz", "map.cif", "map.xyz.gz"])
def test_map_is_read_back_under_any_name(pybop, output):
    write("a.xyz", Atoms("W3", [(0, 0, 0), (0, 0, 2.5), (0, 0, 20)]))
    report = pybop("map", "a.xyz", "--output", output)
    assert report["isolated"] == 1
    assert pybop("map", output, "--output", "again.xyz") == report


def test_every_structure_of_a_run_is_read_back(pybop):
    write("POSCAR", crystal(repeat=1))
    dynamics = "--task", "md", "--steps", 2, "--every", 1, "--temperature", 300
    report = pybop("run", "W_Cak2014", "POSCAR", *dynamics, "--output", "out")
    for name in "final.extxyz", "final.bx", "trajectory.extxyz":
        again = pybop("run", "W_Cak2014", f"out/{name}", "--task", "md", "--steps", 0)
        assert again["total_energy"] == pytest.approx(report["total_energy"], abs=1e-6)


def test_velocities_of_unknown_unit_are_pointed_out(pybop, caplog):
    atoms = crystal(repeat=1)
    atoms.arrays["vel"] = np.ones((2, 3))
    write("a.xyz", atoms)
    pybop("run", "W_Cak2014", "a.xyz", "--task", "md", "--steps", 0)
    assert "start at rest, since programs differ in the unit of the column 'vel'" in caplog.text


def test_overwriting_leaves_nothing_of_the_earlier_run(pybop):
    write("a.traj", crystal(repeat=1))
    pybop(*RELAX, "--every", 1)
    write("a.traj", Atoms("W2", [(0, 0, 0), (0, 0, 2.3)]))
    pybop(*RELAX, "--overwrite")
    assert sorted(os.listdir("out")) == ["checkpoint.json", "final.extxyz", "run.json"]


def test_overwriting_discards_results_and_resuming_keeps_them():
    open_journal("out", False, WORK)
    for overwrite in False, True:
        Path("out/report.html").touch()
        open_journal("out", overwrite, WORK, ["*.html"])
        assert Path("out/report.html").exists() != overwrite


def test_full_disk_does_not_block_the_next_run(pybop):
    write("a.traj", crystal(repeat=1))
    with room_for(0):
        message = pybop(*RELAX, fails=True)
    assert "out/checkpoint.json" in message and not os.listdir("out")
    Path("out/checkpoint.json.part").touch()  # as a killed run leaves it
    assert not pybop(*RELAX)["failures"]


def test_full_disk_loses_no_numbers(pybop):
    write("a.traj", crystal(repeat=1))
    expected = pybop(*RELAX)
    with room_for(1500):
        report = pybop(*RELAX, "--every", 1, "--overwrite", status=1)
    assert list(report["failures"]) == ["trajectory.extxyz"]
    assert 0 < len(read_structures("out/trajectory.extxyz")) <= report["steps"]
    assert report["energy"] == expected["energy"]
    write("a.traj", crystal(repeat=1).repeat((4, 1, 1)))
    expected = pybop(*RELAX, "--overwrite")
    with room_for(500):  # which holds a checkpoint without entries, and no other file
        report = pybop(*RELAX, "--overwrite", status=1)
    assert list(report["failures"]) == ["final.extxyz", "final.bx", "run.json"]
    assert report["energy"] == expected["energy"]
    assert os.listdir("out") == ["checkpoint.json"]


def test_full_disk_spares_the_earlier_file():
    write_text(Path("a"), "earlier")
    with room_for(10), pytest.raises(OSError, match="'a'"):
        write_text(Path("a"), "later" * 10)
    assert os.listdir() == ["a"] and Path("a").read_text() == "earlier"


def test_links_and_pipes_are_written_through():
    Path("link").symlink_to("target")
    write_text(Path("link"), "text")
    assert Path("target").read_text() == "text"
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        write_text(Path("pipe"), "text")
        assert pipe.read() == "text"


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, "No room"),
        ImportError("libm.so: failed to map segment from shared object"),
    ],
)
def test_running_out_of_memory_says_so(pybop, monkeypatch, error):
    def fail(_):
        raise error

    write("a.xyz", crystal(repeat=1))
    monkeypatch.setitem(_structure_files._READERS, "extxyz", fail)
    assert pybop("run", "W", "a.xyz", fails=True).startswith("pybop: error: out of memory")


def test_fault_of_our_own_keeps_its_traceback(monkeypatch):
    monkeypatch.setattr(_run, "run", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        main(["run"])


def test_checkpoint_says_whose_numbers_it_holds(monkeypatch, caplog):
    def resumed_by(version, entry):
        for module in _journal, _folders:
            monkeypatch.setattr(module, "own_version", lambda: version)
        caplog.clear()
        assert open_journal("out", False, WORK).once(entry, lambda: version)
        return " ".join(r.getMessage() for r in caplog.records if r.levelname == "WARNING")

    assert resumed_by("1.0", "first") == resumed_by("1.0", "first") == ""
    assert "numbers from pybop 1.0, which are kept" in resumed_by("2.0", "second")
    assert "numbers from pybop 1.0 and 2.0," in resumed_by("3.0", "first")
    saved = json.loads(Path("out/checkpoint.json").read_text())
    assert (saved["versions"], saved["entries"]["first"]) == (["1.0", "2.0"], "1.0")


def test_crystal_with_moments_as_vectors():
    atoms, calculator = bulk("Fe", cubic=True), BOP("Fe_Madsen2011")
    expected = find_crystal(calculator, atoms)
    atoms.arrays["initial_magmoms"] = np.outer(atoms.arrays["initial_magmoms"], (0, 0, 1))
    found = find_crystal(calculator, atoms)
    assert (len(found.primitive), found.energy) == (1, pytest.approx(expected.energy))
