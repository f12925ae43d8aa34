"""The stages of a local model one by one: against plain formulas, and from one path to another."""

import numpy as np
import pytest
from ase.neighborlist import neighbor_list
from helpers import alloy, alloy_model, attach, crystal, local, sheared, slope
from learned_models import with_random_terms

from pybop.electronic import LocalElectrons
from pybop.kernel import Engine, available_instruction_sets, compile_model, stages
from pybop.model import learned_energies

pytestmark = pytest.mark.filterwarnings("ignore::pybop.ExtrapolationWarning")

ATOMS = sheared(alloy((3, 2, 2), vacancy=True))
FADE = 0.05, 0.3  # round the grades of these atoms
MODEL = with_random_terms(local(alloy_model(), 5), fade=FADE)
INPUTS = 8  # six, the linear energy, and the padding


def stages_of(atoms=ATOMS, model=MODEL, mode="exact"):
    atoms = attach(atoms, model, mode=mode)
    LocalElectrons(atoms)
    return stages.local_stages(atoms.calc._kernel.engine)


def differences(found, reference):
    """Of each stage in their order: the largest, as a share of its array's largest entry."""
    return {
        stage: max(
            abs(found[stage][k] - array).max() / abs(array).max() for k, array in own.items()
        )
        for stage, own in reference.items()
    }


@pytest.fixture(scope="module")
def found():
    return stages_of()


def test_neighbours_are_those_of_ase(found):
    def in_order(ends, vectors):
        rows = np.hstack([ends, vectors]).round(8)
        return rows[np.lexsort(rows.T)]

    first, second, vectors = neighbor_list("ijD", ATOMS, MODEL.learned.cutoff)
    expected = in_order(np.column_stack([first, second]), vectors)
    assert in_order(**found["neighbours"]) == pytest.approx(expected, abs=2e-8)


def test_chains_start_with_the_squares_of_the_bond_integrals(found):
    """A d bond has one sigma, two pi and two delta orbitals."""
    pairs, totals = found["pairs"], np.zeros(len(ATOMS))
    squares = found["bonds"]["integrals"] ** 2 @ [1, 2, 2]
    np.add.at(totals, pairs["ends"][pairs["bonds"]], squares[:, None])
    assert found["chains"]["b"][:, 0, 0, 1] == pytest.approx(np.sqrt(totals / 5), abs=1e-12)


def test_readout_follows_from_the_chains_and_the_neighbours(found):
    chains = np.zeros((len(ATOMS), 1, 1, 5))
    chains[..., ::2], chains[..., 1::2] = found["chains"]["a"], found["chains"]["b"][..., 1:]
    elements = np.array([MODEL.symbols.index(symbol) for symbol in ATOMS.symbols])
    energies, grades = learned_energies(MODEL, elements, chains, **found["neighbours"])
    assert FADE[0] < grades.min() < grades.max() < FADE[1]
    assert found["readout"]["energies"] == pytest.approx(energies, abs=1e-10)
    assert found["readout"]["grades"] == pytest.approx(grades, abs=1e-10)


def test_stages_sum_to_each_atoms_energy(found):
    total = sum(found[stage]["energies"] for stage in ("repulsion", "floor", "readout"))
    assert total == pytest.approx(attach(ATOMS, MODEL).get_potential_energies(), abs=1e-12)


def test_each_gradient_is_that_of_its_own_stages(found):
    move = np.random.default_rng(4).normal(size=(len(ATOMS), 3))

    def work(ends, gradients):
        return np.sum((move[ends[:, 1]] - move[ends[:, 0]]) * gradients)

    def energies(step):
        moved = ATOMS.copy()
        moved.positions += step * move
        there = stages_of(moved)
        projections = there["descriptors"]["projections"] * found["readout"]["by_projection"]
        electrons = there["floor"]["energies"] + there["readout"]["energies"]
        return np.array([x.sum() for x in (there["repulsion"]["energies"], projections, electrons)])

    repulsion, through_neighbours, electrons = slope(energies, 2e-5)
    pairs, gradients = found["pairs"], found["gradients"]
    directions = pairs["vectors"] / np.linalg.norm(pairs["vectors"], axis=1, keepdims=True)
    along_pairs = work(pairs["ends"], found["repulsion"]["slopes"][:, None] * directions)
    along_neighbours = work(found["neighbours"]["ends"], gradients["neighbours"])
    along_bonds = work(pairs["ends"][pairs["bonds"]], gradients["bonds"])
    assert along_pairs == pytest.approx(repulsion, abs=1e-7)
    assert along_neighbours == pytest.approx(through_neighbours, abs=1e-7)
    assert along_bonds == pytest.approx(electrons - through_neighbours, abs=1e-7)


@pytest.mark.parametrize("instructions", available_instruction_sets())
def test_instruction_sets_and_precisions_agree_at_every_stage(instructions, monkeypatch):
    monkeypatch.setenv("PYBOP_SIMD", "portable")
    reference = stages_of()
    monkeypatch.setenv("PYBOP_SIMD", instructions)
    double, mixed = (differences(stages_of(mode=mode), reference) for mode in ("exact", "fast"))
    assert {stage: value for stage, value in double.items() if not value < 1e-11} == {}
    # Single precision starts with the descriptors. An atom sums over fewer than 100 others.
    assert [stage for stage, value in mixed.items() if value > 1e-11] == list(mixed)[4:]
    assert max(mixed.values()) < 100 * np.finfo(np.float32).eps


@pytest.mark.parametrize("stage", [stages.readout, stages.grade])
@pytest.mark.parametrize("element", [0, 1])
def test_readout_and_grade_each_give_their_gradient(stage, element):
    engine = Engine(compile_model(MODEL, 1, fast=False))
    inputs, direction = np.random.default_rng(6).normal(size=(2, INPUTS))
    numerical = slope(lambda h: stage(engine, element, inputs + h * direction)[0])
    assert stage(engine, element, inputs)[1] @ direction == pytest.approx(numerical, abs=1e-10)


def test_fade_falls_from_one_to_nothing():
    engine = Engine(compile_model(with_random_terms(local("W_v1"), fade=(1, 3)), 1, fast=False))
    graded = [stages.grade(engine, 0, [x] * INPUTS) for x in np.linspace(0.5, 10, 1000)]
    grades = np.array([grade for grade, _, _ in graded])
    factors, slopes = (np.array([fade[k] for *_, fade in graded]) for k in ("factor", "slope"))
    assert set(factors[grades <= 1]) == {1} and set(factors[grades >= 3]) == {0}
    assert np.gradient(factors, grades) == pytest.approx(slopes, abs=1e-3)


def test_what_has_no_stages_is_refused():
    atoms = attach(crystal(repeat=1), MODEL)
    atoms.get_forces()
    with pytest.raises(ValueError, match="not one of a local model with bonds"):
        stages.local_stages(atoms.calc._kernel.engine)
    with pytest.raises(ValueError, match="not one of a local model with bonds"):
        stages_of(atoms, "W_v1")
    with pytest.raises(IndexError, match="no learned terms for element 1"):
        stages.readout(atoms.calc._kernel.engine, 1, [0] * INPUTS)
    with pytest.raises(ValueError, match="there must be 8 inputs"):
        stages.grade(atoms.calc._kernel.engine, 0, [0])
