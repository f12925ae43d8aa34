"""Turning a model into the plain numbers and tables that the kernel takes."""

import zlib
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from ..model import Bond, Element, Function, Model, ModelError, Settings
from ..model._forms import Kind, cosine_cutoff
from ..model._settings import BANDWIDTHS
from ._tables import Floats, tabulate

COINCIDENT = 0.1  # A; the tables start here
DEFAULT_JII = {1: 2.0, 2: 8.0}  # eV, by the number of spins, as in BOPfox

# A many-body term collects, over all bonds, the functions of one name in one slot.
ManyBodyTerm = tuple[int, str]


@dataclass(frozen=True)
class Species:
    identity: int
    momenta: tuple[int, ...]
    levels: tuple[float, ...]
    occupations: tuple[float, ...]
    jii: float
    stoner: float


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
    fast: bool
    bandwidth: int
    damping: Floats
    species: tuple[Species, ...]
    tables: tuple[PairTable, ...]  # for each ordered pair of elements
    embeddings: int
    environments: int
    outers: tuple[tuple[float, float, float], ...]  # for each many-body term and element

    @property
    def bond_cutoff(self) -> float:
        return max((table.bond_cutoff for table in self.tables), default=0.0)

    @property
    def cutoff(self) -> float:
        return max([self.bond_cutoff, *(table.repulsion_cutoff for table in self.tables)])


def compile_model(model: Model, spins: int, fast: bool) -> CompiledModel:
    embeddings = _many_body_terms(model, Kind.EMBEDDING)
    environments = _many_body_terms(model, Kind.ENVIRONMENT)
    return CompiledModel(
        model=model,
        spins=spins,
        fast=fast,
        bandwidth=BANDWIDTHS.index(model.settings.bandwidth),
        damping=_damping(model.settings),
        species=tuple(_species(element, spins) for element in model.elements),
        tables=tuple(
            _pair_table(model.bond(first, second), first, embeddings, environments)
            for first, second in product(model.symbols, repeat=2)
        ),
        embeddings=len(embeddings),
        environments=len(environments),
        outers=tuple(
            _outer(model, term, symbol)
            for term, symbol in product(embeddings + environments, model.symbols)
        ),
    )


def _damping(settings: Settings) -> Floats:
    order = settings.expansion_order
    if settings.bopkernel == "none":
        return np.ones(order + 1)
    period = order + 2
    n = np.arange(1, period)
    angle = np.pi * n / period
    jackson: Floats = (period - n) * np.cos(angle) + np.sin(angle) / np.tan(np.pi / period)
    return jackson / float(jackson[0])


def _species(element: Element, spins: int) -> Species:
    occupations = [0.0] * len(element.levels)
    for shell in np.argsort(element.levels, kind="stable"):
        states = 2 * (2 * element.angular_momenta[shell] + 1)
        occupations[shell] = min(states, element.electrons - sum(occupations))
    return Species(
        identity=1 + zlib.crc32(element.symbol.encode()) % 2**24,
        momenta=element.angular_momenta,
        levels=element.levels,
        occupations=tuple(occupations),
        jii=DEFAULT_JII[spins] if element.jii is None else element.jii,
        stoner=element.stoner,
    )


def _many_body_terms(model: Model, kind: Kind) -> tuple[ManyBodyTerm, ...]:
    slots = (item for bond in model.bonds for item in bond.repulsions)
    return tuple(sorted({(slot, f.name) for slot, f in slots if f._form.kind is kind}))


def _function_of(bond: Bond, term: ManyBodyTerm) -> Function | None:
    return next((f for slot, f in bond.repulsions if (slot, f.name) == term), None)


def _outer(model: Model, term: ManyBodyTerm, symbol: str) -> tuple[float, float, float]:
    functions = [_function_of(bond, term) for bond in model.bonds if symbol in bond.symbols]
    outers = {function._form.outer(function.parameters) for function in functions if function}
    if len(outers) > 1:
        raise ModelError(
            f"model '{model.name}': the bonds of {symbol} disagree on the per-atom parameters of "
            f"rep{term[0]} = {term[1]} (offset, factor, power: {sorted(outers)}); "
            "which of them an alloy should take is not known"
        )
    return outers.pop() if outers else (0.0, 0.0, 1.0)


@lru_cache(maxsize=64)
def _pair_table(
    bond: Bond,
    first: str,
    embeddings: tuple[ManyBodyTerm, ...],
    environments: tuple[ManyBodyTerm, ...],
) -> PairTable:
    integrals = bond._oriented_integrals(first)
    functions = [function for _, function in bond.integrals + bond.repulsions]

    def columns(r: Floats) -> Floats:
        f1, f2 = cosine_cutoff(r, bond.rcut, bond.dcut), cosine_cutoff(r, bond.r2cut, bond.d2cut)
        zero = np.zeros_like(r)
        rows = [sign * f1 * function(r) for sign, function in integrals.values()]
        rows.append(f2 * sum(f(r) for _, f in bond.repulsions if f._form.kind is Kind.PAIR))
        for term in embeddings:
            rows.append(f2 * function(r) if (function := _function_of(bond, term)) else zero)
        for term in environments:
            function = _function_of(bond, term)
            density, amplitude, reach = function(r) if function else (zero, zero, zero)
            rows += [f2 * density, f2 * amplitude, reach]
        return np.array(rows)

    bond_cutoff = bond.rcut if bond.integrals else 0.0
    repulsion_cutoff = bond.r2cut if bond.repulsions else 0.0
    breaks = [bond.rcut - bond.dcut, bond.rcut, bond.r2cut - bond.d2cut, bond.r2cut]
    breaks += [point for f in functions for point in f._form.breaks(f.parameters)]
    end = max(bond_cutoff, repulsion_cutoff, 2 * COINCIDENT)
    with np.errstate(all="ignore"):  # a function may overflow where no atom ever is
        knots, coefficients = tabulate(columns, COINCIDENT, end, breaks)
    closest = max([COINCIDENT, *(f._form.floor(f.parameters) for f in functions)])
    return PairTable(tuple(integrals), knots, coefficients, closest, bond_cutoff, repulsion_cutoff)
