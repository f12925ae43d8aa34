"""Every key of a recipe, with its type, range and default. docs/fitting.md has their meaning.

A number without a `Range` may be anything from 0 up. What can only be checked against the model or
the data is left to the code that uses a section.
"""

import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated

from .._checks import PARTS, SEARCHES
from ..model import SIZE_KEYS
from ._sections import Lengths, NotEmpty, Range, Section, in_lower_case, read_section
from ._toml import read_toml

FORMAT_VERSION = 2

Bounds = Annotated[tuple[float, ...], Lengths((0, 2))]
ValueAndTolerance = Annotated[tuple[float, ...], Lengths((2,))]
Limits = Annotated[tuple[float, ...], Lengths((2,))]
Basis = Annotated[tuple[float, ...], Lengths((3,))]  # cut-off, midpoint and size
Force = Annotated[float, Range(1e-3, 1e12)]  # eV/A
AxialRatio = Annotated[float, Range(0.1, 10)]


def _size(name: str) -> Range:
    return Range(*SIZE_KEYS[name][1:])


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
    downfolded: tuple[str, ...] = ()  # elements
    rename: dict[str, str]
    settings: dict[str, object]  # global keys, which the model checks
    set: dict[str, object]  # a number for a pattern of parameters, or the text of a whole line


@dataclass(frozen=True, kw_only=True)
class GroupSection(Section):
    energy: float = 10.0  # weight per eV/atom
    forces: float = 1.0  # per eV/A
    stress: float = 0.03  # per GPa
    magmoms: float = 0.0  # per Bohr magneton
    take: int | None = None  # None: all
    test: Annotated[float, Range(0, 1)] = 0.2
    within: float | None = None  # eV/atom
    magmom: object = None  # a number, or a table by element; None: the structures' own


@dataclass(frozen=True, kw_only=True)
class LabelsSection(Section):
    """None looks for a label under its usual names."""

    energy: str | None = None
    forces: str | None = None
    stress: str | None = None
    virial: str | None = None
    magmoms: str | None = None


@dataclass(frozen=True, kw_only=True)
class DataSection(GroupSection):
    """A group's keys may stand here too, for every group that does not set them itself."""

    file: tuple[str, ...]  # names or patterns
    name: str | None = None  # None: from the file's
    format: str | None = None  # None: by each file's content and name
    elements: tuple[str, ...] = ()  # of numeric atom types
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
    atoms: Annotated[int, Range(1, 10**9)] | None = None  # of each group; None: all
    large_force: Force = math.inf


@dataclass(frozen=True, kw_only=True)
class LearnedSection(Section):
    elements: tuple[str, ...] = ()  # in place of a [start]
    keep: bool = False  # the learned terms of the elements that an alloy starts from
    radial: Basis = ()  # empty: in proportion to the bonds' cut-off
    angular: Basis = ()
    channels: Annotated[int, _size("channels")] | None = None  # None: by the number of elements
    degree: Annotated[int, _size("degree")] = 6
    inputs: Annotated[int, _size("inputs")] = 28
    cubic_inputs: Annotated[int, _size("cubic_inputs")] = 10
    graded_inputs: Annotated[int, _size("graded_inputs")] = 12
    faded_at: Annotated[float, Range(1.1, 100)] = 5.0  # a grade
    smoothness: Annotated[float, Range(1e-7, 1e3)] | None = None  # None: by the data's size
    restraint: float = 0.03  # per eV of an atom's learned energy
    large_force: Force = 10.0
    rounds: Annotated[int, Range(1, 100)] = 3


@dataclass(frozen=True, kw_only=True)
class HardenSection(Section):
    rounds: Annotated[int, Range(0, 100)] = 4  # at most, beyond those of [learned]; 0: no search
    skip: tuple[str, ...] = ()  # parts of the check
    searches: Annotated[int, Range(0, 10**5)] = SEARCHES
    cells: Annotated[int, Range(0, 10**4)] = 20  # to label in each round
    temperature: Annotated[float, Range(0, 10**5)] = 3000.0  # K, of the runs that look for them
    energy: Annotated[float, Range(1e-6, 1e12)] = 2.0  # the weights of their labels
    forces: float = 0.3


@dataclass(frozen=True, kw_only=True)
class RangeSection(Section):
    shares: dict[str, Limits]  # by element
    pressure: Limits = ()  # GPa; empty: that of the data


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
    stage: tuple[StageSection, ...] = ()
    learned: LearnedSection
    harden: HardenSection
    range: RangeSection
    sweep: SweepSection


def read_recipe_file(path: Path) -> tuple[RecipeFile, str]:
    """The sections, and the content without comments or layout, by which a checkpoint knows it."""
    table, place = read_toml(path)
    # The version comes first, since a newer format may have keys that are unknown here.
    head = {key: value for key, value in table.items() if key.lower() == "format"}
    if (version := read_section(_Versioned, head, place).format) > FORMAT_VERSION:
        raise place.error(f"format {version} is newer than this pybop reads", "format")
    file = read_section(RecipeFile, table, place)
    if not file.stage and "learned" not in file.given:
        raise place.error("the recipe has no [[stage]], and no [learned]")
    if file.harden.given and "learned" not in file.given:
        raise file.harden.place.error("[harden] works on learned terms, so it needs [learned]")
    if unknown := sorted(set(file.harden.skip) - set(PARTS)):
        complaint = f"skip: unknown part '{unknown[0]}'; choose from {', '.join(PARTS)}"
        raise file.harden.place.error(complaint, "skip")
    if version < 2:
        newer: list[tuple[Section, str]] = [
            *product([file], ("learned", "harden", "range")),
            (file.start, "downfolded"),
            *product(file.stage, ("atoms", "large_force")),
        ]
        newer += product(file.data, ("name", "format", "elements", "magmom", "magmoms"))
        for data in file.data:
            newer += [(data.keys, "magmoms"), *product(data.groups.values(), ["magmom", "magmoms"])]
        for section, key in newer:
            if key in section.given:
                raise section.place.error(f"{key}: needs 'format = 2'", key)
    return file, repr(in_lower_case(table, place))
