"""What our self-consistent potentials promise."""

import pytest
from helpers import ROOT, as_printed, crystal

from pybop import BOP
from pybop.materials import compute_properties, find_crystal, relax_defect, study_dislocation
from pybop.structures import interstitial

pytestmark = pytest.mark.long

METALS = ["W_v1", "Mo_v1", "Nb_v1", "Ta_v1"]
OWN = [*METALS, "NbMoTaW_v1", "TiAl_v1"]
# The numbers of the bcc table in docs/other-potentials.md, by the titles of its columns.
COLUMNS = {
    **{name: name for name in ("a0", "C11", "C12", "C44", "vacancy")},
    r"\<111> SIA": "interstitial_111",
    **{f"({plane})": f"surface_{plane}" for plane in ("100", "110", "111", "112")},
    **{f"fault {plane}": f"unstable_fault_{plane}" for plane in ("110", "112")},
}


@pytest.mark.parametrize("name", OWN)
def test_no_flaws(pybop, name):
    pairs = pybop("check", name, "--only", "functions")["pairs"]
    assert {(len(p["jumps"]), p["hole"], p["repulsive_core"]) for p in pairs} == {(0, None, True)}


@pytest.mark.parametrize("symbol", ["W", "Mo", "Nb", "Ta"])
def test_alloy_holds_each_element_unchanged(symbol):
    atoms = crystal(symbol)
    assert BOP("NbMoTaW_v1").get_forces(atoms) == pytest.approx(
        BOP(f"{symbol}_v1").get_forces(atoms), abs=1e-5
    )


@pytest.mark.parametrize("symbol", ["W", "Mo"])
def test_interstitial_lies_along_111(symbol):
    calculator = BOP(f"{symbol}_v1", scftol=1e-4)
    host = find_crystal(calculator, symbol)
    along_111, along_110 = (
        relax_defect(interstitial(host, axis), host, calculator)[1] for axis in ("111", "110")
    )
    assert along_111 < along_110


def documented_row(name):
    lines = (ROOT / "docs" / "other-potentials.md").read_text().splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line[:1] == "|"]
    titles = next(row for row in rows if "screw core" in row)
    return dict(zip(titles, next(row for row in rows if row[0] == name), strict=True))


@pytest.mark.parametrize("potential", METALS)
def test_properties_are_those_of_the_table(potential):
    row, calculator = documented_row(potential), BOP(potential, scftol=1e-5)
    (symbol,) = calculator.model.symbols
    also = "interstitial 111", "structure *", "phonons"
    found = compute_properties(find_crystal(calculator, symbol), calculator, also=also)
    assert found.failures == {}
    assert {title: found.values[name] for title, name in COLUMNS.items()} == {
        title: as_printed(row[title]) for title in COLUMNS
    }
    structures = [name for name in found.values if name.startswith("energy_")]
    assert min(structures, key=found.values.get) == f"energy_{row['lowest']}"
    assert found.values["phonon_lowest"] > 0


@pytest.mark.parametrize("potential", METALS)
def test_screw_is_that_of_the_table(potential):
    row, calculator = documented_row(potential), BOP(potential, scftol=1e-4)
    (symbol,) = calculator.model.symbols
    found = study_dislocation(find_crystal(calculator, symbol), calculator, peierls=True).values
    assert (found["core"], found["single_hump"]) == (row["screw core"], True)
    assert 1000 * found["peierls_barrier"] == as_printed(row["barrier"])
