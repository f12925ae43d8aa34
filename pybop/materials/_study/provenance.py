"""What a reader needs in order to compute a report again."""

from collections.abc import Mapping
from typing import Any

from ase.calculators.calculator import BaseCalculator

from ..._output import Journal, own_version
from ...calculator import ModelCalculator
from ...model import GLOBAL_KEYS, Model, checksum_of


def provenance(calculator: BaseCalculator | None, journal: Journal | None = None) -> dict[str, Any]:
    versions = journal.versions if journal else [own_version()]
    found: dict[str, Any] = {"version": " and ".join(versions)}
    if calculator is not None:
        found["calculator"] = type(calculator).__name__
    if isinstance(calculator, ModelCalculator):
        overrides = {k: v for k, v in calculator.parameters.items() if k in GLOBAL_KEYS}
        found |= model_provenance(calculator._base, overrides, journal)
    return found


def model_provenance(
    base: Model, overrides: Mapping[str, object], journal: Journal | None = None
) -> dict[str, Any]:
    """The checksum is the SHA-256 of the potential's file, or of the one that it would have."""
    return provenance(None, journal) | {
        "potential": base.name,
        "checksum": checksum_of(base),
        "overrides": {key: str(value) for key, value in overrides.items()},
    }


def origin_line(known: Mapping[str, Any]) -> str:
    """A provenance as a sentence."""
    parts = [f"Computed by pybop {known['version']}"]
    if "calculator" in known:
        parts.append(f"with the calculator {known['calculator']}")
    if "checksum" in known:
        parts.append(f"from the potential {known['potential']} (SHA-256 {known['checksum']})")
    if overrides := known.get("overrides"):
        parts.append(f"with {' and '.join(f'{k} = {v}' for k, v in overrides.items())} set")
    return ", ".join(parts) + "."
