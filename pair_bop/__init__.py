"""The LAMMPS pair style `bop/analytic`. Importing `lammps` calls `plugin_folder`."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path

from ._environment import installed_file, shared_libpython

__all__ = ["plugin_folder"]


def plugin_folder() -> str:
    """The folder for LAMMPS_PLUGIN_PATH. Also tells the plugin where this Python is."""
    # A failure here would break `import lammps` for people who do not use the pair style.
    with suppress(Exception):
        os.environ["PYBOP_PYTHON"] = sys.executable
        os.environ["PYBOP_LIBPYTHON"] = shared_libpython()
        # The LAMMPS wheel only adds MPICH to LD_LIBRARY_PATH, too late for its own process.
        ctypes.CDLL(str(installed_file("mpich", "libmpi.so.12")), mode=ctypes.RTLD_GLOBAL)
    return str(Path(__file__).parent / "lib")
