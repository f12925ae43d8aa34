"""Starts for any elements: their own shells, their own densities, and many of them at once."""

import re
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from ase.io import write
from helpers import assert_derivatives, attach, sheared
from lammps_session import Session, assert_equal

from pybop import BOP
from pybop.fit import RecipeError, fit_potential
from pybop.fit._linear.basis import choose_inputs
from pybop.fit._plan import read_recipe
from pybop.fit._start.elements import MAIN_GROUPS, element_record
from pybop.fit._start.generic import default_floors, generic_model
from pybop.fit._start.mixing import mixed
from pybop.kernel import find_flaws
from pybop.model import load_model, read_model, write_models

pytestmark = pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")

METALS = "W Mo Nb Ta V Cr Ti Zr Hf Re Fe Co Ni Cu Pd Pt Ru Rh Os Ir Sc Mn".split()  # noqa: SIM905
LIGHT = "H", "He", "C", "N", "O", "Al", "Mg", "Si"
SMALL = "radial = [5, 3, 2]\nangular = [4.5, 4, 2]\nchannels = 2\ndegree = 2\ncubic_inputs = 0\n"


def alloy_of(symbols, seed=0, cells=(2, 2, 2)):
    rng = np.random.default_rng(seed)
    atoms = bulk("W", a=3.1, cubic=True).repeat(cells)
    atoms.symbols = rng.permutation(np.resize(symbols, len(atoms)))
    atoms.rattle(0.1, rng=rng)
    return atoms


def labelled(atoms, calculator=None):
    atoms.calc = calculator or LennardJones(sigma=2.5, epsilon=0.2, rc=6)
    atoms.get_stress()
    return atoms


def recipe_of(folder, text, cells):
    write(folder / "cells.extxyz", cells)
    data = '\n[[data]]\nfile = "cells.extxyz"\ntest = 0\nstress = 0\n'
    (folder / "recipe.toml").write_text(text + data)
    return folder / "recipe.toml"


def start_of(folder, text, symbols):
    return read_recipe(recipe_of(folder, text, [labelled(alloy_of(symbols))]), None)


def dimer_energies(model, symbols, distances):
    calculator = BOP(model.subset(symbols))
    dimers = (Atoms(symbols, [(0, 0, 0), (0, 0, r)]) for r in distances)
    return np.array([calculator.get_potential_energy(dimer) for dimer in dimers])


def test_elements_have_their_own_shells():
    found = {s: (element_record(s).shells, element_record(s).electrons) for s in (*LIGHT, "W")}
    assert found == {
        **{"H": ("s", 1), "He": ("s", 2), "Mg": ("sp", 2), "Al": ("sp", 3), "C": ("sp", 4)},
        **{"Si": ("sp", 4), "N": ("sp", 5), "O": ("sp", 6), "W": ("d", 4.3)},
    }


@pytest.mark.parametrize("symbol", ["C", "Mg"])
def test_levels_are_those_of_the_free_atom(symbol):
    pyscf = pytest.importorskip("pyscf")
    from pyscf.scf.atom_ks import AtomSphAverageRKS

    atom = pyscf.gto.M(atom=symbol, basis="def2-TZVP", spin=None, verbose=0)
    solver = AtomSphAverageRKS(atom).set(xc="pbe", init_guess="minao").run()
    shells = [atom.bas_angular(k) for k in range(atom.nbas)]
    momenta = np.sort(np.repeat(shells, np.diff(atom.ao_loc_nr())))
    s = solver.mo_energy[(momenta == 0) & (solver.mo_occ > 0)].max()
    p = solver.mo_energy[(momenta == 1) & (solver.mo_energy > s)].min()
    assert np.ptp(element_record(symbol).levels) == pytest.approx((p - s) * 27.2114, abs=0.006)


@pytest.mark.parametrize("symbol", MAIN_GROUPS)
def test_every_main_group_element_has_a_floor_without_a_hole(symbol):
    (flaws,) = find_flaws(default_floors([symbol], [])[0])
    assert (flaws.jumps, flaws.hole, flaws.repulsive_core) == ((), None, True)


def test_unfitted_floor_holds_every_pair_apart():
    """As it must for two elements that the data never shows as neighbours."""
    symbols = "Fe", "H", "He", "C", "O", "Al"
    floor = mixed(default_floors(symbols, []), symbols[1:])
    for pair in list(combinations_with_replacement(symbols, 2))[1:]:
        bond = floor.bond(*pair)
        distances = (bond.rcut - bond.dcut) * np.linspace(0.4, 1, 13)
        slopes = np.diff(dimer_energies(floor, pair, distances))
        assert slopes.max() <= 0 and slopes[0] < -0.1, pair


