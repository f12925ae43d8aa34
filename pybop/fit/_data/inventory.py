"""What was read from each source, and what becomes of it. A fit starts by printing this."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from ..._output import progress
from ...kernel import count_spins
from ...model import Model
from .labels import QUANTITIES
from .moments import spin_warnings
from .sources import Source


def inventory(source: Source, model: Model) -> dict[str, Any]:
    """Labels and spin are counted over the cells that are used."""
    used = [sample for group in source.groups for sample in group.train + group.test]
    has_spin = count_spins(model, has_moments=True)[0] == 2
    return {
        "source": source.name,
        "files": len(source.files),
        "cells": source.cells,
        "atoms": source.atoms,
        "train": sum(len(group.train) for group in source.groups),
        "test": sum(len(group.test) for group in source.groups),
        "left_out": dict(source.left_out),
        "bad_cells": [text for own in source.omissions.faults.values() for text in own.values()],
        "bad_files": source.unread,
        "placeholders": source.omissions.placeholders,
        "weighted": sum(bool(sample.weights) for sample in used),
        "labels": {
            quantity: dict(Counter(s.keys[quantity] for s in used if quantity in s.keys))
            for quantity in QUANTITIES
        },
        "with_spin": sum(s.atoms.has("initial_magmoms") for s in used) if has_spin else 0,
        "unused_keys": sorted({key for sample in used for key in sample.unused_keys}),
        "groups": {g.name: {"train": len(g.train), "test": len(g.test)} for g in source.groups},
        "warnings": [*source.notes, *spin_warnings(model, used)],
    }


def inventory_lines(found: dict[str, Any]) -> Iterator[str]:
    files = f" in {found['files']} files" if found["files"] > 1 else ""
    yield f"{found['source']}: {found['cells']} cells of {found['atoms']} atoms{files}"
    split = f"{found['train']} to train on, {found['test']} to test, {found['with_spin']} with spin"
    yield f"  split: {split}"
    causes = [f"{count} {cause}" for cause, count in found["left_out"].items()]
    causes += [f"{len(found['bad_files'])} files that cannot be read"] * bool(found["bad_files"])
    if causes:
        yield f"  left out: {'; '.join(causes)}"
    for quantity, counts in found["labels"].items():
        origins = [f"{count} from '{key}'" for key, count in counts.items()]
        yield f"  {quantity}: {', '.join(origins) or 'none'}"
    if found["weighted"]:
        yield f"  weights: {found['weighted']} cells have their own"
    groups = [f"{name} {n['train']}/{n['test']}" for name, n in found["groups"].items()]
    yield f"  groups (train/test): {', '.join(groups)}"
    if found["unused_keys"]:
        yield f"  keys not used: {', '.join(found['unused_keys'])}"


def announce(found: dict[str, Any]) -> None:
    for line in inventory_lines(found):
        progress.info("%s", line)
    for warning in found["warnings"]:
        progress.warning("warning: %s: %s", found["source"], warning)
