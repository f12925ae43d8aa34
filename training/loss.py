"""How far a prediction is from its labels. Every term is linear in a large error."""

import jax.numpy as jnp
from jax import Array

from .band import Tree
from .functions import add_up, take
from .network import predict

# Below these errors a term is quadratic: in eV/A, eV over the root of the atoms, and eV an atom.
_FORCE_KNEE, _ENERGY_KNEE, _STRAIN_KNEE = 0.06, 0.01, 0.02
_ENERGY_WEIGHT, _STRAIN_WEIGHT = 3.0, 0.6
# Above these labels an error counts relative to them: in eV/A, and eV an atom.
_LARGE_FORCE, _LARGE_STRAIN = 5.0, 6.0


def pack_loss(weights: Tree, zeros: Array, pack: Tree) -> tuple[Array, Array]:
    """The loss summed over a pack's atoms, and each source's sums for `errors`.

    `zeros` is (sources, elements): what each source's labels are off by, in eV an atom.
    """
    found = predict(weights, pack)
    cell, source = pack["atom_cell"].astype(int), pack["cell_source"].astype(int)
    size, cells = pack["cell_size"], len(source)
    divisor = jnp.maximum(size, 1)

    own_zeros = zeros[take(source, cell), pack["atom_element"].astype(int)]
    energy_error = found.energies + add_up(own_zeros, cell, cells) - pack["cell_energy"]
    force_error = ((found.forces - pack["atom_force"]) ** 2).sum(axis=1)
    strain_error = ((found.by_strain - pack["cell_by_strain"]) ** 2).sum(axis=(1, 2)) / divisor**2
    strain_error *= pack["cell_has_stress"]

    force = (pack["atom_force"] ** 2).sum(axis=1) / _LARGE_FORCE**2
    strain = (pack["cell_by_strain"] ** 2).sum(axis=(1, 2)) / (divisor * _LARGE_STRAIN) ** 2
    calmness = (1 + add_up(force, cell, cells) / divisor + strain) ** -0.5
    force_terms = add_up(_knee(force_error, _FORCE_KNEE) * (1 + force) ** -0.5, cell, cells)
    energy_terms = jnp.sqrt(size) * _knee(energy_error**2 / divisor, _ENERGY_KNEE)
    strain_terms = size * _knee(strain_error, _STRAIN_KNEE)
    terms = force_terms + calmness * (_ENERGY_WEIGHT * energy_terms + _STRAIN_WEIGHT * strain_terms)

    sums = [size, add_up(force_error, cell, cells) / 3, jnp.abs(energy_error), terms]
    return (pack["cell_weight"] * terms).sum(), add_up(jnp.stack(sums, axis=1), source, len(zeros))


def errors(sums: Array) -> str:
    """The rms error of a force's component, the mean error of an atom's energy, and the loss."""
    atoms, force, energy, loss = sums
    return f"{(force / atoms) ** 0.5:.3f} eV/A {1000 * energy / atoms:5.1f} meV {loss / atoms:.4f}"


def _knee(square: Array, knee: float) -> Array:
    return jnp.sqrt(square + knee**2) - knee
