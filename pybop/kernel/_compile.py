"""Turning a model into the plain numbers and tables that the kernel takes."""

import zlib
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model import (
    INTEGRALS,
    Bond,
    Element,
    Floats,
    Function,
    Kind,
    LearnedTerms,
    Model,
    ModelError,
    NetworkTerms,
    tapered_gamma,
)
from ._compile_learned import LearnedSpecies, compile_learned
from ._compile_network import NetworkSpecies, compile_network
from ._filling import contour, damping, free_atom_energy, free_moment, free_occupations
from ._tables import tabulate

COINCIDENT = 0.1  # A; the tables start here
DEFAULT_JII = {1: 2.0, 2: 8.0}  # eV, by the number of spins, as in BOPfox
# eV. Under charge neutrality Jii only steers the search, and the result is independent of it.
_NEUTRAL_JII = 30.0

# A many-body term collects, over all bonds, the functions of one name in one slot.
ManyBodyTerm = tuple[int, str]
# One element's function for each term that belongs to elements, if it has that term.
Densities = tuple[Function | None, ...]


@dataclass(frozen=True)
class Species:
    identity: int
    momenta: tuple[int, ...]
    levels: tuple[float, ...]
    occupations: tuple[float, ...]
    jii: float
    stoner: float
    stoner_window: float
    free_moment: float
    free_energy: float  # of the lone atom at the electronic temperature


@dataclass(frozen=True)
class PairTable:
    integrals: tuple[tuple[int, int, int], ...]  # (l, l', |m|) of the first columns
    knots: Floats
    coefficients: Floats
    closest: float
    bond_cutoff: float
    repulsion_cutoff: float


@dataclass(frozen=True)
class CompiledModel:
    model: Model
    spins: int
    fast: bool  # as asked for
    damping: Floats
    contour: NDArray[np.complex128]  # empty for the analytic method
    species: tuple[Species, ...]
    tables: tuple[PairTable, ...]  # for each ordered pair of elements
    embeddings: int
    environments: int
    # The offset, factor and power of each many-body term and element.
    embedding_functions: tuple[tuple[float, float, float], ...]

    # By the readout of the learned terms. One of them is empty, or both.
    polynomials: tuple[LearnedSpecies, ...]
    networks: tuple[NetworkSpecies, ...]
    # Like `tables`, or empty.
    coulomb_tables: tuple[PairTable, ...]
    screening_tables: tuple[PairTable, ...]

    @property
    def local(self) -> bool:
        return self.model.settings.filling == "local"

    @property
    def is_fast(self) -> bool:
        """Charge neutrality has no dynamics of its levels, and is always exact."""
        return self.fast and not self.model.settings.chargeneutrality

    @property
    def bond_cutoff(self) -> float:
        return max((table.bond_cutoff for table in self.tables), default=0.0)

    @property
    def learned_cutoff(self) -> float:
        return self.model.learned.cutoff if self.model.learned else 0.0

    @property
    def learned_cutoffs(self) -> list[float]:
        """Like `tables`."""
        if self.networks:
            return [float(reach) for own in self.networks for reach in own.lengths[:, 0]]
        return [self.learned_cutoff] * len(self.tables)

    @property
    def cutoff(self) -> float:
        repulsions = (table.repulsion_cutoff for table in self.tables)
        coulomb = self.model.settings._coulomb_range
        return max([self.bond_cutoff, self.learned_cutoff, coulomb, *repulsions])


