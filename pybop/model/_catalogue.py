"""The catalogue of the shipped potentials, and the plain names that stand for the best of them."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

from ._errors import ModelError
from ._settings import Settings, parse_setting

# These leave the energy of a local model as it is, or only say which distances to refuse.
_HARMLESS_KEYS = "scftol", "scfsteps", "rmin"


def shipped_folder() -> Path:
    """Inside the package, or beside it in a checkout. There it must not be a package itself, which
    would hide the `potentials` of anyone who also uses atomman."""
    package = Path(__file__).parent.parent
    return (package if (package / "potentials").is_dir() else package.parent) / "potentials"


@dataclass(frozen=True, kw_only=True)
class Listing:
    """One shipped file. catalogue.toml explains the fields."""

    name: str
    material: str
    status: str
    successor: str | None = None
    reason: str = ""
    released_as: Mapping[str, str]

    @property
    def path(self) -> Path:
        return shipped_folder() / f"{self.name}.bx"


@dataclass(frozen=True, kw_only=True)
class PlainName:
    name: str
    potential: str
    self_consistent: str | None = None
    magnetic: bool = False
    whole: bool = False

    @property
    def symbols(self) -> list[str]:
        """None, if it means all those of its file."""
        return [] if self.whole else re.findall("[A-Z][a-z]?", self.name.partition("_")[0])

    def refusal(self, lack: str) -> str:
        """`lack` completes "which ...", as in "has no charges"."""
        way_out = "no shipped potential for this material can stand in"
        if self.self_consistent:
            way_out = f"use '{self.self_consistent}' for that"
        return f"'{self.name}' means {self.potential}, which {lack}; {way_out}"

    def check_overrides(self, settings: Settings, overrides: Mapping[str, object]) -> None:
        """For a local model. Its learned terms hold only for the settings of their fit."""
        in_use = asdict(settings) | {"nexpmoments": settings.expansion_order}
        if not self.magnetic:  # or else "nm" asks for another state than the one fitted
            in_use["magconfig"] = "nm"
        for key, given in overrides.items():
            for name, value in parse_setting(key, given).items():
                if name not in _HARMLESS_KEYS and value != in_use[name]:
                    raise ModelError(f"{name}: {self.refusal(f'cannot take {name} = {given}')}")


@dataclass(frozen=True)
class Catalogue:
    listings: dict[str, Listing]  # by versioned name
    plain_names: dict[str, PlainName]


@cache
def catalogue() -> Catalogue:
    table = tomllib.loads((shipped_folder() / "catalogue.toml").read_text(encoding="utf-8"))
    listings = {
        name: Listing(name=name, released_as=table["released_as"].get(name, {}), **keys)
        for name, keys in table["potentials"].items()
    }
    plain_names = {name: PlainName(name=name, **own) for name, own in table["plain_names"].items()}
    return Catalogue(listings, plain_names)
