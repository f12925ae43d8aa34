"""Reference data: reading it, holding some back, and choosing what to train on."""

import hashlib
import zlib
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from ase import Atoms

from .._io import read_structures
from .._output import progress
from ..electronic import map_descriptors
from ..model import suggestion
from ._labels import KEYS, QUANTITIES, Sample, check_stress_against_volume, labelled
from ._parameters import matches
from ._toml import Table

_WEIGHTS = {"energy": 10.0, "forces": 1.0, "stress": 0.03}  # per eV/atom, eV/A and GPa
_OPTIONS = (*QUANTITIES, "take", "test", "within")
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
    table: Table
    file_name: str
    checksum: str
    credit: str
    offset: bool
    groups: list[Group]

    @property
    def name(self) -> str:
        return self.groups[0].source


def load_source(table: Table, symbols: Collection[str], seed: int, folder: Path | None) -> Source:
    table.allow("file", "credit", "offset", "keys", "groups", *_OPTIONS)
    keys, listed = table.table("keys").allow(*KEYS), table.table("groups")
    with table.blamed("file"):
        path = _find(table, folder)
        progress.info("reading %s", path)
        frames = _by_group(read_structures(path))
    own: dict[str, Table] = {} if listed.keys else dict.fromkeys(frames, listed)
    for pattern in listed.keys:
        if not (names := [name for name in frames if matches(name, pattern)]):
            known = f"{suggestion(pattern, frames)}; it has {', '.join(frames)}"
            raise listed.error(f"{path.name} has no group '{pattern}'{known}", pattern)
        own |= dict.fromkeys(names, listed.table(pattern).allow(*_OPTIONS))

    named = {key.lower(): keys.text(key) for key in keys.keys}
    with table.blamed("file"):
        samples = {
            name: [labelled(a, f"structure {k} of {path.name}", named) for k, a in frames[name]]
            for name in own
        }
        every = [sample for group in samples.values() for sample in group]
        for sample in every:
            if unknown := set(sample.atoms.symbols) - set(symbols):
                listing = f"{', '.join(sorted(unknown))}; the model has {', '.join(symbols)}"
                raise ValueError(f"{sample.name} has the unknown element {listing}")
    _require_labels(table, every, path.name)
    lowest = min(map(_energy_per_atom, every))
    groups = [
        _group(path.name.split(".")[0], name, samples[name], (own[name], table), lowest, seed)
        for name in own
    ]
    for group in groups:
        with table.blamed(f"group {group.name}"):
            if group.weights["stress"]:
                check_stress_against_volume(samples[group.name])
    with path.open("rb") as file:
        checksum = hashlib.file_digest(file, "sha256").hexdigest()
    credit, offset = table.text("credit", ""), table.switch("offset", True)
    return Source(table, path.name, checksum, credit, offset, groups)


def _find(table: Table, folder: Path | None) -> Path:
    name: str = table.text("file")
    beside = table.path.parent / Path(name).expanduser()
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


def _require_labels(table: Table, samples: Sequence[Sample], owner: str) -> None:
    for key in QUANTITIES:
        if table.number(key, 0) and all(getattr(sample, key) is None for sample in samples):
            raise table.error(
                f"{key}: has a weight, but no structure of {owner} has that label", key
            )


def _group(
    source: str, name: str, samples: list[Sample], tables: Sequence[Table], lowest: float, seed: int
) -> Group:
    def giver(key: str) -> Table:
        return next((table for table in tables if key in table), tables[0])

    weights = {key: giver(key).number(key, default) for key, default in _WEIGHTS.items()}
    _require_labels(tables[0], samples, f"group {name}")
    rng = np.random.default_rng([seed, zlib.crc32(f"{source} {name}".encode())])
    shuffled = [samples[index] for index in rng.permutation(len(samples))]
    held = round(
        len(samples) * (1 if _is_test(name) else giver("test").number("test", 0.2, high=1))
    )
    test, train = shuffled[:held], shuffled[held:]
    if (within := giver("within").number("within", None)) is not None:
        test, train = (
            [s for s in part if _energy_per_atom(s) <= lowest + within] for part in (test, train)
        )
    if (take := giver("take").count("take", len(train))) < len(train):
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
