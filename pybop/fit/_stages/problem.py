"""One stage's least-squares problem. Linear parameters are solved for at every step, and SciPy
sees only the others (variable projection)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from ase.calculators.calculator import CalculationFailed
from scipy import linalg, optimize

from ..._output import progress
from ...model import Floats, Model, ModelError
from .._loss.batch import bond_alone, slot_alone
from .._loss.electrons import Electrons, State, has_adjoint
from .._loss.loss import Offset
from .._parameters import Parameter, assign, parameters_of
from .rows import Rows
from .stage import Stage

_DIFFERENCE = 3e-3  # in units of a parameter's scale
_REFRESH = 6  # steps between full finite differences
_SMALL = 8  # atoms; such cells are always differenced, as elastic constants need
_OFFSET_RIDGE = 1e-9


@dataclass(frozen=True)
class Point:
    model: Model
    offsets: dict[Offset, float]
    residuals: Floats
    state: State
    basis: Floats  # orthonormal, of the linear parameters' columns

    @property
    def loss(self) -> float:
        return float(self.residuals @ self.residuals)


def _scale(value: float) -> float:
    return 0.1 * max(abs(value), 0.5)


class Problem:
    def __init__(self, rows: Rows, stage: Stage, model: Model, origin: Model) -> None:
        """The ridge and the restraint pull towards `origin`."""
        self._rows, self._stage, self._model = rows, stage, model
        self._electrons = Electrons(rows.batch)
        self._state: State | None = None
        self._linear = [
            p for p, (low, high) in stage.free.items() if p.linear and high - low == np.inf
        ]
        self.free = [parameter for parameter in stage.free if parameter not in self._linear]
        spins = max(rows.batch.spins(model))  # a free Jii starts from the default that was in use
        values, origins = parameters_of(model, spins), parameters_of(origin, spins)
        self._low, self._high = np.reshape([stage.free[p] for p in self.free], (-1, 2)).T
        self._start = np.array([values[parameter] for parameter in self.free])
        for parameter, low, high in zip(self.free, self._low, self._high, strict=True):
            if not low <= values[parameter] <= high:
                complaint = f"{parameter} is {values[parameter]:g}, outside its bounds"
                raise stage.place.error(complaint, "free")
        self._origin = np.array([origins[parameter] for parameter in self.free])
        self._linear_origin = np.array([origins[parameter] for parameter in self._linear])
        self._scales = np.array([_scale(value) for value in self._origin])
        self._columns: dict[tuple[Model, Parameter], Floats] = {}

        self._electronic = [parameter for parameter in self.free if parameter.electronic]
        self._slopes = np.zeros((rows.batch.size, len(self._electronic)))
        self._age = 0
        self._squared_weights = np.asarray(rows.matrix.power(2).sum(axis=0))

    def _model_at(self, x: Floats) -> Model:
        values = np.clip(self._start + self._scales * x, self._low, self._high)
        return assign(self._model, dict(zip(self.free, values, strict=True)))

    def _linear_columns(self, zeroed: Model) -> list[Floats]:
        batch, matrix = self._rows.batch, self._rows.matrix
        slots = {slot: slot_alone(zeroed, slot) for slot in {p.slot or 0 for p in self._linear}}
        known, self._columns = self._columns, {}
        for parameter in self._linear:
            key = alone, _ = bond_alone(slots[parameter.slot or 0], parameter.owner), parameter
            if key not in known:
                unit = batch.repulsion(assign(alone, {parameter: 1}), parameter.slot)
                known[key] = matrix @ (unit - batch.repulsion(alone, parameter.slot))
            self._columns[key] = known[key]
        return list(self._columns.values())

    def evaluate(self, x: Floats) -> Point:
        rows, model = self._rows, self._model_at(x)
        if self._electronic or self._state is None:
            self._state = self._electrons.solve(model)
        state = self._state
        zeroed = assign(model, dict.fromkeys(self._linear, 0.0))
        misfit = rows.matrix @ (state.values + rows.batch.repulsion(zeroed)) - rows.wanted
        columns = self._linear_columns(zeroed) + [rows.matrix @ c for c in rows.offsets.values()]
        count = len(self._linear)
        ridges = np.array(
            [max(self._stage.ridge, 1e-9)] * count + [_OFFSET_RIDGE] * len(rows.offsets)
        )
        design = np.vstack([np.reshape(columns, (len(columns), len(misfit))).T, np.diag(ridges)])
        misfit = np.hstack([misfit, -ridges * np.pad(self._linear_origin, (0, len(rows.offsets)))])
        basis, triangle = np.linalg.qr(design)
        solution = -linalg.solve_triangular(triangle, basis.T @ misfit) if columns else np.zeros(0)
        restraints = self._stage.restraint * (x + (self._start - self._origin) / self._scales)
        return Point(
            model=assign(model, dict(zip(self._linear, solution[:count], strict=True))),
            offsets=dict(zip(rows.offsets, solution[count:].tolist(), strict=True)),
            residuals=np.hstack([misfit + design @ solution, restraints]),
            state=state,
            basis=basis,
        )

    def _step(self, parameter: Parameter, value: float) -> float:
        index = self.free.index(parameter)
        step = float(_DIFFERENCE * self._scales[index])
        return step if value + step <= self._high[index] else -step

    def _update_electronic_slopes(self, point: Point) -> None:
        """Energies get exact slopes from the adjoint. Forces and stresses are differenced now and
        then; in between, the adjoint corrects them so that the gradient of the loss stays exact.
        Moments have no adjoint, and are always differenced."""
        structures, values = self._rows.batch.structures, parameters_of(point.model)
        weights = self._squared_weights
        weighted = [k for k, s in enumerate(structures) if weights[s.derivatives].any()]
        with_moments = {k for k, s in enumerate(structures) if weights[s.magmoms].any()}
        exact = [j for j, p in enumerate(self._electronic) if has_adjoint(point.model, p)]
        stale = self._age % _REFRESH and len(exact) > 2
        corrected = [
            k for k in weighted if stale and structures[k].size > _SMALL and k not in with_moments
        ]
        differenced = sorted({*weighted, *with_moments} - {*corrected})
        self._age += 1
        for j, parameter in enumerate(self._electronic):
            indices = differenced if j in exact else range(len(structures))
            step = self._step(parameter, values[parameter])
            self._electrons.differences(point.state, parameter, step, indices, self._slopes[:, j])
        parameters = [self._electronic[j] for j in exact]
        energies = [structure.energy.start for structure in structures]
        self._slopes[np.ix_(energies, exact)] = self._electrons.energy_slopes(
            point.state, parameters
        )
        if not corrected:
            return
        pull = self._rows.matrix.T @ point.residuals[: len(self._rows.wanted)]
        gradients = self._electrons.slopes_along(point.state, parameters, corrected, pull)
        for k, gradient in zip(corrected, gradients, strict=True):
            own = structures[k].derivatives
            errors = pull[own] / np.maximum(self._squared_weights[own], 1e-300)
            missing = gradient - pull[own] @ self._slopes[own][:, exact]
            self._slopes[own, exact] += np.outer(errors, missing) / max(errors @ pull[own], 1e-300)

    def jacobian(self, point: Point) -> Floats:
        batch, values = self._rows.batch, parameters_of(point.model)
        if self._electronic:
            self._update_electronic_slopes(point)
        slopes = dict(zip(self._electronic, self._slopes.T, strict=True))
        for parameter in (parameter for parameter in self.free if not parameter.electronic):
            step = self._step(parameter, values[parameter]) / 100
            model = slot_alone(point.model, parameter.slot) if parameter.slot else point.model
            changed = assign(model, {parameter: values[parameter] + step})
            slopes[parameter] = (batch.repulsion(changed) - batch.repulsion(model)) / step
        weighted = (
            self._rows.matrix @ np.column_stack([slopes[p] for p in self.free]) * self._scales
        )
        padded = np.pad(weighted, ((0, len(point.basis) - len(weighted)), (0, 0)))
        projected = padded - point.basis @ (point.basis.T @ padded)
        return np.vstack([projected, self._stage.restraint * np.eye(len(self.free))])

    def minimise(self, steps: int, improved: Callable[[Point, int], None]) -> Point:
        """`improved` gets each better point, the first included, and the steps taken so far."""
        zero = np.zeros(len(self.free))
        best, taken = self.evaluate(zero), 0
        improved(best, taken)
        if not self.free or steps < 1:
            return best
        started = False

        def residuals(shifted: Floats) -> Floats:
            nonlocal best, taken, started
            if not started:
                started = True
                return best.residuals
            taken += 1
            try:
                point = self.evaluate(shifted - first)
            except (CalculationFailed, ModelError) as error:
                progress.info("  step %d is too long: %s", taken, error)
                return np.full_like(best.residuals, np.nan)
            if point.loss < best.loss:
                best = point
                improved(best, taken)
            return point.residuals

        first = np.full(len(zero), 0.5)  # SciPy takes its length as the first step's limit
        bounds = [first + (bound - self._start) / self._scales for bound in (self._low, self._high)]
        optimize.least_squares(
            residuals,
            first,
            lambda _: self.jacobian(best),
            bounds,
            max_nfev=steps + 1,
            ftol=1e-4,
            xtol=1e-7,
            gtol=None,
        )
        return best
