"""Energies, forces and stresses under their usual names."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from ase import Atoms
from ase.geometry import minkowski_reduce
from ase.stress import full_3x3_to_voigt_6_stress

from ...model import Floats

QUANTITIES = ("energy", "forces", "stress")
LABELS = (*QUANTITIES, "magmoms")  # only a stage can fit the last
_NAMES = {
    "energy": ("free_energy", "energy", "total_energy"),
    "forces": ("forces", "force"),
    "stress": ("stress",),
    "virial": ("virial", "virials"),
    "magmoms": ("magmoms", "magnetic_moments"),
}
_FREE_BEYOND = 6.0  # A, to the nearest image
_PREFIXES = ("ref_", "dft_", "qm_", "")
# Keys that are no labels, but are acted on or are part of any structure.
_KNOWN = {"numbers", "positions", "initial_magmoms", "magmom", "scf_converged"}
_KNOWN |= {"config_type", "group", "split", "weight", *(f"{key}_weight" for key in QUANTITIES)}


class NoLabel(ValueError):
    """A structure has no label, or one that is not finite, as a failed calculation leaves it."""


@dataclass(frozen=True)
class Sample:
    atoms: Atoms
    name: str  # its file and place there
    energy: Floats | None  # (1)
    forces: Floats | None  # (3 * atoms)
    stress: Floats | None  # (6), in Voigt's order
    keys: dict[str, str] = field(default_factory=dict)  # under which each label was found
    unused_keys: tuple[str, ...] = ()
    # As the reference method ended: (atoms), or (atoms, 3) before `with_starting_moments`.
    magmoms: Floats | None = None
    total_moment: float | None = None  # its size, for files that have no more
    spin_chosen: bool = False  # the recipe gave the starting moments
    spin_stated: bool = False  # they are those that the starting potential states
    lost_spin: bool = False  # it is magnetic, but has no moments to start from
    weights: dict[str, float] = field(default_factory=dict)  # by label, where its file has any
    file: str = ""
    index: int = 0  # in that file
    group: str = ""  # as that file names it

    @property
    def has_label(self) -> bool:
        return any(getattr(self, quantity) is not None for quantity in QUANTITIES)

    def without(self, *labels: str) -> "Sample":
        removed: dict[str, Any] = dict.fromkeys(labels)
        keys = {label: key for label, key in self.keys.items() if label not in removed}
        return replace(self, keys=keys, **removed)

    def weight(self, label: str) -> float:
        """A factor on the squared error of this label."""
        return self.weights.get(label, 1.0)

    @property
    def energy_per_atom(self) -> float:
        """NaN without that label."""
        return np.nan if self.energy is None else float(self.energy[0]) / len(self.atoms)

    @property
    def is_lone_atom(self) -> bool:
        """Whether it is one atom, too far from its periodic images to feel them."""
        if len(self.atoms) != 1 or (self.atoms.cell.lengths()[self.atoms.pbc] < _FREE_BEYOND).any():
            return False
        reduced = minkowski_reduce(self.atoms.cell.complete(), self.atoms.pbc)[0]
        return bool((np.linalg.norm(reduced[self.atoms.pbc], axis=1) > _FREE_BEYOND).all())


def keys_in(atoms: Atoms) -> list[tuple[str, Any]]:
    """With their values. A key may occur twice, and in any letter case."""
    holders = getattr(atoms.calc, "results", {}), atoms.arrays, atoms.info
    return [(str(key), value) for holder in holders for key, value in holder.items()]


def labelled(atoms: Atoms, name: str, keys: Mapping[str, str]) -> Sample:
    """`keys` has the names that the recipe gives to labels."""
    found, used = keys_in(atoms), {}
    lowered = {key.lower() for key, _ in found}

    def label(quantity: str, *sizes: int) -> Floats | None:
        usual = (prefix + stem for prefix in _PREFIXES for stem in _NAMES[quantity])
        wanted = [keys[quantity].lower()] if quantity in keys else usual
        if (key := next((k for k in wanted if k in lowered), None)) is None:
            return None
        used[quantity] = next(own for own, _ in found if own.lower() == key)
        every = [_numbers(value) for own, value in found if own.lower() == key]
        if len(every[-1]) not in sizes or not np.isfinite(every[-1]).all():
            fault = NoLabel if len(every[-1]) in sizes else ValueError
            raise fault(f"{name}: '{key}' is not {sizes[0]} finite number(s)")
        every = [values for values in every if len(values) in sizes]  # not a column of that name
        if quantity in ("stress", "virial"):
            every = [
                full_3x3_to_voigt_6_stress(v.reshape(3, 3)) if len(v) == 9 else v for v in every
            ]
        values = every[-1]
        if any(v.shape != values.shape or not np.allclose(v, values, 0, 1e-6) for v in every):
            raise ValueError(f"{name} has '{key}' twice, with different values")
        return values

    stress, virial = label("stress", 6, 9), label("virial", 6, 9)
    virial_key = used.pop("virial", "")
    if not atoms.pbc.all():
        stress = None
        used.pop("stress", None)
    elif virial is not None and _virial_wins(virial_key, used.get("stress"), keys):
        stress, used["stress"] = -virial / atoms.get_volume(), virial_key
    energy, forces = label("energy", 1), label("forces", 3 * len(atoms))
    if energy is None and forces is None and stress is None:
        raise NoLabel(
            f"{name} has no energy, forces or stress among its keys "
            f"({', '.join(dict(found))}); name them with 'keys'"
        )
    try:
        magmoms = label("magmoms", len(atoms), 3 * len(atoms))
    except ValueError:
        if "magmoms" in keys:
            raise
        magmoms = None  # the fit may need none, and says so if it does
        del used["magmoms"]
    if magmoms is not None and len(magmoms) > len(atoms):
        magmoms = magmoms.reshape(-1, 3)
    total = [np.linalg.norm(_numbers(value)) for key, value in found if key.lower() == "magmom"]
    taken = _KNOWN | {key.lower() for key in used.values()}
    unused = tuple(key for key, _ in found if key.lower() not in taken)
    moment = float(sum(total)) if total else None
    sample = Sample(atoms.copy(), name, energy, forces, stress, used, unused, magmoms, moment)
    return _weighted(sample)


def _virial_wins(virial_key: str, stress_key: str | None, keys: Mapping[str, str]) -> bool:
    """Beside REF_virials, a plain stress is some model's prediction."""
    if "virial" in keys or "stress" in keys:
        return "virial" in keys

    def rank(key: str) -> int:
        return [key.lower().startswith(prefix) for prefix in _PREFIXES].index(True)

    return stress_key is None or rank(virial_key) < rank(stress_key)


def _weighted(sample: Sample) -> Sample:
    """As the keys that the readers leave in its info say. A label of no weight is removed."""
    info = sample.atoms.info
    weights = {key: info.get("weight", 1.0) * info.get(f"{key}_weight", 1.0) for key in LABELS}
    weights = {key: float(weight) for key, weight in weights.items() if weight != 1}
    return replace(sample, weights=weights).without(*(k for k in weights if not weights[k]))


def _numbers(value: Any) -> Floats:
    """Flat; none if the value is something else."""
    try:
        return np.zeros(0) if isinstance(value, bool) else np.array(value, dtype=float).ravel()
    except (TypeError, ValueError):
        return np.zeros(0)
