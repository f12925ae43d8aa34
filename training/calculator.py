"""Trained parameters as an ASE calculator, for scoring them. It runs on JAX, and is slow."""

from collections.abc import Sequence
from pathlib import Path

import jax
import numpy as np
from ase import Atoms
from ase.calculators.calculator import Calculator, all_changes
from ase.stress import full_3x3_to_voigt_6_stress

from .band import Tree
from .network import predict, unfolded
from .packs import CAPACITY, Labelled, arrays_of, counts_of, pack

FORMAT = 1
_predict = jax.jit(predict)


def write_parameters(path: Path, parameters: Tree) -> None:
    np.savez_compressed(path, format=FORMAT, **parameters)


def read_parameters(path: Path) -> Tree:
    with np.load(path) as file:
        stored = dict(file)
    if stored.pop("format", None) != FORMAT:
        raise ValueError(f"{path} holds no parameters of format {FORMAT}")
    return {name: jax.numpy.asarray(value, float) for name, value in stored.items()}


class Network(Calculator):
    implemented_properties = ["energy", "free_energy", "forces", "stress"]  # noqa: RUF012

    def __init__(self, parameters: Tree) -> None:
        super().__init__()
        self._weights = unfolded(parameters)

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = tuple(all_changes),
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        size = len(self.atoms)
        arrays = arrays_of(Labelled(self.atoms, 0.0, np.zeros((size, 3)), None))
        # Each size of pack is compiled anew, so only its doublings and halvings are used.
        share = max(count / CAPACITY[kind] for kind, count in counts_of(arrays).items())
        scale = 2.0 ** np.ceil(np.log2(share))
        capacity = {kind: int(np.ceil(scale * most)) for kind, most in CAPACITY.items()}
        found = _predict(self._weights, pack([arrays], capacity, self._weights["first"].dtype))
        energy, forces = float(found.energies[0]), np.array(found.forces, float)[:size]
        self.results = {"energy": energy, "free_energy": energy, "forces": forces}
        if self.atoms.cell.rank == 3:
            stress = np.array(found.by_strain, float)[0] / self.atoms.get_volume()
            self.results["stress"] = full_3x3_to_voigt_6_stress(stress)
