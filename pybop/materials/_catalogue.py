"""Every property of a crystal, and which of them a user's names and patterns ask for."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatch

from ase.calculators.calculator import BaseCalculator

from ..structures import Crystal
from ._bulk import competitors, elasticity, lattice, strength
from ._dislocation.quantities import QUANTITIES
from ._planar import boundaries, faults, surfaces
from ._point import misplaced_atoms, vacancies
from ._study.marks import marks_of
from ._study.records import Chart, Property, Quantity
from ._thermal import expansion, hot_crystal, melting, phonons

# Each has a function `properties`, which gives the records that apply to a crystal. A report
# follows this order.
_SUBJECTS = (
    *(lattice, elasticity, vacancies, misplaced_atoms, surfaces, faults, boundaries),
    *(competitors, strength, phonons, expansion, melting),
)


def properties_of(crystal: Crystal, names: Iterable[str] = ()) -> list[Property]:
    """There is also one for every temperature, of which it lists those that `names` mention."""
    found = [own for subject in _SUBJECTS for own in subject.properties(crystal)]
    hot = {own.key: own for own in filter(None, map(hot_crystal.property_named, names))}
    return [*found, *hot.values()]


def quantities_of(crystal: Crystal, names: Iterable[str] = ()) -> dict[str, Quantity]:
    """By name, with those of any temperatures that `names` mention."""
    return {one.name: one for own in properties_of(crystal, names) for one in own.quantities}


def charts_of(crystals: Iterable[Crystal]) -> list[Chart]:
    curves = [curve for one in crystals for own in properties_of(one) for curve in own.curves]
    return list({curve.chart.kind: curve.chart for curve in curves}.values())


def marks(crystal: Crystal, calculator: BaseCalculator, names: Iterable[str]) -> dict[str, str]:
    """Each name as "fitted" or "predicted". A name without a record is that of a target."""
    known = quantities_of(crystal) | QUANTITIES
    return marks_of(crystal, calculator, [known.get(name, Quantity(name)) for name in names])


def selected(crystal: Crystal, also: Sequence[str]) -> list[str]:
    """The keys of the default properties, and of those that `also` matches. Dynamics takes long,
    so a pattern asks for it only if it matches nothing else."""
    every = properties_of(crystal)
    static = [own for own in every if not own.needs_dynamics]
    wanted = [own for own in every if own.is_default]
    for pattern in [also] if isinstance(also, str) else also:
        if hot := hot_crystal.property_named(pattern):
            wanted.append(hot)
        elif found := _matching(static, pattern) or _matching(every, pattern):
            wanted += found
        else:
            raise ValueError(
                f"no property matches '{pattern}'; give a name of the report, such as "
                f"melting_point or C11_300K, or choose from {', '.join(o.title for o in static)}"
            )
    return [own.key for own in wanted]


def _matching(candidates: Sequence[Property], pattern: str) -> list[Property]:
    def matches(own: Property) -> bool:
        names = own.title, own.title.replace(" ", "_"), *own.result_names
        return any(fnmatch(name.lower(), pattern.lower()) for name in names)

    return list(filter(matches, candidates))
