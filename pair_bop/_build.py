"""Compiling the plugin for one LAMMPS. setup.py uses this too, so it needs nothing of pybop."""

import json
import os
import shlex
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from ._compiler import choose_compiler
from ._environment import PLUGIN, installed_file
from ._executable import Executable, describe_executable, output_of
from ._headers import choose_headers

_STYLE_LIBRARY, _RELAY_LIBRARY = "pair_bop_analytic.so", "pair_bop_relay.so"
LIBRARIES = _RELAY_LIBRARY, _STYLE_LIBRARY, PLUGIN

_SOURCES = Path(__file__).parent / "src"
_KERNEL_HEADERS = Path(__file__).parent.parent / "pybop" / "kernel" / "core"
_FLAGS = ("-std=c++17", "-O2", "-fPIC", "-fvisibility=hidden")
_OPEN_MPI_PROBE = """
#ifdef OPEN_MPI
#define BOP_OPEN_MPI true
#else
#define BOP_OPEN_MPI false
#endif
"""


@dataclass(frozen=True)
class Target:
    """A LAMMPS to compile for. Headers that are not given are looked for."""

    executable: Path
    headers: Path | None = None
    mpi_headers: Path | None = None
    mpi_libraries: Path | None = None  # if the executable does not find them by itself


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
    target: Target,
    folder: Path,
    compiler: str | None = None,
    *,
    pin_python: bool,
    trial: Callable[[Executable, Path], None] | None = None,
) -> Path:
    """Compile into `folder`. With `pin_python` the plugin always starts this Python.

    `trial` gets the new plugin before it replaces an earlier one, and raises if it does not work.
    """
    lammps = describe_executable(target.executable, target.mpi_libraries)
    headers = choose_headers(lammps, target.headers)
    command = choose_compiler(lammps, headers, compiler, target.mpi_headers)
    folder.mkdir(parents=True, exist_ok=True)
    # Not in /tmp, from which a cluster may forbid loading libraries.
    with tempfile.TemporaryDirectory(dir=folder) as name:
        scratch = Path(name).resolve()
        facts = _lammps_facts(lammps) | _python_facts(pin_python)
        facts |= {"STYLE_LIBRARY": _STYLE_LIBRARY, "RELAY_LIBRARY": _RELAY_LIBRARY}
        defines = (
            f"#define BOP_{k} {json.dumps(v, ensure_ascii=False)}\n" for k, v in facts.items()
        )
        header = "#include <mpi.h>\n" + "".join(defines) + _OPEN_MPI_PROBE
        (scratch / "build_info.h").write_bytes(os.fsencode(header))
        if not (headers / "json_fwd.h").is_file():  # some wheels include it, and lack it
            (scratch / "json_fwd.h").write_text("namespace LAMMPS_NS { class json; }\n")
        command += [*_FLAGS, lammps.size_flag, *shlex.split(os.environ.get("CXXFLAGS", ""))]
        # Ahead of MPI's folder, where another library may have an atom.h of its own.
        for include in scratch, _KERNEL_HEADERS, headers:
            command += ["-iquote", str(include)]
        _compile(command, scratch)
        if trial:
            trial(lammps, scratch / PLUGIN)
        for library in LIBRARIES:
            # A new file, so that a running LAMMPS keeps the one that it has mapped.
            (scratch / library).replace(folder / library)
    return folder / PLUGIN


def _lammps_facts(lammps: Executable) -> dict[str, object]:
    """What loader.cpp compares with the running LAMMPS."""
    code = lammps.library("liblammps") or lammps.path
    needs_size = not lammps.git_descriptor and bool(lammps.libraries)
    return {
        "LAMMPS_VERSION": int(f"{lammps.release.day:%Y%m%d}"),
        "LAMMPS_DESCRIPTOR": lammps.git_descriptor or "(unknown)",
        "LAMMPS_BYTES": code.stat().st_size if needs_size else 0,
        "TAG_BYTES": 8 if lammps.size_flag.endswith("BIGBIG") else 4,
    }


def _python_facts(pinned: bool) -> dict[str, object]:
    """How the plugin starts Python. No path of a wheel's build may stay in the wheel."""
    folders = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    paths = {
        "PYTHON": sys.executable,
        "PYTHONHOME": os.environ.get("PYTHONHOME", ""),
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, folders)),
    }
    return {
        "PINNED": pinned,
        "PYTHON_VERSION": f"{sys.version_info.major}.{sys.version_info.minor}.",
        **{name: path if pinned else "" for name, path in paths.items()},
    }


def _compile(command: Sequence[str], scratch: Path) -> None:
    objects = {source: str(scratch / f"{source.stem}.o") for source in _SOURCES.glob("*.cpp")}
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(output_of, ([*command, "-c", str(s), "-o", o] for s, o in objects.items())))
    parts = {
        PLUGIN: [objects.pop(_SOURCES / "loader.cpp")],
        _STYLE_LIBRARY: sorted(objects.values()),
        _RELAY_LIBRARY: [objects[_SOURCES / "relay.cpp"]],
    }
    # LAMMPS, MPI and Python stay unresolved: the process that loads the plugin has them.
    link = [*command, "-shared"]
    link += ["-undefined", "dynamic_lookup"] if sys.platform == "darwin" else ["-Wl,--as-needed"]
    for library, own in parts.items():
        output_of([*link, *own, "-ldl", "-o", str(scratch / library)])
