"""`pybop build-plugin`."""

import argparse
import shutil
from pathlib import Path

from pair_bop import BuildError, Target, build_plugin, wheel_target


def run(options: argparse.Namespace) -> int:
    plugin = build_plugin(_target(options), options.output.resolve(), options.cxx, pin_python=True)
    print(f'plugin load "{plugin}"' if " " in str(plugin) else f"plugin load {plugin}")
    return 0


def _target(options: argparse.Namespace) -> Target:
    if not options.lmp:
        if options.include:
            raise BuildError("--include needs --lmp, the executable that the headers belong to")
        return wheel_target()
    found = shutil.which(options.lmp)
    if not found:
        raise BuildError(f"cannot find the LAMMPS executable '{options.lmp}'")
    # An installed LAMMPS, or the wheel of another environment, has its headers in a known place.
    prefix = Path(found).absolute().parent.parent
    known = [
        *prefix.glob("include/lammps"),
        *prefix.glob("lib/*/site-packages/lammps/include/lammps"),
    ]
    if not options.include and not known:
        raise BuildError(f"found no headers beside {found}; give their folder with --include")
    own_mpi = prefix / "include" if (prefix / "include" / "mpi.h").is_file() else None
    return Target(Path(found), options.include or known[0], options.mpi_include or own_mpi)
