"""A recipe with its model, data and targets loaded, and checked against one another."""

import os
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..kernel import count_spins
from ..model import CUTOFF_KEYS, LearnedTerms, Model, check_name, read_lines
from ._basis import blank_terms
from ._d_band import default_floor
from ._data import Group, Source, load_source
from ._files import find_files, source_names
from ._kept import kept_terms
from ._labels import LABELS
from ._parameters import Parameter, matches, select
from ._schema import (
    HardenSection,
    LearnedSection,
    RecipeFile,
    StageSection,
    SweepSection,
    read_recipe_file,
)
from ._scope import scope_of
from ._sections import keys_of
from ._start import adjusted, chemical_symbol, given_models, starting_model
from ._targets import Targets
from ._toml import Place


@dataclass(frozen=True)
class Stage:
    place: Place
    free: dict[Parameter, tuple[float, float]]  # with their bounds
    steps: int
    relax: bool
    ridge: float
    restraint: float
    scales: tuple[tuple[str, float], ...]  # a pattern of rows, and a factor on their weights
    atoms: int | None  # the first so many of each group are used; None: all
    large_force: float

    def scale_of(self, label: str) -> float:
        return float(np.prod([factor for rows, factor in self.scales if matches(label, rows)]))


@dataclass(frozen=True)
class Learning:
    section: LearnedSection
    terms: LearnedTerms  # their sizes and channels
    seed: int
    harden: HardenSection
    parents: list[Model]  # whose terms are kept


@dataclass(frozen=True)
class Recipe:
    lines: list[str]
    content: str  # without comments and layout
    model: Model
    sources: list[Source]
    targets: Targets
    stages: list[Stage]
    sweep: SweepSection
    learning: Learning | None

    @property
    def groups(self) -> list[Group]:
        return [group for source in self.sources for group in source.groups]


def read_recipe(path: Path, data_folder: Path | None) -> Recipe:
    file, content = read_recipe_file(path)
    with file.place.blamed("name"):
        name = check_name(path.stem if file.name is None else file.name)
    citation, validity = (" ".join(note.split()) for note in (file.citation, file.validity))
    learns, sources = "learned" in file.given, None
    given = given_models(file.start)
    if symbols := _elements_in_place_of_start(file):
        sources = _sources(file, symbols, data_folder)
        with file.learned.place.blamed("elements"):
            model = default_floor(symbols, [s for o in sources for g in o.groups for s in g.train])
        model = adjusted(model, file.start)
    else:
        model = starting_model(file.start, given, as_floor=learns)
    model = replace(model, name=name, citation=citation, validity=validity)
    stages = [stage for section in file.stage for stage in _stages(section, model)]
    if not stages and (symbols or file.start.canonical or file.start.downfolded):
        stages = _stages(_floor_stage(file.learned), model)
    targets = Targets()
    for crystal in file.crystal:
        targets.add_crystal(crystal, model)
    _check_sweep(file.sweep, learns)
    parents, learning = given if file.learned.keep else [], None
    if learns:
        section = file.learned
        if model._is_screened:
            raise section.place.error("learned terms do not go with 'screening = s'")
        terms = kept_terms(section, model, given) if section.keep else blank_terms(section, model)
        learning = Learning(section, terms, file.seed, file.harden, parents)

    sources = sources or _sources(file, model.symbols, data_folder)
    recipe = Recipe(
        read_lines(path), content, model, sources, targets, stages, file.sweep, learning
    )
    _check_rows(recipe, file.place)
    _check_moment_weights(recipe)
    scope = scope_of(file.range, model, sources, targets, parents)
    return replace(recipe, model=replace(model, scope=scope))


def _elements_in_place_of_start(file: RecipeFile) -> list[str]:
    with file.learned.place.blamed("elements"):
        if file.learned.elements and any(
            (file.start.potential, file.start.canonical, file.start.downfolded)
        ):
            raise ValueError("[start] names the elements already")
        return list(dict.fromkeys(map(chemical_symbol, file.learned.elements)))


