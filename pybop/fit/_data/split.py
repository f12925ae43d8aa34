"""Which cells are held out to test a fit on."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...model import suggestion
from .._recipe.schema import DataSection
from .groups import Candidates, kinds_by_name
from .labels import Sample
from .reading import is_test, mark_of
from .survey import Survey

# Of a fingerprint over the root of its atoms: positions that are rounded to 1e-5 A stay within it.
_SAME = 2e-4
_LOOSE = 0.5  # of the usual density of neighbours; below it lie dimers, chains and vapours

Ties = Mapping[str, Hashable]  # by a cell's name; cells with equal values stay together


def shuffled(group: Candidates, source: str, seed: int) -> list[Sample]:
    """Cells that are left out later take part, so that leaving one out moves no other."""
    rng = np.random.default_rng([seed, zlib.crc32(f"{source} {group.name}".encode())])
    return [group.samples[index] for index in rng.permutation(len(group.samples))]


def _wanted(group: Candidates) -> int:
    return round(len(group.samples) * (1 if is_test(group.name) else group.options.test))


def held_plainly(groups: Iterable[Candidates]) -> set[str]:
    """The names of the first cells of each group, which must be shuffled."""
    return {sample.name for group in groups for sample in group.samples[: _wanted(group)]}


def held_soundly(
    data: DataSection, groups: list[Candidates], surveys: Mapping[str, Survey]
) -> set[str]:
    """As `held_plainly`, but trajectories stay whole, and every kind of cell is trained on. The
    cells that can be used are those with a survey."""
    # What the user holds back as a whole is not ours to take.
    fixed = [group for group in groups if is_test(group.name) or group.options.test == 1]
    free = [group for group in groups if not any(group is other for other in fixed)]
    samples = [sample for group in free for sample in group.samples]
    trajectories = _trajectories(data, samples)
    kinds = _kinds(free, surveys)
    held = _held(free, _joined(samples, trajectories), kinds)

    # The few test cells that repeat a training cell are left out later. Many would leave no test.
    same = repeats([sample for sample in samples if sample.name in surveys], surveys)
    trained = {own for name, own in same.items() if name not in held}
    if 2 * sum(same.get(name) in trained for name in held) > len(held):
        held = _held(free, _joined(samples, trajectories, same), kinds)
    return held | held_plainly(fixed)


def _held(groups: list[Candidates], units: Ties, kinds: Mapping[str, set[Hashable]]) -> set[str]:
    is_held: dict[Hashable, bool] = {}  # by unit
    left: Counter[Hashable] = Counter()  # cells of each kind that are not held out
    of_unit: dict[Hashable, Counter[Hashable]] = defaultdict(Counter)
    for group in groups:
        for sample in group.samples:
            left.update(kinds.get(sample.name, ()))
            of_unit[units[sample.name]].update(kinds.get(sample.name, ()))
            if not group.options.test or sample.is_lone_atom:
                is_held[units[sample.name]] = False
    for group in groups:
        sizes = Counter(units[sample.name] for sample in group.samples)
        wanted = _wanted(group)
        count = sum(size for unit, size in sizes.items() if is_held.get(unit))
        for unit in (unit for unit in sizes if unit not in is_held):
            comes_nearer = count + sizes[unit] / 2 <= wanted or not count
            is_spare = all(left[kind] > own for kind, own in of_unit[unit].items())
            is_held[unit] = count < wanted and comes_nearer and is_spare
            if is_held[unit]:
                count += sizes[unit]
                left -= of_unit[unit]
    return {name for name, unit in units.items() if is_held[unit]}


def _kinds(groups: list[Candidates], surveys: Mapping[str, Survey]) -> dict[str, set[Hashable]]:
    """Of each cell: what a fit could not learn if all the cells of that kind were held out."""
    by_name = kinds_by_name(groups)
    samples = [s for g in groups for s in g.samples if s.name in surveys and not s.is_lone_atom]
    usual = np.median([surveys[sample.name].density for sample in samples] or [0])

    def kinds(sample: Sample) -> Iterator[Hashable]:
        symbols = sorted(set(sample.atoms.symbols))
        is_loose = surveys[sample.name].density < _LOOSE * usual
        yield from ((pair, is_loose) for pair in combinations_with_replacement(symbols, 2))
        if len(symbols) == 1:
            yield symbols[0], is_loose
        if sample.group in by_name:
            yield by_name[sample.group]

    return {sample.name: set(kinds(sample)) for sample in samples}


def _trajectories(data: DataSection, samples: Sequence[Sample]) -> Ties:
    if (key := data.hold_out_by) is None:
        return {}
    if key.lower() == "file":
        return {sample.name: sample.file for sample in samples if not sample.is_lone_atom}
    marks = {sample.name: mark_of(sample.atoms, key) for sample in samples}
    if samples and not any(marks.values()):
        known = {"file", *(str(own) for sample in samples for own in sample.atoms.info)}
        complaint = f"hold_out_by: no structure has '{key}'{suggestion(key, known)}"
        raise data.place.error(
            f"{complaint}; choose from {', '.join(sorted(known))}", "hold_out_by"
        )
    return {s.name: marks[s.name] for s in samples if marks[s.name] and not s.is_lone_atom}


def repeats(samples: Sequence[Sample], surveys: Mapping[str, Survey]) -> Ties:
    """Ties cells that are the same, though they may be turned, moved or listed in another order."""
    families: dict[str, list[Sample]] = defaultdict(list)
    for sample in samples:
        families[sample.atoms.get_chemical_formula()].append(sample)
    ties: dict[str, Hashable] = {}
    for formula, family in families.items():
        points = np.array([surveys[sample.name].fingerprint for sample in family])
        points /= _SAME * len(family[0].atoms) ** 0.5
        # Exact repeats are merged first, since their pairs grow as the square of their number.
        points, indices = np.unique(points.round(1), axis=0, return_inverse=True)
        pairs = KDTree(points).query_pairs(1, np.inf, output_type="ndarray")
        labels = _components(pairs, len(points))[indices.ravel()]
        ties |= {s.name: (formula, label) for s, label in zip(family, labels, strict=True)}
    return ties


def _joined(samples: Sequence[Sample], *every: Ties) -> Ties:
    """For every cell: cells stay together if any of these ties them."""
    pairs = []
    for ties in every:
        firsts: dict[Hashable, int] = {}
        for index, sample in enumerate(samples):
            if sample.name in ties:
                pairs.append((index, firsts.setdefault(ties[sample.name], index)))
    labels = _components(np.array(pairs, dtype=int).reshape(-1, 2), len(samples))
    return {sample.name: label for sample, label in zip(samples, labels, strict=True)}


def _components(pairs: NDArray[np.int64], size: int) -> NDArray[np.int32]:
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
    labels: NDArray[np.int32] = connected_components(graph, directed=False)[1]
    return labels