def test_signs_of_an_unlike_bond_are_slater_and_kosters():
    floor = mixed(default_floors(["Si", "Fe", "H"], []), ["Si", "H"])
    signs = {
        name: np.sign(function(2.0))
        for pair in (("Si", "Fe"), ("Si", "H"), ("Fe", "H"))
        for name, function in floor.bond(*pair).integrals
    }
    assert signs == {"sdSigma": -1, "pdSigma": -1, "pdPi": 1} | dict.fromkeys(
        ("ssSigma", "psSigma", "dsSigma"), -1
    )


@pytest.mark.parametrize("symbol", ["Si", "H"])
def test_start_of_a_plain_bop_is_self_consistent(symbol):
    models = [generic_model(element_record(s), None, None, as_floor=False) for s in ("W", symbol)]
    atoms = sheared(alloy_of(["W", "W", "W", symbol], cells=(2, 1, 1)))
    assert_derivatives(attach(atoms, mixed(models, [symbol]), scftol=1e-10), tolerance=1e-6)


def test_hydrogen_in_palladium(tmp_path):
    rng, cells = np.random.default_rng(0), []
    for _ in range(12):
        atoms = bulk("PdH", "rocksalt", a=rng.uniform(4.0, 4.3)).repeat((2, 1, 1))
        atoms.rattle(0.08, rng=rng)
        cells.append(labelled(atoms, EMT()))
    text = f'[harden]\nrounds = 0\n[learned]\nelements = ["Pd", "H"]\ninputs = 14\n{SMALL}'
    model = fit_potential(recipe_of(tmp_path, text, cells[2:])).model
    assert (model.element("H").shells, model.element("H").electrons) == ("s", 1)
    # The hydrogen between them must not pass for a neighbour that sizes palladium's bonds.
    assert model.bond("Pd", "Pd").rcut == pytest.approx(1.5 * 2.75, abs=0.01)
    for atoms in cells[:2]:
        error = BOP(model).get_forces(atoms.copy()) - atoms.get_forces()
        assert np.linalg.norm(error) < 0.25 * np.linalg.norm(atoms.get_forces())


def test_lone_atoms_do_not_size_an_element(tmp_path):
    cells = [labelled(Atoms(s, cell=[20] * 3, pbc=True)) for s in ("W", "Mo")]
    cells.append(labelled(alloy_of(["W", "Mo"])))
    text = '[learned]\nelements = ["W", "Mo"]'
    with_lone, without = (
        read_recipe(recipe_of(tmp_path, text, own), None).model for own in (cells, cells[2:])
    )
    assert with_lone.bonds == without.bonds


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('[learned]\nelements = ["W", "Ce"]', "line 2: .*no generic start for Ce"),
        ("[start]\ncanonical.U = {}\n[learned]", "line 2: .*no generic start for U"),
        ('[start]\ncanonical.W = { shells = "sp" }\n[learned]', "line 2: .*shells: W has 'd'"),
        (
            "format = 3\n[start]\ncanonical.H = { electrons = 5 }\n[learned]",
            "line 3: .*do not fit into 1",
        ),
    ],
)
def test_what_cannot_be_started_is_refused_by_name(text, complaint, tmp_path):
    with pytest.raises(RecipeError, match=complaint):
        start_of(tmp_path, text, ["W"])


def test_canonical_elements_by_format(tmp_path, caplog):
    text = "[start]\ncanonical.Al = { electrons = 1.8, distance = 2.86 }\n[learned]"
    assert start_of(tmp_path, "format = 3\n" + text, ["Al"]).model.elements[0].shells == "sp"
    assert "no d shell" not in caplog.text
    assert start_of(tmp_path, "format = 2\n" + text, ["Al"]).model.elements[0].shells == "d"
    assert "Al has no d shell, but gets a d band of 1.8 electrons" in caplog.text
    cerium = 'format = 3\n[start]\ncanonical.Ce = { shells = "d", electrons = 2, distance = 3.6 }'
    assert start_of(tmp_path, cerium + "\n[learned]", ["Ce"]).model.symbols == ("Ce",)


def test_own_densities_give_what_repeated_ones_give():
    floors = [replace(load_model(f"{s}_v2"), learned=None) for s in ("W", "Nb", "V")]
    own, repeated = mixed(floors), mixed(floors, repeat_densities=True)
    assert [slot for slot, _ in own.bond("Nb", "V").repulsions] == [1, 2]
    assert [slot for slot, _ in own.bond("V", "V").repulsions] == [1, 2, 3, 4]
    assert len(repeated.bond("Nb", "V").repulsions) == 6
    one, other = (attach(sheared(alloy_of(own.symbols)), model) for model in (own, repeated))
    assert abs(one.calc.get_energy_terms(one)["embedding"]) > 1
    for name in "get_potential_energies", "get_forces", "get_stresses":
        assert getattr(one, name)() == pytest.approx(getattr(other, name)(), abs=1e-11)
    assert_derivatives(one)


