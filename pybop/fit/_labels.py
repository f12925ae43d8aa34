"""Energies, forces and stresses under their usual names, and checks of their sign and unit."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from ase import Atoms, units
from ase.stress import full_3x3_to_voigt_6_stress

from ..model import Floats

QUANTITIES = ("energy", "forces", "stress")
_NAMES = {
    "energy": ("free_energy", "energy", "total_energy"),
    "forces": ("forces", "force"),
    "stress": ("stress",),
    "virial": ("virial", "virials"),
}
_PREFIXES = ("ref_", "dft_", "qm_", "")
_STIFFEST = 2500 * units.GPa  # a bulk modulus beyond any solid's, even compressed
_HINT = "they must be in eV/A^3, with tension positive, or be virials in eV under that name"


@dataclass(frozen=True)
class Sample:
    atoms: Atoms
    name: str  # its file and place there
    energy: Floats | None  # (1)
    forces: Floats | None  # (3 * atoms)
    stress: Floats | None  # (6), in Voigt's order


def labelled(atoms: Atoms, name: str, keys: Mapping[str, str]) -> Sample:
    found = {**getattr(atoms.calc, "results", {}), **atoms.arrays, **atoms.info}
    lowered = {key.lower(): value for key, value in found.items()}

    def label(quantity: str, *sizes: int) -> Floats | None:
        usual = (prefix + stem for prefix in _PREFIXES for stem in _NAMES[quantity])
        key = next(
            (k for k in ([keys[quantity].lower()] if quantity in keys else usual) if k in lowered),
            None,
        )
        if key is None:
            return None
        try:
            values = np.array(lowered[key], dtype=float).ravel()
        except (TypeError, ValueError):
            values = np.zeros(0)
        if len(values) not in sizes or not np.isfinite(values).all():
            raise ValueError(f"{name}: '{key}' is not {sizes[0]} finite number(s)")
        as_matrix = quantity in ("stress", "virial") and len(values) == 9
        return full_3x3_to_voigt_6_stress(values.reshape(3, 3)) if as_matrix else values

    stress, virial = label("stress", 6, 9), label("virial", 6, 9)
    if not atoms.pbc.all():
        stress = None
    elif virial is not None and (stress is None or "virial" in keys):
        stress = -virial / atoms.get_volume()
    sample = Sample(atoms.copy(), name, label("energy", 1), label("forces", 3 * len(atoms)), stress)
    if all(getattr(sample, quantity) is None for quantity in QUANTITIES):
        raise ValueError(
            f"{name} has no energy, forces or stress among its keys ({', '.join(found)}); "
            "name them with 'keys'"
        )
    return sample


def check_stress_against_volume(samples: Sequence[Sample]) -> None:
    """Cells of one formula and size must be under more tension the larger they are."""
    families: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for sample in samples:
        if sample.stress is not None:
            point = np.log(sample.atoms.get_volume()), sample.stress[:3].mean()
            families[sample.atoms.get_chemical_formula()].append(point)
    if not families:
        return
    x, y = np.concatenate([points - np.mean(points, axis=0) for points in families.values()]).T
    if len(x) < 5 or x.std() < 0.003 or not y.any():
        return
    modulus, correlation = x @ y / (x @ x), np.corrcoef(x, y)[0, 1]
    if correlation < -0.7:
        raise ValueError(f"the stresses fall as cells grow, so their sign looks wrong; {_HINT}")
    if correlation > 0.7 and not 1e-3 < modulus / _STIFFEST < 1:
        raise ValueError(
            f"the stresses give a bulk modulus of {modulus / units.GPa:.3g} GPa, so their unit "
            f"looks wrong; {_HINT}"
        )


def check_stress_against_model(given: Floats, predicted: Floats) -> None:
    """For (cells, 6) stresses. A model that is far off says nothing, and passes."""
    x, y = ((values - values.mean(axis=0)).ravel() for values in (predicted, given))
    if len(given) < 3 or min(x.std(), y.std()) < 1e-6:
        return
    correlation, ratio = np.corrcoef(x, y)[0, 1], y.std() / x.std()
    if correlation < -0.7:
        raise ValueError(f"the stresses oppose the model's, so their sign looks wrong; {_HINT}")
    if correlation > 0.7 and not 1 / 8 < ratio < 8:
        raise ValueError(
            f"the stresses are {ratio:.3g} times the model's, so their unit looks wrong; {_HINT}"
        )
