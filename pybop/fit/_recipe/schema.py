"""Every key of a recipe, with its type, range and default.

docs/fitting.md and docs/training-data.md have their meaning. What can only be checked against the
model or the data is left to the code that uses a section.
"""

import math
from typing import Annotated, Self

from pydantic import AfterValidator, Field, StrictBool, field_validator, model_validator

from ..._checks import PARTS, SEARCHES
from ...model import SIZE_KEYS, Channels, Network
from .section import BadKey, Integer, Number, OneOrMore, Section, Table, Texts, between, numbers


def _size(name: str) -> AfterValidator:
    return between(*SIZE_KEYS[name][1:])


Amount = Annotated[Number, between(0, 1e12)]
Count = Annotated[Integer, between(0, 10**9)]
Bounds = Annotated[tuple[float, ...], numbers(0, 2)]
ValueAndTolerance = Annotated[tuple[float, ...], numbers(2)]
Limits = Annotated[tuple[float, ...], numbers(2)]
Basis = Annotated[tuple[float, ...], numbers(3)]  # cut-off, midpoint and size
Force = Annotated[Number, between(1e-3, 1e12)]  # eV/A
AxialRatio = Annotated[Number, between(0.1, 10)]


class CanonicalSection(Section):
    """None takes the element's own."""

    shells: str | None = None
    electrons: Annotated[Number, between(0, 10)] | None = None
    distance: Annotated[Number, between(0.5, 6)] | None = None  # A, between nearest neighbours
    hopping: Annotated[Number, between(0.01, 20)] | None = None  # eV, the largest integral there


class StartSection(Section):
    potential: Texts = ()
    model: str | None = None
    stated_magmoms: StrictBool = True  # whether cells without moments take the potential's
    anchor: StrictBool = True  # whether a generic start gets its cohesion from nature, if need be
    canonical: Table[CanonicalSection] = Field(default_factory=dict)  # by element
    repeat_densities: StrictBool = False  # in every bond of a mixture
    downfolded: Texts = ()  # elements
    rename: Table[str] = Field(default_factory=dict)
    settings: Table[object] = Field(default_factory=dict)  # global keys, which the model checks
    # A number for a pattern of parameters, or the text of a whole line.
    set: Table[object] = Field(default_factory=dict)


class WeightsSection(Section):
    energy: Amount = 10.0  # weight per eV/atom
    forces: Amount = 1.0  # per eV/A
    stress: Amount = 0.03  # per GPa
    weight: Amount = 1.0  # a factor on the squares of all errors


class GroupSection(WeightsSection):
    magmoms: Amount = 0.0  # per Bohr magneton
    take: Count | None = None  # None: all
    test: Annotated[Number, between(0, 1)] = 0.2
    within: Amount | None = None  # eV/atom
    magmom: object = None  # a number, or a table by element; None: the structures' own


class LabelsSection(Section):
    """None looks for a label under its usual names."""

    energy: str | None = None
    forces: str | None = None
    stress: str | None = None
    virial: str | None = None
    magmoms: str | None = None

    @property
    def names(self) -> dict[str, str]:
        """Those that are given, by label."""
        return {label: getattr(self, label) for label in self.given}


class DataSection(GroupSection):
    """A group's keys may stand here too, for every group that does not set them itself."""

    file: Texts  # names or patterns
    name: str | None = None  # None: from the file's
    format: str | None = None  # None: by each file's content and name
    elements: Texts = ()  # of numeric atom types
    credit: str = ""
    offset: StrictBool = True
    made_of: Texts = ()  # elements, beyond which a cell may have none
    containing: Texts = ()  # elements, of which a cell must have one
    leave_out: Texts = ()  # patterns of the names of cells
    closest: Annotated[Number, between(0, 5)] = 0.0  # A; cells with a nearer pair are left out
    hold_out_by: str | None = None  # "file", or a key that names a cell's trajectory
    plain_split: StrictBool = False  # each group's test cells are chosen at random, and no more
    check: StrictBool = True  # for bad labels
    keys: LabelsSection = Field(default_factory=LabelsSection)
    # By a pattern of names; empty for all groups.
    groups: Table[GroupSection] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_kind_of_split(self) -> Self:
        if self.plain_split and self.hold_out_by:
            raise BadKey("hold_out_by: cannot go with plain_split", "hold_out_by")
        return self