def compile_model(model: Model, spins: int, fast: bool) -> CompiledModel:
    if model.bands_only:
        raise ModelError(
            f"model '{model.name}' has overlap or crystal-field terms, which the bond-order "
            "potential does not support; pybop.electronic.TightBinding gives its bands"
        )
    own = _many_body_terms(model, Kind.OWN_EMBEDDING)
    embeddings = _many_body_terms(model, Kind.EMBEDDING)
    environments = _many_body_terms(model, Kind.ENVIRONMENT)
    pairs, reach = list(product(model.symbols, repeat=2)), model.settings._coulomb_range
    densities = {
        s: tuple(_function_of(model.bond(s, s), term) for term in own) for s in model.symbols
    }
    jii = {element.symbol: jii_of(element, spins) for element in model.elements}
    terms = model.learned
    return CompiledModel(
        model=model,
        spins=spins,
        fast=fast,
        damping=damping(model.settings),
        contour=contour(model.settings.kt),
        species=tuple(_species(model, element, spins) for element in model.elements),
        tables=tuple(
            _pair_table(
                _hopping_alone(model, a, b),
                a,
                (densities[a], densities[b]),
                embeddings,
                environments,
            )
            for a, b in pairs
        ),
        embeddings=len(own + embeddings),
        environments=len(environments),
        embedding_functions=tuple(
            _embedding_function(model, term, symbol)
            for term, symbol in product(own + embeddings + environments, model.symbols)
        ),
        polynomials=compile_learned(terms) if isinstance(terms, LearnedTerms) else (),
        networks=compile_network(terms) if isinstance(terms, NetworkTerms) else (),
        coulomb_tables=tuple(_coulomb_table(jii[a], jii[b], reach) for a, b in pairs if reach),
        screening_tables=tuple(
            _screening_table(model.bond(a, b), a) for a, b in pairs if model._is_screened
        ),
    )


def jii_of(element: Element, spins: int) -> float:
    return DEFAULT_JII[spins] if element.jii is None else element.jii


def _species(model: Model, element: Element, spins: int) -> Species:
    return Species(
        identity=1 + zlib.crc32(element.symbol.encode()) % 2**24,
        momenta=element.angular_momenta,
        levels=element.levels,
        occupations=free_occupations(element),
        jii=_NEUTRAL_JII if model.settings.chargeneutrality else jii_of(element, spins),
        stoner=element.stoner,
        # Levels that stay where they start cannot run away.
        stoner_window=model.settings.stonerwindow if model.settings._self_consistent else np.inf,
        free_moment=free_moment(element),
        free_energy=free_atom_energy(element, model.settings.kt),
    )


def _many_body_terms(model: Model, kind: Kind) -> tuple[ManyBodyTerm, ...]:
    slots = (item for bond in model.bonds for item in bond.repulsions)
    return tuple(sorted({(slot, f.name) for slot, f in slots if f._form.kind is kind}))


def _function_of(bond: Bond, term: ManyBodyTerm) -> Function | None:
    return next((f for slot, f in bond.repulsions if (slot, f.name) == term), None)


def _embedding_function(
    model: Model, term: ManyBodyTerm, symbol: str
) -> tuple[float, float, float]:
    functions = [_function_of(bond, term) for bond in model.bonds if symbol in bond.symbols]
    outers = {outer for f in functions if f and (outer := f._form.outer(f.parameters))}
    if len(outers) > 1:
        raise ModelError(
            f"model '{model.name}': the bonds of {symbol} disagree on the per-atom parameters of "
            f"rep{term[0]} = {term[1]} (offset, factor, power: {sorted(outers)}); "
            "which of them an alloy should take is not known"
        )
    return outers.pop() if outers else (0.0, 0.0, 1.0)


def _hopping_alone(model: Model, first: str, second: str) -> Bond:
    """Without the integrals that only screen."""
    bond = model.bond(first, second)
    if not model._is_screened:
        return bond
    return replace(bond, integrals=tuple(x for x in bond.integrals if x[0].startswith("dd")))


@lru_cache(maxsize=64)
def _coulomb_table(first_jii: float, second_jii: float, reach: float) -> PairTable:
    table = tabulate(
        lambda r: tapered_gamma(r, first_jii, second_jii, reach)[None], COINCIDENT, reach, ()
    )
    return PairTable((), *table, COINCIDENT, 0, reach)


