"""Compiling the plugin for one LAMMPS. setup.py uses this too, so it needs nothing of pybop."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ._environment import installed_file, shared_libpython

PLUGIN = "bopanalyticplugin.so"  # LAMMPS loads the files that end in plugin.so
STYLE_LIBRARY = "pair_bop_analytic.so"

_SOURCES = Path(__file__).parent / "src"
_KERNEL_HEADERS = Path(__file__).parent.parent / "pybop" / "kernel" / "core"
_FLAGS = ("-std=c++17", "-O2", "-fPIC", "-fvisibility=hidden")
_NO_MPI_BINDINGS = ("-DMPICH_SKIP_MPICXX", "-DOMPI_SKIP_MPICXX")


class BuildError(RuntimeError):
    """The plugin cannot be compiled."""


@dataclass(frozen=True)
class Target:
    """A LAMMPS to compile for."""

    executable: Path
    headers: Path
    mpi_headers: Path | None = None  # None: the compiler is an MPI wrapper, and knows them
    mpi_libraries: Path | None = None


def wheel_target() -> Target:
    """The LAMMPS wheel of this environment."""
    headers = installed_file("lammps", "pair.h").parent
    return Target(
        executable=headers.parent.parent / "lmp",
        headers=headers,
        mpi_headers=installed_file("mpich", "mpi.h").parent,
        mpi_libraries=installed_file("mpich", "libmpi.so.12").parent,
    )


def build_plugin(
    target: Target, folder: Path, compiler: str | None = None, *, pin_python: bool
) -> Path:
    """Compile into `folder`. With `pin_python` the plugin always starts this Python."""
    if not (target.headers / "pair.h").is_file():
        raise BuildError(f"{target.headers} has no pair.h; give the folder of LAMMPS's headers")
    compiler = compiler or os.environ.get("CXX") or ("c++" if target.mpi_headers else "mpicxx")
    command = shlex.split(compiler)
    if not shutil.which(command[0]):
        raise BuildError(f"cannot find the C++ compiler '{command[0]}'")
    facts, size_flag = _describe(target)
    facts["PYTHON"] = sys.executable if pin_python else ""
    facts["LIBPYTHON"] = shared_libpython() if pin_python else ""
    facts["STYLE_LIBRARY"] = STYLE_LIBRARY

    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        defines = (
            f"#define BOP_{k} {json.dumps(v, ensure_ascii=False)}\n" for k, v in facts.items()
        )
        header = "#include <mpi.h>\n" + "".join(defines) + _OPEN_MPI_PROBE
        (scratch / "build_info.h").write_bytes(os.fsencode(header))
        command += [*_FLAGS, *_NO_MPI_BINDINGS, size_flag, f"-I{scratch}", f"-I{_KERNEL_HEADERS}"]
        for include in filter(None, (target.headers, target.mpi_headers)):
            command += ["-isystem", str(include)]
        if not (target.headers / "json_fwd.h").is_file():  # some wheels include it, and lack it
            (scratch / "json_fwd.h").write_text("namespace LAMMPS_NS { class json; }\n")
        command += shlex.split(os.environ.get("CXXFLAGS", ""))
        _compile(command, scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for library in STYLE_LIBRARY, PLUGIN:
            # A new file, so that a running LAMMPS keeps the one that it has mapped.
            (folder / library).unlink(missing_ok=True)
            shutil.copy(scratch / library, folder / library)
    return folder / PLUGIN


_OPEN_MPI_PROBE = """
#ifdef OPEN_MPI
#define BOP_OPEN_MPI true
#else
#define BOP_OPEN_MPI false
#endif
"""


def _describe(target: Target) -> tuple[dict[str, object], str]:
    """What the loader compares with the running LAMMPS, and the flag for its integer sizes."""
    environment = dict(os.environ, LAMMPS_PLUGIN_PATH="")
    if target.mpi_libraries:
        paths = str(target.mpi_libraries), environment.get("LD_LIBRARY_PATH")
        environment["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, paths))
    text = _run([str(target.executable), "-h"], environment)
    date = re.search(r"Simulator - (\d+ \w{3} \d{4})", text)
    size = re.search(r"-DLAMMPS_(SMALL|BIG)(SMALL|BIG)", text)
    if not date or not size:
        raise BuildError(f"'{target.executable} -h' does not print LAMMPS's version and flags")
    if not re.search(r"\bPLUGIN\b", text):
        raise BuildError(f"{target.executable} was built without the PLUGIN package")
    descriptor = re.search(r"Git info \(.* / (.*)\)", text)
    facts: dict[str, object] = {
        "LAMMPS_VERSION": int(datetime.strptime(date[1], "%d %b %Y").strftime("%Y%m%d")),
        "LAMMPS_DESCRIPTOR": descriptor[1] if descriptor else "(unknown)",
        "TAG_BYTES": 8 if size[1] == "BIG" else 4,
    }
    return facts, size[0]


def _compile(command: Sequence[str], scratch: Path) -> None:
    objects = {source: str(scratch / f"{source.stem}.o") for source in _SOURCES.glob("*.cpp")}
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(_run, ([*command, "-c", str(s), "-o", o] for s, o in objects.items())))
    loader = objects.pop(_SOURCES / "loader.cpp")
    # LAMMPS, MPI and Python stay unresolved: the process that loads the plugin has them.
    link = [*command, "-shared"]
    if sys.platform == "darwin":
        link += ["-undefined", "dynamic_lookup"]
    _run([*link, loader, "-ldl", "-o", str(scratch / PLUGIN)])
    _run([*link, *sorted(objects.values()), "-ldl", "-o", str(scratch / STYLE_LIBRARY)])


def _run(command: Sequence[str], environment: dict[str, str] | None = None) -> str:
    try:
        done = subprocess.run(
            command, env=environment, capture_output=True, text=True, stdin=subprocess.DEVNULL
        )
    except OSError as error:
        raise BuildError(f"cannot run {command[0]}: {error.strerror}") from error
    if done.returncode:
        raise BuildError(f"{shlex.join(command)} failed:\n{(done.stderr or done.stdout)[-3000:]}")
    return done.stdout
