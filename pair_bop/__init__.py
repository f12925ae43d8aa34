"""The LAMMPS pair style `bop/analytic`. Importing `lammps` calls `plugin_folder`."""

import atexit
import ctypes
import os
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._environment import NOT_ONE_JOB as NOT_ONE_JOB
from ._environment import installed_file, shared_libpython
from ._environment import lammps_command as lammps_command
from ._environment import own_job_environment as own_job_environment

if TYPE_CHECKING:
    from ._build import Target as Target
    from ._build import build_plugin as build_plugin
    from ._build import wheel_target as wheel_target
    from ._diagnosis import diagnose as diagnose
    from ._executable import BuildError as BuildError
    from ._executable import Executable as Executable

# Only this is public. The other names serve pybop's own packages.
__all__ = ["plugin_folder"]


def __getattr__(name: str) -> Any:
    # Loaded on first use: every rank of every LAMMPS run imports this package.
    if name in ("BuildError", "Executable"):
        return getattr(import_module("._executable", __name__), name)
    if name in ("Target", "build_plugin", "wheel_target"):
        return getattr(import_module("._build", __name__), name)
    if name == "diagnose":
        return import_module("._diagnosis", __name__).diagnose
    raise AttributeError(f"module 'pair_bop' has no attribute '{name}'")


# LAMMPS prints its help before it loads plugins, and tools such as calphy look for styles there.
_HELP = "* Pair plugin styles:\n\nbop/analytic\n\n* Compute plugin styles:\n\nbop/atom\n"


def plugin_folder() -> str:
    """The folder for LAMMPS_PLUGIN_PATH. Also tells the plugin where this Python is."""
    # A failure here would break `import lammps` for people who do not use the pair style.
    with suppress(Exception):
        if Path(sys.argv[0]).name == "lmp" and {"-h", "-help"} & set(sys.argv[1:]):
            atexit.register(print, _HELP)
        os.environ["PYBOP_PYTHON"] = sys.executable
        os.environ["PYBOP_LIBPYTHON"] = shared_libpython()
        # The LAMMPS wheel only adds MPICH to LD_LIBRARY_PATH, too late for its own process.
        ctypes.CDLL(str(installed_file("mpich", "libmpi.so.12")), mode=ctypes.RTLD_GLOBAL)
    return str(Path(__file__).parent / "lib")
