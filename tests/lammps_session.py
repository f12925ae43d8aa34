"""Real LAMMPS on one or several ranks, kept running between tests because starting is slow."""

import subprocess
import sys
import tempfile
from itertools import count
from multiprocessing.connection import Listener
from pathlib import Path

import numpy as np
import pytest
from ase.io import read, write
from helpers import BIN

from pybop import BOP

TIME_LIMIT = 200  # s; a rank that waits for another would hang the suite
BAR_PER_EV_A3 = 1.6021765e6  # LAMMPS's own factor
STRESS_COLUMNS = [f"c_stress[{k}]" for k in (1, 2, 3, 6, 5, 4)]  # in ASE's order
# It prints "energy -8.900009".
SMALL_INPUT = """
units metal
lattice bcc 3.166
region box block 0 2 0 1 0 1
create_box 1 box
create_atoms 1 box
mass 1 183.84
pair_style bop/analytic
pair_coeff * * W_Cak2014.bx W
run 0
print "energy $(pe/atoms:%.6f)"
"""


class LammpsError(Exception):
    """An error that every rank raised."""


class Ranks:
    def __init__(self, size):
        self.size = size
        worker = [sys.executable, str(Path(__file__).with_name("lammps_worker.py"))]
        with tempfile.TemporaryDirectory() as folder, Listener(f"{folder}/socket") as listener:
            listener._listener._socket.settimeout(TIME_LIMIT)
            command = [BIN / "mpiexec", "-n", str(size), *worker, listener.address]
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL)
            self.connections = [listener.accept() for _ in range(size)]

    def call(self, *request):
        for connection in self.connections:
            connection.send(request)
        if not all(connection.poll(TIME_LIMIT) for connection in self.connections):
            self.process.terminate()
            self.process.wait()
            raise TimeoutError("a rank did not answer")
        results, errors = zip(*(connection.recv() for connection in self.connections), strict=True)
        if any(errors):
            assert all(errors), f"only some ranks failed: {errors}"
            raise LammpsError(errors[0])
        return results[0]

    def close(self):
        if self.process.poll() is None:
            for connection in self.connections:
                connection.send(None)
        self.process.wait(TIME_LIMIT)


class Session:
    """One LAMMPS instance, whose results can be checked against a fresh evaluation by ASE."""

    _names = count()

    def __init__(self, ranks, folder, mode="exact", arguments=()):
        self.ranks, self.folder, self.mode = ranks, folder, mode
        self.name = f"log{next(self._names)}"
        self.call("open", "-screen", "none", "-log", self.name, *arguments)

    def call(self, method, *arguments):
        return self.ranks.call(self.folder, self.name, method, list(arguments))

    def __call__(self, commands):
        self.call("commands_string", commands)
        return self

    def value(self, formula):
        return self.call("eval", formula)

    @property
    def log(self):
        self.call("flush_buffers")
        return (self.folder / self.name).read_text()

    def load(self, atoms, symbols=None, before=""):
        """Read `atoms`, with one atom type for each of `symbols`."""
        self.symbols = symbols or sorted(set(atoms.symbols))
        order = list(dict.fromkeys(self.symbols))
        order += ["H", "He", "Li"][: len(self.symbols) - len(order)]  # types without atoms yet
        write(self.folder / "data", atoms, "lammps-data", specorder=order, velocities=True)
        boundary = " ".join("p" if periodic else "s" for periodic in atoms.pbc)
        return self(f"""
            units metal
            boundary {boundary}
            {before}
            read_data data
            mass * 183.84
            timestep 0.002
        """)

    def use(self, potential="W_Cak2014", keywords=""):
        self.potential = potential
        return self(f"""
            pair_style bop/analytic mode {self.mode} {keywords}
            pair_coeff * * "{potential}" {" ".join(self.symbols)}
        """)

    def record(self, every=1):
        self.dump, self.every = self.folder / f"{self.name}.dump", every
        return self(f"""
            compute energy all pe/atom
            compute stress all stress/atom NULL pair
            compute pressure all pressure NULL pair
            compute bop all pair bop/analytic
            compute electrons all bop/atom charge level magmom
            thermo_style custom step pe etotal c_pressure[*] c_bop[*]
            thermo {every}
        """).restart_dump()

    def restart_dump(self):
        columns = "id type x y z fx fy fz c_energy c_stress[*] c_electrons[*]"
        return self(f"""
            dump frames all custom {self.every} {self.dump.name} {columns}
            dump_modify frames format float %.17g sort id flush yes
        """)

    def frames(self):
        return read(self.dump, ":", "lammps-dump-text", specorder=self.symbols)

    def fresh(self, frame, **settings):
        atoms = frame.copy()
        atoms.calc = BOP(self.potential, **{"scftol": 1e-8, **settings})
        return atoms

    def check(self, frames=slice(-1, None), dynamics=False, **settings):
        """Compare recorded frames with fresh evaluations, and return them."""
        chosen = self.frames()[frames]
        assert chosen
        for frame in chosen:
            assert_equal(frame, self.fresh(frame, **settings), dynamics and self.mode == "fast")
        return chosen


def column(frame, name):
    return frame.arrays[name].ravel()


def assert_equal(frame, fresh, approximate=False):
    energies, errors = column(frame, "c_energy"), frame.get_forces() - fresh.get_forces()
    if approximate:
        assert np.sqrt(np.mean(errors**2)) < 2e-3
        assert energies.mean() == pytest.approx(fresh.get_potential_energies().mean(), abs=1e-4)
        return
    # At the default scftol, the total is right to second order and the rest to first.
    assert energies.sum() == pytest.approx(fresh.get_potential_energy(), abs=1e-8)
    assert abs(errors).max() < 1e-5
    assert energies == pytest.approx(fresh.get_potential_energies(), abs=1e-5)
    assert column(frame, "c_electrons[1]") == pytest.approx(fresh.get_charges(), abs=1e-5)
    virials = np.transpose([column(frame, name) for name in STRESS_COLUMNS]) / BAR_PER_EV_A3
    assert virials == pytest.approx(fresh.get_stresses() * fresh.get_volume(), abs=5e-5)