class CrystalSection(Section):
    structure: str
    elements: Texts
    a: Annotated[Number, between(1, 50)]  # A
    b_over_a: AxialRatio | None = None  # None: the ideal structure's
    c_over_a: AxialRatio | None = None
    magmom: Annotated[Number, between(-10, 10)] | None = None  # None: as the start states
    stress: Amount = 0.2  # GPa, the tolerance of its zero stress; 0 leaves that target out
    targets: Table[ValueAndTolerance] = Field(default_factory=dict)


class StageSection(Section):
    free: Table[Bounds] = Field(default_factory=dict, validate_default=True)
    steps: Annotated[Integer, between(1, 10**5)] = 20
    repeat: Annotated[Integer, between(1, 1000)] = 1
    relax: StrictBool = True
    ridge: Amount = 1e-6
    restraint: Amount = 0.0
    scale: Table[Amount] = Field(default_factory=dict)  # by a pattern of rows
    atoms: Annotated[Integer, between(1, 10**9)] | None = None  # of each group; None: all
    large_force: Force = math.inf

    @field_validator("free")
    @classmethod
    def _frees_something(cls, free: dict[str, Bounds]) -> dict[str, Bounds]:
        if not free:
            raise BadKey("the stage has no free parameters", "free")
        return free


class LearnedSection(Section):
    elements: Texts = ()  # in place of a [start]
    keep: StrictBool = False  # the learned terms of the elements that an alloy starts from
    radial: Basis = ()  # empty: in proportion to the bonds' cut-off
    angular: Basis = ()
    channels: Annotated[Integer, _size("channels")] | None = None  # None: by the elements' number
    degree: Annotated[Integer, _size("degree")] = 6
    inputs: Annotated[Integer, _size("inputs")] = 28
    cubic_inputs: Annotated[Integer, _size("cubic_inputs")] = 10
    graded_inputs: Annotated[Integer, _size("graded_inputs")] = 12
    faded_at: Annotated[Number, between(1.1, 100)] = 5.0  # a grade
    smoothness: Annotated[Number, between(1e-7, 1e3)] | None = None  # None: by the data's size
    noise: Annotated[Number, between(1e-6, 1e3)] | None = None  # None: as a first fit finds it
    restraint: Amount = 0.03  # per eV of an atom's learned energy
    large_force: Force = 10.0
    rounds: Annotated[Integer, between(1, 100)] = 3


FORCE_KNEE = 0.035  # eV/A; a larger error counts by its size, and not by its square


class NetworkSection(Section):
    elements: Texts = ()  # empty: those of the start
    hidden: Annotated[Integer, between(*Network.SIZES["hidden"][1:])] = 64
    basis: Annotated[Integer, between(*Channels.SIZES["basis"][1:])] = 12
    reach: Annotated[Number, between(1.2, 2.6)] = 1.9  # in sizes of the pair
    steps: OneOrMore[Annotated[Integer, between(1, 10**8)]] = (3000,)  # of each round
    rate: OneOrMore[Annotated[Number, between(1e-7, 1)]] = (1e-2,)  # the last serves later rounds
    batch: Annotated[Integer, between(16, 10**6)] = 500  # atoms
    knee: Annotated[Number, between(1e-3, 100)] = FORCE_KNEE  # eV/A
    scale: Table[Amount] = Field(default_factory=dict)  # by a pattern of rows
    large_force: Force = 5.0


