"""`pybop build-plugin`."""

import argparse
import shutil
from dataclasses import replace
from importlib.metadata import PackageNotFoundError
from pathlib import Path

from pair_bop import BuildError, Target, build_plugin, wheel_target

from ._plugin_trial import try_plugin


def run(options: argparse.Namespace) -> int:
    folder = options.output.resolve()
    plugin = build_plugin(_target(options), folder, options.cxx, pin_python=True, trial=try_plugin)
    print(f'plugin load "{plugin}"' if " " in str(plugin) else f"plugin load {plugin}")
    return 0


def _target(options: argparse.Namespace) -> Target:
    if not options.lmp:
        try:
            wheel = wheel_target()
        except (PackageNotFoundError, FileNotFoundError):
            pass  # the LAMMPS on the PATH is meant
        else:
            if options.include:
                raise BuildError("--include needs --lmp, the executable that the headers belong to")
            return replace(wheel, mpi_headers=options.mpi_include or wheel.mpi_headers)
    names = [options.lmp] if options.lmp else ["lmp", "lmp_mpi"]
    found = next(filter(None, map(shutil.which, names)), None)
    if not found:
        raise BuildError(
            f"cannot find the LAMMPS executable '{names[0]}'; give its path with --lmp"
        )
    return Target(Path(found).absolute(), options.include, options.mpi_include)
