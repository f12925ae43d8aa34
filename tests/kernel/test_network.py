"""A network in the kernel, against the trainer's JAX and against differences."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.data import atomic_numbers
from helpers import assert_derivatives, attach, crystal, liquid, sheared
from learned_models import random_network

from pybop.fit._data.labels import Sample
from pybop.fit._descent import batches, energy, parameters, prepared
from pybop.fit._descent.draws import Part
from pybop.fit._descent.shelf import Shelf
from pybop.fit._loss.loss import WeightedCell
from pybop.kernel import available_instruction_sets
from pybop.model import Channels, Function

pytestmark = pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")

SYMBOLS = "Ti", "W", "Ni", "Al", "H"


def mixed(atoms, scale=1.0):
    atoms.symbols = np.random.default_rng(0).permutation(np.resize(SYMBOLS, len(atoms)))
    atoms.set_cell(scale * atoms.cell, scale_atoms=True)
    return atoms


def collision():
    """Two atoms are partly hidden from one another."""
    atoms = crystal()
    atoms.positions[1] = atoms.positions[0] + (0.6, 0.5, 0.7)
    return atoms


CELLS = {
    "vacancy": sheared(crystal(vacancy=True)),
    "thin": sheared(crystal(repeat=1)),
    "alloy": mixed(liquid()),
    "dense": mixed(crystal(), 0.75),
    "collision": collision(),
    "cluster": mixed(Atoms("W16", crystal().positions)) + Atoms("W", [(30, 0, 0)]),
}


def by_the_trainer(model, cells):
    """Each cell's observables and grades, from one batch in double precision."""
    store = prepared.Store(model, Shelf(None))
    parts = [
        Part((key,), WeightedCell(Sample(atoms, "", None, None, None), "", {}, np.inf, None))
        for key, atoms in zip(store.add([("", atoms) for atoms in cells]), cells, strict=True)
    ]
    room = (batches.counts_of(parts, store).sum(axis=0) // 16 + 2) * 16
    batch = batches.Packer(store, room, len(model.symbols), {}).pack(parts, [1] * len(parts))
    with jax.enable_x64():
        weights = parameters.weights_of(model.learned)
        weights = parameters.changed(weights, parameters.no_changes(weights, 0, 0))
        batch = {k: v.astype(float) if v.dtype.kind == "f" else v for k, v in batch.items()}
        found = jax.device_get(jax.jit(energy.predict)(weights, batch))
    grades = np.zeros(room[0] + 1)
    blocks = batch["block_atoms"], batch["block_element"], found.features
    for atoms, element, features in zip(*blocks, strict=True):
        (inputs, last), grade = np.hsplit(features, [Channels.count]), model.learned.grade
        leverage = np.linalg.norm(last @ grade.squares[element].T, axis=1)
        coordination = inputs @ grade.coordination[element, :-1] + grade.coordination[element, -1]
        grades[atoms] = np.maximum(leverage, abs(coordination)) * inputs.any(axis=1)
    for k, part in enumerate(parts):
        own = np.flatnonzero(batch["atom_cell"] == k)
        yield store[part.keys[0]].floor + np.append(found.cells[k], found.forces[own]), grades[own]


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [{}, {"hidden": 128, "basis": 24, "reach": 2.6}], ids=str)
def test_kernel_and_trainer_agree_to_round_off(sizes, monkeypatch):
    for module in prepared, batches:  # the cells are otherwise kept in single precision
        for name in "ATOM", "ROW", "LINK":
            kind = [(key, t.replace("f4", "f8"), *n) for key, t, *n in getattr(module, name).descr]
            monkeypatch.setattr(module, name, np.dtype(kind))
    model, cells = random_network(*SYMBOLS, **sizes), list(CELLS.values())
    for cell, (observables, grades) in zip(cells, by_the_trainer(model, cells), strict=True):
        for instructions in available_instruction_sets():
            monkeypatch.setenv("PYBOP_SIMD", instructions)
            atoms = attach(cell, model)
            assert abs(atoms.calc.get_energy_terms(atoms)["learned"]) > 0.01
            assert atoms.get_potential_energy() == pytest.approx(observables[0], rel=1e-11)
            assert atoms.get_forces().ravel() == pytest.approx(observables[7:], abs=1e-9)
            assert atoms.calc.get_extrapolation_grades(atoms) == pytest.approx(grades, rel=1e-10)
            if atoms.pbc.all():  # a batch has its volumes in single precision
                assert atoms.get_stress() == pytest.approx(observables[1:7], abs=1e-7)


