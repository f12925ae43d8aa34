"""One rank of `lammps_session.Ranks`: calls methods of real LAMMPS instances on request."""

import os
import sys
from multiprocessing.connection import Client

from lammps import lammps


class Instance(lammps):
    def gather_list(self, name):
        return list(self.gather_atoms(name, 1, 3))

    def shift_one_atom(self, distance):
        positions = self.gather_atoms("x", 1, 3)
        positions[0] += distance
        self.scatter_atoms("x", 1, 3, positions)

    def setenv(self, name, value):
        os.environ[name] = value


instances = {}
with Client(sys.argv[1]) as connection:
    while request := connection.recv():
        folder, name, method, arguments = request
        os.chdir(folder)
        try:
            if method == "open":
                instances[name] = Instance(cmdargs=arguments)
                connection.send((None, None))
            else:
                connection.send((getattr(instances[name], method)(*arguments), None))
        except Exception as error:
            connection.send((None, f"{type(error).__name__}: {error}"))
lammps(cmdargs=["-screen", "none", "-log", "none"]).finalize()
