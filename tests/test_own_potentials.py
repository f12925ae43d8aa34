"""What the potentials fitted here promise, so that a refit cannot lose it."""

import re

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from helpers import ROOT, crystal, liquid

from pybop import BOP
from pybop._io import read_structures
from pybop.materials import _defects, compute_properties, find_crystal, study_dislocation
from pybop.model import find_potential, load_model

METALS = ["W", "Mo", "Nb", "Ta"]
LEARNED = ["W_v2", "W_v2_light"]
OWN = [*METALS, *LEARNED, "NbMoTaW", "TiAl"]
DATA = ROOT.parent / "shared" / "dft" / "permissive"
# The numbers of the bcc table in docs/potentials.md, by the titles of its columns.
COLUMNS = {
    **{name: name for name in ("a0", "C11", "C12", "C44", "vacancy")},
    r"\<111> SIA": "interstitial_111",
    **{f"({plane})": f"surface_{plane}" for plane in ("100", "110", "111", "112")},
    **{f"fault {plane}": f"unstable_fault_{plane}" for plane in ("110", "112")},
}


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


def documented_row(name):
    lines = (ROOT / "docs" / "potentials.md").read_text().splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line[:1] == "|"]
    titles = next(row for row in rows if "screw core" in row)
    return dict(zip(titles, next(row for row in rows if row[0] == name), strict=True))


def as_printed(text):
    """Half a unit of the last digit for rounding, and a tenth for where relaxations stop."""
    return pytest.approx(float(text), abs=0.6 * 10.0 ** -len(text.partition(".")[2]))


@pytest.mark.slow
@pytest.mark.parametrize("potential", METALS + LEARNED)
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


@pytest.mark.slow
@pytest.mark.parametrize("potential", ["Mo", "Nb", "Ta", *LEARNED])
def test_screw_is_that_of_the_table(potential):
    """The barrier of `W` has its test in test_dislocations.py."""
    row, calculator = documented_row(potential), BOP(potential, scftol=1e-4)
    (symbol,) = calculator.model.symbols
    found = study_dislocation(find_crystal(calculator, symbol), calculator, peierls=True).values
    assert (found["core"], found["single_hump"]) == (row["screw core"], True)
    assert 1000 * found["peierls_barrier"] == as_printed(row["barrier"])


@pytest.mark.parametrize("name", LEARNED)
def test_bond_integrals_are_physical(name):
    bond = load_model(name).bond("W", "W")
    r = np.linspace(1.2, bond.rcut - 0.01, 200)
    sigma, pi, delta = (
        bond._integral_at(dict(bond.integrals)[key], r) for key in ("ddSigma", "ddPi", "ddDelta")
    )
    sizes = np.array([-sigma, pi, -delta])
    assert (sizes > 0).all() and (np.diff(sizes, axis=1) < 0).all()
    assert (np.diff(sizes[:, r < 3.3], axis=0) < 0).all()


@pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")
@pytest.mark.parametrize("name", LEARNED)
@pytest.mark.parametrize("structure", ["dimer", "bcc", "fcc", "sc", "diamond"])
def test_binding_curve_has_one_well(name, structure):
    """Through the fade and into the floor. The tail may ripple by some meV."""
    edges = {"bcc": 2 / 3**0.5, "fcc": 2**0.5, "sc": 1, "diamond": 4 / 3**0.5}
    calculator, energies = BOP(name), []
    for distance in np.arange(1.5, 6.2, 0.05):
        atoms = Atoms("W2", [(0, 0, 0), (0, 0, distance)])
        if structure in edges:
            atoms = bulk("W", structure, a=edges[structure] * distance)
        energies.append(calculator.get_potential_energy(atoms) / len(atoms))
    bottom = np.argmin(energies)
    assert energies[bottom] > -8.45 and (np.diff(energies[: bottom + 1]) < 0).all()
    outside = np.array(energies[bottom:])
    assert (np.maximum.accumulate(outside) - outside).max() < 0.05


@pytest.mark.parametrize("name", LEARNED)
def test_hot_crystal_and_liquid_are_within_the_data(name):
    for atoms in crystal(repeat=3, rattle=0.12, vacancy=True), liquid():
        assert BOP(name).get_extrapolation_grades(atoms).max() < 1
        # The limit of `mode fast`. In the liquid, the faint paths that it leaves out show.
        assert np.std(BOP(name, mode="fast").get_forces(atoms) - BOP(name).get_forces(atoms)) < 2e-3


@pytest.mark.skipif(not DATA.is_dir(), reason="the DFT data is not in ../shared/dft")
@pytest.mark.parametrize(
    ("source", "key", "targets"),
    [
        ("W_shuang", "split", {"W_v2": (0.165, 5e-3), "W_v2_light": (0.190, 7e-3)}),
        ("W_li2020", "config_type", {"W_v2": (0.105, np.inf), "W_v2_light": (0.125, np.inf)}),
    ],
)
def test_errors_on_the_test_cells(source, key, targets):
    frames = read_structures(DATA / f"{source}.extxyz.xz")
    frames = [atoms for atoms in frames if str(atoms.info.get(key)).lower() == "test"]
    for name, (force_target, energy_target) in targets.items():
        calculator = BOP(name)
        forces = np.vstack([calculator.get_forces(a) - a.get_forces() for a in frames])
        energies = [
            (calculator.get_potential_energy(a) - a.get_potential_energy()) / len(a) for a in frames
        ]
        assert np.sqrt(np.mean(forces**2)) < force_target and np.std(energies) < energy_target
