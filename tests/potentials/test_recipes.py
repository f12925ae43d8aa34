"""A shipped potential ends with its recipe, and that recipe gives the potential."""

import hashlib
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from ase.build import bulk
from helpers import DATA, ROOT, crystal, needs_data

from pybop import BOP
from pybop.fit import fit_potential, read_recipe
from pybop.model import find_potential, load_model

RECIPES = ROOT / "potentials" / "recipes"
NAMES = sorted(path.stem for path in RECIPES.glob("*_v[0-9]*.toml"))
SUPERSEDED = [f"{material}_v1" for material in ("W", "Mo", "Nb", "Ta", "NbMoTaW")]


def recipe_in(path):
    return "".join(re.findall(r"^/ RECIPE: ?(.*\n)", path.read_text(), re.M))


def located(file):
    return *RECIPES.glob(file), *DATA.rglob(file)


def assert_same_forces(first, second, atoms):
    """Rounding errors differ between processors, and a fit magnifies them."""
    forces, expected = (BOP(potential).get_forces(atoms) for potential in (first, second))
    assert np.std(forces - expected) < 1e-4 * np.std(expected)


@pytest.mark.parametrize("name", NAMES)
def test_potential_records_its_recipe(name):
    assert recipe_in(find_potential(name)) == (RECIPES / f"{name}.toml").read_text()


@needs_data
@pytest.mark.parametrize("name", NAMES + SUPERSEDED)
def test_data_is_what_the_potential_was_fitted_to(name):
    """The data of `TiAl_v1` is not stored; a script makes it."""
    recorded = re.findall(r"^/ DATA: (.+) sha256 (\w+)", find_potential(name).read_text(), re.M)
    assert recorded
    for files, checksum in recorded:
        paths = [path for file in files.split(", ") for path in located(file)]
        sums = [hashlib.sha256(path.read_bytes()).hexdigest() for path in paths]
        listing = "".join(f"{own}  {path.name}\n" for own, path in zip(sums, paths, strict=True))
        assert checksum == (hashlib.sha256(listing.encode()).hexdigest() if sums[1:] else sums[0])


def test_first_half_of_metals_has_the_floor_and_the_sizes_of_the_second():
    base, shipped = read_recipe(RECIPES / "Metals_base.toml", None).model, load_model("Metals_v1")
    assert (base.elements, base.bonds) == (shipped.elements, shipped.bonds)
    assert base.learned.readout.shapes() == shipped.learned.readout.shapes()
    assert np.array_equal(base.learned.descriptors.lengths, shipped.learned.descriptors.lengths)


def test_recipe_in_a_superseded_potential_still_opens(tmp_path):
    """With the manual's commands. It has the only data that needs no DFT."""
    shutil.copy(RECIPES / "TiAl_start.bx", tmp_path)
    subprocess.run([sys.executable, RECIPES / "TiAl_prior.py"], cwd=tmp_path, check=True)
    command = ["sed", "-n", r"s|^/ RECIPE: \?||p", find_potential("TiAl_v1")]
    (recipe := tmp_path / "TiAl_v1.toml").write_bytes(subprocess.check_output(command))
    assert read_recipe(recipe, None).model.symbols == ("Ti", "Al")


@pytest.mark.slow
def test_recipe_at_the_end_of_a_potential_gives_it_again(tmp_path):
    cells = [crystal(rattle=0.12, seed=seed) for seed in range(12)]
    for atoms in cells:
        atoms.calc = BOP("W_v2_light")
        atoms.get_forces()
        atoms.write(tmp_path / "cells.extxyz", append=True)
    text = 'name = "mine"\n[learned]\nelements = "W"\n[harden]\nrounds = 0\n'
    (tmp_path / "first.toml").write_text(f'{text}[[data]]\nfile = "cells.extxyz"\n')
    written = fit_potential(tmp_path / "first.toml", output=tmp_path / "fit").folder / "mine.bx"
    (tmp_path / "again.toml").write_text(recipe_in(written))
    again = fit_potential(tmp_path / "again.toml").model
    assert_same_forces(again, written, crystal(rattle=0.1, seed=99))


@needs_data
@pytest.mark.long
def test_recipe_of_vanadium_gives_the_shipped_potential():
    """It has a floor, learned terms, targets and hardening, and takes two minutes."""
    atoms = bulk("V", a=3.0, cubic=True).repeat(3)[1:]
    atoms.rattle(0.15)
    assert_same_forces(fit_potential(RECIPES / "V_v2.toml", data=DATA).model, "V_v2", atoms)
