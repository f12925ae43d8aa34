"""Prints the errors of trained parameters on the DFT cells that are marked as test.

python -m training.score PARAMETERS DATA
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np
from ase import Atoms

from .band import Tree
from .calculator import read_parameters
from .dft import compositions, is_test, is_usable, read_cells
from .network import predict, unfolded
from .packs import Labelled, packed
from .recipe import RECIPE

# No cell of these files is trained on, so all of them test.
_UNSEEN_FILES = "Al_saidi", "screw_unep"
# Parts of a file that get a row of their own.
_PARTS: dict[str, dict[str, Callable[[Atoms], bool]]] = {
    "Fe_dragoni": {"over 50 atoms": lambda atoms: len(atoms) > 50},
    "MoNbTaVW_byggmastar": {"liquids": lambda atoms: "liquid" in atoms.info["config_type"]},
    "NbMoTaW_alloys_li2020": {"hot": lambda atoms: atoms.info["config_type"] == "Multinary_Test"},
}
_predict = jax.jit(predict)


def residuals(weights: Tree, cells: list[Atoms]) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's error of the energy, and its sum of the forces' squared errors."""
    labelled = (Labelled(a, a.get_potential_energy(), a.get_forces(), None) for a in cells)
    energies, squares = [], []
    for pack in packed(labelled):
        found, count = _predict(weights, pack), np.count_nonzero(pack["cell_size"])
        energies.extend(np.array(found.energies, float)[:count])
        by_atom = ((np.array(found.forces) - pack["atom_force"]) ** 2).sum(axis=1)
        squares.extend(np.bincount(pack["atom_cell"], by_atom)[:count])
    return np.array(energies) - [a.get_potential_energy() for a in cells], np.array(squares)


def row(name: str, counts: np.ndarray, energies: np.ndarray, squares: np.ndarray) -> str:
    """The errors are rms. Each element's zero of energy is fitted to the row's own cells."""
    sizes = counts.sum(axis=1)
    shares, energies = counts / sizes[:, None], energies / sizes
    energies = energies - shares @ np.linalg.lstsq(shares, energies, rcond=None)[0]
    force, energy = np.sqrt(squares.sum() / (3 * sizes.sum())), np.sqrt(np.mean(energies**2))
    return f"| {name} | {len(sizes)} | {force:.3f} | {1000 * energy:.1f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parameters", type=Path)
    parser.add_argument("data", type=Path, help="the folder of the DFT files")
    options = parser.parse_args()
    jax.config.update("jax_default_matmul_precision", "highest")
    weights = unfolded(read_parameters(options.parameters))

    print("| Set | Cells | Force (eV/Å) | Energy (meV/atom) |\n|---|---|---|---|")
    files = {file: rules for rules in RECIPE["dft"].values() for file in rules["files"]}
    for file, rules in (files | {file: {} for file in _UNSEEN_FILES}).items():
        cells = read_cells(options.data, file)
        cells = [a for a in cells if (is_test(a) or file in _UNSEEN_FILES) and is_usable(a, rules)]
        if cells:
            columns = compositions(cells), *residuals(weights, cells)
            print(row(f"`{file}`", *columns), flush=True)
            for part, holds in _PARTS.get(file, {}).items():
                chosen = [holds(atoms) for atoms in cells]
                print(row(f"`{file}`, {part}", *(column[chosen] for column in columns)))


if __name__ == "__main__":
    main()
