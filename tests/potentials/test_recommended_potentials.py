"""The recommended potentials hold their promises, and the main figures of the manual."""

import re
from functools import cache

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from helpers import DATA, ROOT, as_printed, crystal, liquid, needs_data

from pybop import BOP
from pybop._checks import CURVES, Bench, examine
from pybop._io import read_structures
from pybop._output import Journal
from pybop.materials import (
    SlipSystem,
    build_crystal,
    find_crystal,
    marks,
    relax_defect,
    study_dislocation,
)
from pybop.materials._catalogue import properties_of
from pybop.model import load_model
from pybop.structures import named_defect

TUNGSTEN = ["W_v2", "W_v2_light"]
BCC = [*TUNGSTEN, "Mo_v2", "Nb_v2", "Ta_v2", "V_v2"]
ALL = [*BCC, "NbMoTaW_v2", "Ti_v2", "TiAl_v2"]
# On the force error in eV/A, whatever the manual says.
BOUNDS = {
    ("W_v2", "W_shuang"): 0.165,
    ("W_v2", "W_li2020"): 0.105,
    ("W_v2_light", "W_shuang"): 0.19,
    ("W_v2_light", "W_li2020"): 0.125,
    ("Mo_v2", "Mo_li2020"): 0.122,
    ("Nb_v2", "Nb_li2020"): 0.137,
    ("Ta_v2", "Ta_li2020"): 0.153,
    ("NbMoTaW_v2", "NbMoTaW_alloys_li2020"): 0.2,
}
# Cells that are marked as test, but that the manual leaves out, since they repeat a training cell.
REPEATED_ROWS = {"W_shuang": (265, 539, 864)}
pytestmark = [
    pytest.mark.long,
    pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning"),
]


@cache
def table(name, page="potentials.md"):
    text = (ROOT / "docs" / page).read_text().partition(f"<!-- table: {name} -->\n\n")[2]
    head, _, *rows = text.partition("\n\n")[0].splitlines()
    return [[cell.strip(" `") for cell in row.split("|")[1:-1]] for row in (head, *rows)]


def column(name, potential):
    head, *rows = table(name, "iron.md" if potential.startswith("Fe") else "potentials.md")
    return {row[0]: row[head.index(potential)] for row in rows}


def figure(text):
    return as_printed(re.match(r"-?[\d.]+", text)[0])


def measured(host, calculator, *steps):
    every = {own.title: own for own in properties_of(host)}
    found = {
        key: value
        for step in steps
        for key, value in every[step].results(host, calculator, Journal()).items()
    }
    return {key: 1e6 * value if key == "expansion_300K" else value for key, value in found.items()}


def assert_documented(host, calculator, documented, count, *steps):
    found = measured(host, calculator, *steps)
    shared = documented.keys() & found.keys()
    assert len(shared) == count
    assert {key: found[key] for key in shared} == {key: figure(documented[key]) for key in shared}
    marked = marks(host, calculator, shared)
    assert marked.keys() == shared
    return marked


@cache
def host_of(name):
    calculator = BOP(name)
    return find_crystal(calculator, calculator.model.symbols[0]), calculator


@pytest.mark.parametrize("name", [*BCC, "Fe_v2", "Fe_v2_spin"])
def test_fitted_figures(name):
    documented = column("fitted", name)
    steps = "lattice", "elastic constants", "vacancy", "surface 100", "surface 110"
    for key, mark in assert_documented(*host_of(name), documented, 7, *steps).items():
        assert (mark == "predicted") == ("†" in documented[key])


@pytest.mark.parametrize("name", [*BCC, "Fe_v2"])
def test_predicted_figures(name):
    documented = column("predicted", name)
    steps = ["phonons", "cleavage 100", "cleavage 110"]
    steps += ["expansion", "divacancies", "vacancy migration"] * (name == "W_v2")
    count = 13 if name == "W_v2" else 9
    for key, mark in assert_documented(*host_of(name), documented, count, *steps).items():
        assert (mark == "fitted") == ("†" in documented[key])


def test_adatom_of_tungsten_sits_on_the_long_bridge():
    sites = measured(*host_of("W_v2"), "adatoms")
    assert min(sites, key=sites.get) == "adatom_long_bridge"


