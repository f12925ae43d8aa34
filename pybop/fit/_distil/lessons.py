"""What a recipe's [distil] asks of the teacher, checked against the model's elements."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from ase import Atoms
from matscipy.neighbours import neighbour_list

from ..._checks import usual_volume
from ...model import Model, suggestion
from .._data.labels import QUANTITIES, Sample
from .._recipe.schema import DistilSection
from .._start.elements import is_metal
from .cleavages import CLEAVAGE
from .exploring import FAULTY
from .labelling import CORE
from .starts import KINDS, MOST_SOLUTES, Palette, sizes_in

# A crystal has few atoms, but sets the lattice and the elastic constants. A curve has few cells.
_WEIGHTS = {"crystal": 2.0, FAULTY: 6.0, CLEAVAGE: 25.0}
_MOST_FOR_CURVES = {FAULTY: 0.5, CLEAVAGE: 0.6}  # of the weight of all cells that are on no curve
_NEAR = 1.45  # sizes; the neighbours in a crystal of three times the usual volume
_DENSEST = 0.5  # of the usual volume, for an element without a limit in an alloy of one that has


def with_curves_in_bounds(samples: list[Sample]) -> list[Sample]:
    """Their cells would drown all the others of a small fit, or of a student with many faults."""
    counts = Counter(sample.group for sample in samples)
    others = len(samples) - sum(counts[kind] for kind in _MOST_FOR_CURVES)
    factors = {
        kind: share * others / (_WEIGHTS[kind] * max(counts[kind], 1))
        for kind, share in _MOST_FOR_CURVES.items()
    }
    return [
        replace(s, weights={key: factors[s.group] * s.weight(key) for key in QUANTITIES})
        if factors.get(s.group, 1) < 1
        else s
        for s in samples
    ]


class Lessons:
    def __init__(self, section: DistilSection, model: Model) -> None:
        self.section, self.symbols = section, model.symbols

        def known(key: str, words: Iterable[str]) -> tuple[str, ...]:
            with section.place.blamed(key):
                return tuple(model.element(word.capitalize()).symbol for word in words)

        solutes = known("solutes", section.solutes)
        if "solutes" not in section.given and any(map(is_metal, self.symbols)):
            solutes = tuple(symbol for symbol in self.symbols if not is_metal(symbol))
        hosts = tuple(symbol for symbol in self.symbols if symbol not in solutes)
        families = tuple(known("families", own.split()) for own in section.families)
        if not hosts or not all(families):
            key = "families" if hosts else "solutes"
            raise section.place.error(f"{key}: leaves no element to build a cell from", key)
        self.palette = Palette(hosts, solutes, families)
        self.kinds = section.kinds or tuple(KINDS)
        for kind in set(self.kinds) - set(KINDS):
            raise section.place.error(
                f"kinds: there is no '{kind}'{suggestion(kind, KINDS)}", "kinds"
            )
        lone = section.free_atoms
        self.lone_energies = dict(zip(known("free_atoms", lone), lone.values(), strict=True))
        self._outranked = [
            (set(known("outranked", k.split())), w) for k, w in section.outranked.items()
        ]
        self._without_crystals = set(known("without_crystals", section.without_crystals))
        self._densest = {
            symbol: share
            for elements, share in section.densest.items()
            for symbol in known("densest", elements.split())
        }
        self._apart = [set(known("apart", pair.split("-"))) for pair in section.apart]

    @property
    def shares(self) -> dict[str, list[float]]:
        """By element, the least and the most that the cells have."""
        palette, shares = self.palette, {}
        most = MOST_SOLUTES / (1 + MOST_SOLUTES) if palette.solutes else 0.0
        for symbol in palette.hosts:
            shares[symbol] = [0.0 if palette.hosts[1:] else 1 - most, 1.0]
        return shares | {symbol: [0.0, most] for symbol in palette.solutes}

    def weight_of(self, atoms: Atoms, kind: str) -> float:
        """A factor on a cell's squared errors."""
        symbols = atoms.symbols.species()
        if kind == "crystal" and len(symbols) == 1 and symbols <= self._without_crystals:
            return 0.0
        if kind == CLEAVAGE:  # DFT data seldom has any, and so cannot outrank these
            return _WEIGHTS[kind]
        weight = min((w for elements, w in self._outranked if symbols <= elements), default=1.0)
        return weight * _WEIGHTS.get(kind, 1)

    def is_beyond_teacher(self, atoms: Atoms, kind: str) -> bool:
        return kind != CORE and (self._is_too_dense(atoms) or self._has_loose_atom(atoms))

    def _has_loose_atom(self, atoms: Atoms) -> bool:
        if not self.section.fewest_neighbours:
            return False
        sizes = sizes_in(atoms)
        first, second, r = neighbour_list("ijd", atoms, _NEAR * sizes.max())
        near = first[r < _NEAR * (sizes[first] + sizes[second]) / 2]
        counts = np.bincount(near, minlength=len(atoms))[np.isin(atoms.symbols, self.palette.hosts)]
        return bool((counts < self.section.fewest_neighbours).any())

    def _is_too_dense(self, atoms: Atoms) -> bool:
        """An alloy has the mean of its atoms' limits."""
        least = (self._densest.get(s, _DENSEST) * usual_volume(s) for s in atoms.symbols)
        return bool(self._densest.keys() & set(atoms.symbols) and atoms.get_volume() < sum(least))

    def is_apart(self, atoms: Atoms) -> bool:
        return any(pair <= atoms.symbols.species() for pair in self._apart)
