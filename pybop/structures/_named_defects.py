"""Defects by the names that a recipe gives its targets."""

from ._crystal import Crystal
from ._defect import Defect
from ._planar_defects import (
    SLIPS,
    STACKINGS,
    prism_fault,
    shifted,
    slip_of,
    stacking_fault,
    surface,
)
from ._point_defects import INTERSTITIALS, interstitial, vacancy


def named_defect(crystal: Crystal, key: str) -> Defect | None:
    """The cell of a property such as "surface_110", or of a fault such as "shift 111 1/6[11-2]".
    None if this crystal has no such defect."""
    kind, _, name = key.rpartition("_")
    if key == "vacancy":
        return vacancy(crystal)
    if kind == "surface":
        return surface(crystal, name)
    if kind == "interstitial" and name in INTERSTITIALS.get(crystal.structure, ()):
        return interstitial(crystal, name)
    stackings = {own.lower(): own for own in STACKINGS.get(crystal.structure, ())}
    if kind == "fault" and name.lower() in stackings:
        return stacking_fault(crystal, stackings[name.lower()])
    if key == "fault_prism" and crystal.structure == "hcp":
        return prism_fault(crystal)
    if kind == "unstable_fault" and name in SLIPS.get(crystal.structure, ()):
        return shifted(crystal, name, slip_of(crystal, name) / 2)
    if len(words := key.split()) == 3 and words[0] == "shift":
        return shifted(crystal, words[1], slip_of(crystal, *words[1:]))
    return None