@pytest.mark.parametrize("instructions", available_instruction_sets())
@pytest.mark.parametrize("cell", CELLS)
def test_derivatives(cell, instructions, monkeypatch):
    monkeypatch.setenv("PYBOP_SIMD", instructions)
    assert_derivatives(attach(CELLS[cell], random_network(*SYMBOLS)), 1e-6, directions=1)


def test_derivatives_of_the_smallest_network():
    assert_derivatives(attach(CELLS["vacancy"], random_network("W", hidden=16, basis=2)))


@pytest.mark.parametrize("instructions", available_instruction_sets())
@pytest.mark.parametrize("cell", CELLS)
def test_mode_fast(cell, instructions, monkeypatch):
    monkeypatch.setenv("PYBOP_SIMD", instructions)
    model = random_network(*SYMBOLS)
    exact, fast = (attach(CELLS[cell], model, mode=m).get_forces() for m in ("exact", "fast"))
    assert 0 < np.linalg.norm(fast - exact) < 2e-5 * np.linalg.norm(exact)


def test_threads(monkeypatch):
    atoms, model = CELLS["alloy"].repeat(2), random_network(*SYMBOLS)
    expected = attach(atoms, model).get_stresses()
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert attach(atoms, model).get_stresses() == pytest.approx(expected, abs=1e-10)


def test_order_and_orientation_do_not_matter():
    model, order = random_network(*SYMBOLS), np.random.default_rng(2).permutation(54)
    turned = CELLS["alloy"][order]
    turned.rotate(37, (1, 2, 3), rotate_cell=True)
    energies = attach(CELLS["alloy"], model).get_potential_energies()
    assert attach(turned, model).get_potential_energies() == pytest.approx(energies[order])


@pytest.mark.parametrize("symbol", SYMBOLS)
def test_lone_atom_has_no_energy(symbol):
    atoms = attach(Atoms(symbol), random_network(*SYMBOLS))
    assert atoms.get_potential_energy() == pytest.approx(0, abs=1e-12)
    assert atoms.calc.get_extrapolation_grades(atoms) == [0]


@pytest.mark.parametrize("pair", [("W", "W"), ("Ti", "Ni"), ("Al", "W"), ("Ni", "H"), ("H", "H")])
def test_core_wins_in_a_collision(pair):
    zbl = Function("pp_zbl", (*map(atomic_numbers.get, pair), 10, 20))
    atoms = attach(Atoms(pair, [(0, 0, 0), (0, 0, 0.15)]), random_network(*SYMBOLS))
    assert atoms.get_potential_energy() == pytest.approx(zbl(np.array(0.15)), rel=1e-3)


@pytest.mark.parametrize("symbol", ["Ti", "Fe", "Mo", "Re"])
def test_floor_holds_a_transition_metal_at_its_size(symbol):
    model = random_network(symbol)
    a = model.learned.descriptors.lengths[0, 1] / 0.75**0.5
    atoms = attach(Atoms(bulk(symbol, "bcc", a=a), magmoms=[0]), replace(model, learned=None))
    assert abs(atoms.get_stress()[0]) < 2e-3 and atoms.get_potential_energy() < -0.5
    assert atoms.calc.get_fermi_level() == pytest.approx(0, abs=1e-3)
