"""What is known of a dislocation."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ase import Atoms


@dataclass
class Dislocation:
    """What was measured on one dislocation.

    Args:
        atoms: The relaxed atoms, or those at the end of a glide.
        values: By the names, and in the units, of the manual's page on dislocations.
        failures: The cause for each part that has no value.
        folder: Where the results were written, if anywhere.
        marks: "fitted" or "predicted" for each value, where the potential states its targets.
        provenance: The version of pybop, the potential's checksum, and any overridden keys.
        trust: The extrapolation grades, what lay outside the data or the range, and the warnings.
    """

    atoms: Atoms
    values: dict[str, Any]
    failures: dict[str, str] = field(default_factory=dict)
    folder: Path | None = None
    marks: dict[str, str] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    trust: dict[str, Any] = field(default_factory=dict)

    def as_dict(self) -> dict[str, Any]:
        """All but the atoms, as in the JSON file."""
        return {
            **self.values,
            "marks": self.marks,
            "failures": self.failures,
            "trust": self.trust,
            "provenance": self.provenance,
        }
