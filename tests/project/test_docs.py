"""Every snippet and tutorial of the manual runs, and its links, names and equations hold."""

import inspect
import os
import re
import runpy
import shlex
import subprocess
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from ase.calculators.calculator import Calculator
from helpers import BIN, ROOT, as_printed, crystal
from scipy.linalg import eigh_tridiagonal
from scipy.special import eval_chebyu

from pybop import BOP
from pybop.cli import main
from pybop.electronic import LocalElectrons
from pybop.fit import fit_potential, read_recipe
from pybop.fit._recipe import schema as _schema
from pybop.fit._recipe.section import Section
from pybop.model._registry import FORMS

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
TUTORIALS = [page for page in PAGES if page.stem.startswith("tutorial")]
PUBLIC = (
    "pybop",
    *(f"pybop.{name}" for name in ("model", "electronic", "materials", "fit", "bopfox")),
)
SMALL = {"dislocation": ["--boundary", "quadrupole", "--radius", "8"]}


def blocks(page):
    """The name of the file that each is to be saved as, if any; its language; and its text."""
    pattern = r"^(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)^```"
    return re.findall(pattern, page.read_text(), re.S | re.M)


def run_shell(text, added):
    for line in text.splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "pybop":
            status = int(line.endswith("# ends with the status 1"))
            assert main(arguments + added.get(arguments[0], [])) == status
        elif program == "cd":
            os.chdir(*arguments)
        else:
            subprocess.run([program, *arguments], stdin=subprocess.DEVNULL, check=True)


def run_block(language, text, added):
    (path := Path(f"snippet.{language}")).write_text(text)
    if language == "python":
        runpy.run_path(os.fspath(path))
    elif language == "sh":
        run_shell(text, added)
    elif language == "lammps":
        run_shell(f"lmp -in {path}", {})
    elif language == "bx":
        assert BOP(path).get_potential_energy(crystal()) < 0
    else:
        atoms = crystal()
        atoms.calc = BOP("W_Cak2014")
        atoms.get_forces()
        atoms.write("synthetic.extxyz")
        if "[network]" in text:  # its training takes minutes, and has tests of its own
            assert read_recipe(path, None).network
            return
        if "[learned]" in text:  # and so does hardening
            path.write_text(f"{text}[harden]\nrounds = 0\n")
        assert not fit_potential(path).report["failures"]


@pytest.fixture
def reader(tmp_path, monkeypatch):
    """In an empty folder, with the environment activated."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{BIN}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("language", "text"),
    [
        pytest.param(language, text, id=f"{page.stem}-{language}-{number}")
        for page in PAGES
        for number, (_, language, text) in enumerate(blocks(page))
        if page not in TUTORIALS
    ],
)
def test_snippet(language, text, reader):
    run_block(language, text, SMALL)


def words(line, number):
    return [number(word) if re.fullmatch(r"-?\d[\d.e-]*", word) else word for word in line.split()]


@pytest.mark.slow
@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
@pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")
def test_tutorial(page, reader, capsys):
    """Its blocks run in turn, and each of plain text shows lines of the output before it."""
    for name, language, text in blocks(page):
        if name:
            Path(name).write_text(text)
        elif language == "text":
            printed = [words(line, float) for line in capsys.readouterr().out.splitlines()]
            for line in text.splitlines():
                assert words(line, as_printed) in printed
        else:
            capsys.readouterr()
            run_block(language, text, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_every_form_is_described():
    page = (ROOT / "docs" / "file-format.md").read_text()
    assert [form.name for form in FORMS.values() if f"`{form.name}`" not in page] == []


def public_callables():
    for module in map(import_module, PUBLIC):
        for thing in (getattr(module, name) for name in module.__all__):
            if not (isinstance(thing, type) and issubclass(thing, Exception)):
                yield thing
            for name, member in inspect.getmembers(thing, inspect.isfunction):
                overrides_ase = hasattr(Calculator, name) and name != "set"
                if name[0] != "_" and member.__module__.startswith("pybop") and not overrides_ase:
                    yield member


@pytest.mark.parametrize("thing", dict.fromkeys(public_callables()), ids=lambda t: t.__qualname__)
def test_docstring_gives_every_argument(thing):
    described = re.search(r"^Args:\n((?: +.*\n?)+)", inspect.getdoc(thing), re.M)
    names = re.findall(r"^    \**(\w+):", described[1], re.M) if described else []
    assert names == [name for name in inspect.signature(thing).parameters if name != "self"]


def test_equations_of_the_theory_give_the_bond_energy():
    """From the chain on, as the page has them."""
    atoms = crystal(rattle=0.1)
    atoms.calc = BOP("W_Cak2014", nexpmoments=(order := 40))
    local, period, n = LocalElectrons(atoms), order + 2, np.arange(order + 3)
    jackson = (period - n) * np.cos(np.pi * n / period)
    jackson += np.sin(np.pi * n / period) / np.tan(np.pi / period)
    electrons, bond_energy = [], 0
    for a, b in zip(local.a[:, 0, 0], local.b[:, 0, 0, 1:], strict=True):
        a_inf, b_inf = (a.max() + a.min()) / 2, np.ptp(a) / 4 + b.max()
        levels, states = eigh_tridiagonal([*a, *[a_inf] * order], [*b, *[b_inf] * order])
        s = eval_chebyu(n[:-2, None], (levels - a_inf) / (2 * b_inf)) @ states[0] ** 2
        phi = np.arccos((local.fermi_level - a_inf) / (2 * b_inf))
        chi = [np.sin((k + 1) * phi) / (k + 1) - np.sin((k - 1) * phi) / (k - 1) for k in n[2:]]
        chi = np.array([0, np.pi - phi + np.sin(2 * phi) / 2, *chi]) / np.pi
        weights = 10 * s * jackson[1:-1] / jackson[1]
        electrons.append(weights @ chi[1:-1])
        bond_energy += b_inf * weights @ (chi[2:] - s[1] * chi[1:-1] + chi[:-2])
    assert electrons == pytest.approx(atoms.calc.model.elements[0].electrons - local.charges)
    assert bond_energy == pytest.approx(atoms.calc.get_energy_terms()["bond"])


def test_every_key_of_a_recipe_is_described():
    names = "fitting", "training-data", "networks"
    page = "".join((ROOT / "docs" / f"{name}.md").read_text() for name in names)
    code = " ".join(re.findall(r"```.*?```|`.*?`", page, re.S))
    classes = [item for item in vars(_schema).values() if isinstance(item, type)]
    keys = {key for item in classes if issubclass(item, Section) for key in item.model_fields}
    assert "ridge" in keys and keys - set(re.findall(r"\w+", code)) == set()
