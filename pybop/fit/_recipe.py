"""A recipe, read and checked. docs/fitting.md has its format."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..model import CUTOFF_KEYS, Model, check_name, read_lines
from ._data import Group, Source, load_source
from ._labels import QUANTITIES
from ._parameters import Parameter, matches, select
from ._start import starting_model
from ._targets import Targets
from ._toml import Table

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Stage:
    table: Table
    free: dict[Parameter, tuple[float, float]]  # with their bounds
    steps: int
    relax: bool
    ridge: float
    restraint: float
    scales: tuple[tuple[str, float], ...]  # a pattern of rows, and a factor on their weights

    def scale_of(self, label: str) -> float:
        return float(np.prod([factor for rows, factor in self.scales if matches(label, rows)]))


@dataclass(frozen=True)
class Recipe:
    lines: list[str]
    content: str  # without comments and layout
    model: Model
    sources: list[Source]
    targets: Targets
    stages: list[Stage]
    swept_rows: str
    sweep: list[float]

    @property
    def groups(self) -> list[Group]:
        return [group for source in self.sources for group in source.groups]


def read_recipe(path: Path, data_folder: Path | None) -> Recipe:
    table = Table.read(path)
    if (version := table.count("format", FORMAT_VERSION, 1)) > FORMAT_VERSION:
        raise table.error(f"format {version} is newer than this pybop reads", "format")
    sections = "start", "data", "crystal", "stage", "sweep"
    table.allow("format", "name", "citation", "validity", "seed", *sections)
    with table.blamed("name"):
        name = check_name(table.text("name", path.stem))
    notes = {key: " ".join(table.text(key, "").split()) for key in ("citation", "validity")}
    model = starting_model(table.table("start"))
    model = replace(model, name=name, citation=notes["citation"], validity=notes["validity"])
    stages = [stage for section in table.tables("stage") for stage in _stages(section, model)]
    if not stages:
        raise table.error("the recipe has no [[stage]]")
    targets = Targets()
    for section in table.tables("crystal"):
        targets.add_crystal(section, model)
    sweep = table.table("sweep").allow("rows", "factors")
    rows, factors = (sweep.text("rows"), sweep.numbers("factors")) if sweep.keys else ("", [])
    if min(factors, default=1) <= 0:
        raise sweep.error("factors: must be positive", "factors")

    seed, sources = table.count("seed", 0), []
    for section in table.tables("data"):
        sources.append(load_source(section, model.symbols, seed, data_folder))
        if [source.name for source in sources].count(sources[-1].name) > 1:
            raise section.error(f"file: another source is named {sources[-1].name}", "file")
    recipe = Recipe(
        read_lines(path), table.content(), model, sources, targets, stages, rows, factors
    )
    labels = [f"{g.label} {key}" for g in recipe.groups if g.train for key in QUANTITIES]
    labels += [f"target {target.name}" for target in targets.targets]
    if not labels:
        raise table.error("the recipe has no data to train on, and no targets")
    patterns = [(stage.table, "scale", pattern) for stage in stages for pattern, _ in stage.scales]
    for owner, key, pattern in patterns + [(sweep, "rows", rows)] * bool(factors):
        if not any(matches(label, pattern) for label in labels):
            raise owner.error(f"{key}: no rows match '{pattern}'; one is '{labels[0]}'", key)
    return recipe


def _stages(table: Table, model: Model) -> list[Stage]:
    table.allow("free", "steps", "relax", "repeat", "ridge", "restraint", "scale")
    listed, scales = table.table("free"), table.table("scale")
    free = {}
    for pattern in listed.keys:
        low, high = listed.numbers(pattern, (0, 2)) or (-np.inf, np.inf)
        with listed.blamed(pattern):
            if low >= high:
                raise ValueError("the lower bound must come first")
            for parameter in select(model, pattern):
                if parameter.key in CUTOFF_KEYS and np.isinf(high):
                    raise ValueError("a cut-off needs bounds")
                free[parameter] = low, high
    if not free:
        raise table.error("the stage has no free parameters")
    stage = Stage(
        table=table,
        free=free,
        steps=table.count("steps", 20, 1, 10**5),
        relax=table.switch("relax", True),
        ridge=table.number("ridge", 1e-6),
        restraint=table.number("restraint", 0.0),
        scales=tuple((pattern, scales.number(pattern)) for pattern in scales.keys),
    )
    return [stage] * int(table.count("repeat", 1, 1, 1000))
