"""Recipes of earlier formats, said in the keys of the present one. No other file knows a format.

To change what a key or its absence means, add a function for the last format to `_MIGRATIONS`.
"""

from collections.abc import Callable
from typing import TypeVar

from ..._output import progress
from ...model import released_listing
from .schema import DataSection, RecipeFile, StartSection
from .section import Section

_AnySection = TypeVar("_AnySection", bound=Section)

_UNSTATED = 2  # the last format in whose time recipes were stored without saying so


def _from_1(recipe: RecipeFile) -> RecipeFile:
    """Format 2 only added keys."""
    return recipe


def _from_2(recipe: RecipeFile) -> RecipeFile:
    start = _with_released_mixing(_with_released_potentials(recipe.start))
    # Only the manuals of formats 1 and 2 say that no moments mean no spin.
    if recipe.format is not None:
        start = _with_default(start, stated_magmoms=False)
    if recipe.format is not None or not _leaves_cohesion_to_chance(recipe):
        start = _with_default(start, anchor=False)
        if "learned" in recipe.given:
            recipe = recipe.model_copy(update={"learned": _with_default(recipe.learned, noise=0.1)})
    data = tuple(_with_released_split(own, recipe.format is not None) for own in recipe.data)
    return recipe.model_copy(update={"start": start, "data": data})


def _with_released_split(data: DataSection, is_stated: bool) -> DataSection:
    """Cells were held out at random. A recipe that states no format may as well be new, so it gets
    the present split, which holds out the same cells unless that is unsound."""
    shares = [data.test, *(group.test for group in data.groups.values() if "test" in group.given)]
    if data.given & {"plain_split", "hold_out_by"} or (any(shares) and not is_stated):
        return data
    return data.model_copy(update={"plain_split": True})


def _leaves_cohesion_to_chance(recipe: RecipeFile) -> bool:
    """What such a recipe gave was wrong, so it gets today's defaults unless it states a format."""
    is_generic = recipe.learned.elements or recipe.start.canonical or recipe.start.downfolded
    targets = {name.lower() for crystal in recipe.crystal for name in crystal.targets}
    floats = "cohesive_energy" not in targets and any(data.offset for data in recipe.data)
    return bool(is_generic) and floats


def _with_default(section: _AnySection, **values: object) -> _AnySection:
    return section.model_copy(update={k: v for k, v in values.items() if k not in section.given})


def _with_released_mixing(start: StartSection) -> StartSection:
    """Every canonical element had a d band, and stages may name the densities in every bond."""
    canonical = {
        symbol: own if own.electrons is None else _with_default(own, shells="d")
        for symbol, own in start.canonical.items()
    }
    return _with_default(start.model_copy(update={"canonical": canonical}), repeat_densities=True)


def _with_released_potentials(start: StartSection) -> StartSection:
    """A plain name, such as W, meant the first fit, and a potential since withdrawn could open."""
    potentials, model = [], start.model
    for name in start.potential:
        is_beside = (start.place.path.parent / name).is_file()
        former = None if is_beside else released_listing(name)
        potentials.append(str(former.path) if former else name)
        if former and former.name != (plain := name.removesuffix(".bx")):
            model = None if str(model).lower() == plain.lower() else model
            progress.warning(
                "%s: '%s' means %s, as it does in every recipe before format 3; write 'format = 3' "
                "to start from the recommended potential",
                *(start.place.path, name, former.name),
            )
    return start.model_copy(update={"potential": tuple(potentials), "model": model})


_MIGRATIONS: dict[int, Callable[[RecipeFile], RecipeFile]] = {1: _from_1, 2: _from_2}
FORMAT_VERSION = max(_MIGRATIONS) + 1


def upgraded(recipe: RecipeFile) -> RecipeFile:
    for version in range(recipe.format or _UNSTATED, FORMAT_VERSION):
        recipe = _MIGRATIONS[version](recipe)
    return recipe.model_copy(update={"format": FORMAT_VERSION})
