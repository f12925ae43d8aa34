"""Values that stand where a label is missing, because a format or a script needed something."""

import warnings
from collections.abc import Mapping

import numpy as np
from ase import Atoms
from ase.constraints import FixAtoms

from ._file import StructureFile
from ._labels import Label, labels_of
from ._xyz_comment import is_blank

_NO_VIRIAL = -1e6  # NEP's
_BONDED = 3.5  # A; atoms as near as this push or pull
_SYMMETRY = 0.01  # A


def remove_placeholders(file: StructureFile, atoms: Atoms, keys: Mapping[str, str]) -> None:
    labels = labels_of(atoms, keys)
    unfilled = [label for label in labels if label.kind == "forces" and _lacks_forces(atoms, label)]
    for label in labels:
        # An energy may well be zero, but not beside forces that are only filled in.
        is_void = any(
            label is forces or (label.prefix == forces.prefix and _is_zero(label))
            for forces in unfilled
        )
        if is_void or _is_placeholder(label):
            label.remove()
            file.note(f"where '{label.key}' only holds a placeholder, it is taken as missing")


def _lacks_forces(atoms: Atoms, label: Label) -> bool:
    """Zeros for all atoms, or for the fixed ones, as FHI-aims and ASE's get_forces give them."""
    forces = label.numbers
    if forces.shape != atoms.positions.shape:
        return False
    if not forces.any():
        return _must_have_forces(atoms, list(range(len(atoms))))
    fixed = [k for held in atoms.constraints if isinstance(held, FixAtoms) for k in held.index]
    return bool(fixed) and not forces[fixed].any() and _must_have_forces(atoms, fixed)


def _is_zero(label: Label) -> bool:
    return bool(label.numbers.size) and not label.numbers.any()


def _is_placeholder(label: Label) -> bool:
    values = label.numbers
    if not values.size:
        # ASE writes a stress of None as a bare key, which reads as true.
        value = label.holder[label.key]
        return is_blank(value) or (value is True and label.kind in ("stress", "virial"))
    if label.kind not in ("stress", "virial") or values.size not in (6, 9):
        return False
    # No calculation gives shears that equal the normal components, or exact zeros throughout.
    return bool(np.isnan(values).all() or (values == values.flat[0]).all() or _NO_VIRIAL in values)


def _must_have_forces(atoms: Atoms, indices: list[int]) -> bool:
    """Whether a calculation would give one of these atoms a force, as no symmetry forbids it."""
    others = [index for index in range(len(atoms)) if index != indices[0]]
    if not others or atoms.get_distances(indices[0], others, mic=True).min() > _BONDED:
        return False
    if atoms.cell.rank < 3:
        return True
    import spglib  # slow to load

    cell = atoms.cell.array, atoms.get_scaled_positions(), atoms.numbers
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        symmetry = spglib.get_symmetry(cell, _SYMMETRY)
    if symmetry is None:  # atoms on top of each other
        return True
    rotations, translations = symmetry["rotations"], symmetry["translations"]
    for site in cell[1][np.unique(symmetry["equivalent_atoms"][indices])]:
        moves = rotations @ site + translations - site
        stays = np.linalg.norm((moves - moves.round()) @ cell[0], axis=1) < 2 * _SYMMETRY
        # The mean of the site's rotations projects on the forces that it may have.
        if rotations[stays].sum(axis=0).any():
            return True
    return False
