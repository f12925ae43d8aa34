"""Builds the Cython kernel and the LAMMPS plugin. The rest of the metadata is in pyproject.toml.

Cython translates the rooms that have changed, and Ninja compiles them. setuptools alone would
compile a module's files one after another, and all of them again after any change.
"""

import filecmp
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from importlib.metadata import PackageNotFoundError
from pathlib import Path

import ninja
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, PlatformError

ROOT = Path(__file__).resolve().parent
sys.path.insert(0, str(ROOT))

from pair_bop._build import LIBRARIES, wheel_target  # noqa: E402

KERNEL = Path("pybop/kernel")
ROOMS = sorted(path.parent.name for path in KERNEL.glob("*/__init__.pyx"))
# These only convert between Python and C. Optimising them would take longer than all the rest.
GLUE = ("bindings", "stages")
# A room's C++ files are compiled once for each width of vector. Plain C++ needs so many narrow
# vectors that -O3 would take twice as long over it.
WIDTHS = {64: "", 32: "", 16: "-O2"}

GROUPS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["dependency-groups"]
# For a cluster, whose own lmp and mpiexec the wheels would hide. An extra can only add packages.
WITH_LAMMPS = os.environ.get("PYBOP_WITHOUT_LAMMPS", "") in ("", "0")
LAMMPS = GROUPS["lammps"] if WITH_LAMMPS else []

# `make sanitize` sets this, and passes the sanitizers in CXXFLAGS and LDFLAGS.
CHECKED = bool(os.environ.get("PYBOP_CHECKED"))
BUILD = Path("build/checked" if CHECKED else "build/release")
OBJECTS = BUILD / sys.implementation.cache_tag
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
}
FLAGS = [
    *("-std=c++17", "-fPIC", "-fvisibility=hidden"),
    *("-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math"),
    *(["-O1", "-g", "-D_GLIBCXX_ASSERTIONS"] if CHECKED else ["-O3", "-DNDEBUG"]),
    "-DCYTHON_CCOMPLEX=0",  # Cython's own complex product has no slow checks for infinity
    *(f"-I{KERNEL}", "-isystem", sysconfig.get_path("include")),
]


def find_compiler() -> list[str]:
    compiler = shlex.split(os.environ.get("CXX") or "c++")
    if not shutil.which(compiler[0]):
        raise PlatformError(
            f"pybop needs a C++17 compiler, and '{compiler[0]}' was not found. Install g++ or "
            "clang++, or set CXX."
        )
    return compiler


def links_openmp(compiler: list[str]) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        command = [*compiler, "-fopenmp", "-x", "c++", "-", "-o", f"{folder}/probe"]
        source = b"#include <omp.h>\nint main() { return omp_get_max_threads(); }"
        return subprocess.run(command, input=source, capture_output=True).returncode == 0


def command(*words: str) -> str:
    return ninja.escape(shlex.join(words))


def add_rules(plan: ninja.Writer, compiler: list[str]) -> None:
    compile_ = command(*compiler, *FLAGS, *shlex.split(os.environ.get("CXXFLAGS", "")))
    link = [*compiler, "-shared", *shlex.split(os.environ.get("LDFLAGS", ""))]
    if sys.platform == "darwin":
        link += ["-undefined", "dynamic_lookup"]
    plan.variable("builddir", str(OBJECTS))
    plan.rule(
        "compile",
        f"{compile_} $extra -MMD -MF $out.dep -c $in -o $out",
        "compiling $out",
        depfile="$out.dep",
    )
    plan.rule("link", f"{command(*link)} $in -o $out", "linking $out")


def translate() -> dict[str, str]:
    """The C++ file of each room."""
    modules = cythonize(
        [Extension(f"pybop.kernel.{room}", [source_of(room)], language="c++") for room in ROOMS],
        build_dir=str(BUILD / "cython"),
        compiler_directives=DIRECTIVES,
        nthreads=os.cpu_count() or 1,
    )
    return {module.name.rpartition(".")[2]: module.sources[0] for module in modules}


def source_of(room: str) -> str:
    return str(KERNEL / room / "__init__.pyx")


