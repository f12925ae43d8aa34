"""False minima: structures that undercut the crystals which a potential should hold."""

from collections.abc import Iterable, Sequence
from itertools import combinations, combinations_with_replacement

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import CalculationFailed
from ase.neighborlist import neighbor_list
from scipy.optimize import linprog

from .._output import counted, progress
from ..structures import COMPOUNDS
from ._bench import Bench
from ._curves import SHORTEST_BOND
from ._elements import are_metals
from ._findings import Bounds, Fault, Findings, Trace
from ._search import (
    Phase,
    Start,
    compound_starts,
    crystal_start,
    descend,
    random_start,
    superlattice_starts,
)

Mixture = list[tuple[Phase, float]]  # with their shares of the atoms

PRESSURES = 0, 100  # GPa
_USUAL = "bcc", "fcc", "hcp", "omega"  # one of which most metals have at any of those
_RIVALS = "dhcp", "A15", "C15", "C14", "sc", "diamond"
# In eV/atom: how far a stable crystal may lie above the hull, as hcp titanium does in DFT; and
# how far an unforeseen structure may lie below the usual ones, as real layered compounds do.
_OFF_HULL, _UNFORESEEN = 0.02, 0.1
_MARGIN = 0.01  # eV/atom, by which a fit is to lift a false minimum above the true one
_SWAP_MARGIN = 0.1  # eV
_SWAPPED_ATOMS = 32  # at least
_MOST_NAMED = 6  # rivals of one crystal
_ALIKE = 3e-3  # eV/atom: minima this close are taken for the same


