"""Exact k-space tight binding as an ASE calculator."""

import os
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import PropertyNotImplementedError, all_changes
from ase.dft.kpoints import BandPath, monkhorst_pack
from ase.spectrum.band_structure import BandStructure
from ase.stress import full_3x3_to_voigt_6_stress
from numpy.typing import ArrayLike

from ..calculator import BOP, Coulomb, ModelCalculator, moment_results, spin_warnings, volume_of
from ..kernel import count_spins
from ..model import Floats, Model, ModelError, electronic_temperature
from ._bands import Bands
from ._chebyshev import check_order
from ._fermi_expansion import MAX_RADIUS, FermiExpansion, regions_within
from ._hamiltonian import Hamiltonian
from ._spin_frames import SpinFrames

_K_LENGTH = 40.0  # A; the default mesh samples like a supercell of at least this width
_DEFAULT_SMEARING = 0.05  # eV
_SOLVERS = "diagonalisation", "fermi"
_ENERGIES = {"energy", "free_energy", "forces", "stress"}


class TightBinding(ModelCalculator):
    """The model that the bond-order potential approximates, solved exactly, as an ASE calculator.

    Models with overlap or crystal fields, local models and those with learned terms give bands, but
    no energy.

    Args:
        potential: The name of a shipped potential, the path of a `.bx` file, or a `Model`.
        model: The name of a model, if the file holds several.
        kpts: The three sizes of a Monkhorst-Pack mesh; by default they follow from the cell.
        smearing: The kT of the Fermi function in eV; by default the model's `kt`, or else 0.05.
        atoms: A structure to attach the calculator to.
        solver: "diagonalisation", or "fermi" for the Fermi operator expansion.
        order: The order of that expansion; by default it follows from the smearing.
        radius: The distance in A beyond which that expansion cuts the density matrix off.
        **settings: Global keys of the `.bx` file to override.
    """

    implemented_properties = [*_ENERGIES, "charges", "magmom", "magmoms"]  # noqa: RUF012
    _own_keywords = ("kpts", "smearing", "solver", "order", "radius")
    _axes: Floats | None = None  # of non-collinear spin
    _bands: Bands | FermiExpansion
    _filling: Any = None  # of that solver; a copy of the calculator starts without

    def __init__(
        self,
        potential: str | os.PathLike[str] | Model,
        *,
        model: str | None = None,
        kpts: Sequence[int] | None = None,
        smearing: float | None = None,
        atoms: Atoms | None = None,
        solver: str = _SOLVERS[0],
        order: int | None = None,
        radius: float | None = None,
        **settings: Any,
    ) -> None:
        if (solver, order, radius) != (_SOLVERS[0], None, None):
            settings |= {"solver": solver, "order": order, "radius": radius}
        super().__init__(potential, atoms, model=model, kpts=kpts, smearing=smearing, **settings)

    def _check_own(self, parameters: dict[str, Any]) -> None:
        mesh = np.array((1, 1, 1) if parameters["kpts"] is None else parameters["kpts"])
        if mesh.shape != (3,) or mesh.dtype.kind not in "iu" or mesh.min() < 1:
            raise ModelError(f"kpts: needs three positive whole numbers, not {parameters['kpts']}")
        if parameters["smearing"] is not None:
            try:
                electronic_temperature(parameters["smearing"])
            except ModelError as error:
                raise ModelError(f"smearing: {error}") from None
        solver, order, radius = _expansion_keywords(parameters)
        if solver not in _SOLVERS:
            raise ModelError(f"solver: '{solver}' is unknown; choose from {', '.join(_SOLVERS)}")
        if solver != "fermi" and (order, radius) != (None, None):
            raise ModelError("order and radius go with solver='fermi'")
        if order is not None:
            check_order(order)
        if radius is not None and not (
            isinstance(radius, Real) and 0 < float(radius) <= MAX_RADIUS
        ):
            raise ModelError(f"radius: {radius} is outside the range 0 to {MAX_RADIUS:g} A")

    def _calculate(self, atoms: Atoms, properties: Sequence[str]) -> None:
        if not len(atoms):
            raise ValueError("the structure has no atoms")
        model = self.model.subset(atoms.get_chemical_symbols())
        obstacle = why_no_energy(model)
        if obstacle and _ENERGIES.intersection(properties):
            raise PropertyNotImplementedError(
                f"model '{model.name}' gives band structures only: {obstacle}"
            )
        started, axes = start = self._spins_of(atoms)
        spins = count_spins(model, bool(started.any()))[0]
        kt = float(self.parameters["smearing"] or model.settings.kt or _DEFAULT_SMEARING)
        solver, order, radius = _expansion_keywords(self.parameters)
        hamiltonian = Hamiltonian(model, atoms, dense=solver != "fermi")
        frames = None if axes is None or spins == 1 else SpinFrames(hamiltonian, started, axes)
        self._kpts, weights = _mesh(atoms, self.parameters["kpts"], halved=frames is None)
        mesh = hamiltonian, _cartesian(self._kpts, atoms), weights, spins, kt
        if solver != "fermi":
            self._bands = Bands(*mesh, frames)
        elif frames:
            raise ValueError("solver='fermi' takes collinear moments only")
        else:
            self._bands = FermiExpansion(*mesh, order, regions_within(radius, model, atoms))
        bands, self._axes = self._bands, frames.axes if frames else None
        bands.coulomb = Coulomb(model, atoms, spins) if model.settings._coulomb else None
        shifts = bands.starting_shifts(started)
        if model.bands_only or not model.settings._self_consistent:
            self._filling = bands.fill(shifts)
        else:
            self._filling = bands.converge(shifts, model.settings)
        excess, moments = bands.excess_and_moments(self._filling)
        self.results = {
            "charges": -excess,
            **moment_results(moments, self._axes),
        }
        if not obstacle:
            self._add_energies(model, atoms)
        self._magnetic_warnings = spin_warnings(model, atoms, start, moments)

    def _add_energies(self, model: Model, atoms: Atoms) -> None:
        repulsion = repulsion_of(model)
        free_energy, thermal = self._bands.energies(self._filling, model.settings)
        free_energy += repulsion.get_potential_energy(atoms)
        forces, virial, torques = self._bands.derivatives(self._filling)
        if coulomb := self._bands.coulomb:
            more_forces, more_virial = coulomb.forces_and_virial(self.results["charges"])
            forces, virial = forces + more_forces, virial + more_virial
        self._axes_and_torques = None if self._axes is None else (self._axes, torques)
        self.results |= {
            "free_energy": free_energy,
            # A model's own temperature is part of it; mere smearing is extrapolated away.
            "energy": free_energy if model.settings.kt else free_energy - thermal / 2,
            "forces": forces + repulsion.get_forces(atoms),
        }
        if volume := volume_of(atoms):
            stress = full_3x3_to_voigt_6_stress(virial) / volume
            self.results["stress"] = stress + repulsion.get_stress(atoms)

    def _solve(self, atoms: Atoms | None) -> None:
        is_solved = all(x is not None for x in (self._assessment, self.atoms, self._filling))
        if not is_solved or (atoms is not None and self.check_state(atoms)):
            self.calculate(atoms, [], all_changes)

    def _diagonalised(self, atoms: Atoms | None) -> Bands:
        self._solve(atoms)
        if not isinstance(self._bands, Bands):
            raise PropertyNotImplementedError("solver='fermi' finds no eigenvalues; diagonalise")
        return self._bands

    def get_fermi_level(self, atoms: Atoms | None = None) -> float:
        """The Fermi level in eV.

        Args:
            atoms: The structure; by default the one that was computed last.
        """
        self._solve(atoms)
        return float(self._filling.fermi_level)

    def get_number_of_spins(self) -> int:
        """The number of sets of bands, which is 1 for non-collinear spin."""
        self._solve(None)
        return len(self._filling.shifts) if self._axes is None else 1

    def get_ibz_k_points(self) -> Floats:
        """The mesh in reciprocal coordinates. Collinear spin needs one of each pair k and -k."""
        self._solve(None)
        return self._kpts.copy()

    def get_k_point_weights(self) -> Floats:
        """The weight of each k-point. They sum to 1."""
        self._solve(None)
        weights: Floats = self._bands.weights[:, 0] / self._bands.weights.sum()
        return weights

    def get_eigenvalues(self, kpt: int = 0, spin: int = 0) -> Floats:
        """The energies of the states at one k-point, in eV.

        Args:
            kpt: The index of the k-point.
            spin: The index of the spin.
        """
        self._diagonalised(None)
        return np.array(self._filling.eigenvalues[spin, kpt])

    def get_dos(
        self, energies: ArrayLike, atoms: Atoms | None = None, width: float = 0.15
    ) -> Floats:
        """The density of states per eV, of shape (atoms, spins, energies).

        Non-collinear spins are those along and against each atom's axis.

        Args:
            energies: In eV.
            atoms: The structure; by default the one that was computed last.
            width: The standard deviation of the Gaussian that each state gets, in eV.
        """
        self._solve(atoms)
        return self._bands.dos(self._filling, np.asarray(energies, dtype=float), width)

    def band_structure(
        self, path: BandPath | None = None, atoms: Atoms | None = None
    ) -> BandStructure:
        """The bands in eV, at the levels and the Fermi level of the mesh.

        Args:
            path: The k-points; by default ASE's usual path for the cell.
            atoms: The structure; by default the one that was computed last.
        """
        bands = self._diagonalised(atoms)
        assert self.atoms is not None
        path = path or self.atoms.cell.bandpath(pbc=self.atoms.pbc, density=20)
        energies = [
            [values for values, _, _ in bands.states(self._filling.shifts, wave_vector)]
            for wave_vector in _cartesian(path.kpts, self.atoms)
        ]
        return BandStructure(path, np.swapaxes(energies, 0, 1), self._filling.fermi_level)


