"""The zero of energy: whether the recipe fixes the cohesion of each element, and what does if not.

Each source has an offset for each element, and a model's energy counts from lone atoms. Bound cells
alone say nothing of the cohesion: the offsets take up any error in it. A floor of the wrong depth
then has surfaces and vacancies of the wrong size, and no room for a sound curve out to lone atoms.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from ase import Atoms, units
from ase.data import atomic_numbers
from ase.data.cohesive_energies import cohesive_energy_kittel2005
from scipy import linalg

from ...calculator import PairList
from ...model import Floats, Model
from .._data.labels import Sample
from .._data.sources import Source
from .prediction import predict
from .targets import Targets

# In eV/atom, as measured. C. Kittel, Introduction to Solid State Physics (2005), as ASE tabulates
# it, lacks two: hydrogen has the heat of formation of its atom at 0 K from L. Curtiss et al.,
# J. Chem. Phys. 106, 1063 (1997), and helium is as good as unbound.
_COHESIVE_ENERGIES = {
    symbol: float(energy)
    for symbol, number in atomic_numbers.items()
    if (energy := cohesive_energy_kittel2005[number]) is not None
} | {"H": 51.63 * units.kcal / units.mol, "He": 0.0}
_LEAST_NEIGHBOURS = 4  # of an atom in condensed matter, on average
_MOST_LONE_ATOMS = 4  # in one cell
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Anchor:
    """A training cell that is rich in one element, and low in energy. It should be bound about as
    strongly as its elements are in nature."""

    symbol: str
    cell: str  # its file and place there
    measured: float  # the cohesive energy of its elements, in eV/atom
    sample: Sample  # with the energy that follows from this as its only label
    is_fitted: bool  # or else only checked

    def cohesion(self, model: Model) -> float:
        """In eV/atom."""
        atoms = self.sample.atoms
        return (_energy_apart(model, atoms) - _energy(model, atoms)) / len(atoms)


@dataclass(frozen=True)
class Zero:
    anchors: tuple[Anchor, ...] = ()  # of the elements whose cohesion the recipe leaves open
    lone_atoms: frozenset[str] = frozenset()  # the names of cells that no sample may leave out
    unknown: tuple[str, ...] = ()  # elements that are left open, and can have no anchor


def find_zero(
    model: Model,
    sources: Sequence[Source],
    targets: Targets,
    kept: Collection[str],
    anchored: Collection[str],
) -> Zero:
    """The elements that are `kept` cannot change. Those that are `anchored` have no cohesion to
    start with, so their anchors are fitted."""
    symbols, reach = model.symbols, max(1.0, *(bond.rcut for bond in model.bonds))
    each = dict(zip(symbols, np.eye(len(symbols)), strict=True))
    # The mixtures of elements whose cohesion is known.
    fixed = [each[symbol] for symbol in kept]
    fixed += [_shares(cell, symbols) for cell in targets.cohesive_cells]
    lone_atoms: set[str] = set()
    for source in sources:
        samples = list(_with_energies(source))
        lone = [sample for sample in samples if _is_unbound(sample.atoms, reach)]
        names = {sample.name for sample in lone}
        bound = [sample for sample in samples if sample.name not in names]
        fixed += _fixed_by(bound, lone, source.offset, symbols)
        for symbol in anchored:
            own = (sample for sample in lone if symbol in sample.atoms.symbols)
            lone_atoms |= {s.name for s in sorted(own, key=lambda s: not s.is_lone_atom)[:1]}

    anchors, unknown = [], []
    # An element that starts from a potential comes first, since that has given it a cohesion.
    for symbol in sorted(symbols, key=lambda symbol: symbol in anchored):
        left_open = linalg.null_space(np.array([0 * each[symbol], *fixed]), _ROUNDING)
        if not _is_open(each[symbol], left_open):
            continue
        cells = [
            s
            for s in _candidates(symbol, sources)
            if _is_open(_shares(s.atoms, symbols), left_open)
        ]
        if sample := next((s for s in cells if _can_anchor(s.atoms, reach)), None):
            anchors.append(_anchor(symbol, sample, model, symbol in anchored))
            fixed.append(_shares(sample.atoms, symbols) if symbol in anchored else each[symbol])
        elif symbol in anchored and not all(_is_unbound(s.atoms, reach) for s in cells):
            unknown.append(symbol)
    return Zero(tuple(anchors), frozenset(lone_atoms), tuple(unknown))


def _with_energies(source: Source) -> Iterator[Sample]:
    for group in source.groups:
        yield from (s for s in group.train if s.energy is not None and group.weights["energy"])


def _shares(atoms: Atoms, symbols: Sequence[str]) -> Floats:
    counts = np.bincount(atoms.numbers, minlength=len(atomic_numbers))
    return np.array([counts[atomic_numbers[symbol]] / len(atoms) for symbol in symbols])


def _neighbours(atoms: Atoms, reach: float) -> float:
    """Of an atom, on average."""
    return 2 * len(PairList(reach, skin=0).within_cutoff(atoms)[0]) / len(atoms)


def _is_unbound(atoms: Atoms, reach: float) -> bool:
    """The far end of a dimer's curve will do as well as a lone atom."""
    return len(atoms) <= _MOST_LONE_ATOMS and not _neighbours(atoms, reach)


