"""Reference data: reading it, holding some back, and choosing what to train on."""

import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from ase import Atoms

from .._io import read_with_notes
from .._output import progress
from ..electronic import map_descriptors
from ..model import suggestion
from ._files import DataFile, checksum_of
from ._labels import LABELS, Sample, keys_in, labelled
from ._moments import moments_by_element, with_starting_moments
from ._parameters import matches
from ._schema import DataSection, GroupSection
from ._stress_checks import check_stress_against_volume
from ._toml import Place

_CANDIDATES = 12  # for each structure to take
_UNCONVERGED = "whose electrons did not converge"

Frames = dict[str, list[tuple[str, Atoms]]]  # by group, each with its file and place there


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
    left_out: Counter[str]  # cells, by the cause
    notes: list[str]  # on what was assumed, or may not be meant

    @property
    def name(self) -> str:
        return self.groups[0].source


def load_source(
    data: DataSection, name: str, files: list[DataFile], symbols: Collection[str], seed: int
) -> Source:
    file_name = ", ".join(data.file) if files[1:] else files[0].path.name
    with data.place.blamed("file"):
        frames, notes = _read(data, files)
    sections = _chosen_groups(data, frames, file_name)
    _require_keys(data, frames, file_name)

    named = {key: getattr(data.keys, key) for key in data.keys.given}
    with data.place.blamed("file"):
        samples = {
            group: [labelled(atoms, place, named) for place, atoms in frames[group]]
            for group in sections
        }
        every = [sample for group in samples.values() for sample in group]
        for sample in every:
            if unknown := set(sample.atoms.symbols) - set(symbols):
                listing = f"{', '.join(sorted(unknown))}; the model has {', '.join(symbols)}"
                raise ValueError(f"{sample.name} has the unknown element {listing}")
    _require_labels(data, every, file_name)

    left_out: Counter[str] = Counter()
    if others := [group for group in frames if group not in sections]:
        left_out[f"in other groups ({', '.join(others)})"] = sum(len(frames[g]) for g in others)
    lowest = min(map(_energy_per_atom, filter(_converged, every)), default=np.inf)
    groups = []
    for group, section in sections.items():
        _require_labels(section, samples[group], f"group {group}")
        options = replace(data, **{key: getattr(section, key) for key in section.given})
        with (section if "magmom" in section.given else data).place.blamed("magmom"):
            chosen = None if options.magmom is None else moments_by_element(options.magmom, symbols)
        started = [with_starting_moments(sample, chosen) for sample in samples[group]]
        groups.append(_group(name, group, started, options, lowest, seed, left_out))
        with data.place.blamed(f"group {group}"):
            if groups[-1].weights["stress"]:
                check_stress_against_volume(started)
    if count := left_out[_UNCONVERGED]:
        notes.append(f"{count} cells {_UNCONVERGED} are left out")
    sizes = [len(atoms) for group in frames.values() for _, atoms in group]
    return Source(
        place=data.place,
        file_name=file_name,
        checksum=checksum_of(files),
        credit=data.credit,
        offset=data.offset,
        groups=groups,
        files=files,
        cells=len(sizes),
        atoms=sum(sizes),
        left_out=left_out,
        notes=notes + _doubts_of_the_split(data, files, groups),
    )


def _read(data: DataSection, files: Sequence[DataFile]) -> tuple[Frames, list[str]]:
    progress.info("reading %s", f"{len(files)} files" if files[1:] else files[0].path)
    frames: Frames = defaultdict(list)
    noted: dict[str, list[str]] = defaultdict(list)  # the files of each note
    for file in files:
        structures, notes = read_with_notes(file.path, data.format, data.elements)
        for note in notes:
            noted[note].append(file.name)
        held = len(files) > 1 and _is_test_file(file)
        for index, atoms in enumerate(structures):
            group = _mark(atoms, "config_type") or _mark(atoms, "group") or "all"
            if (held or _mark(atoms, "split").lower() == "test") and not _is_test(group):
                group = "Test"
            frames[group].append((f"structure {index} of {file.name}", atoms))
    return dict(frames), [
        f"{first}{f' and {len(more)} more' if more else ''}: {note}"
        for note, (first, *more) in noted.items()
    ]


def _mark(atoms: Atoms, key: str) -> str:
    """The value of a key of its info in any letter case; empty if it has none."""
    lowered = {str(own).lower(): value for own, value in atoms.info.items()}
    return str(atoms.info.get(key, lowered.get(key, "")))


def _is_test(name: str) -> bool:
    return "test" in re.split("[-_ ]", name.lower())


def _is_test_file(file: DataFile) -> bool:
    return _is_test(file.path.name.replace(".", " "))


def _converged(sample: Sample) -> bool:
    return bool(sample.atoms.info.get("scf_converged", True))