@pytest.mark.parametrize("name", ["W_v2", "Nb_v2"])
def test_screw(name):
    found = study_dislocation(*host_of(name), peierls=True).values
    assert (found["core"], found["single_hump"]) == ("compact", True)
    assert 1000 * found["peierls_barrier"] == figure(column("fitted", name)["peierls_barrier"])


@pytest.mark.parametrize("name", ["Fe_v2", "Fe_v2_spin"])
def test_iron_prefers_the_110_dumbbell(name):
    host, calculator = host_of(name)
    (dumbbell, low), (_, high) = (
        relax_defect(named_defect(host, f"interstitial_{axis}"), host, calculator)
        for axis in (110, 111)
    )
    assert high - low == pytest.approx(0.7, abs=0.2)
    assert (calculator.get_magnetic_moments(dumbbell) < -0.1).sum() == 2 * ("spin" in name)


def test_magnetic_states_of_iron():
    host, calculator = host_of("Fe_v2_spin")
    assert calculator.get_magnetic_moments(host.cell) == pytest.approx(2.2, abs=0.15)
    documented = column("phases", "Fe_v2_spin")
    # The fit's targets. DFT's 71 meV of hcp went to the state with a moment, as the manual says.
    for structure, moment, target in (
        ("bcc", 0, 465),
        ("fcc", 0, 150),
        ("hcp", 0, 100),
        ("hcp", 2.3, 71),
    ):
        energy = 1000 * (find_crystal(calculator, "Fe", structure, moment).energy - host.energy)
        state = "from parallel moments" if moment else "non-magnetic"
        assert energy == figure(documented[f"{structure}, {state}"])
        assert energy == pytest.approx(target, abs=10)


@pytest.mark.parametrize("structure", ["sigma", "A15", "C14"])
def test_iron_with_spin_stays_bcc(structure):
    (energy, _) = measured(*host_of("Fe_v2_spin"), f"structure {structure}").values()
    assert energy > 0.03


@needs_data
@pytest.mark.parametrize(("name", "target"), [("Fe_v2", 0.036), ("Fe_v2_spin", 0.06)])
def test_errors_of_iron_on_the_test_cells(name, target):
    calculator, errors = BOP(name, scftol=1e-4), []
    for cell in read_structures(DATA / "permissive" / "Fe_dragoni.extxyz.xz"):
        if cell.info.get("split") == "test" and len(cell) > 50:
            atoms = Atoms(cell.copy(), magmoms=[2.3 * ("spin" in name)] * len(cell))
            errors.extend(calculator.get_forces(atoms) - cell.get_forces())
    (row,) = (row for row in table("errors", "iron.md") if row[0] == name)
    assert target > np.sqrt(np.mean(np.square(errors))) == figure(row[1])


def test_titanium():
    steps = "lattice", "elastic constants", "structure omega", "fault I2", "fault prism"
    documented = column("titanium", "Ti_v2")
    assert_documented(*host_of("Ti_v2"), documented, 11, *steps)
    assert float(documented["fault_prism"]) < float(documented["fault_I2"])


@pytest.mark.parametrize("phase", ["L10", "D019"])
def test_titanium_aluminide(phase):
    calculator = BOP("TiAl_v2")
    host = find_crystal(calculator, build_crystal(phase, ("Ti", "Al"), 16.5))
    documented = {row[1]: row[2] for row in table("compounds") if row[0] == phase}
    steps = "lattice", "elastic constants", "formation energy", "antisites"
    assert_documented(host, calculator, documented, 10 if phase == "L10" else 9, *steps)


def test_l10_holds_round_a_superdislocation():
    calculator = BOP("TiAl_v2")
    host = find_crystal(calculator, build_crystal("L10", ("Ti", "Al"), 16.5))
    found = study_dislocation(host, calculator, SlipSystem("[10-1]", "10-1", "111"), radius=34)
    assert found.values["core"] == "dissociated"


def test_antiphase_boundary_of_d019_is_cheaper_between_titanium_layers():
    calculator = BOP("TiAl_v2")
    host = find_crystal(calculator, build_crystal("D019", ("Ti", "Al"), 16.5))
    titanium, mixed = (
        relax_defect(named_defect(host, key), host, calculator)[1]
        for key in ("shift 10-10 1/6[1-210]", "shift 1-100 1/6[11-20]")
    )
    assert 0 < titanium < mixed / 2


