"""What a user should know of a potential's shape: its jumps, its holes and its core."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ..model import Bond, Cutoff, Function, Kind, Model
from ._compile import COINCIDENT, compile_model
from ._holes import dimer_curves, find_hole

_VISIBLE_JUMP = 1e-6  # eV


@dataclass(frozen=True)
class Jump:
    key: str
    distance: float
    size: float  # eV


@dataclass(frozen=True)
class PairFlaws:
    pair: str
    jumps: tuple[Jump, ...]
    hole: float | None  # A
    undefined_below: float | None  # A
    repulsive_core: bool | None  # None where the core is undefined


def find_flaws(model: Model) -> list[PairFlaws]:
    flaws = []
    for symbols in combinations_with_replacement(model.symbols, 2):
        if not any(set(bond.symbols) == set(symbols) for bond in model.bonds):
            continue
        compiled = compile_model(model.subset(symbols), spins=1, fast=False)
        table = len(set(symbols)) - 1
        distances, energies = dimer_curves(compiled)[table]
        closest = compiled.tables[table].closest
        undefined = closest > COINCIDENT
        flaws.append(
            PairFlaws(
                pair="-".join(symbols),
                jumps=_jumps(model, model.bond(*symbols)),
                hole=find_hole(distances, energies, compiled.tables[table].bond_cutoff),
                undefined_below=closest if undefined else None,
                repulsive_core=None if undefined else bool(energies.size and energies[-1] > 0),
            )
        )
    return flaws


def _is_sharp(cutoff: Cutoff, width: float) -> bool:
    return width == 0 or cutoff.name == "step"


def _jumps(model: Model, bond: Bond) -> tuple[Jump, ...]:
    """The steps that a cut-off without a width leaves: in an integral, or in a dimer's energy."""
    jumps = []
    if _is_sharp(bond.cutoffversion, bond.dcut):
        jumps += [Jump(name, bond.rcut, float(f(bond.rcut))) for name, f in bond.integrals]
    if _is_sharp(bond.cutoff2version, bond.d2cut):
        for slot, function in bond.repulsions:
            jumps.append(Jump(f"rep{slot}", bond.r2cut, _dimer_energy(function, bond.r2cut)))
        for symbol in bond.symbols if len(set(bond.symbols)) == 2 and bond.r2cut else ():
            for slot, function in model.bond(symbol, symbol)._own_densities:
                one_atom = _dimer_energy(function, bond.r2cut) / 2
                jumps.append(Jump(f"rep{slot} of {symbol}", bond.r2cut, one_atom))
    return tuple(jump for jump in jumps if abs(jump.size) > _VISIBLE_JUMP)


def _dimer_energy(function: Function, distance: float) -> float:
    value = function(distance)
    offset, factor, power = function._form.outer(function.parameters) or (0, 1, 1)
    if function._form.kind in (Kind.EMBEDDING, Kind.OWN_EMBEDDING):
        return float(2 * factor * value**power)
    if function._form.kind is Kind.ENVIRONMENT:
        density, amplitude, reach = value
        return float(amplitude * np.exp(-2 * (offset + factor * density**power) * reach))
    return float(value)