class DistilSection(WeightsSection):
    atoms: OneOrMore[Count] = (20000,)  # that are labelled before each round
    credit: str = ""
    free_atoms: Table[Number] = Field(default_factory=dict)  # eV; the teacher is asked for the rest
    solutes: Texts = ()  # if not given, the non-metals beside a metal
    families: Texts = ()  # each is a few elements, with spaces between them
    kinds: Texts = ()  # of random cells; empty: all
    explored: Annotated[Number, between(0, 1)] = 0.3  # the share of a later round's atoms
    checks: Annotated[Integer, between(0, 10**4)] = 2  # pairs of elements, in each later round
    cleavages: Annotated[Integer, between(0, 1000)] = 20  # cells, for each plane of each metal
    test: Annotated[Number, between(0, 0.5)] = 0.03
    apart: Texts = ()  # pairs such as Al-Ni, whose cells are all held out
    outranked: Table[Amount] = Field(default_factory=dict)  # by elements, a factor on their cells
    without_crystals: Texts = ()  # elements
    densest: Table[Amount] = Field(default_factory=dict)  # by elements, a share of the usual volume
    fewest_neighbours: Annotated[Integer, between(0, 8)] = 0  # of any atom of a cell


class HardenSection(Section):
    # At most, beyond those of [learned]; 0: no search.
    rounds: Annotated[Integer, between(0, 100)] = 4
    skip: Texts = ()  # parts of the check
    searches: Annotated[Integer, between(0, 10**5)] = SEARCHES
    cells: Annotated[Integer, between(0, 10**4)] = 20  # to label in each round
    temperature: Annotated[Number, between(0, 10**5)] = 3000.0  # K, of the runs that look for them
    energy: Annotated[Number, between(1e-6, 1e12)] = 2.0  # the weights of their labels
    forces: Amount = 0.3

    @field_validator("skip")
    @classmethod
    def _known_parts(cls, parts: tuple[str, ...]) -> tuple[str, ...]:
        if unknown := sorted(set(parts) - set(PARTS)):
            raise ValueError(f"unknown part '{unknown[0]}'; choose from {', '.join(PARTS)}")
        return parts


class RangeSection(Section):
    shares: Table[Limits] = Field(default_factory=dict)  # by element
    pressure: Limits = ()  # GPa; empty: that of the data
    pressure_of: Table[Limits] = Field(default_factory=dict)  # by element, in place of the data's


class SweepSection(Section):
    """Both keys, or neither."""

    rows: str = ""
    factors: Annotated[tuple[float, ...], numbers()] = ()


class Versioned(Section):
    format: Annotated[Integer, between(1, 10**9)] | None = None


class RecipeFile(Versioned):
    name: str | None = None  # None: the file's
    citation: str = ""
    validity: str = ""
    seed: Count = 0
    start: StartSection = Field(default_factory=StartSection)
    data: tuple[DataSection, ...] = ()
    crystal: tuple[CrystalSection, ...] = ()
    stage: tuple[StageSection, ...] = ()
    learned: LearnedSection = Field(default_factory=LearnedSection)
    network: NetworkSection = Field(default_factory=NetworkSection)
    distil: DistilSection = Field(default_factory=DistilSection)
    harden: HardenSection = Field(default_factory=HardenSection)
    range: RangeSection = Field(default_factory=RangeSection)
    sweep: SweepSection = Field(default_factory=SweepSection)

    @model_validator(mode="after")
    def _fits_something(self) -> Self:
        learns = self.given & {"learned", "network"}
        if not self.stage and not learns:
            raise BadKey("the recipe has no [[stage]], and no [learned] or [network]", "stage")
        if self.harden.given and not learns:
            complaint = "[harden] works on learned terms, so it needs [learned] or [network]"
            raise BadKey(complaint, "harden")
        if "network" in self.given:
            for key in sorted(self.given & {"learned", "stage", "sweep"}):
                raise BadKey(f"{key}: cannot go with [network], whose floor is not fitted", key)
            for key in sorted(self.start.given - {"potential", "model"}):
                raise BadKey(
                    f"[start] takes only a potential beside [network], not '{key}'", "start"
                )
        elif "distil" in self.given:
            raise BadKey("[distil] teaches a network, so it needs [network]", "distil")
        if len(self.distil.atoms) > len(self.network.steps):
            raise BadKey(
                "[distil] has atoms for more rounds than [network] has steps for", "distil"
            )
        return self
