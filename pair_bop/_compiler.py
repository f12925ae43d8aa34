"""Finding a compiler that sees the MPI of a LAMMPS executable."""

import os
import re
import shlex
import shutil
from collections.abc import Iterator
from pathlib import Path

from ._executable import BuildError, Executable, output_of

# The libraries of one family share their binary interface. For each: the words by which its
# members name themselves, and a macro of their mpi.h.
_FAMILIES = {
    "Open MPI": ("Open MPI|Spectrum MPI", "OPEN_MPI"),
    "MPICH": (r"MPICH|MVAPICH|Intel\(R\) MPI", "MPICH_VERSION"),
    "LAMMPS's serial stand-in for MPI": ("STUBS", "MPI_STUBS"),
}
_NO_BINDINGS = "-DMPICH_SKIP_MPICXX", "-DOMPI_SKIP_MPICXX"
# Below an MPI's prefix, or below the folder of its library, as Debian and Red Hat have it.
_PLACES = "include", "openmpi/include", "include/*mpi*", "include/*/mpich"


def choose_compiler(
    lammps: Executable, headers: Path, given: str | None, mpi_headers: Path | None
) -> list[str]:
    """The start of a command that compiles against the right mpi.h."""
    named = given or os.environ.get("CXX")
    compiler = shlex.split(named or "c++")
    if not compiler or not shutil.which(compiler[0]):
        raise BuildError(f"cannot find the C++ compiler '{named or 'c++'}'")
    if mpi_headers and not (mpi_headers / "mpi.h").is_file():
        raise BuildError(f"{mpi_headers} has no mpi.h")
    folders = [mpi_headers] if mpi_headers else _mpi_folders(lammps, headers)
    commands = [[*compiler, "-isystem", str(folder)] for folder in folders]
    if not mpi_headers:
        commands += [compiler] if named else [compiler, *([name] for name in _wrappers())]

    wanted = next((f for f, (words, _) in _FAMILIES.items() if re.search(words, lammps.mpi)), None)
    misfits = {}
    for command in commands:
        if found := _mpi_seen_by(command):
            path, family = found
            if wanted in (family, None):
                return [*command, *_NO_BINDINGS]
            misfits[path] = f"{command[0]} finds the mpi.h of {family or 'another MPI'}, {path}"
    advice = "Load that MPI's module, or give the folder of its mpi.h with --mpi-include"
    if "STUBS" in lammps.mpi:
        advice = "Give the folder src/STUBS of LAMMPS's source with --mpi-include"
    if named and misfits:
        advice = "Leave out --cxx, or name that MPI's own wrapper there by its whole path"
    problem = "; ".join(misfits.values()) or "no mpi.h was found"
    raise BuildError(f"{lammps.path} uses {lammps.mpi}, but {problem}. {advice}")


def _mpi_folders(lammps: Executable, headers: Path) -> list[Path]:
    """The likeliest first."""
    library = lammps.library(r"libmpi(ch|_\w+)?\.so")
    roots = [*(library.parents[:3] if library else ()), lammps.path.parent.parent]
    folders = [folder for root in roots for place in _PLACES for folder in sorted(root.glob(place))]
    if "STUBS" in lammps.mpi:
        folders = [headers / "STUBS", headers]
    return [folder for folder in dict.fromkeys(folders) if (folder / "mpi.h").is_file()]


def _wrappers() -> Iterator[str]:
    """Every mpicxx on the PATH: the first may be that of pybop's own environment."""
    return filter(None, (shutil.which("mpicxx", path=folder) for folder in os.get_exec_path()))


def _mpi_seen_by(command: list[str]) -> tuple[str, str | None] | None:
    """The path of the mpi.h that the command includes, and its family."""
    flags = shlex.split(os.environ.get("CXXFLAGS", ""))
    try:
        probe = [*command, *_NO_BINDINGS, *flags, "-E", "-dD", "-x", "c++", "-"]
        text = output_of(probe, text="#include <mpi.h>\n")
    except BuildError:
        return None
    path = re.search(r'"([^"\n]*/mpi\.h)"', text)
    families = (f for f, (_, macro) in _FAMILIES.items() if re.search(rf"#define {macro}\b", text))
    return path[1] if path else "mpi.h", next(families, None)
