"""Relaxing a perfect crystal, from which every study starts."""

from collections.abc import Sequence

import numpy as np
from ase import Atoms
from ase.build import bulk
from ase.calculators.calculator import BaseCalculator

from ..._output import Evidence, note, progress
from ...calculator import ModelCalculator, collinear_moments, unwarned
from ...model import Floats, starting_moments
from ...structures import (
    LATTICES,
    WHOLE_CELL,
    Crystal,
    at_volume,
    build_crystal,
    conventional_cell,
    element_cell,
    is_same_cell,
    natural_structure,
)
from .relaxation import NoResult, relax


def find_crystal(
    calculator: BaseCalculator,
    material: str | Atoms,
    structure: str | None = None,
    magmom: float | None = None,
) -> Crystal:
    """Relax a crystal's atoms and its cell, and give it in its conventional axes.

    Args:
        calculator: Any ASE calculator that gives a stress.
        material: A chemical symbol, or any periodic cell of the crystal, in any orientation.
        structure: For a symbol, "bcc", "fcc" or "hcp"; by default the element's in ASE's tables.
        magmom: The starting moment of every atom in Bohr magnetons; by default the cell's own,
            or else those that the potential states, or else the element's in ASE's tables.
    """
    if isinstance(material, Atoms):
        if not material.pbc.all() or material.cell.rank < 3 or not len(material):
            raise ValueError("the structure must be a crystal, periodic in three directions")
        moments = collinear_moments(material)
        if not material.has("initial_magmoms"):
            moments = _stated_moments(material, calculator)
        atoms = Atoms(material.numbers, material.positions, cell=material.cell, pbc=True)
    else:
        atoms = element_cell(material, structure)
        moments = _default_moments(atoms, calculator)
    atoms.set_initial_magnetic_moments(moments if magmom is None else [magmom] * len(atoms))

    volume = atoms.get_volume() / len(atoms)
    scaled = [at_volume(atoms, volume * factor) for factor in np.linspace(0.85, 1.2, 8)]
    with unwarned():
        start = min(scaled, key=calculator.get_potential_energy)
        relaxed, _ = relax(start, calculator, 2e-5, WHOLE_CELL)
    if not 0.5 < relaxed.get_volume() / atoms.get_volume() < 2:
        raise NoResult("the crystal collapsed or flew apart; does the potential describe it?")
    # Only now, since a cell that was strained or rattled has its symmetry once it is relaxed.
    conventional, name = conventional_cell(relaxed)
    if not is_same_cell(conventional, given := relaxed):
        progress.info(
            "indices and elastic constants refer to the conventional cell%s, with %d atoms",
            f" of {name}" if name else "",
            len(conventional),
        )
        with unwarned():
            relaxed, _ = relax(conventional, calculator, 2e-5, WHOLE_CELL)
    energy = float(calculator.get_potential_energy(relaxed))  # only this one may warn
    note(Evidence(formulas=(relaxed.get_chemical_formula(empirical=True),)))
    crystal = Crystal(relaxed, name if name in LATTICES else "other", energy / len(relaxed))
    object.__setattr__(crystal, "_given", given if isinstance(material, Atoms) else None)
    return crystal


def _stated_moments(atoms: Atoms, calculator: BaseCalculator) -> Floats:
    stated = starting_moments(calculator.model) if isinstance(calculator, ModelCalculator) else {}
    return np.array([stated.get(symbol, 0.0) for symbol in atoms.symbols])


def _default_moments(atoms: Atoms, calculator: BaseCalculator) -> Floats:
    """For a crystal that we build: those that the potential states, or else ASE's usual ones. A
    local model has no spin."""
    if (stated := _stated_moments(atoms, calculator)).any() or (
        isinstance(calculator, ModelCalculator) and calculator.model.settings.filling == "local"
    ):
        return stated
    usual = {
        s: bulk(s).get_initial_magnetic_moments()[0] if natural_structure(s) in LATTICES else 0.0
        for s in set(atoms.symbols)
    }
    return np.array([usual[symbol] for symbol in atoms.symbols])


def named_cell(name: str, symbols: Sequence[str], calculator: BaseCalculator) -> Atoms:
    """A start for `find_crystal`, with the volumes of the elements' own crystals."""
    atoms, own = build_crystal(name, symbols), {s: element_cell(s, "bcc") for s in symbols}
    atoms.set_initial_magnetic_moments(_default_moments(atoms, calculator))
    volumes = [own[symbol].get_volume() / len(own[symbol]) for symbol in atoms.symbols]
    return at_volume(atoms, float(np.mean(volumes)))
