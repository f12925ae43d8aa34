"""What people do with a pair style: each run must end on the numbers of a fresh evaluation."""

import re
import subprocess

import numpy as np
import pytest
from ase.build import bcc110
from ase.geometry import find_mic
from ase.io import read
from helpers import BIN, alloy, attach, crystal, heat, sheared
from lammps_session import column

EVERY_FRAME = slice(None)


def warm(atoms=None):
    return heat(crystal("W", (3, 2, 2), rattle=0.04, vacancy=True) if atoms is None else atoms, 600)


def slab():
    atoms = bcc110("W", (2, 2, 4), a=3.166, vacuum=7, orthogonal=True, periodic=True)
    atoms.rattle(0.03)
    return heat(atoms, 300)


@pytest.mark.parametrize("style", ["cg", "fire"])
def test_minimize(lmp, style):
    lmp.load(crystal("W", 2, rattle=0.03, vacancy=True)).use().record(1000)
    lmp(f"min_style {style}\ntimestep 0.01\nminimize 0 0.005 200 400")
    assert abs(lmp.check()[0].get_forces()).max() < 0.005


def test_box_relax(lmp):
    lmp.load(sheared(crystal("W", (2, 1, 1), rattle=0.02))).use().record(1000)
    lmp("fix 1 all box/relax tri 0 vmax 0.01 nreset 5\nminimize 0 1e-4 200 400")
    (frame,) = lmp.check()
    assert frame.cell.cellpar() == pytest.approx([6.332, 3.166, 3.166, 90, 90, 90], abs=5e-3)


@pytest.mark.parametrize(
    "fixes",
    [
        "fix 1 all npt temp 600 600 0.1 tri 0 0 0.5",
        "fix 1 all nve\nfix 2 all deform 3 x erate 0.3 xy erate 0.3 remap x",
        "fix 1 all nve\nfix 2 all langevin 600 600 0.5 1 zero yes",
    ],
    ids=["npt", "deform", "langevin"],
)
def test_dynamics(lmp, fixes):
    # fix deform acts after the forces, so the recorded step must not be one of its own.
    lmp.load(sheared(warm())).use().record(14)(fixes)("run 14")
    if "langevin" in fixes:  # its forces are in the dump
        fresh = lmp.fresh(lmp.frames()[-1]).get_potential_energies().mean()
        assert lmp.value("pe/atoms") == pytest.approx(
            fresh, abs=1e-4 if lmp.mode == "fast" else 1e-9
        )
    else:
        lmp.check(dynamics=True)
    assert lmp.value("c_bop[3]") == 1 or lmp.mode == "exact" or "deform" in fixes


def test_box_flip(lmp):
    atoms = warm(crystal("W", (2, 2, 2), rattle=0.03))
    atoms.cell[1, 0] = 3.16  # half an edge, and one lattice vector
    lmp.load(atoms).use().record(12)("fix 1 all nve\nfix 2 all deform 5 xy vel 3 remap x\nrun 12")
    assert lmp.value("xy") < 0
    lmp.check(dynamics=True)


def test_setforce(lmp):
    lmp.load(warm()).use().record(8)("""
        group held id 1:5
        velocity held set 0 0 0
        fix 1 all nve
        fix 2 held setforce 0 0 0
        run 8
    """)
    first, last = lmp.frames()
    assert np.array_equal(first.positions[:5], last.positions[:5])
    assert not last.get_forces()[:5].any()
    errors = (last.get_forces() - lmp.fresh(last).get_forces())[5:]
    assert np.sqrt(np.mean(errors**2)) < (2e-3 if lmp.mode == "fast" else 1e-5)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("atom_modify sort 1 2.0", "neighbor 0 bin\nneigh_modify every 1 delay 0 check no"),
        ("atom_modify sort 0 0", "neighbor 4 nsq\nneigh_modify every 7 delay 7 check no"),
        ("", "neighbor 0.3 bin\nfix 2 all balance 2 0.9 shift x 5 1.0"),
    ],
    ids=["sorted, no skin", "unsorted, thick skin", "shifted"],
)
def test_atoms_that_change_place_and_rank(lmp, before, after):
    lmp.load(warm(), before=before).use().record(14)(after)
    lmp("velocity all set 150 0 0 sum yes units box\nfix 1 all nve\nrun 14")
    lmp.check(dynamics=True)
    assert lmp.value("c_bop[3]") <= (1 if lmp.mode == "fast" else 7), "the levels were lost"


def test_tiled_and_balanced(lmp):
    wire = warm(crystal("W", (8, 1, 2), rattle=0.04))
    wire.cell[1, 1] = wire.cell[2, 2] = 24  # LAMMPS tiles no box shorter than the ghosts' range
    lmp.load(wire, before="comm_style tiled").use().record(10)("""
        neighbor 0.3 bin
        velocity all set 150 -50 0 sum yes units box
        fix 1 all nve
        fix 2 all balance 2 0.9 rcb
        run 10
    """).check(dynamics=True)


def test_deposit(lmp):
    lmp.load(slab()).use().record(5)("""
        region above block EDGE EDGE EDGE EDGE 16.5 17 units box
        compute_modify thermo_temp dynamic/dof yes
        fix 1 all nve
        fix 2 all deposit 2 1 9 7 region above near 2.4 vz -2 -2 units box
        run 15
    """)
    assert [len(frame) for frame in lmp.check(slice(1, None), dynamics=True)] == [17, 18, 18]


