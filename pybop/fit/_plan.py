"""A recipe with its model, data and targets loaded, and checked against one another."""

from collections import Counter
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

from ..kernel import count_spins
from ..model import Model, check_name, read_lines, starting_moments
from ._data.moments import with_stated_moments
from ._data.sources import Group, Source, load_sources
from ._descent.start import starting_network
from ._distil.lessons import Lessons
from ._linear.basis import blank_terms
from ._linear.kept import kept_terms
from ._linear.trainer import Learning
from ._loss.loss import Aims
from ._loss.targets import Targets
from ._loss.zero import find_zero
from ._parameters import matches
from ._recipe.reading import read_recipe_file
from ._recipe.schema import HardenSection, NetworkSection, RecipeFile, StartSection, SweepSection
from ._recipe.syntax import Place
from ._report.scope import scope_of
from ._stages.stage import Stage, floor_stage, stages_of
from ._start.choice import (
    adjusted,
    chemical_symbol,
    default_floor,
    given_models,
    start_file,
    starting_model,
)


@dataclass(frozen=True)
class Recipe:
    lines: list[str]
    content: dict[str, object]  # without comments and layout
    model: Model  # it states no moments, since by now every cell has its own
    starts: list[Model]  # the potentials that it is made from
    generic: list[str]  # the elements that none of those gives
    taken_moments: dict[str, float]  # those that they state, if any cell has taken them
    start_files: list[Path]
    aims: Aims
    stages: list[Stage]
    sweep: SweepSection
    learning: Learning | None
    network: NetworkSection | None
    lessons: Lessons | None
    harden: HardenSection
    seed: int

    @property
    def sources(self) -> list[Source]:
        return self.aims.sources

    @property
    def learns(self) -> bool:
        return bool(self.learning or self.network)

    @property
    def parents(self) -> list[Model]:
        """The potentials whose learned terms are kept."""
        return self.learning.parents if self.learning else []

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
    symbols = _elements_in_place_of_start(file)
    if network := (file.network if "network" in file.given else None):
        if not (find_spec("jax") and find_spec("optax")):
            raise network.place.error("a network is trained with JAX: pip install 'pair-bop[fit]'")
        model = starting_network(network, given, file.seed)
    elif symbols:
        sources = load_sources(file, dict.fromkeys(symbols, 0.0), data_folder)
        samples = [s for o in sources for g in o.groups for s in g.train]
        with file.learned.place.blamed("elements"):
            model = default_floor(file.start, symbols, samples)
        model = adjusted(model, file.start)
    else:
        model = starting_model(file.start, given, as_floor=learns)
    model = replace(model, name=name, citation=citation, validity=validity)
    if not file.start.stated_magmoms:
        model = with_stated_moments(model, {})
    stages = [stage for section in file.stage for stage in stages_of(section, model)]
    if not stages and (symbols or file.start.canonical or file.start.downfolded):
        stages = [floor_stage(file.learned, model)]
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
        learning = Learning(section, terms, parents)

    lessons = Lessons(file.distil, model) if "distil" in file.given else None
    sources = sources or load_sources(file, starting_moments(model), data_folder)
    took_moments = any(s.spin_stated for o in sources for g in o.groups for s in g.train) or any(
        section.magmom is None and cell.get_initial_magnetic_moments().any()
        for section, cell in zip(file.crystal, targets.crystals, strict=True)
    )
    generic = _generic_elements(file.start, model, given)
    # A teacher's energies count from its lone atoms, so they fix the cohesion.
    kept = model.symbols if lessons else [parent.symbols[0] for parent in parents]
    zero = find_zero(model, sources, targets, kept, generic if file.start.anchor else ())
    recipe = Recipe(
        lines=read_lines(path),
        content=content,
        model=with_stated_moments(model, {}),
        starts=given,
        generic=generic,
        start_files=[start_file(file.start, name) for name in file.start.potential],
        taken_moments=starting_moments(model) if took_moments else {},
        aims=Aims(sources, targets, zero),
        stages=stages,
        sweep=file.sweep,
        learning=learning,
        network=network,
        lessons=lessons,
        harden=file.harden,
        seed=file.seed,
    )
    if not lessons:
        _check_rows(recipe, file.place)
    _check_moment_weights(recipe)
    scope = scope_of(
        file.range, model, sources, targets, parents, lessons.shares if lessons else {}
    )
    return replace(recipe, model=replace(recipe.model, scope=scope))


def _elements_in_place_of_start(file: RecipeFile) -> list[str]:
    with file.learned.place.blamed("elements"):
        if file.learned.elements and any(
            (file.start.potential, file.start.canonical, file.start.downfolded)
        ):
            raise ValueError("[start] names the elements already")
        return list(dict.fromkeys(map(chemical_symbol, file.learned.elements)))


def _generic_elements(start: StartSection, model: Model, given: list[Model]) -> list[str]:
    renamed = {old.capitalize(): new.capitalize() for old, new in start.rename.items()}
    known = {renamed.get(symbol, symbol) for own in given for symbol in own.symbols}
    return [symbol for symbol in model.symbols if symbol not in known]


def _check_sweep(sweep: SweepSection, learns: bool) -> None:
    if sweep.given and learns:
        raise sweep.place.error("[sweep] repeats a stage, and cannot go with [learned]")
    for key in SweepSection.model_fields:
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
    if not (labels := recipe.aims.rows):
        left_out = sum((source.left_out for source in recipe.sources), Counter[str]())
        causes = "".join(
            f"; {count} cells {cause} are left out" for cause, count in left_out.items()
        )
        raise place.error(f"the recipe has no data to train on, and no targets{causes}")
    patterns = [
        (s.place, "scale", pattern) for s in recipe.stages for pattern, _ in s.weighting.scales
    ]
    if network := recipe.network:
        patterns += [(network.place, "scale", pattern) for pattern in network.scale]
    if recipe.sweep.factors:
        patterns.append((recipe.sweep.place, "rows", recipe.sweep.rows))
    for owner, key, pattern in patterns:
        if not any(matches(label, pattern) for label in labels):
            raise owner.error(f"{key}: no rows match '{pattern}'; one is '{labels[0]}'", key)
