"""The model that a fit starts from: a given one, a canonical one, or a mixture of elements."""

from collections.abc import Sequence
from dataclasses import replace

from ase.data import atomic_masses, atomic_numbers

from .._downfold import shipped_integrals
from ..model import INTEGRALS, Function, Model, load_model, number
from ._d_band import canonical_model, downfolded_element, floor_model
from ._mixing import mixed
from ._parameters import assign, select, with_lines
from ._schema import StartSection


def given_models(start: StartSection) -> list[Model]:
    with start.place.blamed("potential"):
        beside = [start.place.path.parent / name for name in start.potential]
        paths = zip(beside, start.potential, strict=True)
        return [load_model(path if path.is_file() else name, start.model) for path, name in paths]


def starting_model(start: StartSection, given: Sequence[Model], as_floor: bool) -> Model:
    """`as_floor` if learned terms will be fitted on top of it."""
    place, models = start.place, []
    with place.blamed("potential"):
        for model in given:
            if model.learned and not as_floor:
                raise ValueError(
                    f"the learned terms of '{model.name}' hold only for its present parameters; "
                    "add [learned] to fit them anew"
                )
            models.append(replace(model, learned=None))
    for symbol, section in start.canonical.items():
        with (place / "canonical").blamed(symbol):
            sizes = section.electrons, section.distance, section.hopping
            models.append(
                (floor_model if as_floor else canonical_model)(chemical_symbol(symbol), *sizes)
            )
    with place.blamed("downfolded"):
        for symbol in map(chemical_symbol, start.downfolded):
            models.append(downfolded_element(symbol, shipped_integrals(symbol), as_floor))
    if not models:
        or_else = ", or [learned] needs 'elements'" if as_floor else ""
        raise place.error(f"[start] needs 'potential', 'canonical' or 'downfolded'{or_else}")
    with place.blamed("potential"):
        return adjusted(mixed(models), start)


def adjusted(model: Model, start: StartSection) -> Model:
    place = start.place
    for old, new in start.rename.items():
        with (place / "rename").blamed(old):
            model = _renamed(model, old.capitalize(), chemical_symbol(new))
    with place.blamed("settings"):
        model = model.with_settings(**start.settings)
    for name, value in start.set.items():
        with (place / "set").blamed(name):
            model = _changed(model, name, value)
    return model


def chemical_symbol(text: str) -> str:
    if text.capitalize() not in atomic_numbers:
        raise ValueError(f"'{text}' is not a chemical symbol")
    return text.capitalize()


def _renamed(model: Model, old: str, new: str) -> Model:
    source, mass = model.element(old), float(atomic_masses[atomic_numbers[new]])
    elements = [replace(e, symbol=new, mass=mass) if e is source else e for e in model.elements]
    bonds = [bond._between(*(new if s == old else s for s in bond.symbols)) for bond in model.bonds]
    return replace(model, elements=tuple(elements), bonds=tuple(bonds))


def _changed(model: Model, name: str, value: object) -> Model:
    """A number sets parameters; text such as "sum_exp 1 2 3" sets a bond's whole line."""
    words = str(value).split()
    if not isinstance(value, str) or len(words) < 2:
        return assign(model, dict.fromkeys(select(model, name), number(value)))
    pair, _, key = " ".join(name.split()).partition(" ")
    first, _, second = pair.partition("-")
    known = [name + suffix for name in INTEGRALS for suffix in ("", "Overlap")]
    old = model.bond(first.capitalize(), second.capitalize())
    key = {k.lower(): k for k in known}.get(key.lower(), key.lower())
    new = with_lines(old, {key: Function(words[0], tuple(map(number, words[1:])))})
    return replace(model, bonds=tuple(new if bond is old else bond for bond in model.bonds))
