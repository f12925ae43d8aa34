"""The formats of a checkpoint, and the numbered step from each to the next.

A step is frozen once its format is released. It repeats whatever that release did, so that no other
code has to. Samples of each format are in tests/release.
"""

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from ase.calculators.calculator import BaseCalculator
from ase.io.jsonio import encode

from .._output import Evidence, Ledger
from ..calculator import ModelCalculator, unwarned
from ..model import Model, catalogue, released_text
from ..structures import SYMMETRY_TOLERANCE, Crystal, constant_names, direction, distinct_axes
from ._work import Work

FORMAT_VERSION = 2
# By format: what a checkpoint must hold.
FIELDS: dict[int, dict[str, type]] = {
    1: {"key": str, "entries": dict},
    2: {"kind": str, "identity": dict, "results": list, "versions": list}
    | {"entries": dict, "evidence": dict, "stale": list},
}

Saved = dict[str, Any]
Inputs = Mapping[str, Any]


def upgraded(saved: Saved, work: Work, folder: Path) -> Saved:
    """In today's format. It gets the identity of `work` only if it is of that work. Otherwise it
    may get a "hint" for the user."""
    for version in range(saved["format"], FORMAT_VERSION):
        saved = _STEPS[version](saved, work, folder)
    return saved


def former_name(name: str) -> str:
    """What releases 0.1.0 and 0.2.0 called a shipped potential, and so its default folders. Any
    other name is returned as it is."""
    listing = catalogue().listings.get(name)
    return listing.released_as.get("name", name) if listing else name


# Format 1, of releases 0.1.0 and 0.2.0, knew its work by one hash, and its entries by their
# progress messages. It kept no evidence and no list of results, and at first no versions.

_MENDED_HINT = (
    "An earlier release began this fit, and trained on other cells or weights of {}: it kept bad "
    "labels, ignored the cells' own weights, or held out cells that a fit needs."
)


def _from_1(saved: Saved, work: Work, folder: Path) -> Saved:
    kind = _KINDS_OF_1.get(work.kind)
    if kind is None or not _is_known_as(saved["key"], work.kind, kind.identities(work.inputs)):
        return {"hint": _renaming_hint(work.inputs)}
    if mended := ", ".join(work.inputs.get("mended", ())):
        return {"hint": _MENDED_HINT.format(mended)}
    entries = {_renamed(name, kind.keys): value for name, value in saved["entries"].items()}
    new = {"entries": entries, "stale": [], "key": saved["key"]}
    kind.amend(new, work.inputs, folder)
    unknown = Ledger()
    unknown.add(Evidence(ungraded=True))
    return work.stored() | {
        "results": [],
        "versions": list(map(str, saved.get("versions", ["0.1.0 or earlier"]))),
        "entries": entries,
        "evidence": dict.fromkeys(entries, unknown.stored()),
        "stale": new["stale"],
    }


_STEPS = {1: _from_1}


def _is_known_as(key: str, kind: str, identities: Iterable[Sequence[object]]) -> bool:
    texts = (encode([kind, *identity]).encode() for identity in identities)
    return any(hashlib.sha256(text).hexdigest()[:16] == key for text in texts)


def _renamed(name: str, keys: Mapping[str, str]) -> str:
    for pattern, key in keys.items():
        if found := re.fullmatch(pattern, name):
            return found.expand(key)
    return name


def _renaming_hint(inputs: Inputs) -> str:
    """For a checkpoint that a plain name does not resume, because that name has moved on."""
    calculators = [own for _, own in inputs.get("cases", {}).values()] or [inputs.get("calculator")]
    successors = {own.model.name for own in calculators if isinstance(own, ModelCalculator)}
    successors |= {inputs["model"].name} if "atoms" in inputs else set()
    return " ".join(
        f"If an earlier release began it with '{former_name(name)}', that potential is now called "
        f"'{name}', and resumes it."
        for name, listing in catalogue().listings.items()
        if listing.successor in successors and former_name(name) != name
    )