def _doubts_of_the_split(
    data: DataSection, files: Sequence[DataFile], groups: Sequence[Group]
) -> list[str]:
    """Of cells that are trained on, though their names suggest otherwise."""
    marks = Counter(_mark(s.atoms, "split").lower() for group in groups for s in group.train)
    doubts = [
        f"{count} cells with split={mark} are trained on; only split=test holds one back"
        for mark, count in marks.items()
        if mark not in ("", "train", "training")
    ]
    if marks and not files[1:] and _is_test_file(files[0]) and "test" not in data.given:
        doubts.append(f"{files[0].name} is trained on; say 'test = 1' to hold it all back")
    return doubts


def _chosen_groups(
    data: DataSection, names: Collection[str], file_name: str
) -> dict[str, GroupSection]:
    """By name, each with the last section whose pattern it matches."""
    if not data.groups:
        return dict.fromkeys(names, GroupSection(place=data.place, given=frozenset()))
    chosen: dict[str, GroupSection] = {}
    for pattern, section in data.groups.items():
        exact = [name for name in names if name.lower() == pattern.lower()]
        if not (matching := exact or [name for name in names if matches(name, pattern)]):
            known = f"{suggestion(pattern, names)}; it has {', '.join(names)}"
            complaint = f"{file_name} has no group '{pattern}'{known}"
            raise (data.place / "groups").error(complaint, pattern)
        chosen |= dict.fromkeys(matching, section)
    return chosen


def _require_keys(data: DataSection, frames: Frames, file_name: str) -> None:
    present = {key for group in frames.values() for _, atoms in group for key, _ in keys_in(atoms)}
    for quantity in sorted(data.keys.given):
        key = getattr(data.keys, quantity)
        if key.lower() not in map(str.lower, present):
            known = f"{suggestion(key, present)}; it has {', '.join(sorted(present))}"
            complaint = f"{quantity}: no structure of {file_name} has '{key}'{known}"
            raise data.keys.place.error(complaint, quantity)


def _energy_per_atom(sample: Sample) -> float:
    return np.inf if sample.energy is None else float(sample.energy[0]) / len(sample.atoms)


def _require_labels(section: GroupSection, samples: Sequence[Sample], owner: str) -> None:
    for key in LABELS:
        weighted = key in section.given and getattr(section, key)
        if weighted and all(getattr(sample, key) is None for sample in samples):
            raise section.place.error(
                f"{key}: has a weight, but no structure of {owner} has that label", key
            )


def _group(
    source: str,
    name: str,
    samples: list[Sample],
    options: GroupSection,
    lowest: float,
    seed: int,
    left_out: Counter[str],
) -> Group:
    """Adds to `left_out`. The split comes first, so that nothing left out can change it."""
    weights = {key: getattr(options, key) for key in LABELS}
    rng = np.random.default_rng([seed, zlib.crc32(f"{source} {name}".encode())])
    shuffled = [samples[index] for index in rng.permutation(len(samples))]
    held = len(samples) if _is_test(name) else round(len(samples) * options.test)
    test, train = shuffled[:held], shuffled[held:]
    highest = np.inf if options.within is None else lowest + options.within
    for cause, is_kept in (
        (_UNCONVERGED, _converged),
        ("beyond 'within'", lambda sample: _energy_per_atom(sample) <= highest),
    ):
        left_out[cause] += sum(not is_kept(sample) for sample in test + train)
        test, train = list(filter(is_kept, test)), list(filter(is_kept, train))
    if (take := options.take) is not None and take < len(train):
        left_out["beyond 'take'"] += len(train) - take
        candidates = train[: _CANDIDATES * take]
        train = [candidates[index] for index in cover([s.atoms for s in candidates], take)]
    return Group(source, name, weights, train, test)


def cover(structures: Sequence[Atoms], count: int) -> list[int]:
    """Indices of structures far apart in the map of environments, in density and in composition."""
    if not count:
        return []
    numbers = np.unique(np.concatenate([atoms.numbers for atoms in structures]))

    def features(atoms: Atoms) -> list[float]:
        places = np.nan_to_num(map_descriptors(atoms))
        density = len(atoms) / atoms.get_volume() if atoms.pbc.all() else 0
        shares = (atoms.numbers == numbers[:, None]).mean(axis=1)
        return [*places.mean(axis=0), *places.std(axis=0), density, *shares]

    points = np.array([features(atoms) for atoms in structures])
    points = (points - points.mean(axis=0)) / np.maximum(points.std(axis=0), 1e-4)
    chosen = [int(np.linalg.norm(points, axis=1).argmin())]
    distances = np.full(len(points), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
        distances[chosen] = -1
        chosen.append(int(distances.argmax()))
    return chosen
