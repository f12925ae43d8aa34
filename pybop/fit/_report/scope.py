"""What a fitted potential says of its range and of its targets."""

from collections.abc import Mapping, Sequence

import numpy as np
from ase import units

from ...model import Model, Scope
from .._data.sources import Source
from .._loss.targets import Targets
from .._recipe.schema import RangeSection

_OUTLIERS = 1  # per cent of the cells at each end, which do not make a range of pressure


def scope_of(
    section: RangeSection,
    model: Model,
    sources: Sequence[Source],
    targets: Targets,
    parents: Sequence[Model],
    taught: Mapping[str, Sequence[float]],
) -> Scope:
    """The range is that of the cells trained on, wherever the recipe gives none. `parents` are the
    potentials that are kept as they are, and `taught` has the shares in a teacher's cells."""
    samples = [sample for source in sources for group in source.groups for sample in group.train]
    cells = [sample.atoms for sample in samples] + [p.atoms for p in targets.probes.values()]
    shares = {s: [atoms.symbols.count(s) / len(atoms) for atoms in cells] for s in model.symbols}
    for symbol, own in taught.items():
        shares[symbol] += own
    for parent in parents:
        for symbol in model.symbols:
            shares[symbol].append(float(symbol in parent.symbols))
    limits = {s: (round(min(own), 3), round(max(own), 3)) for s, own in shares.items()}
    for symbol, (least, most) in section.shares.items():
        with (section.place / "shares").blamed(symbol):
            limits[model.element(symbol.capitalize()).symbol] = least, most
            Scope(compositions=((symbol, least, most),))  # refuses limits that make no sense

    pressures = [-s.stress[:3].mean() / units.GPa for s in samples if s.stress is not None]
    span = np.percentile(pressures, [_OUTLIERS, 100 - _OUTLIERS]).round() + 0 if pressures else ()
    low_and_high = section.pressure or (() if section.pressure_of else tuple(map(float, span)))
    by_element = []
    for symbol, (least, most) in section.pressure_of.items():
        with (section.place / "pressure_of").blamed(symbol):
            by_element.append((model.element(symbol.capitalize()).symbol, least, most))
            Scope(element_pressures=tuple(by_element))
    fitted = [name for parent in parents for name in parent.scope.fitted or ()]
    with section.place.blamed("pressure"):
        return Scope(
            compositions=tuple((symbol, *own) for symbol, own in limits.items()),
            pressures=(low_and_high[0], low_and_high[1]) if low_and_high else None,
            element_pressures=tuple(by_element),
            fitted=tuple(dict.fromkeys(fitted + [target.fitted for target in targets.targets])),
        )
