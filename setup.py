"""Builds the Cython kernel and the LAMMPS plugin. The rest of the metadata is in pyproject.toml."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import PackageNotFoundError
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import PlatformError

ROOT = Path(__file__).resolve().parent
sys.path.insert(0, str(ROOT))

from pair_bop._build import build_plugin, wheel_target  # noqa: E402

KERNEL = Path("pybop/kernel")
# `make sanitize` sets this, and passes the sanitizers in CXXFLAGS.
CHECKED = bool(os.environ.get("PYBOP_CHECKED"))
BUILD = "build/checked" if CHECKED else "build/release"


def links_openmp(compiler: list[str]) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        command = [*compiler, "-fopenmp", "-x", "c++", "-", "-o", f"{folder}/probe"]
        source = b"#include <omp.h>\nint main() { return omp_get_max_threads(); }"
        return subprocess.run(command, input=source, capture_output=True).returncode == 0


class BuildKernelAndPlugin(build_ext):
    def run(self) -> None:
        compiler = shlex.split(os.environ.get("CXX") or "c++")
        if not shutil.which(compiler[0]):
            raise PlatformError(
                f"pybop needs a C++17 compiler, and '{compiler[0]}' was not found. Install g++ or "
                "clang++, or set CXX."
            )
        if links_openmp(compiler):
            for extension in self.extensions:
                extension.extra_compile_args.append("-fopenmp")
                extension.extra_link_args.append("-fopenmp")
        else:
            self.warn("the compiler has no OpenMP: the kernel will run on one thread")
        super().run()

        try:
            target = wheel_target()
        except (PackageNotFoundError, FileNotFoundError):
            self.warn("there is no LAMMPS wheel here: building for ASE only")
            return
        base = ROOT if self.inplace or self.editable_mode else Path(self.build_lib)
        build_plugin(target, base / "pair_bop" / "lib", pin_python=False)


kernel = Extension(
    "pybop.kernel._engine",
    sources=[str(KERNEL / "_engine.pyx"), str(KERNEL / "blocks.cpp")],
    depends=[str(header) for header in KERNEL.glob("*.h")],
    include_dirs=[str(KERNEL)],
    language="c++",
    # Cython's own complex product has no slow checks for infinity.
    define_macros=[("CYTHON_CCOMPLEX", "0")],
    extra_compile_args=[
        "-std=c++17",
        *(["-O1", "-g", "-D_GLIBCXX_ASSERTIONS"] if CHECKED else ["-O3", "-g0"]),
        "-ffp-contract=fast",
        "-fno-math-errno",
        "-fno-trapping-math",
        "-fvisibility=hidden",
    ],
)
directives = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
}

setup(
    ext_modules=cythonize([kernel], build_dir=f"{BUILD}/cython", compiler_directives=directives),
    options={"build": {"build_base": BUILD}},
    cmdclass={"build_ext": BuildKernelAndPlugin},
)