def _as_it_came(crystal: Crystal) -> Crystal | None:
    """A user's own cell, which was taken as it was. None if it has other axes than the
    conventional one, since its numbers then bear wrong names."""
    given = crystal._given
    if given is None or abs(given.cell - crystal.cell.cell).max() > SYMMETRY_TOLERANCE:
        return None
    return Crystal(given, "other", crystal.energy)


def _case(crystal: Crystal, calculator: BaseCalculator) -> object:
    model = released_text(calculator.model) if isinstance(calculator, ModelCalculator) else ""
    probe = crystal.primitive.repeat((2, 1, 1))
    probe.rattle(0.05)
    with unwarned():
        energy = f"{calculator.get_potential_energy(probe):.4f}"
    cell = (np.round(crystal.cell.cell.array, 3) + 0).tolist()
    return model, energy, crystal.cell.get_chemical_symbols(), cell


def _cases(crystal: Crystal, calculator: BaseCalculator) -> list[object]:
    """For work that stored no atoms, which holds however the cell was shifted."""
    return [_case(own, calculator) for own in filter(None, [crystal, _as_it_came(crystal)])]


def _has_limits(calculator: BaseCalculator) -> bool:
    """Whether a result without evidence may lie beyond what its potential knows."""
    if not isinstance(calculator, ModelCalculator):
        return False
    return bool(calculator.model.learned or calculator.model.scope.pressures)


def _property_identities(inputs: Inputs) -> list[Sequence[object]]:
    return [[case] for case in _cases(inputs["crystal"], inputs["calculator"])]


_PROPERTY_KEYS = {
    "elastic constants": "elastic",
    "(surface|slip|fault|cleavage|interstitial|structure) (.*)": r"\1/\2",
    "vacancy migration": "migration",
    "gamma surface (.*)": r"gamma/\1",
    "energy against volume": "volume",
    "formation energy": "formation",
    "ideal strength (.*)": r"tension/\1",
    "ideal shear strength (.*)": r"shear/\1",
    "(.*) path": r"path/\1",
    r"Sigma(\d).* boundary": r"boundary/\1",
    r"elastic constants at (\S+) K": r"elastic_\1K",
    r"elastic constants at (\S+) K: heating": r"elastic_\1K/heating",
    r"elastic constants at (\S+) K: strain (\d) of (.).*": r"elastic_\1K/strain/\2\3",
    "melting point": "melting",
    r"melting: try (\d+), (heating|melting|cooling).*": r"melting/\1/\2",
    r"melting: try (\d+), stage (\d+)": r"melting/\1/stage/\2",
}


def _amend_properties(saved: Saved, inputs: Inputs, folder: Path) -> None:
    """Constants and axes were chosen by their values, the expansion held the cell's shape, and no
    composition was checked. Where grades matter, all that needs no dynamics gets them."""
    entries, cell = saved["entries"], inputs["crystal"].cell
    entries.pop("measured by dynamics", None)

    def is_stale(key: str) -> bool:
        is_dynamic = re.match(r"melting|elastic_[\d.]+K", key)
        if key in ("expansion", "formation") or (
            not is_dynamic and _has_limits(inputs["calculator"])
        ):
            return True
        stored = {name.partition("_")[0] for name in entries[key]}
        if re.fullmatch(r"elastic(_[\d.]+K)?", key):
            return {name for name in stored if name.startswith("C")} != set(constant_names(cell))
        return key == "lattice" and stored & {"b", "c"} != distinct_axes(cell).keys() - {"a"}

    saved["stale"] = list(filter(is_stale, entries))


def _comparison_identities(inputs: Inputs) -> Iterator[Sequence[object]]:
    cases = inputs["cases"]
    for own in product(*(_cases(*case) for case in cases.values())):
        for titles in cases, map(former_name, cases):
            yield [dict(zip(titles, own, strict=True))]


