"""Imports run one way, and a package is entered only through its `__init__`."""

import ast
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest
from helpers import ROOT

# A package may import those named here, and whatever they may. docs/architecture.md has the jobs.
RESTS_ON = {
    "pybop.model": [],
    "pybop._output": [],
    "pybop.kernel": ["pybop.model"],
    "pybop._downfold": ["pybop.model", "pybop._output"],
    "pybop.bopfox": ["pybop.model"],
    "pybop._io": ["pybop.bopfox", "pybop._output"],
    "pair_bop": ["pybop.kernel"],
    "pybop.calculator": ["pybop.kernel"],
    "pybop.structures": ["pybop.calculator"],
    "pybop._checkpoints": ["pybop.structures", "pybop._output"],
    "pybop.materials": ["pybop._checkpoints", "pybop._io", "pair_bop"],
    "pybop.electronic": ["pybop.structures", "pybop._output"],
    "pybop._run": ["pybop.materials"],
    "pybop._checks": ["pybop.materials"],
    "pybop.fit": ["pybop.electronic", "pybop._checks", "pybop._downfold"],
    "pybop.cli": ["pybop.fit", "pybop._run"],
    "pybop": ["pybop.cli"],
}

# The same within the fitter. What is not listed here, such as `_plan`, is above all the rooms.
FIT_ROOMS = {
    "_recipe": [],
    "_parameters": [],
    "_data": ["_recipe", "_parameters"],
    "_start": ["_data"],
    "_loss": ["_data"],
    "_stages": ["_loss"],
    "_linear": ["_loss"],
    "_harden": ["_loss"],
    "_descent": ["_loss", "_start"],
    "_distil": ["_harden", "_start"],
    "_report": ["_loss"],
}


def sources(*folders):
    return sorted(path for folder in folders for path in (ROOT / folder).rglob("*.py"))


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_of(path): path for path in sources("pybop", "pair_bop")}


def package_of(module):
    """Folders within a package count as part of it. None for other people's modules."""
    parts = module.split(".")
    return next((name for name in (".".join(parts[:2]), parts[0]) if name in RESTS_ON), None)


def below(package, graph=RESTS_ON):
    return {name for lower in graph[package] for name in (lower, *below(lower, graph))}


def imported_by(path):
    """The project's modules that a file imports, at its top or within functions."""
    folder, found = ".".join(path.relative_to(ROOT).parent.parts), set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), folder)
            for alias in node.names:
                # A private name may be a compiled module, which has no .py file.
                whole = f"{origin}.{alias.name}"
                found.add(whole if whole in MODULES or alias.name.startswith("_") else origin)
    return sorted(filter(package_of, found))


def test_every_module_is_in_a_listed_package():
    at_the_top = [module for module in MODULES if package_of(module) == "pybop"]
    assert at_the_top == ["pybop", "pybop.__main__"]


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert [m for m, path in MODULES.items() if path.stem == "__init__" and m not in listed] == []


@pytest.mark.parametrize("package", RESTS_ON)
def test_package_imports_only_the_faces_of_those_below(package):
    strays = [
        f"{module} imports {target}"
        for module, path in MODULES.items()
        if package_of(module) == package
        for target in imported_by(path)
        if package_of(target) != package and target not in below(package)
    ]
    assert strays == []


def room_of(module):
    return module.removeprefix("pybop.fit.").split(".")[0]


@pytest.mark.parametrize("room", FIT_ROOMS)
def test_room_of_the_fitter_imports_only_those_below(room):
    own = [m for m in MODULES if package_of(m) == "pybop.fit" and room_of(m) == room]
    allowed = {room, *below(room, FIT_ROOMS)}
    strays = [
        f"{module} imports {target}"
        for module in own
        for target in imported_by(MODULES[module])
        if package_of(target) == "pybop.fit" and room_of(target) not in allowed
    ]
    assert own and strays == []


def test_every_folder_of_the_fitter_is_a_listed_room():
    assert {path.parent.name for path in ROOT.glob("pybop/fit/*/*.py")} <= set(FIT_ROOMS)


def test_scripts_import_only_faces():
    scripts = sources("benchmarks", "docs", "examples", "potentials")
    assert [(s.name, m) for s in scripts for m in imported_by(s) if m not in RESTS_ON] == []


@pytest.mark.parametrize(
    "graph",
    [RESTS_ON, {module: imported_by(path) for module, path in MODULES.items()}],
    ids=["packages", "modules"],
)
def test_no_circles(graph):
    TopologicalSorter(graph).prepare()  # raises CycleError


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("pybop", "numpy ase scipy matplotlib"),
        ("pair_bop", "numpy pybop pair_bop._build"),
        ("pybop.kernel", "ase scipy matplotlib"),
        ("pair_bop._bridge", "ase scipy matplotlib"),
        ("ase.io", "pybop.model pybop.kernel matplotlib"),
        ("pybop._io", "ase.io pybop.model"),
        ("pybop.calculator", "matplotlib pybop.materials"),
        ("pybop.cli", "numpy ase importlib.metadata"),
        ("pybop.cli._potentials", "matplotlib pybop.materials"),
    ],
)
def test_import_is_light(module, unwanted):
    code = f"import sys, {module}; print(*set({unwanted.split()}) & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout.strip(), done.stderr) == ("", "")
