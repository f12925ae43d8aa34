"""Which cells of a source a recipe asks for, and the groups that they form."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from ase.data import atomic_numbers

from ...model import suggestion
from .._parameters import matches
from .._recipe.schema import DataSection, GroupSection, WeightsSection
from .labels import LABELS, NoLabel, Sample, keys_in, labelled
from .moments import moments_by_element, with_starting_moments
from .omissions import Omissions
from .reading import Contents, Frame, is_test

_SMALL = 3  # cells; at the usual share, a group of fewer has none to hold out
_RARE = 0.1  # of a source's cells; while small groups have no more, each is a rare kind of cell


@dataclass(frozen=True)
class Candidates:
    """The cells of a group, before any is held out."""

    name: str
    section: GroupSection  # its own
    options: GroupSection  # with the source's keys for those that it does not set
    samples: list[Sample]

    @property
    def weights(self) -> dict[str, float]:
        return weights_in(self.options)


def weights_in(section: WeightsSection) -> dict[str, float]:
    """By label. One that the section has no key for gets none."""
    return {key: getattr(section, key, 0.0) * section.weight**0.5 for key in LABELS}


def chosen_groups(
    data: DataSection,
    contents: Contents,
    file_name: str,
    stated: Mapping[str, float],
    omissions: Omissions,
) -> list[Candidates]:
    """`stated` has every element of the model, with its starting moment."""
    sections = _sections(data, contents.groups, file_name)
    _require_keys(data, contents, file_name)
    if others := [name for name in contents.groups if name not in sections]:
        cause = f"in other groups ({', '.join(others)})"
        omissions.counts[cause] = sum(len(contents.groups[name]) for name in others)
    frames = _with_elements(data, {name: contents.groups[name] for name in sections}, omissions)
    with data.place.blamed("file"):
        samples = _labelled(data, frames, stated, omissions)
    _require_labels(data, [sample for own in samples.values() for sample in own], file_name)

    groups = []
    for name, own in samples.items():
        section = sections[name]
        _require_labels(section, own, f"group {name}")
        options = data.model_copy(update={key: getattr(section, key) for key in section.given})
        with (section if "magmom" in section.given else data).place.blamed("magmom"):
            chosen = None if options.magmom is None else moments_by_element(options.magmom, stated)
        started = [with_starting_moments(sample, chosen, stated) for sample in own]
        groups.append(Candidates(name, section, options, started))
    return groups


def _sections(data: DataSection, names: Collection[str], file_name: str) -> dict[str, GroupSection]:
    """By name, each with the last section whose pattern it matches."""
    if not data.groups:
        return dict.fromkeys(names, GroupSection().at(data.place))
    chosen: dict[str, GroupSection] = {}
    for pattern, section in data.groups.items():
        exact = [name for name in names if name.lower() == pattern.lower()]
        if not (matching := exact or [name for name in names if matches(name, pattern)]):
            known = f"{suggestion(pattern, names)}; it has {', '.join(names)}"
            complaint = f"{file_name} has no group '{pattern}'{known}"
            raise (data.place / "groups").error(complaint, pattern)
        chosen |= dict.fromkeys(matching, section)
    return chosen


def _require_keys(data: DataSection, contents: Contents, file_name: str) -> None:
    present = {key for frame in contents.frames for key, _ in keys_in(frame.atoms)}
    for quantity, key in sorted(data.keys.names.items()):
        if key.lower() not in map(str.lower, present):
            known = f"{suggestion(key, present)}; it has {', '.join(sorted(present))}"
            complaint = f"{quantity}: no structure of {file_name} has '{key}'{known}"
            raise data.keys.place.error(complaint, quantity)


def _with_elements(
    data: DataSection, groups: dict[str, list[Frame]], omissions: Omissions
) -> dict[str, list[Frame]]:
    for key, fits in ("made_of", set.issuperset), ("containing", set.intersection):
        if not (symbols := {symbol.capitalize() for symbol in getattr(data, key)}):
            continue
        if unknown := sorted(symbols - set(atomic_numbers)):
            raise data.place.error(f"{key}: '{unknown[0]}' is not a chemical symbol", key)
        before = sum(map(len, groups.values()))
        groups = {
            name: [frame for frame in frames if fits(symbols, frame.atoms.symbols)]
            for name, frames in groups.items()
        }
        if not (after := sum(map(len, groups.values()))):
            raise data.place.error(f"{key}: leaves none of the {before} structures", key)
        omissions.counts["of other elements"] += before - after
    return groups


def _labelled(
    data: DataSection,
    groups: dict[str, list[Frame]],
    symbols: Collection[str],
    omissions: Omissions,
) -> dict[str, list[Sample]]:
    """Less the groups that are left with no cell."""
    samples: dict[str, list[Sample]] = defaultdict(list)
    failures = []
    for name, frames in groups.items():
        for frame in frames:
            try:
                sample = labelled(frame.atoms, frame.name, data.keys.names)
            except NoLabel as failure:
                failures.append(failure)
                omissions.add(frame.name, "without a usable label", str(failure))
                continue
            if not (unknown := set(sample.atoms.symbols) - set(symbols)):
                samples[name].append(
                    replace(sample, file=frame.file, index=frame.index, group=name)
                )
            elif sample.is_lone_atom:  # files often begin with the atoms of a whole database
                omissions.counts["of other elements"] += 1
            else:
                raise ValueError(
                    f"{sample.name} has the unknown element {', '.join(sorted(unknown))}; the "
                    f"model has {', '.join(symbols)}. 'made_of' picks cells by their elements"
                )
    if 2 * len(failures) >= sum(map(len, groups.values())):
        raise failures[0]
    if not samples:
        raise ValueError(f"it has only lone atoms, and none of {', '.join(symbols)}")
    return dict(samples)


def _require_labels(section: GroupSection, samples: Collection[Sample], owner: str) -> None:
    for key in LABELS:
        weighted = key in section.given and getattr(section, key)
        if weighted and all(getattr(sample, key) is None for sample in samples):
            raise section.place.error(
                f"{key}: has a weight, but no structure of {owner} has that label", key
            )


def pooled(data: DataSection, groups: list[Candidates]) -> list[Candidates]:
    """Some converters give each job a group of its own. Each would weigh as much as a thousand
    cells, and none would be tested. So small groups that share their options become one."""
    named = {pattern.lower() for pattern in data.groups}
    small = [group for group in groups if _is_small(group) and group.name.lower() not in named]
    cells, every = (sum(len(group.samples) for group in some) for some in (small, groups))
    if len(small) < 3 or cells < 5 or cells <= _RARE * every:
        return groups
    patterns = {id(section): pattern for pattern, section in data.groups.items()}
    pools: dict[str, Candidates] = {}
    for group in small:
        name = f"pooled({patterns[id(group.section)]})" if patterns else "pooled"
        pools.setdefault(name, replace(group, name=name, samples=[])).samples.extend(group.samples)
    taken = {group.name for group in small}
    return [group for group in groups if group.name not in taken] + list(pools.values())


def _is_small(group: Candidates) -> bool:
    size, share = len(group.samples), group.options.test
    if is_test(group.name) or all(sample.is_lone_atom for sample in group.samples):
        return False
    return size < _SMALL or (share > 0 and not round(size * share))


def kinds_by_name(groups: list[Candidates]) -> dict[str, str]:
    """For each name of a group in the files, the kind of cell that it stands for, if any. In a
    pool, names that differ by a number are one kind; in one with most of the cells, all are."""
    sizes = Counter({group.name: len(group.samples) for group in groups})
    return {
        sample.group: re.sub(r"\d+", "#", sample.group) if is_pool else group.name
        for group in groups
        for sample in group.samples
        if not (is_pool := sample.group != group.name) or 2 * sizes[group.name] < sizes.total()
    }