def _amend_comparison(saved: Saved, inputs: Inputs, folder: Path) -> None:
    """A potential that has been renamed goes on in the folder of its old name."""
    names = dict(inputs["folders"])
    for title, name in inputs["folders"].items():
        former = former_name(name)
        if not (folder / name).exists() and (folder / former).is_dir():
            names[title] = name if former in inputs["folders"].values() else former
    if names != inputs["folders"]:
        saved["entries"]["folders"] = names


def _dislocation_identity(inputs: Inputs, start: Mapping[str, Any]) -> Sequence[object]:
    crystal = Crystal(start["cell"], start["structure"], 0.0)
    # A size that the user gave counts as it was written, and 7 differs from 7.0.
    radius, spread = (start[n] if inputs[n] is None else inputs[n] for n in ("radius", "spread"))
    settings = astuple(inputs["system"]), inputs["boundary"], round(radius, 2), spread
    return [_case(crystal, inputs["calculator"]), *settings]


def _start_as_it_came(inputs: Inputs) -> dict[str, Any] | None:
    """A user's own cell was never known as bcc, so its core was placed and sized as any other."""
    if (given := _as_it_came(inputs["crystal"])) is None:
        return None
    size = np.linalg.norm(direction(given, inputs["system"].burgers))
    spread = float(round(2 * size)) if inputs["spread"] is None else inputs["spread"]
    radius = float(round(5.5 * size + spread)) if inputs["radius"] is None else inputs["radius"]
    return {"cell": given.cell, "structure": "other", "radius": radius, "spread": spread}


def _dislocation_identities(inputs: Inputs) -> list[Sequence[object]]:
    starts = filter(None, [_start_as_it_came(inputs), inputs["start"]])
    return [_dislocation_identity(inputs, start) for start in starts]


_KINK = r"the (\w+) kink on (\d+) b of (\d+) atoms"
_DISLOCATION_KEYS = {
    "relaxing the core": "core",
    "relaxing the core, so far": "core/so_far",
    "Peierls barrier": "barrier",
    "band": "barrier/band",
    # Release 0.1.0 relaxed each end of the band. A finished one was stored last, and so counts.
    "relaxing in the first valley(, so far)?": "barrier/end/0",
    "relaxing in the second valley(, so far)?": "barrier/end/1",
    r"Peierls stress at (\S+) degrees": r"stress/\1",
    "line tension": "line_tension",
    "kinks": "kinks/default",
    r"kinks on (\d+) b": r"kinks/\1",
    _KINK: r"kink/\1/\2x\3",
    f"relaxing {_KINK}": r"kink/\1/\2x\3/atoms",
    f"relaxing {_KINK}, so far": r"kink/\1/\2x\3/atoms/so_far",
    r"binding of (\w+)": r"binding/\1",
    r"binding of (\w+), so far": r"binding/\1/so_far",
}


def _amend_dislocation(saved: Saved, inputs: Inputs, folder: Path) -> None:
    entries, start = saved["entries"], _start_as_it_came(inputs)
    if start and _is_known_as(saved["key"], "dislocation", [_dislocation_identity(inputs, start)]):
        entries["start"] = start
    for lists in "angles", "solutes":
        entries.pop(lists, None)
    latest = entries.pop("the latest kinks", None)
    for key, value in list(entries.items()):
        if key.startswith("stress/"):
            entries[key] = {"peierls_stress": value}
        elif key.startswith("kinks/") and value == latest:
            entries["latest_kinks"] = key.removeprefix("kinks/")
    if "barrier" in entries and _has_limits(inputs["calculator"]):
        saved["stale"] = ["barrier"]  # its saved band soon gives the grade


def _glide_identities(inputs: Inputs) -> list[Sequence[object]]:
    case = _case(inputs["crystal"], inputs["calculator"])
    return [[case, astuple(inputs["system"]), inputs["run"]]]


