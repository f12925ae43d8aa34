"""What the potentials fitted here promise, so that a refit cannot lose it."""

import pytest
from helpers import ROOT, crystal

from pybop import BOP
from pybop.materials import _defects, find_crystal
from pybop.model import find_potential

METALS = ["W", "Mo", "Nb", "Ta"]
OWN = [*METALS, "NbMoTaW", "TiAl"]


@pytest.mark.parametrize("name", OWN)
def test_no_flaws(pybop, name):
    for pair in pybop("check", name)["pairs"]:
        assert (pair["jumps"], pair["hole"], pair["repulsive_core"]) == ([], None, True)


@pytest.mark.parametrize("name", OWN)
def test_file_ends_with_the_shipped_recipe(name):
    mark, lines = "/ RECIPE:", find_potential(name).read_text().splitlines()
    recorded = [line.removeprefix(mark).strip() for line in lines if line.startswith(mark)]
    recipe = (ROOT / "potentials" / "recipes" / f"{name}.toml").read_text()
    assert recorded == [line.strip() for line in recipe.splitlines()]


@pytest.mark.parametrize("symbol", METALS)
def test_alloy_holds_each_element_unchanged(symbol):
    atoms = crystal(symbol)
    assert BOP("NbMoTaW").get_forces(atoms) == pytest.approx(
        BOP(symbol).get_forces(atoms), abs=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("symbol", ["W", "Mo"])
def test_interstitial_lies_along_111(symbol):
    calculator = BOP(symbol, scftol=1e-4)
    host = find_crystal(calculator, symbol)
    along_111, along_110 = (
        _defects.interstitial(host, axis).relaxed(calculator, host)[1] for axis in ("111", "110")
    )
    assert along_111 < along_110
