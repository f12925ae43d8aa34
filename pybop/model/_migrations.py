"""All that the releases stored about a model, and the way from there to today's records."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace

from ._catalogue import catalogue
from ._cutoffs import Cutoff
from ._entries import Entry
from ._learned.descriptors import RadialBasis
from ._learned.terms import LearnedTerms
from ._parameters import Bond, Element, Function, Model
from ._settings import Settings

# Format 2 had one block of sizes, `learned`, and a block `coefficients` for each element. These are
# the blocks of format 3, each with the sizes and the arrays that went to it.
_BLOCKS_OF_FORMAT_3 = {
    ("descriptors", "power_spectrum"): (
        "radialbasis angularbasis chainmoments degree channels",
        "channelweights",
    ),
    ("readout", "polynomial"): ("inputs cubicinputs", "inputweights inputbiases linear polynomial"),
    ("grade", "quadratic"): ("gradedinputs fade", "gradematrix"),
}
_SETTINGS = (
    "moments nexpmoments terminator bandwidth bopkernel magconfig scfsteps scftol rmin method kt "
    "chargeneutrality"
)
# Release 0.2.0 added these, and showed them only where they differed from the values here.
_SETTINGS_OF_0_2 = {
    "filling": "global",
    "stonerwindow": 0.5,
    "screening": "none",
    "jijversion": "diagonal",
    "jijcut": None,
}


def upgraded_entries(entries: list[Entry]) -> list[Entry]:
    """A model's entries in today's format. Each keeps its line, so errors name the file's own.

    Formats 1 and 2, and BOPfox's files, differ from it only in their learned terms.
    """
    heads = [entry for entry in entries if entry.name == "learned"]
    if not heads:
        for entry in (entry for entry in entries if entry.name == "coefficients"):
            raise entry.error(f"{entry.key}: there is no 'learned =' block")
        return entries
    head, *others = heads
    if others:
        raise others[0].error(f"{others[0].key}: is already on line {head.line}")
    blocks = {
        opening: [replace(head, key=opening[0], words=opening[1:])]
        for opening in _BLOCKS_OF_FORMAT_3
    }
    blocks["descriptors", "power_spectrum"].append(replace(head, key="elements"))
    rest, symbol = [], ""
    for entry in entries:
        if entry.name == "coefficients":
            with entry.blamed():
                (symbol,) = entry.exactly(1)
            continue
        for opening, (sizes, arrays) in _BLOCKS_OF_FORMAT_3.items():
            if entry.name in sizes.split():
                blocks[opening].append(entry)
                break
            if entry.name in arrays.split():
                if not symbol:
                    raise entry.error(
                        f"{entry.key}: belongs in a block that 'coefficients =' opens"
                    )
                blocks[opening].append(replace(entry, words=(symbol, *entry.words)))
                break
        else:
            rest += [] if entry is head else [entry]
    return rest + [entry for block in blocks.values() for entry in block]


def released_text(model: Model, *, shipped: bool = True) -> str:
    """The text by which the checkpoints of releases 0.1.0 and 0.2.0 knew a model. It is frozen.

    A shipped potential gets the name and the words that it had then. Pass `shipped=False` for a
    model that only shares such a name, as a recipe's may.
    """
    words = {"name": model.name, "citation": model.citation, "validity": model.validity}
    if shipped and (listing := catalogue().listings.get(model.name)):
        words |= listing.released_as
    return _record(
        "Model",
        name=repr(words["name"]),
        elements=_tuple(map(_element, model.elements)),
        bonds=_tuple(map(_bond, model.bonds)),
        settings=_settings(model.settings),
        citation=repr(words["citation"]),
        validity=repr(words["validity"]),
        **{"learned": _learned(model.learned)} if isinstance(model.learned, LearnedTerms) else {},
    )


def _record(kind: str, /, **texts: str) -> str:
    return f"{kind}({', '.join(f'{name}={text}' for name, text in texts.items())})"


def _tuple(texts: Iterable[str]) -> str:
    listed = list(texts)
    return f"({', '.join(listed)}{',' * (len(listed) == 1)})"


def _plain(record: object, names: str) -> dict[str, str]:
    return {name: repr(getattr(record, name)) for name in names.split()}


def _element(element: Element) -> str:
    return _record("Element", **_plain(element, "symbol shells electrons levels mass jii stoner"))


def _functions(lines: Iterable[tuple[object, Function]]) -> str:
    return _tuple(
        _tuple([repr(key), _record("Function", **_plain(function, "name parameters"))])
        for key, function in lines
    )


def _cutoff(cutoff: Cutoff) -> str:
    return _record("Cutoff", **_plain(cutoff, "name parameters"))


def _bond(bond: Bond) -> str:
    return _record(
        "Bond",
        symbols=repr(bond.symbols),
        integrals=_functions(bond.integrals),
        repulsions=_functions(bond.repulsions),
        **_plain(bond, "rcut dcut r2cut d2cut"),
        cutoffversion=_cutoff(bond.cutoffversion),
        cutoff2version=_cutoff(bond.cutoff2version),
        overlaps=_functions(bond.overlaps),
        crystal_fields=_functions(bond.crystal_fields),
    )


def _settings(settings: Settings) -> str:
    later = [key for key, usual in _SETTINGS_OF_0_2.items() if getattr(settings, key) != usual]
    return _record("Settings", **_plain(settings, " ".join([_SETTINGS, *later])))


def _basis(basis: RadialBasis) -> str:
    return _record("RadialBasis", **_plain(basis, "cutoff midpoint size"))


def _learned(terms: LearnedTerms) -> str:
    names = "channel_weights input_weights input_biases linear polynomial grade_matrix"
    elements = []
    for element in terms.elements:
        blocks = repr([getattr(element, name) for name in names.split()])
        digest = hashlib.sha256(blocks.encode()).hexdigest()[:16]
        elements.append(f"<LearnedElement {element.symbol} {digest}>")
    return _record(
        "LearnedTerms",
        moments=repr(terms.moments),
        radial=_basis(terms.radial),
        angular=_basis(terms.angular),
        **_plain(terms, "degree channels inputs cubic_inputs graded_inputs fade"),
        elements=_tuple(elements),
    )
