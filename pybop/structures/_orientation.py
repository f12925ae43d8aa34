"""Crystal indices, and the smallest cell that has a plane normal to y and a line along z."""

import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from ase import Atoms

from ..model import Floats
from ._crystal import Crystal, is_hexagonal

Indices = str | Sequence[float]
_REACH = 9  # of the search for lattice vectors, in primitive cells
_ROUNDING = 1e-3  # A
_NEAR = np.radians(2)


def parse_indices(indices: Indices) -> Floats:
    """Three or four numbers, also as text: "1/2[111]", "(1-10)", "1/3 1/3 -2/3 0"."""
    try:
        if isinstance(indices, str):
            text = indices.replace("\u2212", "-").strip()
            bracketed = re.fullmatch(r"(.*?)[\[(<{](.*)[\])>}]", text)
            factor, inner = bracketed.groups() if bracketed else ("", text)
            compact = re.fullmatch(r"(-?\d)+", inner)
            words = re.findall(r"-?\d", inner) if compact else inner.replace(",", " ").split()
            indices = [float(Fraction(factor.strip() or 1) * Fraction(word)) for word in words]
        values = np.array(indices, dtype=float)
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"cannot read the indices '{indices}'; write them as 1/2[1-11]") from None
    if values.shape not in ((3,), (4,)) or not values.any() or not np.isfinite(values).all():
        raise ValueError(f"{values.tolist()} are not three or four indices, other than all zero")
    if len(values) == 4 and abs(values[:3].sum()) > 1e-3:
        raise ValueError(f"the first three of the four indices {values.tolist()} must sum to zero")
    return values


def _checked(crystal: Crystal, indices: Indices) -> Floats:
    values = parse_indices(indices)
    if len(values) == 4 and not is_hexagonal(crystal):
        raise ValueError("four indices need a hexagonal cell with an angle of 120 degrees")
    return values


def direction(crystal: Crystal, indices: Indices) -> Floats:
    values = _checked(crystal, indices)
    if len(values) == 4:
        values = values[[0, 1, 3]] - [values[2], values[2], 0]
    vector: Floats = values @ crystal.cell.cell.array
    return vector


def normal(crystal: Crystal, indices: Indices) -> Floats:
    vector: Floats = _checked(crystal, indices)[[0, 1, -1]] @ crystal.cell.cell.reciprocal()
    return vector / float(np.linalg.norm(vector))


def indices_text(crystal: Crystal, vector: Floats, plane: bool = False) -> str:
    """As printed in papers, with a bar for a minus: of a direction, or of the plane normal to it.
    It begins with "≈" if the indices are only near."""
    cell = crystal.cell.cell
    basis = cell.reciprocal() if plane else cell.array
    candidates = lattice_vectors(np.eye(3))
    vectors = candidates @ basis
    cosines = vectors @ vector / np.linalg.norm(vectors, axis=1) / np.linalg.norm(vector)
    best = np.argmax(cosines >= min(cosines.max(), np.cos(_NEAR)) - 1e-9)  # the lowest that do
    h, k, m = indices = candidates[best].astype(int)
    if is_hexagonal(crystal):
        indices = [h, k, -h - k, m] if plane else [2 * h - k, 2 * k - h, -h - k, 3 * m]
    lowest = np.array(indices) // np.gcd.reduce(indices)
    words = ["".join(f"{digit}\u0305" for digit in str(-n)) if n < 0 else str(n) for n in lowest]
    text = (" " if abs(lowest).max() > 9 else "").join(words)
    return ("" if cosines[best] > 1 - 1e-7 else "≈") + (f"({text})" if plane else f"[{text}]")


def lattice_vectors(cell: Floats) -> Floats:
    """All short ones, the shortest first."""
    vectors: Floats = (np.indices([2 * _REACH + 1] * 3).reshape(3, -1).T - _REACH) @ cell
    return vectors[np.argsort(np.linalg.norm(vectors, axis=1).round(6), kind="stable")[1:]]


def oriented_cell(
    crystal: Crystal, plane: Indices, line: Indices | None = None
) -> tuple[Atoms, Floats]:
    """The cell, and the rows x, y, z of its frame. Its first and third vectors lie in the plane,
    and y = 0 lies in the middle of the widest gap between its layers."""
    vectors, y = lattice_vectors(crystal.primitive.cell.array), normal(crystal, plane)
    in_plane = vectors[np.abs(vectors @ y) < _ROUNDING]
    z = direction(crystal, line) if line is not None else in_plane[:1].sum(axis=0)
    length = np.linalg.norm(z)
    if abs(z @ y) > 1e-4 * length:
        raise ValueError(f"the direction {line} does not lie in the plane {plane}")
    z = z / (length or 1)
    axes = np.array([np.cross(y, z), y, z])
    rotated, cell = vectors @ axes.T, np.zeros((3, 3))
    for row, zero in (2, [0, 1]), (0, [1]), (1, []):
        allowed = (np.abs(rotated[:, zero]) < _ROUNDING).all(axis=1) & (rotated[:, row] > _ROUNDING)
        if allowed.any():
            heights = rotated[allowed, row]
            cell[row] = rotated[allowed][np.argmax(heights < heights.min() + _ROUNDING)]
            cell[row, zero] = 0
    if not np.isclose(np.linalg.det(cell), crystal.primitive.get_volume(), rtol=1e-3):
        raise ValueError(f"the plane {plane} or its line has indices too high for a short period")

    atoms = crystal.primitive.copy()
    atoms.set_cell(cell)
    atoms.positions = (atoms.positions - atoms.positions[0]) @ axes.T
    layers = np.sort((atoms.positions[:, 1] + _ROUNDING) % cell[1, 1]) - _ROUNDING
    gaps = np.diff(layers, append=layers[0] + cell[1, 1])
    widest = np.argmax(gaps > 0.9 * gaps.max())  # so that relaxing a crystal keeps its plane
    atoms.positions[:, 1] -= layers[widest] + gaps[widest] / 2
    atoms.wrap()
    return atoms, axes