def _sources(file: RecipeFile, symbols: Collection[str], folder: Path | None) -> list[Source]:
    sources: list[Source] = []
    taken: set[str] = set()  # a structure is known by the name of its file
    for data, name in zip(file.data, source_names(file.data), strict=True):
        with data.place.blamed("file"):
            files = find_files(data, folder)
            for own in files:
                if (marks := {own.name, os.path.abspath(own.path)}) & taken:
                    raise ValueError(f"another source reads {own.name} too")
                taken |= marks
        if any(other.name == name for other in sources):
            raise data.place.error(f"name: another source is named {name}", "name")
        sources.append(load_source(data, name, files, symbols, file.seed))
    return sources


def _floor_stage(learned: LearnedSection) -> StageSection:
    """For a canonical floor, whose repulsions are zero so far. A sample of the data will do."""
    return StageSection(
        place=learned.place,
        given=frozenset(),
        free={"* rep* linear": ()},
        relax=False,
        ridge=1e-3,
        scale={},
        atoms=1500,
        large_force=learned.large_force,
    )


def _stages(section: StageSection, model: Model) -> list[Stage]:
    free = {}
    for pattern, bounds in section.free.items():
        low, high = bounds or (-np.inf, np.inf)
        with (section.place / "free").blamed(pattern):
            if low >= high:
                raise ValueError("the lower bound must come first")
            for parameter in select(model, pattern):
                if parameter.key in CUTOFF_KEYS and np.isinf(high):
                    raise ValueError("a cut-off needs bounds")
                free[parameter] = low, high
    stage = Stage(
        place=section.place,
        free=free,
        steps=section.steps,
        relax=section.relax,
        ridge=section.ridge,
        restraint=section.restraint,
        scales=tuple(section.scale.items()),
        atoms=section.atoms,
        large_force=section.large_force,
    )
    return [stage] * section.repeat


def _check_sweep(sweep: SweepSection, learns: bool) -> None:
    if sweep.given and learns:
        raise sweep.place.error("[sweep] repeats a stage, and cannot go with [learned]")
    for key in keys_of(SweepSection):
        if sweep.given and key not in sweep.given:
            raise sweep.place.error(f"{key}: is missing")
    if min(sweep.factors, default=1) <= 0:
        raise sweep.place.error("factors: must be positive", "factors")


def _check_moment_weights(recipe: Recipe) -> None:
    movable = any(parameter.electronic for stage in recipe.stages for parameter in stage.free)
    for source in (s for s in recipe.sources if any(g.weights["magmoms"] for g in s.groups)):
        if count_spins(recipe.model, has_moments=True)[0] == 1:
            raise source.place.error("magmoms: has a weight, but the model has no spin")
        if not movable:
            raise source.place.error(
                "magmoms: has a weight, but no [[stage]] frees a parameter that moves a moment"
            )


def _check_rows(recipe: Recipe, place: Place) -> None:
    """The loss must have rows, and every pattern of rows must match some."""
    labels = [f"{g.label} {key}" for g in recipe.groups if g.train for key in LABELS]
    labels += [f"target {target.name}" for target in recipe.targets.targets]
    if not labels:
        left_out = sum((source.left_out for source in recipe.sources), Counter[str]())
        causes = "".join(
            f"; {count} cells {cause} are left out" for cause, count in left_out.items()
        )
        raise place.error(f"the recipe has no data to train on, and no targets{causes}")
    patterns = [(s.place, "scale", pattern) for s in recipe.stages for pattern, _ in s.scales]
    if recipe.sweep.factors:
        patterns.append((recipe.sweep.place, "rows", recipe.sweep.rows))
    for owner, key, pattern in patterns:
        if not any(matches(label, pattern) for label in labels):
            raise owner.error(f"{key}: no rows match '{pattern}'; one is '{labels[0]}'", key)
