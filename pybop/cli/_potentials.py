"""`pybop potentials`."""

import argparse
import textwrap

from ..model import Listing, Model, catalogue, checksum_of, read_model, starting_moments
from ._output import print_json, print_table


def run(options: argparse.Namespace) -> int:
    listings = catalogue().listings
    models = {name: read_model(own.path) for name, own in listings.items() if not own.reason}
    if options.json:
        print_json([_entry(listings[name], models[name]) for name in sorted(models)])
        return 0
    rows = []
    for name, own in listings.items():
        first, *more = textwrap.wrap(" ".join(_plain_names(name)), 24) or [""]
        rows += [(name, own.material, first, _status(own)), *(("", "", line, "") for line in more)]
    print_table([("potential", "material", "plain name", "status"), *rows])
    for name, model in models.items():
        print(f"\n{name} ({' '.join(model.symbols)})")
        for note in filter(None, _notes(model)):
            print(textwrap.indent(textwrap.fill(note, 92), "    "))
    return 0


def _plain_names(name: str) -> list[str]:
    return [plain.name for plain in catalogue().plain_names.values() if plain.potential == name]


def _status(listing: Listing) -> str:
    return f"{listing.status}; use {listing.successor}" if listing.successor else listing.status


def _notes(model: Model) -> list[str]:
    scope = model.scope
    moments = ", ".join(f"{s} {m:g}" for s, m in starting_moments(model).items() if m)
    return [
        model.citation,
        model.validity,
        scope._range and f"Range: {scope._range}.",
        moments and f"Starting moments: {moments}.",
        scope.warning and f"Warning: {scope.warning}",
    ]


def _entry(listing: Listing, model: Model) -> dict[str, object]:
    scope = model.scope
    return {
        "name": listing.name,
        "plain_names": _plain_names(listing.name),
        "material": listing.material,
        "status": listing.status,
        "successor": listing.successor,
        "elements": model.symbols,
        "recommended": listing.status == "recommended",
        "citation": model.citation,
        "validity": model.validity,
        "shares": {symbol: [least, most] for symbol, least, most in scope.compositions},
        "pressure": scope.pressures,
        "element_pressures": {symbol: limits for symbol, *limits in scope.element_pressures},
        "starting_moments": starting_moments(model),
        "fitted": scope.fitted,
        "warning": scope.warning,
        "path": str(listing.path),
        "checksum": checksum_of(model),
    }
