"""Reference data, from the sections [[data]] to the cells that are trained and tested on."""

import os
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..._io import UNCONVERGED
from ...calculator import PairList
from .._parameters import matches
from .._recipe.schema import DataSection, RecipeFile
from .._recipe.syntax import Place
from .cover import cover
from .files import DataFile, checksum_of, find_files, source_names
from .groups import Candidates, chosen_groups, pooled
from .labels import Sample
from .omissions import Omissions
from .reading import is_test_file, mark_of, read_contents
from .screening import find_outliers, screened
from .split import held_plainly, held_soundly, repeats, shuffled
from .survey import Survey, survey

_CANDIDATES = 12  # for each structure to take


@dataclass(frozen=True)
class Group:
    source: str
    name: str
    weights: dict[str, float]
    train: list[Sample]
    test: list[Sample]

    @property
    def label(self) -> str:
        return f"{self.source} {self.name}"


@dataclass(frozen=True)
class Source:
    place: Place
    file_name: str
    checksum: str
    credit: str
    offset: bool
    groups: list[Group]
    files: list[DataFile]
    cells: int  # in the files, used or not
    atoms: int
    omissions: Omissions
    unread: dict[str, str]  # files, with the cause
    notes: list[str]  # on what was assumed, or may not be meant
    # Whether its training differs from one on cells drawn at random, with all labels trusted alike.
    is_mended: bool

    @property
    def name(self) -> str:
        return self.groups[0].source

    @property
    def left_out(self) -> Counter[str]:
        """Cells, by the cause."""
        return +self.omissions.counts


def load_sources(
    recipe: RecipeFile, stated: Mapping[str, float], folder: Path | None
) -> list[Source]:
    """`stated` has every element of the model, with its starting moment. `folder` is searched for
    files that are not beside the recipe."""
    sources: list[Source] = []
    surveys: dict[str, Survey] = {}
    taken: set[str] = set()  # a structure is known by the name of its file
    for data, name in zip(recipe.data, source_names(recipe.data), strict=True):
        with data.place.blamed("file"):
            files = find_files(data, folder)
            for own in files:
                if (marks := {own.name, os.path.abspath(own.path)}) & taken:
                    raise ValueError(f"another source reads {own.name} too")
                taken |= marks
        if any(other.name == name for other in sources):
            raise data.place.error(f"name: another source is named {name}", "name")
        source, own_surveys = _load(data, name, files, stated, recipe.seed)
        sources.append(source)
        surveys |= own_surveys
    return _without_leaks(sources, surveys)


def _load(
    data: DataSection, name: str, files: list[DataFile], stated: Mapping[str, float], seed: int
) -> tuple[Source, dict[str, Survey]]:
    file_name = ", ".join(data.file) if files[1:] else files[0].path.name
    with data.place.blamed("file"):
        contents = read_contents(data, files)
    omissions = Omissions(counts=contents.skipped.copy())
    named = chosen_groups(data, contents, file_name, stated, omissions)
    groups = named if data.plain_split else pooled(data, named)
    groups = [replace(group, samples=shuffled(group, name, seed)) for group in groups]

    usable = _usable(data, groups, omissions)
    with data.place.blamed("file"):
        surveys = {sample.name: survey(sample) for group in usable for sample in group.samples}
    has_window = any(group.options.within is not None for group in groups)
    outliers = find_outliers(usable, surveys) if data.check and has_window else {}
    inside = _within(data, usable, outliers, omissions)
    sound = screened(data, inside, surveys, omissions) if data.check else inside
    surveys = {s.name: surveys[s.name] for group in sound for s in group.samples}

    plain = held_plainly(groups)
    held = plain if data.plain_split else held_soundly(data, groups, surveys)
    finished = [_group(data, name, group, held, omissions) for group in sound]
    used = [sample for group in finished for sample in group.train]
    has_bad_labels = omissions.faults or omissions.placeholders
    is_cut = has_window or any(group.options.take is not None for group in groups)
    spares_atoms = is_cut and not data.plain_split and any(s.is_lone_atom for s in used)
    has_other_split = held != plain or len(groups) != len(named) or spares_atoms
    notes = [*contents.notes, *omissions.warnings(), *_doubts(data, files, finished)]
    if count := omissions.counts[UNCONVERGED]:
        notes.append(f"{count} cells {UNCONVERGED} are left out")
    source = Source(
        place=data.place,
        file_name=file_name,
        checksum=checksum_of(files),
        credit=data.credit,
        offset=data.offset,
        groups=finished,
        files=files,
        cells=len(contents.frames),
        atoms=sum(len(frame.atoms) for frame in contents.frames),
        omissions=omissions,
        unread=contents.unread,
        notes=notes,
        is_mended=bool(has_other_split or has_bad_labels or any(s.weights for s in used)),
    )
    return source, surveys


