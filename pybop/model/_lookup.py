"""Finding a potential by its path or its name."""

import os
import warnings
from pathlib import Path

from ._catalogue import Listing, PlainName, catalogue
from ._errors import ModelError, ModelWarning, suggestion
from ._parameters import Model
from ._reader import read_model

Potential = str | os.PathLike[str] | Model


def shipped_potentials() -> list[str]:
    """The versioned names of the potentials that come with the package."""
    return sorted(name for name, listing in catalogue().listings.items() if not listing.reason)


def find_potential(name: str | os.PathLike[str]) -> Path:
    """The path of a potential's file.

    Args:
        name: With or without `.bx`. It is tried as a path, then in the folders of
            LAMMPS_POTENTIALS, then among the shipped potentials. There a plain name, such as "W",
            means the recommended potential.
    """
    return _find(name)[0]


def _find(name: str | os.PathLike[str]) -> tuple[Path, PlainName | None]:
    if own := _own_file(name):
        return own, None
    listings, plain_names = catalogue().listings, catalogue().plain_names
    stem = os.fspath(name).removesuffix(".bx")
    if plain := plain_names.get(stem):
        return listings[plain.potential].path, plain
    if listing := listings.get(stem):
        if listing.reason:
            raise ModelError(
                f"the potential '{stem}' is withdrawn: {listing.reason} Use {listing.successor}. "
                f"To repeat an earlier result, give the path {listing.path}"
            )
        return listing.path, None
    hint = suggestion(Path(name).stem, [*plain_names, *shipped_potentials()])
    raise ModelError(
        f"cannot find the potential '{name}'{hint}; give the path of a .bx file or one of: "
        f"{', '.join([*plain_names, *shipped_potentials()])}"
    )


def _own_file(name: str | os.PathLike[str]) -> Path | None:
    given = Path(name).expanduser()
    folders = [Path()]
    # A wrong path must not fall back on another file of the same name.
    if os.fspath(name) == given.name:
        folders += map(Path, filter(None, os.getenv("LAMMPS_POTENTIALS", "").split(os.pathsep)))
    candidates = (folder / file for folder in folders for file in (given, f"{given}.bx"))
    return next(filter(os.path.isfile, candidates), None)


def released_listing(name: str) -> Listing | None:
    """The shipped file that `name` meant when it was released, if it means another or none now."""
    stem = name.removesuffix(".bx")
    for listing in () if _own_file(name) else catalogue().listings.values():
        if listing.released_as.get("name") == stem or (listing.name == stem and listing.reason):
            return listing
    return None


def load_model(potential: Potential, /, model: str | None = None, **overrides: object) -> Model:
    """Find a potential, and read it.

    Args:
        potential: The name of a shipped potential, the path of a `.bx` file, or a `Model`.
        model: The name of a model, if the file holds several.
        **overrides: Global keys of the file to override, such as `moments=7`.
    """
    if not isinstance(potential, Model):
        path, plain = _find(potential)
        potential = _read_plain(path, plain, model) if plain else read_model(path, model)
        if warning := potential.scope.warning:
            warnings.warn(f"potential '{potential.name}': {warning}", ModelWarning, stacklevel=2)
    elif model is not None and model.lower() != potential.name.lower():
        raise ModelError(f"the model given is '{potential.name}', not '{model}'")
    return potential.with_settings(**overrides)


def _read_plain(path: Path, plain: PlainName, model: str | None) -> Model:
    whole = read_model(path, None if str(model).lower() == plain.name.lower() else model)
    is_part = plain.symbols and set(plain.symbols) != set(whole.symbols)
    own = whole.subset(plain.symbols) if is_part else whole
    return own._found_as(whole._file_checksum, plain)
