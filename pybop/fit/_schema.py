"""Every key of a recipe, with its type, range and default. docs/fitting.md has their meaning.

A number without a `Range` may be anything from 0 up. What can only be checked against the model or
the data is left to the code that uses a section.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from ._sections import Lengths, NotEmpty, Range, Section, in_lower_case, read_section
from ._toml import read_toml

FORMAT_VERSION = 1

Bounds = Annotated[tuple[float, ...], Lengths((0, 2))]
ValueAndTolerance = Annotated[tuple[float, ...], Lengths((2,))]
AxialRatio = Annotated[float, Range(0.1, 10)]


@dataclass(frozen=True, kw_only=True)
class CanonicalSection(Section):
    electrons: Annotated[float, Range(0, 10)]
    distance: Annotated[float, Range(1, 6)]  # A, between nearest neighbours
    hopping: Annotated[float, Range(0.01, 20)] = 1.5  # eV, the size of ddSigma at that distance


@dataclass(frozen=True, kw_only=True)
class StartSection(Section):
    potential: tuple[str, ...] = ()
    model: str | None = None
    canonical: dict[str, CanonicalSection]  # by element
    rename: dict[str, str]
    settings: dict[str, object]  # global keys, which the model checks
    set: dict[str, object]  # a number for a pattern of parameters, or the text of a whole line


@dataclass(frozen=True, kw_only=True)
class GroupSection(Section):
    energy: float = 10.0  # weight per eV/atom
    forces: float = 1.0  # per eV/A
    stress: float = 0.03  # per GPa
    take: int | None = None  # None: all
    test: Annotated[float, Range(0, 1)] = 0.2
    within: float | None = None  # eV/atom


@dataclass(frozen=True, kw_only=True)
class LabelsSection(Section):
    """None looks for a label under its usual names."""

    energy: str | None = None
    forces: str | None = None
    stress: str | None = None
    virial: str | None = None


@dataclass(frozen=True, kw_only=True)
class DataSection(GroupSection):
    """A group's keys may stand here too, for every group that does not set them itself."""

    file: str
    credit: str = ""
    offset: bool = True
    keys: LabelsSection
    groups: dict[str, GroupSection]  # by a pattern of names; empty for all groups


@dataclass(frozen=True, kw_only=True)
class CrystalSection(Section):
    structure: str
    elements: tuple[str, ...]
    a: Annotated[float, Range(1, 50)]  # A
    b_over_a: AxialRatio | None = None  # None: the ideal structure's
    c_over_a: AxialRatio | None = None
    magmom: Annotated[float, Range(-10, 10)] = 0.0
    stress: float = 0.2  # GPa, the tolerance of its zero stress; 0 leaves that target out
    targets: dict[str, ValueAndTolerance]


@dataclass(frozen=True, kw_only=True)
class StageSection(Section):
    free: Annotated[dict[str, Bounds], NotEmpty("the stage has no free parameters")]
    steps: Annotated[int, Range(1, 10**5)] = 20
    repeat: Annotated[int, Range(1, 1000)] = 1
    relax: bool = True
    ridge: float = 1e-6
    restraint: float = 0.0
    scale: dict[str, float]  # by a pattern of rows


@dataclass(frozen=True, kw_only=True)
class SweepSection(Section):
    """Both keys, or neither."""

    rows: str = ""
    factors: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True)
class _Versioned(Section):
    format: Annotated[int, Range(1, 10**9)] = FORMAT_VERSION


@dataclass(frozen=True, kw_only=True)
class RecipeFile(_Versioned):
    name: str | None = None  # None: the file's
    citation: str = ""
    validity: str = ""
    seed: int = 0
    start: StartSection
    data: tuple[DataSection, ...] = ()
    crystal: tuple[CrystalSection, ...] = ()
    stage: Annotated[tuple[StageSection, ...], NotEmpty("the recipe has no [[stage]]")] = ()
    sweep: SweepSection


def read_recipe_file(path: Path) -> tuple[RecipeFile, str]:
    """The sections, and the content without comments or layout, by which a checkpoint knows it."""
    table, place = read_toml(path)
    # The version comes first, since a newer format may have keys that are unknown here.
    head = {key: value for key, value in table.items() if key.lower() == "format"}
    if (version := read_section(_Versioned, head, place).format) > FORMAT_VERSION:
        raise place.error(f"format {version} is newer than this pybop reads", "format")
    return read_section(RecipeFile, table, place), repr(in_lower_case(table, place))
