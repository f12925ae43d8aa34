"""The model that a fit starts from: a given one, a canonical one, or a mixture of elements."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ase.data import atomic_masses, atomic_numbers

from ..._downfold import shipped_integrals
from ..._output import progress
from ...model import (
    INTEGRALS,
    Function,
    Model,
    find_potential,
    load_model,
    number,
)
from .._data.labels import Sample
from .._parameters import assign, select, with_lines
from .._recipe.schema import CanonicalSection, StartSection
from .elements import MAIN_GROUPS, ElementRecord, d_band_record, element_record
from .generic import default_floors, downfolded_element, generic_model
from .mixing import mixed


def given_models(start: StartSection) -> list[Model]:
    with start.place.blamed("potential"):
        return [load_model(_beside(start, name) or name, start.model) for name in start.potential]


def start_file(start: StartSection, name: str) -> Path:
    return _beside(start, name) or find_potential(name)


def _beside(start: StartSection, name: str) -> Path | None:
    path = start.place.path.parent / name
    return path if path.is_file() else None


def starting_model(start: StartSection, given: Sequence[Model], as_floor: bool) -> Model:
    """`as_floor` if learned terms will be fitted on top of it."""
    place, models = start.place, []
    with place.blamed("potential"):
        for model in given:
            if model.learned and not as_floor:
                plain = model._plain_name
                raise ValueError(
                    f"the learned terms of '{model.name}' hold only for its present parameters; "
                    "add [learned] to fit them anew"
                    + (f". {plain.refusal('is no plain BOP')}" if plain else "")
                )
            models.append(replace(model, learned=None))
    for symbol, section in start.canonical.items():
        with (place / "canonical").blamed(symbol):
            record = _canonical_record(chemical_symbol(symbol), section)
            models.append(generic_model(record, section.distance, section.hopping, as_floor))
    with place.blamed("downfolded"):
        for symbol in map(chemical_symbol, start.downfolded):
            models.append(downfolded_element(symbol, shipped_integrals(symbol), as_floor))
    if not models:
        or_else = ", or [learned] needs 'elements'" if as_floor else ""
        raise place.error(f"[start] needs 'potential', 'canonical' or 'downfolded'{or_else}")
    with place.blamed("potential"):
        return adjusted(_alloy(models[: len(given)], models[len(given) :], start), start)


def default_floor(start: StartSection, symbols: Sequence[str], samples: Sequence[Sample]) -> Model:
    """The floor of a recipe that names only its elements."""
    floors = default_floors(symbols, samples)
    for symbol in symbols:
        if not any(symbol in sample.atoms.symbols for sample in samples):
            raise ValueError(f"no structure to train on has {symbol}")
    return _alloy([], floors, start)


def _alloy(given: list[Model], generic: list[Model], start: StartSection) -> Model:
    without_d = [own.symbol for model in generic for own in model.elements if own.shells != "d"]
    if given:
        generic = [replace(model, settings=given[0].settings) for model in generic]
    return mixed([*given, *generic], without_d, start.repeat_densities)


def _canonical_record(symbol: str, section: CanonicalSection) -> ElementRecord:
    if section.shells == "d" and section.electrons is not None:
        if symbol in MAIN_GROUPS:
            progress.warning(
                "%s has no d shell, but gets a d band of %g electrons. For its own shells, write "
                "'format = 3' and leave out 'shells'",
                *(symbol, section.electrons),
            )
        return d_band_record(symbol, section.electrons)
    record = element_record(symbol)
    if section.shells not in (None, record.shells):
        raise ValueError(f"shells: {symbol} has '{record.shells}'; or give 'd', with electrons")
    return record if section.electrons is None else replace(record, electrons=section.electrons)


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