def _fixed_by(
    bound: Sequence[Sample], lone: Sequence[Sample], has_offsets: bool, symbols: Sequence[str]
) -> list[Floats]:
    """The mixtures that one source has both as bound cells and as lone atoms."""

    def span(samples: Sequence[Sample]) -> Floats:
        shares = np.reshape([_shares(s.atoms, symbols) for s in samples], (-1, len(symbols)))
        basis: Floats = linalg.orth(shares.T @ shares, _ROUNDING)
        return basis

    if not bound or (has_offsets and not lone):
        return []
    of_bound, of_lone = span(bound), span(lone) if has_offsets else np.eye(len(symbols))
    in_both = linalg.null_space(np.hstack([of_bound, -of_lone]), _ROUNDING)
    return list((of_bound @ in_both[: of_bound.shape[1]]).T)


def _is_open(mixture: Floats, left_open: Floats) -> bool:
    return bool(np.linalg.norm(mixture @ left_open) > 1e-6)


def _candidates(symbol: str, sources: Sequence[Source]) -> list[Sample]:
    """The richest in the element first, and of those the lowest. Energies compare only within a
    source, so the one with most such cells leads. Without any, a small force must do."""
    ranked = []
    for source in sources:
        own = [s for group in source.groups for s in group.train if symbol in s.atoms.symbols]
        for sample in own:
            size = len(sample.atoms)
            if sample.energy is not None:
                height = False, -len(own), float(sample.energy[0]) / size
            else:
                height = True, 0, np.inf if sample.forces is None else float(sample.forces.std())
            ranked.append(((-sample.atoms.symbols.count(symbol) / size, *height), sample))
    return [sample for _, sample in sorted(ranked, key=lambda pair: pair[0])]


def _can_anchor(atoms: Atoms, reach: float) -> bool:
    is_measured = set(atoms.symbols) <= set(_COHESIVE_ENERGIES)
    return is_measured and _neighbours(atoms, reach) >= _LEAST_NEIGHBOURS


def _anchor(symbol: str, sample: Sample, model: Model, is_fitted: bool) -> Anchor:
    atoms, name = sample.atoms, f"{sample.name}, as the anchor of {symbol}"
    binding = sum(_COHESIVE_ENERGIES[own] for own in atoms.symbols)
    label = Sample(atoms, name, np.array([_energy_apart(model, atoms) - binding]), None, None)
    return Anchor(symbol, sample.name, binding / len(atoms), label, is_fitted)


def _energy(model: Model, atoms: Atoms) -> float:
    name = atoms.get_chemical_formula()
    return float(predict(model, [(name, atoms)])[name]["energy"][0])


def _energy_apart(model: Model, atoms: Atoms) -> float:
    """Of a cell's atoms, each on its own. Only with spin is it not zero."""
    moments = np.abs(atoms.get_initial_magnetic_moments())
    return sum(
        len(own) * _energy(model, Atoms(symbol, magmoms=[moments[own].max()]))
        for symbol, own in atoms.symbols.indices().items()
        if moments[own].any()
    )
