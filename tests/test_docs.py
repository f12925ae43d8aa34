"""Every snippet of the manual runs, and its links and tables of names hold."""

import os
import re
import runpy
import shlex
import subprocess
from importlib import import_module
from pathlib import Path

import pytest
from helpers import BIN, ROOT, crystal

from pybop import BOP
from pybop.cli import main
from pybop.fit import _schema, fit_potential
from pybop.fit._sections import Section, keys_of
from pybop.model._registry import FORMS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SNIPPETS = [
    pytest.param(language, text, id=f"{page.stem}-{language}-{number}")
    for page in PAGES
    for number, (language, text) in enumerate(
        re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.S | re.M)
    )
]
SMALL = {"dislocation": ["--boundary", "quadrupole", "--radius", "8"]}


def run_shell(text):
    for line in text.splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "pybop":
            assert main(arguments + SMALL.get(arguments[0], [])) == 0
        else:
            subprocess.run([BIN / program, *arguments], check=True)


@pytest.mark.slow
@pytest.mark.parametrize(("language", "text"), SNIPPETS)
def test_snippet(language, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := Path(f"snippet.{language}")).write_text(text)
    if language == "python":
        runpy.run_path(os.fspath(path))
    elif language == "sh":
        run_shell(text)
    elif language == "lammps":
        subprocess.run([BIN / "lmp", "-in", path], stdin=subprocess.DEVNULL, check=True)
    elif language == "bx":
        assert BOP(path).get_potential_energy(crystal()) < 0
    else:
        atoms = crystal()
        atoms.calc = BOP("W_Cak2014")
        atoms.get_forces()
        atoms.write("synthetic.extxyz")
        assert not fit_potential(path).report["failures"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_every_form_and_public_name_is_described():
    forms, api = ((ROOT / "docs" / name).read_text() for name in ("file-format.md", "python.md"))
    assert [form.name for form in FORMS.values() if f"`{form.name}`" not in forms] == []
    for module in "model", "electronic", "materials", "fit", "bopfox":
        assert [n for n in import_module(f"pybop.{module}").__all__ if f"`{n}" not in api] == []


def test_every_key_of_a_recipe_is_described():
    page = (ROOT / "docs" / "fitting.md").read_text()
    code = " ".join(re.findall(r"```.*?```|`.*?`", page, re.S))
    classes = [item for item in vars(_schema).values() if isinstance(item, type)]
    keys = {key for item in classes if issubclass(item, Section) for key in keys_of(item)}
    assert "ridge" in keys and keys - set(re.findall(r"\w+", code)) == set()