def _run_identities(inputs: Inputs) -> list[Sequence[object]]:
    """Atoms without spin may have been known by their having no moments at all."""
    bare = inputs["atoms"].copy()
    if not bare.get_initial_magnetic_moments().any():
        bare.set_initial_magnetic_moments(None)
    names = "name", "freedom", "fmax", "steps", "timestep", "temperature", "every"
    task, model = [getattr(inputs["task"], name) for name in names], released_text(inputs["model"])
    return [[task, model, atoms] for atoms in (inputs["atoms"], bare)]


def _amend_run(saved: Saved, inputs: Inputs, folder: Path) -> None:
    if (folder / "run.json").is_file():
        saved["entries"]["report"] = None


def _fit_identities(inputs: Inputs) -> list[Sequence[object]]:
    rest: list[object] = [released_text(inputs["model"], shipped=False), inputs["checksums"]]
    if calculator := inputs["calculator"]:
        settings = getattr(calculator, "model", None) or getattr(calculator, "parameters", {})
        shown = released_text(settings) if isinstance(settings, Model) else repr(settings)
        shown = "" if " at 0x" in shown else shown
        rest.append(f"{type(calculator).__module__}.{type(calculator).__qualname__} {shown}")
    if inputs["parents"] is not None:
        rest.append(f"[{', '.join(map(released_text, inputs['parents']))}]")
    rest += [inputs["taken_moments"]] if inputs["taken_moments"] else []
    without_range = {key: value for key, value in inputs["content"].items() if key != "range"}
    return [[repr(content), *rest] for content in (inputs["content"], without_range)]


_PROBES = ": relaxing the targets' cells"
_FIT_KEYS = {
    r"stage (\d+)": r"stage/\1",
    rf"stage (\d+){_PROBES}": r"stage/\1/probes",
    r"weight times (\S+)": r"sweep/\1",
    rf"weight times (\S+){_PROBES}": r"sweep/\1/probes",
    f"result{_PROBES}": "result/probes",
    "learned terms: choosing the inputs": "linear/inputs",
    "learned terms: sums": "linear/sums",
    r"learned terms, round (\d+)": r"round/\1",
    r"learned terms, round (\d+): sums": r"round/\1/sums",
    rf"learned terms, round (\d+){_PROBES}": r"round/\1/probes",
    r"hardening: search (\d+)": r"search/\1",
    r"hardening: choosing cells after search (\d+)": r"search/\1/wanted",
    r"labelling cell (\d+)": r"label/\1",
}


def _amend_fit(saved: Saved, inputs: Inputs, folder: Path) -> None:
    """The file of sums holds the name that its entry had."""
    for key in saved["entries"]:
        if found := re.fullmatch(r"(?:linear|round/(\d+))/sums", key):
            owner = f"learned terms, round {found[1]}" if found[1] else "learned terms"
            saved["entries"][key] = f"{owner}: sums"


class _Kind(NamedTuple):
    identities: Callable[[Inputs], Iterable[Sequence[object]]]  # any of which was hashed
    keys: Mapping[str, str] = {}  # by a pattern of the old name; any other name stays
    # Changes the renamed "entries", and lists the "stale" ones.
    amend: Callable[[Saved, Inputs, Path], None] = lambda *_: None


_KINDS_OF_1 = {
    "properties": _Kind(_property_identities, _PROPERTY_KEYS, _amend_properties),
    "comparison": _Kind(_comparison_identities, amend=_amend_comparison),
    "dislocation": _Kind(_dislocation_identities, _DISLOCATION_KEYS, _amend_dislocation),
    "glide": _Kind(_glide_identities, {"the perfect crystal: heating": "perfect/heating"}),
    "run": _Kind(_run_identities, amend=_amend_run),
    "downfold": _Kind(
        lambda inputs: [[inputs["symbols"], inputs["method"]]], {r"(\S+) at (\S+) A": r"\1/\2"}
    ),
    "fit": _Kind(_fit_identities, _FIT_KEYS, _amend_fit),
}