def test_evaporate(lmp):
    lmp.load(warm()).use().record(4)("""
        region anywhere block INF INF INF INF INF INF
        fix 1 all nve
        fix 2 all evaporate 8 1 anywhere 7
        run 16
    """)
    assert [len(frame) for frame in lmp.check(slice(2, None), dynamics=True)] == [22, 22, 21]


def test_atom_swap(lmp, alloy_file):
    lmp.load(warm(alloy(rattle=0.04))).use(alloy_file).record(3)
    lmp("fix 1 all nve\nfix 2 all atom/swap 8 3 7 5000 types 1 2\nrun 12")
    first, *_, last = lmp.check(EVERY_FRAME, dynamics=True)
    assert not np.array_equal(first.numbers, last.numbers)


def test_changes_between_runs(lmp, alloy_file):
    """The band estimate has no kinks here, on which the forces of the two modes could differ."""
    lmp.load(warm(alloy(rattle=0.04))).use(alloy_file, "bandwidth smooth").record(7)
    lmp("fix 1 all nve\nrun 7")
    for change in (
        "group gap id 3\ndelete_atoms group gap compress no",
        "group other id 7\ndelete_atoms group other compress yes",
        "set atom 1*4 type 1",
        "displace_atoms all random 0.1 0.1 0.1 5 units box",
        "change_box all x scale 1.02 remap",
        "reset_atoms id sort yes",
    ):
        lmp(f"undump frames\n{change}").restart_dump()("run 0").check(bandwidth="smooth")
        lmp("run 7 post no").check(dynamics=True, bandwidth="smooth")


def test_replicate_after_a_run(lmp):
    lmp.load(warm(crystal("W", (2, 2, 1), rattle=0.04))).use()("fix 1 all nve\nrun 7")
    lmp("replicate 2 1 1").record(7)("run 7").check(EVERY_FRAME, dynamics=True)


def test_run_that_skips_its_setup(lmp):
    lmp.load(warm()).use().record(4)("fix 1 all nve\nrun 8\nrun 4 pre no post no")
    lmp("displace_atoms all random 0.1 0.1 0.1 5 units box\nrun 4 pre no post no")
    lmp.check(slice(-2, None), dynamics=True)


def test_rerun(lmp):
    lmp.load(warm()).use().record(4)("fix 1 all nve\nrun 12\nundump frames")
    recorded = lmp.dump.rename(lmp.folder / "recorded")
    lmp.restart_dump()(f"rerun {recorded.name} dump x y z")
    assert len(lmp.check(EVERY_FRAME)) == 4


def test_clear_and_other_instances(open_lammps, mode):
    first, second = open_lammps(mode), open_lammps(mode)
    first.load(warm()).use().record(7)("fix 1 all nve\nrun 7")
    second.load(warm(crystal("Ta", rattle=0.04))).use("Ta_Cak2014").record(7)(
        "fix 1 all nve\nrun 7"
    )
    first("run 7").check(dynamics=True)
    first("clear").load(crystal("Mo", (2, 1, 1))).use("Mo_Lin2014").record()("run 0").check()
    second("run 7").check(dynamics=True)


def test_pair_style_given_again(lmp):
    lmp.load(warm()).use().record()("run 0")
    lmp(f"pair_style bop/analytic mode {lmp.mode} moments 7\nrun 1").check(dynamics=True, moments=7)


def test_restart_continues_the_run(open_lammps, mode):
    whole, split = open_lammps(mode), open_lammps(mode)
    whole.load(warm()).use().record(20)("fix 1 all nve\nrun 20")
    split.load(warm()).use()(
        "fix 1 all nve\nrun 10\nwrite_restart saved\nclear\nread_restart saved"
    )
    split.use().record(20)("fix 1 all nve\nrun 10")
    expected, found = whole.frames()[-1], split.frames()[-1]
    # Fast mode's forces may be off by 2e-3 eV/A, which moves an atom 2e-5 A in these 20 fs.
    _, distances = find_mic(found.positions - expected.positions, found.cell)
    assert distances.max() < (2e-5 if mode == "fast" else 1e-8)
    assert column(found, "c_energy").sum() == pytest.approx(whole.value("pe"), abs=1e-4)


@pytest.mark.slow
def test_neb_across_partitions(tmp_path, mode):
    (tmp_path / "final").write_text("1\n2 0.1 0.1 0.1\n")
    (tmp_path / "in").write_text(f"""
        units metal
        atom_modify map array
        lattice bcc 3.166
        region box block 0 2 0 2 0 2
        create_box 1 box
        create_atoms 1 box
        mass 1 183.84
        group vacancy id 1
        delete_atoms group vacancy compress no
        displace_atoms all random 0.02 0.02 0.02 5 units box
        pair_style bop/analytic mode {mode}
        pair_coeff * * W_Cak2014 W
        variable image world 0 1 2
        fix 1 all neb 1.0
        min_style fire
        timestep 0.01
        neb 0 0.01 10 10 10 final final
        write_dump all custom image${{image}} id type x y z modify format float %.17g sort id
        print "energy $(pe:%.12f)"
    """)
    command = [BIN / "mpiexec", "-n", "3", BIN / "lmp", "-partition", "3x1", "-in", "in"]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=300, stdin=subprocess.DEVNULL)
    energies = []
    for image in range(3):
        log = (tmp_path / f"log.lammps.{image}").read_text()
        energies.append(float(re.search(r"^energy (\S+)", log, re.M)[1]))
        atoms = attach(read(tmp_path / f"image{image}", format="lammps-dump-text", specorder=["W"]))
        assert energies[-1] == pytest.approx(atoms.get_potential_energy(), abs=1e-7)
    assert energies[1] > max(energies[0], energies[2]) + 1
