"""The ASE face of the kernel."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import CalculationFailed, PropertyNotImplementedError, SCFError
from ase.data import atomic_numbers, chemical_symbols

from ..kernel import (
    CANTING_WARNING,
    MEMORY_WIDTH,
    Kernel,
    Status,
    count_spins,
    describe_result,
    parse_mode,
    step_mode,
    thread_count,
)
from ..model import Floats, Model, ModelError, switch
from ._coulomb import Coulomb
from ._model_calculator import ModelCalculator, volume_of
from ._motion import Motion
from ._pair_list import PairList
from ._spins import Spins, moment_results, spin_warnings

TO_VOIGT = [0, 1, 2, 5, 4, 3]  # from the kernel's xx yy zz xy xz yz
_BONDS = "bonds"  # asks `calculate` for them like a property
_SAME_MOMENT = 1e-9  # Bohr magnetons; turning a vector changes its length by less
_ERRORS = {Status.NOT_CONVERGED: SCFError, Status.NO_MEMORY: MemoryError}


class BOP(ModelCalculator):
    """The analytic bond-order potential, as an ASE calculator.

    It gives ASE's `energy`, `free_energy`, `energies`, `forces`, `stress`, `stresses`, `charges`,
    `magmom` and `magmoms`, in eV, Angstrom, elementary charges and Bohr magnetons. Atoms without
    initial magnetic moments start from those that the potential states.

    Args:
        potential: The name of a shipped potential, the path of a `.bx` file, or a `Model`.
        model: The name of a model, if the file holds several.
        mode: "exact", "fast" for molecular dynamics, or "auto". That is fast in the time steps of a
            local potential, and exact in all else.
        atoms: A structure to attach the calculator to.
        follow_moments: Whether each evaluation goes on from the magnetic state of the last one, as
            it always does in dynamics. Otherwise it starts from the atoms' initial moments.
        **settings: Global keys of the `.bx` file to override, such as `scftol` or `moments`.

    Raises:
        ModelError: If the potential or a setting cannot be read or used.
    """

    implemented_properties = [  # noqa: RUF012
        "energy",
        "free_energy",
        "energies",
        "forces",
        "stress",
        "stresses",
        "charges",
        "magmom",
        "magmoms",
    ]
    _own_keywords = ("mode", "follow_moments")
    # Without the levels and the motion, a copy would fall back to the atoms' initial moments.
    _copied = (
        *ModelCalculator._copied,
        *("_details", "_memory", "_motion", "_numbers", "_start_moments", "_is_collinear"),
    )
    _is_collinear = True  # the state in memory

    def __init__(
        self,
        potential: str | os.PathLike[str] | Model,
        *,
        model: str | None = None,
        mode: str = "auto",
        atoms: Atoms | None = None,
        follow_moments: bool = False,
        **settings: Any,
    ) -> None:
        if follow_moments is not False:  # so that only those who use it find it in their files
            settings["follow_moments"] = follow_moments
        super().__init__(potential, atoms, model=model, mode=mode, **settings)

    def _check_own(self, parameters: dict[str, Any]) -> None:
        parse_mode(parameters["mode"])
        try:
            switch(parameters.get("follow_moments", False))
        except ModelError as error:
            raise ModelError(f"follow_moments: {error}") from None

    def reset(self) -> None:
        """Drop the results, and the levels that the next evaluation would start from."""
        super().reset()
        self._kernel: Kernel | None = None
        self._step_kernel: Kernel | None = None  # its twin for time steps, from the first one on
        self._numbers = np.zeros(0, dtype=int)
        self._start_moments = np.zeros(0)
        self._memory = np.zeros((0, MEMORY_WIDTH))
        self._motion = Motion()

    def get_energy_terms(self, atoms: Atoms | None = None) -> dict[str, float]:
        """The energy, split into its terms.

        Args:
            atoms: The structure; by default the one that was computed last.

        Returns:
            In eV, by the names bond, promotion, ionic, magnetic, pair, embedding, environment and
            learned.
        """
        self.get_property("energy", atoms)
        return dict(self._details["terms"])

    def get_fermi_level(self, atoms: Atoms | None = None) -> float:
        """The Fermi level in eV.

        Its scale is the one on which the levels' mean shift from the free atoms' is zero. A local
        model gives the mean of its atoms' own Fermi levels.

        Args:
            atoms: The structure; by default the one that was computed last.
        """
        self.get_property("energy", atoms)
        return float(self._details["fermi_level"])

    def get_levels(self, atoms: Atoms | None = None) -> Floats:
        """Each atom's on-site level in eV, averaged over its orbitals and spins.

        Args:
            atoms: The structure; by default the one that was computed last.
        """
        self._require("levels")
        self.get_property("energy", atoms)
        return np.array(self._details["level"])

    def get_convergence(self, atoms: Atoms | None = None) -> dict[str, float]:
        """How well the levels are converged, and what that cost.

        Args:
            atoms: The structure; by default the one that was computed last.

        Returns:
            The largest derivative of the energy by a level as `residual`, in electrons, and the
            number of `sweeps` that the result took.
        """
        self.get_property("energy", atoms)
        return {key: self._details[key] for key in ("residual", "sweeps")}

    def get_extrapolation_grades(self, atoms: Atoms | None = None) -> Floats:
        """How far each atom is from the data of the learned terms. That data ends at a grade of 1.

        Args:
            atoms: The structure; by default the one that was computed last.
        """
        if self.model.learned is None:
            raise PropertyNotImplementedError(
                f"model '{self.model.name}' has no learned terms, and so no extrapolation grade"
            )
        self.get_property("energy", atoms)
        return np.array(self._details["grades"])

    def _calculate(self, atoms: Atoms, properties: Sequence[str]) -> None:
        spins = self._spins_of(atoms)
        kernel = self._prepare(atoms, spins)
        result = self._evaluate(kernel, atoms, spins, _BONDS in properties)
        self._store(result, volume_of(atoms))
        doubts = spin_warnings(kernel.compiled.model, atoms, spins, result["properties"]["magmom"])
        is_canted = kernel.compiled.spins == 2 and spins.are_canted
        self._magnetic_warnings = [CANTING_WARNING, *doubts] if is_canted else doubts

    def _grades(self) -> Floats | None:
        return self._details["grades"] if self._model.learned else None

    def _inspect(self, atoms: Atoms) -> tuple[tuple[Floats, ...], dict[str, Any]]:
        """Evaluate afresh, and return the kernel's spectra and bonds."""
        self.calculate(atoms, [_BONDS])
        assert self._kernel is not None
        return self._kernel.engine.spectra(), self._details.pop("bonds")

    def _evaluate(
        self, kernel: Kernel, atoms: Atoms, spins: Spins, with_bonds: bool
    ) -> dict[str, Any]:
        axes = spins.axes if kernel.compiled.spins == 2 else None
        positions, cell = self._pair_list.update(atoms)
        self._motion.observe(atoms)
        model, ewald = kernel.compiled.model, None
        if model.settings._coulomb == "ewald":
            ewald = Coulomb(model, atoms, kernel.compiled.spins)
        if self._motion.time_step and not with_bonds:
            kernel = self._for_time_steps(kernel)
        status, result = kernel.engine.evaluate(
            np.ascontiguousarray(positions),
            self._elements,
            cell,
            self._pair_list.pairs,
            spins.moments,
            self._memory,
            self._motion.step_ratio,
            thread_count(),
            with_bonds,
            self._motion.in_dynamics or switch(self.parameters.get("follow_moments", False)),
            axes,
            ewald.matrix if ewald else None,
            *(() if ewald else self._motion.time_step),  # the kernel lacks that sum's forces
        )
        if status != Status.OK:
            raise _ERRORS.get(Status(status), CalculationFailed)(describe_result(status, result))
        if ewald and len(atoms):
            forces, by_strain = ewald.forces_and_virial(result["properties"]["charge"])
            result["forces"] += forces
            # No atom has a share of its own in so long a range, so all get the same.
            result["virials"] -= by_strain[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]] / len(atoms)
        self._axes_and_torques = None if axes is None else (result["axes"], result["torques"])
        return result

    def _for_time_steps(self, kernel: Kernel) -> Kernel:
        model = kernel.compiled.model
        if kernel.compiled.fast or step_mode(model, self.parameters["mode"]) == "exact":
            return kernel
        self._step_kernel = self._step_kernel or Kernel(model, mode="fast")
        return self._step_kernel

    def _prepare(self, atoms: Atoms, start: Spins) -> Kernel:
        """The kernel for these elements, with the memory of levels fit for these atoms."""
        moments = start.moments
        if not (
            np.array_equal(atoms.numbers, self._numbers)
            and np.abs(moments - self._start_moments).max(initial=0) < _SAME_MOMENT
            and (start.axes is None) == self._is_collinear
        ):
            self._memory, self._motion = np.zeros((len(atoms), MEMORY_WIDTH)), Motion()
            self._numbers = np.zeros(0, dtype=int)  # until these atoms have been accepted
        elif self._kernel is not None:
            return self._kernel

        model = self._model.subset(chemical_symbols[z] for z in np.unique(atoms.numbers))
        spins = count_spins(model, bool(moments.any()))[0]
        kernel = self._kernel
        if kernel is None or (kernel.compiled.model, kernel.compiled.spins) != (model, spins):
            self._kernel = kernel = Kernel(model, spins=spins, mode=self.parameters["mode"])
            self._step_kernel, self._pair_list = None, PairList(kernel.compiled.cutoff)
        element_of = np.zeros(len(chemical_symbols), dtype=np.int32)
        element_of[[atomic_numbers[symbol] for symbol in model.symbols]] = range(len(model.symbols))
        self._elements = element_of[atoms.numbers]
        self._numbers, self._start_moments = atoms.numbers.copy(), moments
        self._is_collinear = start.axes is None
        return kernel

    def _store(self, result: dict[str, Any], volume: float) -> None:
        per_atom = result["properties"]
        energy = sum(result["terms"].values())
        self.results = {
            "energy": energy,
            "free_energy": energy,
            "energies": result["energies"],
            "forces": result["forces"],
            "charges": per_atom["charge"],
            **moment_results(
                per_atom["magmom"], result["axes"] if self._axes_and_torques else None
            ),
        }
        if volume:
            self.results["stresses"] = -result["virials"][:, TO_VOIGT] / volume
            self.results["stress"] = self.results["stresses"].sum(axis=0)
        # Kept apart from `results`, whose keys ASE's writers take for standard properties.
        self._details: dict[str, Any] = {
            "terms": result["terms"],
            "level": per_atom["level"],
            "grades": per_atom["grade"],
            "residuals": per_atom["residual"],
            **{
                key: result[key]
                for key in ("fermi_level", "residual", "sweeps", "bonds", "released")
            },
        }