def _usable(data: DataSection, groups: list[Candidates], omissions: Omissions) -> list[Candidates]:
    """Less the cells that the files or the recipe rule out."""
    names = [sample.name for group in groups for sample in group.samples]
    unwanted: set[str] = set()
    for pattern in data.leave_out:
        if not (matching := {name for name in names if matches(name, pattern)}):
            complaint = f"leave_out: no cell matches '{pattern}'; one is '{names[0]}'"
            raise data.place.error(complaint, "leave_out")
        unwanted |= matching

    def is_usable(sample: Sample) -> bool:
        causes = {
            UNCONVERGED: not sample.atoms.info.get("scf_converged", True),
            "of no weight": not sample.has_label,
            "named in 'leave_out'": sample.name in unwanted,
            "with a pair within 'closest'": _has_pair_within(data.closest, sample),
        }
        omissions.counts.update([cause for cause, holds in causes.items() if holds][:1])
        return not any(causes.values())

    return [replace(group, samples=list(filter(is_usable, group.samples))) for group in groups]


def _has_pair_within(distance: float, sample: Sample) -> bool:
    return distance > 0 and len(PairList(distance, skin=0).within_cutoff(sample.atoms)[0]) > 0


def _is_spared(data: DataSection, sample: Sample) -> bool:
    """A lone atom fixes the zero of energy, and lies far above every other cell."""
    return not data.plain_split and sample.is_lone_atom


def _within(
    data: DataSection, groups: list[Candidates], outliers: Collection[str], omissions: Omissions
) -> list[Candidates]:
    trusted = [s for group in groups for s in group.samples if s.name not in outliers]
    energies = [s.energy_per_atom for s in trusted if not _is_spared(data, s)]
    lowest = min(filter(np.isfinite, energies), default=np.inf)
    narrowed = []
    for group in groups:
        highest = np.inf if group.options.within is None else lowest + group.options.within
        inside = [
            sample
            for sample in group.samples
            if np.nan_to_num(sample.energy_per_atom, nan=np.inf) <= highest
            or _is_spared(data, sample)
        ]
        omissions.counts["beyond 'within'"] += len(group.samples) - len(inside)
        narrowed.append(replace(group, samples=inside))
    return narrowed


def _group(
    data: DataSection, source: str, group: Candidates, held: set[str], omissions: Omissions
) -> Group:
    test = [sample for sample in group.samples if sample.name in held]
    train = [sample for sample in group.samples if sample.name not in held]
    if (take := group.options.take) is not None:
        rest = [sample for sample in train if not _is_spared(data, sample)]
        if take < len(rest):
            omissions.counts["beyond 'take'"] += len(rest) - take
            candidates = rest[: _CANDIDATES * take]
            chosen = [candidates[index] for index in cover([s.atoms for s in candidates], take)]
            train = chosen + [sample for sample in train if _is_spared(data, sample)]
    return Group(source, group.name, group.weights, train, test)


def _doubts(data: DataSection, files: Sequence[DataFile], groups: Sequence[Group]) -> Iterator[str]:
    """Of a split that may not be what was meant."""
    train = [sample for group in groups for sample in group.train]
    test = [sample for group in groups for sample in group.test]
    marks = Counter(mark_of(sample.atoms, "split").lower() for sample in train)
    for mark, count in marks.items():
        if mark not in ("", "train", "training"):
            yield f"{count} cells with split={mark} are trained on; only split=test holds one back"
    if marks and not files[1:] and is_test_file(files[0]) and "test" not in data.given:
        yield f"{files[0].name} is trained on; say 'test = 1' to hold it all back"
    shares = [section.test for section in data.groups.values() if "test" in section.given]
    if not test and len(train) * min([data.test, *shares]) >= 2:
        yield f"none of its {len(train)} cells could be held out, so the fit is not tested on it"
    if train and any(sample.is_lone_atom for sample in test):
        yield "a lone atom is held out, and so cannot fix the zero of energy"


def _without_leaks(sources: list[Source], surveys: Mapping[str, Survey]) -> list[Source]:
    """A cell that is trained on, in any source, is no test."""
    groups = [group for source in sources for group in source.groups]
    same = repeats([sample for group in groups for sample in group.train + group.test], surveys)
    trained = {same[sample.name] for group in groups for sample in group.train}
    checked = []
    for source in sources:
        leaks = {s.name for group in source.groups for s in group.test if same[s.name] in trained}
        if leaks:
            source.omissions.counts["held out, but the same as a training cell"] += len(leaks)
            own = [
                replace(g, test=[s for s in g.test if s.name not in leaks]) for g in source.groups
            ]
            source = replace(source, groups=own)
        checked.append(source)
    return checked
