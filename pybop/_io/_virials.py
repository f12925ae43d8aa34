"""A virial beside a stress. The two must agree, or differ in a way that tells which is right."""

from collections.abc import Mapping
from itertools import product

import numpy as np
from ase import Atoms, units
from ase.stress import full_3x3_to_voigt_6_stress

from ..model import Floats
from ._file import StructureFile
from ._labels import Label, labels_of
from ._units import size_of

_ROUNDING = 2e-3  # eV/atom; twice what NEP allows between the two
_SHARE = 0.02  # of the largest component


def reconcile_stress(file: StructureFile, atoms: Atoms, keys: Mapping[str, str]) -> None:
    if keys.keys() & {"stress", "virial"} or not atoms.pbc.all() or atoms.cell.rank < 3:
        return
    tensors = [
        label
        for label in labels_of(atoms, keys)
        if label.holder is not atoms.arrays and label.numbers.size in (6, 9)
    ]
    for stress, virial in product(tensors, repeat=2):
        if (stress.kind, virial.kind) == ("stress", "virial") and stress.prefix == virial.prefix:
            _reconcile(file, atoms, stress, virial)


def _reconcile(file: StructureFile, atoms: Atoms, stress: Label, virial: Label) -> None:
    given, implied = _voigt(stress), -_voigt(virial) / atoms.get_volume()
    tolerance = _ROUNDING * len(atoms) / atoms.get_volume() + _SHARE * np.abs(implied).max()

    def agrees(values: Floats) -> bool:
        return bool(np.abs(values - implied).max() <= tolerance)

    if agrees(given) or not np.isfinite([given, implied]).all():
        return
    fitting = [
        unit
        for unit, sign in product(("GPa", "kbar", "bar"), (1, -1))
        if agrees(sign * size_of(unit, "stress") * given)
    ]
    if "Time" in atoms.info:
        cause = "in GPUMD's dumps the stress is a pressure, with the motion of the atoms in it"
    elif fitting:
        cause = f"'{stress.key}' is in another unit"
    else:
        # People get the sign of either wrong, so an opposite sign does not tell which is right.
        pressures = [-values[:3].mean() / units.GPa for values in (given, implied)]
        raise ValueError(
            f"its '{stress.key}' and its '{virial.key}' contradict each other, with pressures of "
            f"{pressures[0]:.3g} and {pressures[1]:.3g} GPa; a virial is minus the stress times "
            f'the volume. Name the right one, as in keys = {{ virial = "{virial.key}" }}'
        )
    stress.holder[stress.key] = implied
    file.note(f"the stress is taken from '{virial.key}', since {cause}")


def _voigt(label: Label) -> Floats:
    values = label.numbers.ravel()
    return values if len(values) == 6 else full_3x3_to_voigt_6_stress(values.reshape(3, 3))
