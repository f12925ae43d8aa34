"""Each pure stage of the kernel alone: values against NumPy, adjoints against differences."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import alloy, alloy_model, attach, crystal, iron, pashov_model, slope, sp_model
from scipy.linalg import eigh_tridiagonal

from pybop.kernel import Engine, compile_model, stages
from pybop.kernel.bindings import BANDWIDTHS
from pybop.model import load_model

SIZE = stages.CHAIN_LENGTH
A, B = [0.3, -0.4, 0.15, 0.5, -0.1], [0, 2.3, 2.0, 2.5, 2.2]  # a d band's chain of nine moments


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def engine_of(model, spins=1):
    return Engine(compile_model(model, spins, fast=False))


def padded(values):
    return np.pad(np.array(values, dtype=float), (0, SIZE - len(values)))


def chain_of(moments=9, a=A, b=B):
    return {"a": padded(a[: (moments + 1) // 2]), "b": padded(b[: moments // 2 + 1])}


def random_chain(rng, moments=9):
    return chain_of(moments, rng.normal(size=SIZE), [0, *rng.normal(size=SIZE)])


def moved(fields, direction, step):
    return {key: value + step * np.array(direction[key]) for key, value in fields.items()}


def dot(one, other):
    return sum(np.dot(one[key], other[key]) for key in one)


def test_table():
    model = load_model("W_Cak2014")
    engine, bond = engine_of(model), model.bonds[0]
    values, slopes = stages.look_up(engine, 2.9)
    assert sorted(values[:3]) == pytest.approx(sorted(float(f(2.9)) for _, f in bond.integrals))
    numerical = slope(lambda h: np.array(stages.look_up(engine, 2.9 + h)[0]))
    assert slopes == pytest.approx(numerical, abs=1e-8)


@pytest.mark.parametrize(
    ("model", "elements", "count"),
    [
        (load_model("W_Cak2014"), (0, 0), 3),
        (sp_model(), (0, 0), 5),
        (pashov_model(), (0, 1), 2),
        (pashov_model(), (1, 0), 2),
    ],
    ids=["dd", "sp", "pd", "dp"],
)
def test_block(model, elements, count, rng):
    engine, weights = engine_of(model), rng.normal(size=(9, 9))
    integrals, vector = rng.normal(size=count), np.array([1.1, -0.7, 2.0])

    def energy(integrals, vector):
        return np.sum(weights * stages.block(engine, *elements, integrals, vector, weights)[0])

    _, by_integral, by_vector = stages.block(engine, *elements, integrals, vector, weights)
    by_difference = [slope(lambda h, e=e: energy(integrals + h * e, vector)) for e in np.eye(count)]
    assert by_integral == pytest.approx(by_difference, abs=1e-9)
    by_difference = [slope(lambda h, e=e: energy(integrals, vector + h * e)) for e in np.eye(3)]
    assert by_vector == pytest.approx(by_difference, abs=1e-9)


def test_d_block_has_its_integrals_as_eigenvalues():
    engine = engine_of(load_model("W_Cak2014"))
    block = np.array(stages.block(engine, 0, 0, [-3, 2, -0.5], [1, 2, -2], np.zeros((9, 9)))[0])
    assert np.linalg.eigvalsh(block[:5, :5]) == pytest.approx([-3, -0.5, -0.5, 2, 2])


def inner_products(a, b, level, variance):
    """Of the fields that a sweep would form on a chain that goes on with its last b."""
    couplings = np.pad(b[1:], (0, 3), mode="edge")
    shifted = np.diag(np.pad(a, (0, 3)) - level) + np.diag(couplings, 1) + np.diag(couplings, -1)
    fields = [np.eye(len(shifted))[0], shifted[0]]
    for _ in a:
        fields.append(shifted @ fields[-1] - variance * fields[-2])
    return {
        "norm": padded([fields[k] @ fields[k] for k in range(len(a))]),
        "overlap": padded([fields[k] @ fields[k + 1] for k in range(len(a))]),
    }


@pytest.mark.parametrize("b2", [2.0, 0.015, 0], ids=["whole", "fading", "ended"])
def test_short_chain_is_the_general_one(b2, rng):
    products = inner_products([0.2, *A[1:3]], [0, 2.3, b2], 0.2, 0)
    norms, overlaps, weights = products["norm"], products["overlap"], random_chain(rng, 5)
    found, by_moment = stages.short_chain(
        [norms[1], overlaps[1], norms[2], overlaps[2]], 0.2, weights
    )
    expected, by = stages.chain(products, 5, 0.2, 0, weights)
    assert (0 < found["b"][2] < 0.9 * b2) == (b2 == 0.015)
    for key in "a", "b":
        assert found[key] == pytest.approx(expected[key], abs=1e-9)
    general = [by["norm"][1], by["overlap"][1], by["norm"][2], by["overlap"][2]]
    assert by_moment == pytest.approx(general, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("moments", [2, 5, 8, 9])
def test_chain_from_moments(moments, rng):
    products, weights = inner_products(A, B, 0.2, 5.0), random_chain(rng, moments)
    found, by_product = stages.chain(products, moments, 0.2, 5.0, weights)
    for key, expected in chain_of(moments).items():
        assert found[key] == pytest.approx(expected, abs=1e-12)
    direction = {key: value * rng.normal(size=SIZE) for key, value in products.items()}
    direction["norm"][0] = 0

    def energy(h):
        changed = moved(products, direction, h)
        return dot(weights, stages.chain(changed, moments, 0.2, 5.0, weights)[0])

    assert dot(by_product, direction) == pytest.approx(slope(energy, 1e-5), abs=1e-7)


def test_chain_that_fades(rng):
    products, weights = inner_products(A, [0, 2.3, 2.0, 0.02, 2.2], 0.3, 5.29), random_chain(rng)
    found, by_product = stages.chain(products, 9, 0.3, 5.29, weights)
    assert 0 < found["b"][3] < 0.015
    other = inner_products(A, [0, 2.3, 2.01, 0.021, 2.1], 0.3, 5.29)
    direction = moved(other, products, -1)

    def energy(h):
        return dot(weights, stages.chain(moved(products, direction, h), 9, 0.3, 5.29, weights)[0])

    assert dot(by_product, direction) == pytest.approx(slope(energy, 1e-4), rel=1e-4)


@pytest.mark.parametrize("moments", [8, 9])
@pytest.mark.parametrize("bandwidth", BANDWIDTHS)
def test_band(bandwidth, moments, rng):
    chain, direction = chain_of(moments), random_chain(rng, moments)
    weights = {"a_inf": 0.7, "b_inf": -1.3}

    def energy(h):
        changed = moved(chain, direction, h)
        return dot(weights, stages.band(bandwidth, changed, moments, weights)[0])

    by_chain = stages.band(bandwidth, chain, moments, weights)[1]
    assert dot(by_chain, direction) == pytest.approx(slope(energy, 1e-5), abs=1e-8)


def test_rounded_kink_shares_its_derivative():
    """b_1 and b_3 are a third of the rounding apart, so they take 1/3 and 2/3."""
    chain, weights = chain_of(b=[0, 2.49, 2.0, 2.5, 2.2]), {"a_inf": 0, "b_inf": 1}
    sharp, rounded = (stages.band("findeminemax", chain, 9, weights, r)[1] for r in (False, True))
    assert sharp["b"][:5] == [0, 0, 0, 1, 0]
    assert rounded["b"][:5] == pytest.approx([0, 1 / 3, 0, 2 / 3, 0])


METHODS = {"analytic": {}, "numerical": {"method": "numerical", "kt": 0.2}}
BAND = {"a_inf": 0.1, "b_inf": 2.6}


def fill(engine, chain, band=BAND, fermi_level=0.4):
    return stages.filling(
        engine, {"chain": chain, "band": band, "states": 10}, fermi_level, 0.8, -2
    )


@pytest.mark.parametrize("method", METHODS)
def test_filling(method, rng):
    engine, chain = engine_of(load_model("W_Cak2014", **METHODS[method])), chain_of()
    filling, adjoint = fill(engine, chain)
    along_chain, along_band = random_chain(rng), {"a_inf": 0.6, "b_inf": -0.9}

    def weighted(h):
        found = fill(engine, moved(chain, along_chain, h), moved(BAND, along_band, h))[0]
        return 0.8 * found["energy"] - 2 * found["electrons"]

    expected = dot(adjoint["by_chain"], along_chain) + dot(adjoint["by_band"], along_band)
    assert expected == pytest.approx(slope(weighted), abs=1e-7)
    for key, derivative in ("electrons", "dos"), ("energy", "energy_slope"):
        numerical = slope(lambda h, key=key: fill(engine, chain, BAND, 0.4 + h)[0][key])
        assert filling[derivative] == pytest.approx(numerical, abs=1e-7)
    own_level = chain_of(a=[1], b=[0])
    numerical = slope(lambda h: fill(engine, moved(chain, own_level, h))[0]["electrons"])
    assert adjoint["softness"] == pytest.approx(-numerical, abs=1e-7)


@pytest.mark.parametrize(("method", "error"), [("analytic", 0.01), ("numerical", 1e-6)])
def test_filling_counts_the_electrons_of_a_long_chain(method, error):
    diagonal = np.pad(A, (0, 2000), constant_values=BAND["a_inf"])
    couplings = np.pad(B[1:], (0, 2000), constant_values=BAND["b_inf"])
    energies, vectors = eigh_tridiagonal(diagonal, couplings)
    kt = METHODS[method].get("kt", 0.02)
    expected = 5 * vectors[0] ** 2 @ (1 - np.tanh((energies - 0.4) / (2 * kt)))
    engine = engine_of(load_model("W_Cak2014", nexpmoments=300, **METHODS[method]))
    assert fill(engine, chain_of())[0]["electrons"] == pytest.approx(expected, abs=error)


def magnetic_sp_model(**settings):
    model = sp_model(**settings)
    return replace(model, elements=[replace(model.elements[0], stoner=0.7)])


@pytest.mark.parametrize("mismatch", [0, 2, -2], ids=["slack tether", "too split", "too little"])
def test_onsite_terms(rng, mismatch):
    engine, added = engine_of(magnetic_sp_model(), spins=2), rng.normal(size=(2, 3)) * (1, 1, 0)

    splitting = 0.7 * (added[0].sum() - added[1].sum()) + mismatch

    def onsite(added, splitting=splitting):
        totals = {"excess": added.sum(), "moment": added[0].sum() - added[1].sum()}
        return stages.onsite(engine, {"added": added, "splitting": splitting, **totals}, 0.3)

    terms, response, potentials = onsite(added)
    assert {name for name in terms if terms[name]} == {"promotion", "ionic", "magnetic"}
    for spin, shell in np.ndindex(2, 2):
        unit = np.zeros((2, 3))
        unit[spin, shell] = 1
        numerical = slope(lambda h, unit=unit: sum(onsite(added + h * unit)[0].values()))
        assert potentials[spin][shell] == pytest.approx(numerical, abs=1e-9)
    numerical = slope(lambda h: onsite(added + h * unit)[1]["charge_potential"])
    assert response["hardness"] == pytest.approx(numerical, abs=1e-9)
    numerical = slope(lambda h: sum(onsite(added, splitting + h)[0].values()))
    assert response["by_splitting"] == pytest.approx(numerical, abs=1e-9)
    assert np.sign(response["by_splitting"]) == np.sign(mismatch)


@pytest.mark.parametrize("scale", [1, 0.015], ids=["bonded", "switching off"])
@pytest.mark.parametrize("method", METHODS)
def test_band_energy_of_an_atom(method, scale, rng):
    engine = engine_of(magnetic_sp_model(bandwidth="smooth", **METHODS[method]), spins=2)
    chains = [moved(chain_of(), random_chain(rng), 0.1) for _ in range(4)]
    chains = [{key: scale * value for key, value in chain.items()} for chain in chains]
    directions = [random_chain(rng) for _ in chains]

    def energy(h):
        changed = [moved(*pair, scale * h) for pair in zip(chains, directions, strict=True)]
        atom = stages.band_energy(engine, changed, 0.01, 0.25)[0]
        return atom["switching"] * (atom["energy"] - 0.25 * atom["excess"])

    atom, by_chains = stages.band_energy(engine, chains, 0.01, 0.25)
    assert (atom["switching"] == 1) == (scale == 1)
    expected = scale * sum(map(dot, by_chains, directions))
    assert expected == pytest.approx(slope(energy), abs=1e-7)
    for key, derivative in ("excess", "dos"), ("energy", "energy_slope"):
        numerical = slope(lambda h, k=key: stages.band_energy(engine, chains, 0.01 + h, 0)[0][k])
        assert atom[derivative] == pytest.approx(numerical, abs=1e-6)


def test_chemical_potential_is_the_cost_of_an_electron():
    """The Fermi level's stage. More valence electrons also move the zero of the ionic term."""
    model, atoms = load_model("W_Cak2014", scfsteps=0), crystal(repeat=1)
    element = model.elements[0]

    def evaluate(added):
        changed = replace(model, elements=[replace(element, electrons=element.electrons + added)])
        calculator = attach(atoms, changed).calc
        spins = calculator._spins_of(atoms)
        return calculator._evaluate(calculator._prepare(atoms, spins), atoms, spins, False)

    numerical = slope(lambda h: sum(evaluate(h)["terms"].values())) / len(atoms)
    assert evaluate(0)["chemical_potential"] == pytest.approx(
        numerical + element.levels[0], abs=1e-8
    )