class PhaseCheck:
    """At one pressure."""

    def __init__(self, bench: Bench, pressure: int, findings: Findings) -> None:
        self._bench, self._pressure, self._findings = bench, pressure, findings
        self._name = f"{'-'.join(bench.symbols)} search at {pressure} GPa"
        progress.info("%s", self._name)
        self._usual = self._relaxed(
            crystal_start(bench, structure, [s]) for s in bench.symbols for structure in _USUAL
        )
        if bench.symbols[1:]:
            self._usual += self._relaxed(compound_starts(bench))
        self._others: list[Phase] = []
        self._false: list[Phase] = []

    def _relaxed(self, starts: Iterable[Start], free_cell: bool = True) -> list[Phase]:
        phases, causes = [], {}
        for start in starts:
            try:
                phases.append(descend(self._bench, start, self._pressure, free_cell))
            except CalculationFailed as error:
                causes[start[0]] = str(error)
        if causes:
            text = f"no energy on the way down from {', '.join(causes)}: {min(causes.values())}"
            self._findings.faults.append(Fault(self._name, text, []))
        return phases

    def search(self, count: int, rng: np.random.Generator) -> None:
        bench = self._bench
        self._others += self._relaxed(
            crystal_start(bench, structure, [s]) for s in bench.symbols for structure in _RIVALS
        )
        self._others += self._relaxed(
            counted([random_start(bench, rng) for _ in range(count)], "random cells")
        )

    def try_orders(self, stable: Sequence[str], rng: np.random.Generator) -> None:
        """Superlattices; and in the stable compounds, swaps and disorder."""
        self._others += self._relaxed(superlattice_starts(self._bench))
        for phase in self._stable(stable):
            if phase.name.split()[1] in COMPOUNDS:
                perfect = _supercell(phase.atoms)
                self._swap(phase, perfect)
                disordered = perfect.copy()
                disordered.numbers = rng.permutation(perfect.numbers)
                start = f"disordered {phase.name}", self._bench.with_moments(disordered)
                self._others += self._relaxed([start])

    def _stable(self, names: Sequence[str]) -> list[Phase]:
        """An equal compound is known by either order of its elements."""
        wanted = {_composition(self._bench, name) for name in names}
        return [phase for phase in self._usual if _composition_of(phase) in wanted]

    def _swap(self, phase: Phase, perfect: Atoms) -> None:
        unlike = np.flatnonzero(perfect.numbers != perfect.numbers[0])
        distances = perfect.get_distances(0, unlike, mic=True)
        for index in distances.argmin(), distances.argmax():
            atoms, ends = perfect.copy(), [0, unlike[index]]
            atoms.numbers[ends] = atoms.numbers[ends[::-1]]
            name = f"{phase.name} with a swap over {distances[index]:.1f} A"
            for swapped in self._relaxed([(name, self._bench.with_moments(atoms))], False):
                if (cost := len(atoms) * (swapped.enthalpy - phase.enthalpy)) < 0:
                    text = f"false minimum: {name} gains {-cost:.2f} eV"
                    self._record(text, [(swapped, 1)], [(phase, 1)], _SWAP_MARGIN / len(atoms))

    def judge(self, stable: Sequence[str]) -> None:
        """`stable` names the crystals that must lie on the hull."""
        held = self._stable(stable)
        for phase in held:
            self._defend(phase, held)
        for phase in sorted(self._others, key=lambda phase: phase.enthalpy):
            mixture, enthalpy = self._hull(phase, self._usual)
            depth = enthalpy - phase.enthalpy
            if depth > _UNFORESEEN and not self._is_named(phase) and not self._may_be_real(phase):
                below = f"{depth:.2f} eV/atom below {_names(mixture)}"
                text = f"false minimum: {self._sized(phase)} lies {below}"
                # At zero pressure it may be a real phase that is only too deep.
                margin = _MARGIN if self._pressure else -_UNFORESEEN / 2
                self._record(text, [(phase, 1)], mixture, margin)
        self._findings.visited += [phase.atoms for phase in self._others]
        self._trace()

    def _may_be_real(self, phase: Phase) -> bool:
        """With a non-metal, molecules, networks and salts do lie far below the usual crystals. So
        such a phase is known to be false only if two of its atoms are closer than in any bond."""
        symbols = set(phase.atoms.symbols)
        pairs = combinations_with_replacement(symbols, 2)
        shortest = {pair: SHORTEST_BOND * self._bench.distance(pair) for pair in pairs}
        return not are_metals(symbols) and not len(neighbor_list("i", phase.atoms, shortest))

    def _defend(self, phase: Phase, held: list[Phase]) -> None:
        rivals = [other for other in self._usual + self._others if other is not phase]
        for _ in range(_MOST_NAMED):
            mixture, enthalpy = self._hull(phase, rivals)
            if not (height := phase.enthalpy - enthalpy) > _OFF_HULL:
                return
            false = [other for other, _ in mixture if not any(other is own for own in held)]
            what = self._sized(mixture[0][0]) if len(mixture) == 1 else _names(mixture)
            text = f"false minimum: {what} lies {height:.2f} eV/atom below {phase.name}"
            self._record(text, mixture, [(phase, 1)])
            if not false:
                return
            rivals = [other for other in rivals if not any(_alike(other, own) for own in false)]

    def _hull(self, phase: Phase, among: list[Phase]) -> tuple[Mixture, float]:
        """The lowest mixture of that phase's composition. Its enthalpy is NaN if there is none."""
        symbols = self._bench.symbols
        if among:
            shares = np.transpose([other.shares(symbols) for other in among])
            enthalpies = [other.enthalpy for other in among]
            found = linprog(enthalpies, A_eq=shares, b_eq=phase.shares(symbols))
            if found.success:
                return [(p, x) for p, x in zip(among, found.x, strict=True) if x > 1e-9], found.fun
        return [], np.nan

    def _is_named(self, phase: Phase) -> bool:
        return any(_alike(phase, other) for other in self._false)

    def _sized(self, phase: Phase) -> str:
        share = phase.volume / self._bench.volume(list(phase.atoms.symbols))
        return f"{phase.name} at {share:.2f} of the usual volume"

    def _record(self, text: str, false: Mixture, true: Mixture, margin: float = _MARGIN) -> None:
        self._false += [phase for phase, _ in false]
        self._findings.faults.append(Fault(self._name, text, [p.atoms for p, _ in false]))
        both = false + [(phase, -share) for phase, share in true]
        row = [share / len(phase.atoms) for phase, share in both]
        work = self._pressure * units.GPa * sum(share * phase.volume for phase, share in both)
        cells = [phase.atoms for phase, _ in both]
        bounds = Bounds(self._name, cells, np.array([row]), np.array([margin - work]), abs(margin))
        self._findings.holes.append(bounds)

    def _trace(self) -> None:
        def add(panel: str, axes: tuple[str, str], points: dict[int, tuple[float, float]]) -> None:
            for label, phases in ("usual crystals", self._usual), ("others", self._others):
                if own := [phase for phase in phases if id(phase) in points]:
                    x, y = np.transpose([points[id(phase)] for phase in own])
                    faulty = [k for k, phase in enumerate(own) if self._is_named(phase)]
                    self._findings.traces.append(Trace(panel, label, x, y, axes, faulty, False))

        every, symbols = self._usual + self._others, self._bench.symbols
        heights = {id(p): (p.volume, p.enthalpy - self._hull(p, self._usual)[1]) for p in every}
        axes = "volume (A^3/atom)", "enthalpy above the usual ones (eV/atom)"
        add(f"search at {self._pressure} GPa", axes, heights)
        if self._pressure:
            return
        elements = [phase for phase in self._usual if len(set(phase.atoms.symbols)) == 1]
        for pair in combinations(symbols, 2):
            formations = {
                id(p): (p.shares(pair)[1], p.enthalpy - self._hull(p, elements)[1])
                for p in every
                if set(p.atoms.symbols) <= set(pair)
            }
            axes = f"share of {pair[1]}", "formation energy (eV/atom)"
            add(f"{'-'.join(pair)} hull", axes, formations)


def _composition(bench: Bench, name: str) -> tuple[str, str]:
    elements, structure = name.split()
    return _composition_of(Phase(*crystal_start(bench, structure, elements.split("-")), 0))


def _composition_of(phase: Phase) -> tuple[str, str]:
    return phase.name.split()[1], phase.atoms.get_chemical_formula(empirical=True)


def _alike(one: Phase, other: Phase) -> bool:
    formulas = {phase.atoms.get_chemical_formula(empirical=True) for phase in (one, other)}
    return abs(one.enthalpy - other.enthalpy) < _ALIKE and len(formulas) == 1


def _names(mixture: Mixture) -> str:
    return " + ".join(phase.name for phase, _ in mixture)


def _supercell(unit: Atoms) -> Atoms:
    repeats, lengths = np.ones(3, dtype=int), unit.cell.lengths()
    while repeats.prod() * len(unit) < _SWAPPED_ATOMS:
        repeats[np.argmin(repeats * lengths)] += 1
    atoms: Atoms = unit.repeat(repeats)
    return atoms
