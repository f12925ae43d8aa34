"""Whether atoms are in dynamics. ASE does not tell a calculator what drives it, but only dynamics
moves the atoms along their velocities."""

import numpy as np
from ase import Atoms

from ..model import Floats

_ALIGNED = 0.88  # the cosine between two moves of all atoms that go the same way
_ROUGHLY_ALIGNED = 0.7  # which a strong thermostat and a long time step still allow
_SAME_STEP = 0.05  # a thermostat or barostat makes a time step seem to vary by less
_ROUNDING = 1e-9  # A


class Motion:
    """Of the same atoms, from one evaluation to the next."""

    # After a time step, as the kernel takes them: the atoms' moves in the cell, and its strain.
    time_step: tuple[Floats, list[float]] | tuple[()] = ()

    def __init__(self) -> None:
        self.in_dynamics = False
        # The length of this time step over that of the last, or 0 unless the two are in one line.
        self.step_ratio = 0.0
        self._last: Atoms | None = None
        self._last_step: tuple[Floats, float] | None = None  # the move, and the time it took

    def observe(self, atoms: Atoms) -> None:
        """`atoms` is kept, and must not change afterwards."""
        last, last_step = self._last, self._last_step
        self._last, self._last_step, self.in_dynamics, self.step_ratio = atoms, None, False, 0
        self.time_step = ()
        if last is None or not atoms.has("momenta"):
            return
        velocities, own_move = atoms.get_velocities(), _move_within_cell(last, atoms)
        self.in_dynamics = (
            _norm(own_move) > _ROUNDING and _cosine(own_move, velocities) > _ROUGHLY_ALIGNED
        )
        # A minimiser may happen to go along the momenta that dynamics left, but never changes them.
        if self.in_dynamics and not np.array_equal(atoms.get_momenta(), last.get_momenta()):
            self.time_step = np.ascontiguousarray(own_move), _strain(last, atoms)
        step = atoms.positions - last.positions
        if not _cosine(step, velocities) > _ALIGNED:
            return
        self._last_step = step, _norm(step) / _norm(velocities)
        if last_step is None:
            self.step_ratio = 1
        elif _cosine(step, last_step[0]) > _ALIGNED:
            ratio = self._last_step[1] / last_step[1]
            self.step_ratio = 1 if abs(ratio - 1) < _SAME_STEP else ratio


def _move_within_cell(before: Atoms, after: Atoms) -> Floats:
    """Without what a change of the cell, or wrapping into it, has added."""
    old_cell, cell = before.cell.complete().array, after.cell.complete().array
    scaled = np.einsum("ax,xk->ak", after.positions, np.linalg.inv(cell))
    scaled -= np.einsum("ax,xk->ak", before.positions, np.linalg.inv(old_cell))
    move: Floats = np.einsum("ak,kx->ax", scaled - after.pbc * np.round(scaled), cell)
    return move


def _strain(before: Atoms, after: Atoms) -> list[float]:
    """As xx, yy, zz, 2 xy, 2 xz, 2 yz."""
    change = np.eye(3) - np.linalg.solve(after.cell.complete(), before.cell.complete())
    return [*np.diag(change), *(change + change.T)[np.triu_indices(3, 1)]]


def _norm(array: Floats) -> float:
    # np.linalg.norm would wake the BLAS threads, which then spin beside the kernel's.
    return float(np.sqrt(np.sum(array * array)))


def _cosine(first: Floats, second: Floats) -> float:
    sizes = _norm(first) * _norm(second)
    return float(np.sum(first * second)) / sizes if sizes else 0
