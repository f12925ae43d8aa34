"""What the potentials fitted here promise, so that a refit cannot lose it."""

import re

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


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("potentials/recipes/*.toml")), ids=lambda p: p.stem
)
def test_shipped_potential_comes_from_its_recipe(path):
    recorded = re.findall(r"^/ RECIPE: ?(.*)", find_potential(path.stem).read_text(), re.M)
    assert recorded == path.read_text().strip().splitlines()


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