@pytest.mark.parametrize("name", ["W_Cak2014", "W_v1"])
def test_repulsion(name, rng):
    """Between them, these two have all three kinds."""
    engine, elements = engine_of(load_model(name)), np.zeros(4, dtype=np.int32)
    ends = np.transpose(np.triu_indices(4, 1)).astype(np.int32, order="C")
    distances, direction = rng.uniform(2.4, 3.6, 6), rng.normal(size=6)
    numerical = slope(lambda h: engine.repel(elements, ends, distances + h * direction)[0].sum())
    assert engine.repel(elements, ends, distances)[1] @ direction == pytest.approx(numerical)


@pytest.mark.parametrize(
    ("atoms", "model", "moments"),
    [
        (alloy((2, 1, 1)), alloy_model(), 9),
        (alloy((2, 1, 1)), alloy_model(), 6),
        (iron((2, 1, 1)), "Fe_Madsen2011", 7),
    ],
    ids=["odd moments", "even moments", "two spins"],
)
def test_sweep_with_another_atom_energy(atoms, model, moments, rng):
    calculator = attach(atoms, model, moments=moments, scfsteps=0).calc
    spins = 2 if atoms.has("initial_magmoms") else 1
    weights, shifts = random_chain(rng, moments), rng.normal(0, 0.2, len(atoms) * spins)

    def sweep(moves=0, changes=0):
        changed = atoms.copy()
        changed.positions += moves
        calculator.get_potential_energy(changed)
        return stages.linear_sweep(calculator._kernel.engine, shifts + changes, weights)

    _, residuals, forces = sweep()
    moves, changes = rng.normal(size=(len(atoms), 3)), rng.normal(size=len(shifts))
    numerical = slope(lambda h: sweep(moves=h * moves)[0], 1e-4)
    assert np.dot(forces, moves.ravel()) == pytest.approx(-numerical, abs=1e-6)
    numerical = slope(lambda h: sweep(changes=h * changes)[0])
    assert np.dot(residuals, changes) == pytest.approx(numerical, abs=1e-7)