@pytest.mark.parametrize("name", [*BCC, "Ti_v2", "Fe_v2"])
def test_curves_have_no_fault(name):
    assert examine(Bench(load_model(name)), CURVES).faults == []


@pytest.mark.parametrize("name", ["Nb_v2", "TiAl_v2"])
def test_no_false_minimum(name):
    """Of the two whose predecessors had one."""
    assert examine(Bench(load_model(name)), ["search", "compounds"], searches=5).faults == []


@pytest.mark.parametrize(
    ("alloy", "symbol"), [*(("NbMoTaW_v2", s) for s in ("Nb", "Mo", "Ta", "W")), ("TiAl_v2", "Ti")]
)
def test_alloy_holds_its_elements_unchanged(alloy, symbol):
    atoms = crystal(symbol, rattle=0.2)
    assert BOP(alloy).get_forces(atoms) == pytest.approx(BOP(f"{symbol}_v2").get_forces(atoms))


@pytest.mark.parametrize("name", ALL)
def test_bond_integrals_are_physical(name):
    for bond in load_model(name).bonds:
        r = np.linspace(0.45, 1.49, 200) * bond.rcut / 1.5  # over the neighbours' distance
        sigma, pi, delta = (
            bond._integral_at(dict(bond.integrals)[key], r)
            for key in ("ddSigma", "ddPi", "ddDelta")
        )
        sizes = np.array([-sigma, pi, -delta])
        assert (sizes > 0).all() and (np.diff(sizes, axis=1) < 0).all()
        assert (np.diff(sizes[:, r < 0.8 * bond.rcut], axis=0) < 0).all()


@pytest.mark.parametrize("name", TUNGSTEN)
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


@pytest.mark.parametrize("name", TUNGSTEN)
def test_hot_crystal_and_liquid_are_within_the_data(name):
    for atoms in crystal(repeat=3, rattle=0.12, vacancy=True), liquid():
        assert BOP(name).get_extrapolation_grades(atoms).max() < 1


@pytest.mark.parametrize("name", TUNGSTEN)
def test_forces_of_mode_fast(name):
    def errors(atoms):
        return BOP(name, mode="fast").get_forces(atoms) - BOP(name).get_forces(atoms)

    assert abs(errors(crystal(repeat=3, rattle=0.12, vacancy=True))).max() < 2e-4
    if load_model(name).settings.moments <= 5:  # no path is left out
        assert abs(errors(liquid())).max() < 2e-4
    else:
        # A liquid has third hops with under 0.01 of a full path's amplitude, which are left out. A
        # closed path goes there and back, so they carry 1e-4 of the forces, which are 2 eV/A rms.
        assert np.std(errors(liquid())) < 2e-4


@needs_data
@pytest.mark.parametrize(
    ("name", "source", "group"),
    [
        *((name, source, "Test") for name in TUNGSTEN for source in ("W_shuang", "W_li2020")),
        *((f"{symbol}_v2", f"{symbol}_li2020", "Test") for symbol in ("Mo", "Nb", "Ta")),
        ("NbMoTaW_v2", "NbMoTaW_alloys_li2020", "Multinary_Test"),
    ],
)
def test_errors_on_the_test_cells(name, source, group):
    frames = read_structures(DATA / "permissive" / f"{source}.extxyz.xz")
    key, mark = ("split", "test") if source == "W_shuang" else ("config_type", group)
    frames = [atoms for atoms in frames if atoms.info.get(key) == mark]
    (row,) = (row for row in table("errors") if row[:2] == [name, f"{source} {group}"])
    calculator, forces, energies = BOP(name), [], []
    for atoms in frames:
        forces.append(calculator.get_forces(atoms) - atoms.get_forces())
        energies.append(
            (calculator.get_potential_energy(atoms) - atoms.get_potential_energy()) / len(atoms)
        )
    assert np.sqrt(np.mean(np.concatenate(forces) ** 2)) < BOUNDS[name, source]
    repeats = REPEATED_ROWS.get(source, ())
    unseen = [
        own for own, a in zip(forces, frames, strict=True) if a.info.get("row") not in repeats
    ]
    error = np.sqrt(np.mean(np.concatenate(unseen) ** 2))
    assert (len(unseen), error) == (int(row[2]), figure(row[3]))
    if source == "W_shuang":
        assert np.std(energies) < {"W_v2": 5e-3, "W_v2_light": 7e-3}[name]