def add_room(plan: ninja.Writer, room: str, translated: str) -> None:
    objects = [f"{OBJECTS}/{room}.o"]
    plan.build(
        objects[0], "compile", translated, variables={"extra": "-O0" if room in GLUE else ""}
    )
    for source in sorted((KERNEL / room).glob("*.cpp")):
        for width, flags in WIDTHS.items():
            objects.append(f"{OBJECTS}/{room}-{source.stem}-{width}.o")
            variables = {"extra": f"-DVECTOR_BYTES={width} {flags}"}
            plan.build(objects[-1], "compile", str(source), variables=variables)
    plan.build(f"{OBJECTS}/{room}.so", "link", objects)


def add_plugin(plan: ninja.Writer) -> None:
    """One step, as `pybop build-plugin` must do the same where there is no Ninja."""
    script = (
        "import sys, pathlib, pair_bop._build as b; "
        "b.build_plugin(b.wheel_target(), pathlib.Path(sys.argv[1]), pin_python=False)"
    )
    # The script reads these from the environment. As an argument, they make Ninja see a change.
    flags = " ".join(os.environ.get(name, "") for name in ("CXX", "CXXFLAGS"))
    plan.rule(
        "plugin",
        command(sys.executable, "-c", script, str(OBJECTS), flags),
        "compiling the LAMMPS plugin",
    )
    inputs = [*Path("pair_bop/src").iterdir(), KERNEL / "core/kernel.h"]
    inputs += [f"pair_bop/_{name}.py" for name in ("build", "compiler", "executable", "headers")]
    inputs.append(wheel_target().headers / "pair.h")
    outputs = [f"{OBJECTS}/{name}" for name in LIBRARIES]
    plan.build(outputs, "plugin", sorted(map(str, inputs)))


def has_lammps_wheel() -> bool:
    try:
        wheel_target()
    except (PackageNotFoundError, FileNotFoundError):
        return False
    return True


def install(built: Path, target: Path) -> None:
    """As a new file, so that a running process keeps the one that it has mapped."""
    if target.exists() and filecmp.cmp(built, target):
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    shutil.copy2(built, target)


class BuildKernelAndPlugin(build_ext):
    def run(self) -> None:
        base = ROOT if self.inplace or self.editable_mode else Path(self.build_lib)
        with_plugin = WITH_LAMMPS and has_lammps_wheel()
        if WITH_LAMMPS and not with_plugin:
            self.warn("there is no LAMMPS wheel here: building for ASE only")
        self.run_ninja(with_plugin)
        for room in ROOMS:
            target = base / self.get_ext_filename(f"pybop.kernel.{room}.__init__")
            install(OBJECTS / f"{room}.so", target)
        if with_plugin:
            for name in LIBRARIES:
                install(OBJECTS / name, base / "pair_bop" / "lib" / name)
        else:
            shutil.rmtree(base / "pair_bop" / "lib", ignore_errors=True)  # of an earlier build

    def run_ninja(self, with_plugin: bool) -> None:
        compiler = find_compiler()
        if links_openmp(compiler):
            compiler.append("-fopenmp")
        else:
            self.warn("the compiler has no OpenMP: the kernel will run on one thread")
        OBJECTS.mkdir(parents=True, exist_ok=True)
        with open(OBJECTS / "build.ninja", "w", encoding="utf-8") as file:
            plan = ninja.Writer(file, width=10**6)
            add_rules(plan, compiler)
            if with_plugin:
                add_plugin(plan)
            for room, translated in translate().items():
                add_room(plan, room, translated)
        program = shutil.which("ninja", path=ninja.BIN_DIR) or "ninja"
        if subprocess.run([program, "-f", OBJECTS / "build.ninja"]).returncode:
            raise CompileError("the kernel or the plugin did not compile; see the messages above")


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(
        install_requires=[*GROUPS["libraries"], *LAMMPS],
        setup_requires=[] if has_lammps_wheel() else LAMMPS,
        ext_modules=[Extension(f"pybop.kernel.{r}.__init__", [source_of(r)]) for r in ROOMS],
        options={"build": {"build_base": str(BUILD)}},
        cmdclass={"build_ext": BuildKernelAndPlugin},
    )
