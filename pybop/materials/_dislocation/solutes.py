"""How strongly a substitutional atom or a vacancy binds at each site round a core."""

from typing import Any

import numpy as np
from ase import Atoms
from ase.calculators.calculator import BaseCalculator
from ase.constraints import FixAtoms
from ase.data import atomic_numbers

from ..._checkpoints import fingerprint, rounded
from ..._output import Journal, OutputError, collecting, counted, note
from ...calculator import ModelCalculator
from ...structures import VACANCY, Crystal, substituted
from .._study.trust import grading
from .._tools.relaxation import NoResult, relax, so_far
from .core import locate
from .relaxed_core import RelaxedCore
from .surface import NeutralSurface

SPACING = 10.0  # A at least, between the solute and its image along the line
_WIDER = 1.5  # times that spacing, for the change with size
REACH = 3.0  # Burgers vectors from the core
_INSIDE = 0.6  # of the radius; farther out, a solute feels the boundary
_MOVED = 0.75  # Burgers vectors; a bcc screw's next valley is at 0.94
_TOLERANCE = 4e-3  # eV/A


def check_solute(name: str, crystal: Crystal, calculator: BaseCalculator) -> str:
    """Its usual spelling."""
    if name.lower() == VACANCY:
        return VACANCY
    symbol = name.capitalize()
    if symbol not in atomic_numbers:
        raise ValueError(f"the solute '{name}' is neither a chemical symbol nor '{VACANCY}'")
    if set(crystal.cell.symbols) == {symbol}:
        raise ValueError(f"the solute {symbol} is the crystal's own element")
    if isinstance(calculator, ModelCalculator):
        for host in {symbol, *crystal.cell.symbols}:
            calculator.model.bond(calculator.model.element(symbol).symbol, host)
    return symbol


def check_same_solute(
    name: str, crystal: Crystal, calculator: BaseCalculator, journal: Journal
) -> None:
    """Two calculators may agree on the crystal, by which the folder knows them, and differ here."""
    if name == VACANCY or journal.folder is None or isinstance(calculator, ModelCalculator):
        return
    probe = substituted(rounded(crystal.cell), 0, name)
    found, entry = fingerprint(calculator, probe), f"fingerprint/{name}"
    if journal.get(entry) not in (None, found):
        raise OutputError(
            f"{journal.folder} holds another calculator's binding of {name}; choose another output "
            "folder, or ask to overwrite"
        )
    journal.save(entry, found)


class _Line:
    """A cell repeated along the line, with or without its dislocation. Any shell holds still."""

    def __init__(self, core: RelaxedCore, layer: Atoms, layers: int) -> None:
        self._core, self._layers = core, layers
        self._atoms = layer.repeat((1, 1, layers))
        self._atoms.set_constraint(FixAtoms(mask=np.tile(~core.cell.free, layers)))
        self._energy = self._relaxed(self._atoms, np.arange(len(self._atoms)))[1]

    def _relaxed(self, atoms: Atoms, kept: Any) -> tuple[Atoms, float]:
        calculator = self._core.cell.inner
        if isinstance(calculator, NeutralSurface):
            calculator = calculator.for_atoms(atoms, np.tile(calculator.skin, self._layers)[kept])
        with grading(np.tile(self._core.cell.free, self._layers)[kept]):
            return relax(atoms, calculator, _TOLERANCE)

    def with_solute(self, name: str, site: int) -> tuple[float, Atoms]:
        """The energy that it adds, and the mean of the layers round it."""
        kept = np.delete(np.arange(len(self._atoms)), site if name == VACANCY else [])
        atoms, energy = self._relaxed(substituted(self._atoms, site, name), kept)
        moves = np.zeros((len(self._atoms), 3))
        moves[kept] = atoms.positions - self._atoms.positions[kept]
        layer = self._core.atoms.copy()
        layer.positions += moves.reshape(self._layers, -1, 3).mean(axis=0)
        return energy - self._energy, layer


class _Binding:
    """With solutes so many layers apart."""

    def __init__(self, core: RelaxedCore, name: str, layers: int) -> None:
        self._core, self._name = core, name
        self._dislocated = _Line(core, core.atoms, layers)
        self._perfect = _Line(core, core.cell.lattice, layers)
        self._in_bulk: dict[int, float] = {}  # by the site of the unit cell
        self._place = locate(core.cell, core.atoms, held=True)

    def at(self, site: int) -> float | None:
        """In eV, positive where it attracts. None if the core moves to the solute, or from it."""
        cell = self._core.cell
        with collecting() as ledger:
            energy, layer = self._dislocated.with_solute(self._name, site)
        moved = np.linalg.norm(locate(cell, layer, held=True) - self._place)
        if moved > _MOVED * cell.geometry.size:
            return None
        ledger.hand_on()
        kinds = cell.lattice.arrays["site"]
        if kinds[site] not in self._in_bulk:
            distances = np.where(kinds == kinds[site], cell.distances(np.zeros(2)), np.inf)
            central = int(distances.argmin())
            self._in_bulk[kinds[site]] = self._perfect.with_solute(self._name, central)[0]
        return self._in_bulk[kinds[site]] - energy


def binding_map(core: RelaxedCore, name: str, journal: Journal) -> dict[str, Any]:
    cell, geometry = core.cell, core.cell.geometry
    distances = cell.distances(locate(cell, core.atoms))
    near = distances < min(REACH * geometry.size, _INSIDE * cell.radius)
    sites = np.flatnonzero(near & (np.array(cell.lattice.symbols) != name)).tolist()
    layers = int(np.ceil(SPACING / geometry.period))
    binding, under_way = _Binding(core, name, layers), so_far(f"binding/{name}")
    energies: list[float | None] = journal.get(under_way) or []
    with collecting() as ledger:
        journal.ledger(under_way).hand_on()
        for site in counted(sites[len(energies) :], "sites"):
            energies.append(binding.at(site))
            journal.save(under_way, energies, ledger)
    note(ledger.total)
    stayed = {site: e for site, e in zip(sites, energies, strict=True) if e is not None}
    if not stayed:
        raise NoResult("the core moves away wherever the solute is put")
    strongest = max(stayed, key=stayed.__getitem__)
    wider = _Binding(core, name, int(np.ceil(_WIDER * layers))).at(strongest)
    x, y = cell.lattice.positions[sites, :2].T.tolist()
    return {
        "binding_energy": stayed[strongest],
        "binding_energy_change": None if wider is None else wider - stayed[strongest],
        "binding_map": {"x": x, "y": y, "energy": energies},
    }