def _expansion_keywords(parameters: dict[str, Any]) -> tuple[str, Any, Any]:
    return parameters.get("solver", _SOLVERS[0]), parameters.get("order"), parameters.get("radius")


def repulsion_of(model: Model) -> BOP:
    return BOP(model._repulsion_alone(), magconfig="nm")


def _cartesian(kpts: Floats, atoms: Atoms) -> Floats:
    wave_vectors: Floats = 2 * np.pi * kpts @ atoms.cell.reciprocal()
    return wave_vectors


def why_no_energy(model: Model) -> str:
    if model.bands_only:
        return (
            "a model with overlap or crystal fields has no repulsion to go with it, and so no "
            "energy or forces"
        )
    if model.learned or model.settings.filling == "local":
        obstacle = (
            "the energy of a local model, and of learned terms, is a function of each atom's "
            "recursion coefficients; use BOP for it"
        )
        if (plain := model._plain_name) and plain.self_consistent and not plain.magnetic:
            return f"{obstacle}, or the potential '{plain.self_consistent}'"
        return obstacle
    return ""


def _mesh(atoms: Atoms, size: Sequence[int] | None, halved: bool) -> tuple[Floats, Floats]:
    if size is None:
        counts = np.ceil(_K_LENGTH * np.linalg.norm(atoms.cell.reciprocal(), axis=1) - 1e-6)
        size = np.where(atoms.pbc, np.maximum(counts, 1), 1).astype(int).tolist()
    if (np.array(size)[~atoms.pbc] > 1).any():
        raise ValueError(f"kpts is {list(size)}, but pbc is {atoms.pbc.tolist()}")
    points = monkhorst_pack(size)
    if not halved:
        return points, np.full(len(points), 1 / len(points))
    # The second half of the list is minus the first, with the same bands unless spins are canted.
    weights = np.full((len(points) + 1) // 2, 2 / len(points))
    weights[-1] /= 1 + len(points) % 2
    return points[: len(weights)], weights
