"""The network's energy, against finite differences, symmetries and a plain Hamiltonian."""

import jax
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress
from matscipy.neighbours import neighbour_list
from scipy import integrate, special

from training import band, descriptors
from training.calculator import Network, read_parameters, write_parameters
from training.elements import BOND_REACH, PAIR_CONTACTS, element_indices
from training.graph import ROW, graph_of
from training.network import starting_parameters
from training.zbl import zbl

jax.config.update("jax_enable_x64", True)


@pytest.fixture(scope="module")
def network():
    return Network(starting_parameters(seed=3))


def rattled_alloy():
    """So small that paths close through its periodic images."""
    atoms = bulk("W", a=3.1, cubic=True) * (2, 1, 1) + Atoms("C", [(1.5, 1.5, 0.1)])
    atoms.symbols[:4] = ["W", "Ni", "Al", "Zr"]
    atoms.set_cell(atoms.cell + np.random.default_rng(0).normal(0, 0.1, (3, 3)), scale_atoms=True)
    atoms.rattle(0.15, seed=1)
    return atoms


def test_forces_and_stress_are_the_derivatives(network):
    atoms = rattled_alloy()
    atoms.calc = network
    assert atoms.get_forces() == pytest.approx(calculate_numerical_forces(atoms, 1e-5), abs=1e-6)
    assert atoms.get_stress() == pytest.approx(calculate_numerical_stress(atoms, 1e-6), abs=1e-7)


def test_energy_ignores_rotation_and_the_choice_of_cell(network):
    atoms = rattled_alloy()
    other = atoms * (1, 2, 1)
    other.rotate(37, (1, 2, 3), rotate_cell=True)
    expected = 2 * network.get_potential_energy(atoms)
    assert network.get_potential_energy(other[::-1]) == pytest.approx(expected, abs=1e-9)


def test_lone_atoms_have_no_energy_and_colliding_ones_that_of_zbl(network):
    assert network.get_potential_energy(Atoms("Fe")) == pytest.approx(0, abs=1e-12)
    collision = Atoms("WNi", [(0, 0, 0), (0.4, 0, 0)])
    assert network.get_potential_energy(collision) == pytest.approx(zbl(0.4, 74, 28, np.exp))


def test_an_unknown_element_is_refused(network):
    with pytest.raises(ValueError, match="atomic number 8"):
        network.get_potential_energy(Atoms("O"))


def test_moments_are_those_of_the_whole_hamiltonian():
    atoms, start = rattled_alloy(), band.starting_band()

    def blocks(elements, first, second, vectors):
        r, ends = np.linalg.norm(vectors, axis=1), (elements[first], elements[second])
        return np.array(band.blocks(start, ends, vectors / r[:, None], r / PAIR_CONTACTS[ends]))

    graph = graph_of(atoms)
    slots, elements = graph["bond_slot"], graph["atom_element"]
    ends = graph["row_atom"][slots // ROW], graph["row_neighbours"].ravel()[slots]
    own = blocks(elements, *ends, graph["row_vectors"].reshape(-1, 3)[slots])
    found = band.moments(jax.numpy.array(own), jax.numpy.array(start["level"][elements]), graph)

    large = atoms * (4, 7, 7)  # no path of five bonds goes round it
    elements = element_indices(large.numbers)
    first, second, r, vectors = neighbour_list("ijdD", large, BOND_REACH.max())
    bonded = r < BOND_REACH[elements[first], elements[second]]
    first, second = first[bonded], second[bonded]
    hopping = blocks(elements, first, second, vectors[bonded])
    for atom in range(len(atoms)):
        offsets = start["level"][elements] - start["level"][elements[atom]]
        field = np.zeros((len(large), 5, 5))
        field[atom], traces = np.eye(5), []
        for _ in range(5):
            field, last = offsets[:, None, None] * field, field
            np.add.at(field, first, hopping @ last[second])
            traces.append(np.trace(field[atom]) / 5)
        assert np.array(found[:, atom]) == pytest.approx(traces[1:], rel=1e-10)


def test_a_bond_along_z_has_the_three_integrals_on_its_diagonal():
    start, ends = band.starting_band(), (np.array([23]), np.array([23]))
    block = band.blocks(start, ends, np.array([[0.0, 0, 1]]), np.array([1.0]))[0]
    sigma, pi, delta = np.exp(start["log_size"][23]) * [-1, 1, -1]
    assert np.array(block) == pytest.approx(np.diag([delta, pi, pi, delta, sigma]))


def test_bond_energy_is_the_integral_of_the_expanded_band():
    expansion, angle = np.array([[2e-3, -3e-3, 1e-3]]), 1.9

    def energy(coefficients):
        def density(e):
            correction = special.eval_chebyu([3, 4, 5], e) @ coefficients
            return 20 / np.pi * np.sqrt(1 - e * e) * (1 + correction)

        return integrate.quad(lambda e: 2 * (e - np.cos(angle)) * density(e), -1, np.cos(angle))[0]

    found, plain = (
        band.bond_energy(np.ones(1), own, np.array([angle]))[0]
        for own in (expansion, 0 * expansion)
    )
    assert found - plain == pytest.approx(energy(expansion[0]) - energy(np.zeros(3)), rel=1e-4)
    assert plain == pytest.approx(-40 / (3 * np.pi) * np.sin(angle) ** 3)


def test_harmonics_obey_the_addition_theorem():
    directions = np.random.default_rng(0).normal(size=(2, 3))
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    odd, even = map(np.array, descriptors.harmonics(directions))
    degrees = odd[:, :3], even[:, :5], odd[:, 3:], even[:, 5:]
    expected = special.eval_legendre([1, 2, 3, 4], directions[0] @ directions[1])
    assert [own[0] @ own[1] for own in degrees] == pytest.approx(expected)


def test_parameters_come_back_from_their_file_and_from_no_other(tmp_path, network):
    write_parameters(tmp_path / "own.npz", starting_parameters(seed=3))
    again = Network(read_parameters(tmp_path / "own.npz"))
    atoms = rattled_alloy()
    assert again.get_potential_energy(atoms) == network.get_potential_energy(atoms)
    np.savez(tmp_path / "other.npz", format=2)
    with pytest.raises(ValueError, match="no parameters of format 1"):
        read_parameters(tmp_path / "other.npz")