@lru_cache(maxsize=64)
def _screening_table(bond: Bond, first: str) -> PairTable:
    """The columns of hamiltonian/screening.pxi. The d orbitals are on the element `first`."""
    hoppings, overlaps = (bond._oriented_integrals(first, key) for key in ("integrals", "overlaps"))
    to_s = "dsSigma" if first == bond.symbols[0] != bond.symbols[1] else "sdSigma"
    needed = {
        **{
            f"{name}Overlap": overlaps.get(INTEGRALS[name])
            for name in ("ddSigma", "ddPi", "ddDelta")
        },
        to_s: hoppings.get(INTEGRALS["dsSigma"]),
        f"{to_s}Overlap": overlaps.get(INTEGRALS["dsSigma"]),
    }
    if not hoppings:
        return PairTable((), *tabulate(lambda r: np.array([0 * r] * 6), COINCIDENT, 1, ()), 1, 0, 0)
    functions = []
    for key, line in needed.items():
        if line is None:
            raise ModelError(f"bond {'-'.join(bond.symbols)}: 'screening = s' needs {key}")
        functions.append(line[1])

    def columns(r: Floats) -> Floats:
        taper = bond.cutoffversion.apply(np.ones_like, r, bond.rcut, bond.dcut)
        legs = [bond._integral_at(function, r) for function in functions[3:]]
        return np.array([*(function(r) for function in functions[:3]), taper, *legs])

    breaks = [point for f in functions for point in f._form.breaks(f.parameters)]
    with np.errstate(all="ignore"):
        table = tabulate(columns, COINCIDENT, bond.rcut, [bond.rcut - bond.dcut, *breaks])
    return PairTable((), *table, COINCIDENT, bond.rcut, 0)


def integral_table(bond: Bond, first: str, family: str = "integrals") -> PairTable:
    """One family of a bond's two-centre integrals, seen from the element `first`."""
    return _pair_table(replace(bond, repulsions=()), first, ((), ()), (), (), family)


@lru_cache(maxsize=2048)  # thirty elements have 900 tables
def _pair_table(
    bond: Bond,
    first: str,
    own_densities: tuple[Densities, Densities],  # of the first atom and of the second
    embeddings: tuple[ManyBodyTerm, ...],
    environments: tuple[ManyBodyTerm, ...],
    family: str = "integrals",
) -> PairTable:
    # Sorted, since the kernel's d blocks take sigma, pi and delta in that order.
    integrals = dict(sorted(bond._oriented_integrals(first, family).items()))
    repulsions = [*(f for _, f in bond.repulsions), *filter(None, chain(*own_densities))]
    functions = [*(function for _, function in integrals.values()), *repulsions]

    def repulsion(function: Function | None, r: Floats, part: Any = ...) -> Floats:
        if function is None:
            return np.zeros_like(r)
        return bond.cutoff2version.apply(lambda x: function(x)[part], r, bond.r2cut, bond.d2cut)

    def columns(r: Floats) -> Floats:
        rows = [sign * bond._integral_at(function, r) for sign, function in integrals.values()]
        pairs = [repulsion(f, r) for _, f in bond.repulsions if f._form.kind is Kind.PAIR]
        rows.append(sum(pairs, np.zeros_like(r)))
        rows += [repulsion(function, r) for function in own_densities[0]]
        rows += [repulsion(_function_of(bond, term), r) for term in embeddings]
        for term in environments:
            function = _function_of(bond, term)
            reach = function(r)[2] if function else np.zeros_like(r)
            rows += [repulsion(function, r, 0), repulsion(function, r, 1), reach]
        rows += [repulsion(function, r) for function in own_densities[1]]
        return np.array(rows)

    bond_cutoff = bond.rcut if integrals else 0.0
    repulsion_cutoff = bond.r2cut if repulsions else 0.0
    breaks = [bond.rcut - bond.dcut, bond.rcut, bond.r2cut - bond.d2cut, bond.r2cut]
    breaks += [point for f in functions for point in f._form.breaks(f.parameters)]
    end = max(bond_cutoff, repulsion_cutoff, 2 * COINCIDENT)
    with np.errstate(all="ignore"):  # a function may overflow where no atom ever is
        knots, coefficients = tabulate(columns, COINCIDENT, end, breaks)
    closest = max([COINCIDENT, *(f._form.floor(f.parameters) for f in functions)])
    return PairTable(tuple(integrals), knots, coefficients, closest, bond_cutoff, repulsion_cutoff)
