"""Reference data: reading it, holding some back, and choosing what to train on."""

import hashlib
import zlib
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from ase import Atoms

from .._io import read_structures
from .._output import progress
from ..electronic import map_descriptors
from ..model import suggestion
from ._labels import QUANTITIES, Sample, check_stress_against_volume, labelled
from ._parameters import matches
from ._schema import DataSection, GroupSection
from ._toml import Place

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

    @property
    def name(self) -> str:
        return self.groups[0].source


def load_source(
    data: DataSection, symbols: Collection[str], seed: int, folder: Path | None
) -> Source:
    with data.place.blamed("file"):
        path = _find(data, folder)
        progress.info("reading %s", path)
        frames = _by_group(read_structures(path))
    sections = _chosen_groups(data, frames, path.name)

    named = {key: getattr(data.keys, key) for key in data.keys.given}
    with data.place.blamed("file"):
        samples = {
            name: [labelled(a, f"structure {k} of {path.name}", named) for k, a in frames[name]]
            for name in sections
        }
        every = [sample for group in samples.values() for sample in group]
        for sample in every:
            if unknown := set(sample.atoms.symbols) - set(symbols):
                listing = f"{', '.join(sorted(unknown))}; the model has {', '.join(symbols)}"
                raise ValueError(f"{sample.name} has the unknown element {listing}")
    _require_labels(data, every, path.name)
    lowest, groups = min(map(_energy_per_atom, every)), []
    for name, section in sections.items():
        _require_labels(section, samples[name], f"group {name}")
        options = replace(data, **{key: getattr(section, key) for key in section.given})
        groups.append(_group(path.name.split(".")[0], name, samples[name], options, lowest, seed))
    for group in groups:
        with data.place.blamed(f"group {group.name}"):
            if group.weights["stress"]:
                check_stress_against_volume(samples[group.name])
    with path.open("rb") as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
    return Source(data.place, path.name, checksum, data.credit, data.offset, groups)


def _chosen_groups(
    data: DataSection, names: Collection[str], file_name: str
) -> dict[str, GroupSection]:
    """By name, each with the last section whose pattern it matches."""
    if not data.groups:
        return dict.fromkeys(names, GroupSection(place=data.place, given=frozenset()))
    chosen: dict[str, GroupSection] = {}
    for pattern, section in data.groups.items():
        if not (matching := [name for name in names if matches(name, pattern)]):
            known = f"{suggestion(pattern, names)}; it has {', '.join(names)}"
            complaint = f"{file_name} has no group '{pattern}'{known}"
            raise (data.place / "groups").error(complaint, pattern)
        chosen |= dict.fromkeys(matching, section)
    return chosen


def _find(data: DataSection, folder: Path | None) -> Path:
    name = data.file
    beside = data.place.path.parent / Path(name).expanduser()
    elsewhere = sorted(p for p in folder.rglob("*") if p.name == name) if folder else []
    if len(elsewhere) > 1:
        raise ValueError(f"{folder} holds several files named {name}")
    if not beside.is_file() and not elsewhere:
        where = f" or under {folder}" if folder else "; --data names another folder to search"
        raise ValueError(f"cannot find {name} beside the recipe{where}")
    return beside if beside.is_file() else elsewhere[0]


def _by_group(frames: Sequence[Atoms]) -> dict[str, list[tuple[int, Atoms]]]:
    groups = defaultdict(list)
    for index, atoms in enumerate(frames):
        name = str(atoms.info.get("config_type", atoms.info.get("group", "all")))
        if str(atoms.info.get("split")).lower() == "test" and not _is_test(name):
            name = "Test"
        groups[name].append((index, atoms))
    return groups


def _is_test(name: str) -> bool:
    return "test" in name.lower().replace("-", "_").replace(" ", "_").split("_")


def _energy_per_atom(sample: Sample) -> float:
    return np.inf if sample.energy is None else float(sample.energy[0]) / len(sample.atoms)


def _require_labels(section: GroupSection, samples: Sequence[Sample], owner: str) -> None:
    for key in QUANTITIES:
        weighted = key in section.given and getattr(section, key)
        if weighted and all(getattr(sample, key) is None for sample in samples):
            raise section.place.error(
                f"{key}: has a weight, but no structure of {owner} has that label", key
            )


def _group(
    source: str, name: str, samples: list[Sample], options: GroupSection, lowest: float, seed: int
) -> Group:
    weights = {key: getattr(options, key) for key in QUANTITIES}
    rng = np.random.default_rng([seed, zlib.crc32(f"{source} {name}".encode())])
    shuffled = [samples[index] for index in rng.permutation(len(samples))]
    held = len(samples) if _is_test(name) else round(len(samples) * options.test)
    test, train = shuffled[:held], shuffled[held:]
    if (within := options.within) is not None:
        test, train = (
            [s for s in part if _energy_per_atom(s) <= lowest + within] for part in (test, train)
        )
    if (take := options.take) is not None and take < len(train):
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
