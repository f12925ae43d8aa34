"""The least loss of the normal equations, within inequalities that close a potential's holes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from ...model import Floats

_ROUNDING = 1e-13  # of the diagonal; it settles offsets that the compositions leave open
_MOST_PASSES = 30
_TAKEN_IN = 150  # inequalities in each pass: those that are broken the most
_MET = 1e-4  # a weighted shortfall this small adds nothing to the loss


@dataclass(frozen=True)
class Solution:
    values: Floats  # the coefficients, then the offsets
    loss: float  # without the inequalities
    binding: NDArray[np.intp]  # the inequalities that moved it


def solve(squares: Floats, prior: Floats, inequalities: Floats) -> Solution:
    """`prior` is a quadratic form in the coefficients. A row [g y] of `inequalities` adds the
    square of y - g @ values to the loss, where that is positive."""
    matrix, wanted = squares[:-1, :-1].copy(), squares[:-1, -1]
    matrix[: len(prior), : len(prior)] += prior
    scales = matrix.diagonal() ** -0.5
    matrix *= scales * scales[:, None]
    matrix.flat[:: len(matrix) + 1] += _ROUNDING
    triangle = linalg.cholesky(matrix.T, lower=True, overwrite_a=True)

    # In the variables z, the loss is |z - best|^2 and a constant.
    def whitened(rows: Floats) -> Floats:
        found: Floats = linalg.solve_triangular(triangle, (rows * scales).T, lower=True).T
        return found

    def values_at(z: Floats) -> Floats:
        found: Floats = scales * linalg.solve_triangular(triangle, z, lower=True, trans="T")
        return found

    best = z = whitened(wanted)
    taken, rows, forces = np.zeros(0, dtype=np.intp), np.zeros((0, len(best))), np.zeros(0)
    for _ in range(_MOST_PASSES):
        shortfalls = inequalities[:, -1] - inequalities[:, :-1] @ values_at(z)
        shortfalls[taken] = 0
        worst = np.argsort(-shortfalls, kind="stable")[:_TAKEN_IN]
        if not len(worst := worst[shortfalls[worst] > _MET]):
            break
        taken = np.hstack([taken[forces > 0], worst])
        rows = np.vstack([rows[forces > 0], whitened(inequalities[worst, :-1])])
        # The dual problem: each inequality pushes z along its row, and cannot pull.
        pushes = np.vstack([rows.T, np.eye(len(rows))])
        gaps = np.hstack([np.zeros(len(best)), inequalities[taken, -1] - rows @ best])
        forces = optimize.nnls(pushes, gaps, maxiter=30 * len(rows))[0]
        z = best + forces @ rows
    loss = squares[-1, -1] - best @ best + (z - best) @ (z - best)
    return Solution(values_at(z), max(float(loss), 0.0), taken[forces > 0])


def least_loss(squares: Floats, prior: Floats) -> float:
    """Without inequalities. Offsets that no row has are left out."""
    used = squares.diagonal() > 0
    used[: len(prior)] = used[-1] = True
    return solve(squares[np.ix_(used, used)], prior, np.zeros((0, used.sum()))).loss
