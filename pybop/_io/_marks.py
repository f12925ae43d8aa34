"""What a structure's keys say of its worth: whether it converged, and how much it weighs.

Whatever the spelling, these become `scf_converged`, `weight`, `energy_weight`, `forces_weight` and
`stress_weight`. A weight is then a factor on the squared error.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from ase import Atoms

from ..model import number
from ._file import StructureFile
from ._labels import labels_of
from ._xyz_comment import is_blank

_OF_ELECTRONS = "(scf|elec|electrons?|electronic(ally)?)"
_CONVERGED = re.compile(
    rf"(ref|dft|qm|vasp|calc)?(is)?{_OF_ELECTRONS}?(is|has)?(?P<denied>not|un|non)?"
    rf"((?P<verdict>converged)|convergence|converge|conv){_OF_ELECTRONS}?"
)
_DENIAL = re.compile(r"(\w+_)?(not|un|non)[-_ ]?converged", re.IGNORECASE)  # as MLIP's EFS_by
_ANSWERS = {
    **dict.fromkeys(("t", "true", "y", "yes", "1", "1.0", "on", "ok", "converged"), True),
    **dict.fromkeys(("f", "false", "n", "no", "0", "0.0", "off", "fail", "failed"), False),
}
# The label that each key weighs, if not all, and the power that makes it a factor on the squared
# error. NEP multiplies the error by its `weight`, but the square by its `energy_weight`.
_WEIGHTS = {
    "weight": ("", 2),
    "config_weight": ("", 1),
    **{
        f"{prefix}{name}_weight": (kind, 1)
        for prefix in ("", "config_")
        for name, kind in (
            *(("energy", "energy"), ("force", "forces"), ("forces", "forces")),
            *(("stress", "stress"), ("virial", "virial"), ("virials", "virial")),
        )
    },
}
_SIGMAS = {"energy_sigma": "energy", "force_sigma": "forces", "virial_sigma": "stress"}  # GAP's


def mark_convergence(atoms: Atoms) -> None:
    verdicts = []
    for key, value in list(atoms.info.items()):
        found = _CONVERGED.fullmatch(re.sub("[^a-z]", "", str(key).lower()))
        if isinstance(value, str) and _DENIAL.fullmatch(value):
            verdicts.append(False)
        elif found and not is_blank(value):
            answers = [_ANSWERS.get(str(word).strip(". ").lower()) for word in np.ravel(value)]
            if None not in answers:
                verdicts += [answer != bool(found["denied"]) for answer in answers]
            elif found["verdict"]:
                raise ValueError(f"{key}: '{value}' is neither true (T) nor false (F)")
            else:
                continue  # a threshold, as in scf_convergence=1e-6
        if found:
            del atoms.info[key]
    if verdicts:
        atoms.info["scf_converged"] = all(verdicts)


def mark_weights(file: StructureFile, atoms: Atoms, keys: Mapping[str, str]) -> None:
    """A label of no weight is removed: MACE's users give that weight to placeholders."""
    weights: dict[str, float] = {}
    for key in [key for key in atoms.info if str(key).lower() in _WEIGHTS]:
        kind, power = _WEIGHTS[key.lower()]
        weights[kind] = weights.get(kind, 1) * _size(key, atoms.info.pop(key)) ** power
        file.note(f"'{key}' is a factor on a cell's {'error' if power == 2 else 'squared error'}")
    if not weights:
        return
    for label in labels_of(atoms, keys):
        if weights.get(label.kind) == 0:
            label.remove()
    # A stress and a virial are one label to a fit.
    left = {label.kind for label in labels_of(atoms, keys)}
    tensors = {kind: weights.pop(kind) for kind in ("stress", "virial") if kind in weights}
    if stated := [weight for kind, weight in tensors.items() if kind in left]:
        weights["stress"] = stated[0]
    elif len(tensors) == 1 and left & {"stress", "virial"} and all(tensors.values()):
        (weights["stress"],) = tensors.values()
    atoms.info |= {f"{kind}_weight".lstrip("_"): weight for kind, weight in weights.items()}


def weigh_by_sigmas(file: StructureFile, frames: Sequence[Atoms]) -> None:
    """GAP's are expected errors, which tell how the cells of a file weigh against each other."""
    for name, kind in _SIGMAS.items():
        stated = [(a.info, key) for a in frames for key in a.info if str(key).lower() == name]
        sigmas = [_size(key, info.pop(key)) for info, key in stated]
        if not all(sigmas):
            raise ValueError(f"{name}: must be more than 0")
        median = float(np.median(sigmas)) if sigmas else 1
        for (info, _), sigma in zip(stated, sigmas, strict=True):
            info[f"{kind}_weight"] = info.get(f"{kind}_weight", 1) * (median / sigma) ** 2
            file.note(f"'{name}' weighs each cell against the file's median, {median:g}")


def _size(key: str, value: object) -> float:
    try:
        if (size := number(value)) < 0:
            raise ValueError(f"{size:g} is negative")
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
    return size
