"""Dynamics gives the atoms the energy of spins that flip, and gives them nothing else."""

import re

import numpy as np
import pytest
from ase import units
from ase.constraints import FixAtoms
from ase.md.verlet import VelocityVerlet
from ase.optimize import FIRE
from helpers import attach, heat, iron, liquid

from pybop import BOP

IRON, STEP = "Fe_v2_spin", units.fs
RELEASED, ALLOWED = 0.3, 0.03  # eV; the integrator's own error is about half of the second
pytestmark = pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")


def molten(seed=3):
    """Sixteen atoms, whose spins begin to flip at once."""
    atoms = liquid("Fe", 2, seed)
    atoms.set_cell([6.0] * 3, scale_atoms=True)
    return heat(atoms, 5000, seed)


def until_flipped(advance):
    """`advance` makes five steps, and returns what the flips have released in them. That takes a
    few steps to arrive, so the run ends with five that release next to nothing."""
    released = []
    while sum(released) < RELEASED or abs(released[-1]) > ALLOWED / 5:
        released.append(advance())
        assert len(released) < 200


def change_of_energy(atoms):
    start, dynamics = atoms.get_total_energy(), VelocityVerlet(atoms, STEP)

    def step():
        dynamics.step()
        return atoms.calc._details["released"]

    until_flipped(lambda: sum(step() for _ in range(5)))
    return atoms.get_total_energy() - start


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "seed"), [("exact", 3), ("fast", 0)])
def test_energy_and_momentum_are_conserved(mode, seed):
    atoms = attach(molten(seed), IRON, mode=mode)
    assert abs(change_of_energy(atoms)) < ALLOWED
    assert abs(atoms.get_momenta().sum(axis=0)).max() < 1e-9


@pytest.mark.slow
def test_cluster_keeps_its_angular_momentum():
    atoms = attach(molten(), IRON, mode="fast")
    atoms.pbc = False
    before = atoms.get_angular_momentum()
    assert abs(change_of_energy(atoms)) < ALLOWED
    assert atoms.get_angular_momentum() == pytest.approx(before, abs=1e-3)


@pytest.mark.slow
def test_work_of_a_wrong_force_still_shows():
    class Dragged(BOP):
        work = 0

        def get_forces(self, atoms):
            drag = -0.01 * atoms.get_momenta()
            self.work += np.sum(drag * atoms.get_velocities()) * STEP / 2  # two calls to a step
            return super().get_forces(atoms) + drag

    atoms = molten()
    atoms.calc = Dragged(IRON, mode="fast")
    change = change_of_energy(atoms)
    assert change < -RELEASED and change == pytest.approx(atoms.calc.work, abs=ALLOWED)


@pytest.mark.slow
def test_fixed_atoms_stay_and_a_minimiser_gets_the_plain_forces():
    atoms = attach(molten(), IRON, mode="fast")
    atoms.set_constraint(FixAtoms([0, 1, 2]))
    atoms.set_momenta(atoms.get_momenta())
    places = atoms.positions[:3].copy()
    assert abs(change_of_energy(atoms)) < ALLOWED
    assert (atoms.positions[:3] == places).all()
    FIRE(atoms, logfile=None).run(steps=1)
    assert atoms.get_forces() == pytest.approx(
        attach(atoms, IRON, mode="fast").get_forces(), abs=1e-4
    )


def test_crystal_without_flips_pays_nothing():
    atoms = attach(heat(iron(), 600), IRON, mode="fast")
    for _ in VelocityVerlet(atoms, STEP).irun(20):
        assert atoms.calc._details["released"] == 0
    assert atoms.calc.get_convergence()["sweeps"] == 1


def start(lmp, atoms):
    return lmp.load(atoms)("mass 1 55.845\ntimestep 0.001").use(IRON)


def released_in(log):
    return sum(map(float, re.findall(r"(\S+) eV from spin flips", log)))


def change_in_lammps(lmp):
    before = lmp("thermo_style custom step econserve\nrun 0").value("econserve")

    def advance():
        earlier = released_in(lmp.log)
        return released_in(lmp("run 5 post no").log) - earlier

    until_flipped(advance)
    return lmp.value("econserve") - before


@pytest.mark.slow
def test_lammps_conserves_the_enthalpy_through_many_runs(open_lammps):
    lmp = start(open_lammps("fast"), molten())
    lmp("change_box all triclinic\nfix integrate all nph tri 0 0 2.0 ptemp 5000")
    assert abs(change_in_lammps(lmp)) < ALLOWED


@pytest.mark.slow
def test_hosts_agree_in_a_cell_that_deforms(open_lammps):
    lmp = start(open_lammps(), molten(1))("""
        change_box all triclinic
        fix integrate all nph tri 0 0 0.2
        dump frames all custom 1 frames.dump id type xu yu zu vx vy vz fx fy fz
        dump_modify frames format float %.17g sort id flush yes
        run 20
    """)
    lmp.dump, calculator, released = lmp.folder / "frames.dump", BOP(IRON), 0
    for frame in lmp.frames():
        assert calculator.get_forces(frame) == pytest.approx(frame.get_forces(), abs=2e-3)
        released += calculator._details["released"]
    assert abs(frame.cell[np.tril_indices(3, -1)]).min() > 1e-3
    assert released > ALLOWED and released_in(lmp.log) == pytest.approx(released, abs=1e-3)


@pytest.mark.slow
def test_lammps_gives_atoms_that_it_drags_the_plain_forces(open_lammps):
    lmp = start(open_lammps("fast"), molten())("""
        compute moments all bop/atom magmom
        run 0
        fix first all store/state 0 c_moments
        variable turned atom c_moments*f_first<-1
        compute turned all reduce sum v_turned
        thermo_style custom step c_turned
        fix drag all move linear NULL NULL NULL
        run 20
    """)
    assert lmp.value("c_turned") > 0 and released_in(lmp.log) == 0


@pytest.mark.long
def test_monte_carlo_trials_neither_take_nor_give_energy(open_lammps):
    lmp = open_lammps("fast").load(molten(), ["Fe", "Fe"])
    lmp("mass * 55.845\nset atom 1*8 type 2\ntimestep 0.001").use(IRON)
    lmp("fix integrate all nve\nfix swap all atom/swap 4 1 1 3000 types 1 2")
    assert abs(change_in_lammps(lmp)) < ALLOWED