def test_check_sees_where_an_own_density_ends_sharply():
    alloy = mixed([replace(load_model(f"{s}_v2"), learned=None) for s in ("W", "V")])
    sharp = replace(alloy, bonds=(*alloy.bonds[:2], replace(alloy.bond("W", "V"), d2cut=0)))
    keys = {flaws.pair: [jump.key for jump in flaws.jumps] for flaws in find_flaws(sharp)}
    assert {"rep3 of W", "rep3 of V"} <= set(keys["W-V"]) and keys["W-W"] == []


def test_solute_is_added_to_a_kept_metal(tmp_path):
    text = 'format = 3\n[start]\npotential = "W_v2_light"\ncanonical.H = {}\n[harden]\nrounds = 0\n'
    text += '[[stage]]\nfree = { "H-* rep* linear" = [] }\n[learned]\nkeep = true'
    cells = [labelled(alloy_of(["W"] * 7 + ["H"], seed, (2, 2, 1))) for seed in range(2)]
    model = fit_potential(recipe_of(tmp_path, text, cells)).model
    pure = alloy_of(["W"])
    assert BOP(model).get_forces(pure) == pytest.approx(
        BOP("W_v2_light").get_forces(pure), abs=1e-9
    )


def test_eleven_elements_open_again(tmp_path):
    text = "[start]\n" + "".join(f"canonical.{s} = {{ electrons = 4 }}\n" for s in METALS[:11])
    text += '[[stage]]\nfree = { "W-W rep2 1" = [] }'
    model = start_of(tmp_path, text, METALS[:11]).model
    write_models(tmp_path / "alloy.bx", model)
    assert read_model(tmp_path / "alloy.bx") == model
    assert max(slot for bond in model.bonds for slot, _ in bond.repulsions) == 10


@pytest.mark.parametrize("count", [1, 2, 9])
def test_as_many_inputs_see_angles_with_any_elements(count, tmp_path):
    text = f"[learned]\nelements = {METALS[:count]}\nchannels = 4\ncubic_inputs = 0"
    terms = start_of(tmp_path, text, METALS[:count]).learning.terms
    size, spectrum = terms.descriptors.count, terms.descriptors.places[2]
    covariance = np.diag(np.random.default_rng(0).uniform(1, 2, size))
    weights = choose_inputs(terms, np.zeros(size), covariance, beside_kept=False)["input_weights"]
    assert weights[:, spectrum].any(axis=1).sum() == 16


def test_sizes_beyond_the_memory_are_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("os.sysconf", {"SC_PAGE_SIZE": 4000, "SC_PHYS_PAGES": 250_000}.get)
    # Each has 6 + 9 * 16 + 7 * 78 descriptors, and 434 + 220 monomials.
    complaint = r"9 elements 12,150 coefficients, whose equations need 5 GB .* has 1\. Lower"
    with pytest.raises(RecipeError, match=complaint):
        start_of(tmp_path, f"[learned]\nelements = {METALS[:9]}", METALS[:9])


@pytest.fixture(scope="module")
def thirty(tmp_path_factory):
    """A fit of thirty elements, and its file."""
    folder, symbols = tmp_path_factory.mktemp("thirty"), [*METALS, *LIGHT]
    cells = [labelled(alloy_of(symbols, seed, (3, 3, 2))) for seed in range(4)]
    text = f"name = 'all'\n[harden]\nrounds = 0\n[learned]\nelements = {symbols}\n{SMALL}"
    # With all its splines free, the floor would leave nothing of these few labels to learn.
    text += 'inputs = 14\ngraded_inputs = 2\n[[stage]]\nfree = { "H-* rep* linear" = [] }'
    recipe = recipe_of(folder, text, cells)
    return fit_potential(recipe, output=folder / "fit").model, folder / "fit" / "all.bx"


def strained_alloy(model):
    atoms = alloy_of([*METALS, *LIGHT], 0, (3, 3, 2))
    atoms.rattle(0.02)
    return attach(sheared(atoms), model)


@pytest.mark.long
def test_thirty_elements_in_ase(thirty):
    fitted, path = thirty
    again = read_model(path)
    assert again == fitted and len(again.symbols) == 30
    assert re.findall(r"^rep\d\d", path.read_text(), re.M) == []
    atoms = strained_alloy(again)
    assert abs(atoms.calc.get_energy_terms(atoms)["learned"]) > 0.01
    assert np.array_equal(atoms.get_forces(), strained_alloy(fitted).get_forces())
    assert_derivatives(atoms, tolerance=1e-6)


@pytest.mark.long
def test_thirty_elements_in_lammps(thirty, ranks_of, tmp_path):
    (fitted, path), lmp = thirty, Session(ranks_of(2), tmp_path)
    lmp.load(strained_alloy(fitted)).use(path).record()("run 0")
    frame = lmp.frames()[-1]
    assert_equal(frame, lmp.fresh(frame))
    lmp.call("close")
