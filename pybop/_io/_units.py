"""Units as files spell them, such as kcal/mol/A or eV Ang^-3."""

import re
import unicodedata

from ase import units

# The powers of energy and of length in each quantity.
_ENERGY, _LENGTH, _STRESS = (1, 0), (0, 1), (1, -3)
_POWERS = {"energy": _ENERGY, "length": _LENGTH, "forces": (1, -1), "stress": _STRESS}
_NAMED = {
    name: (size, powers)
    for names, size, powers in (
        ("ev electronvolt", 1.0, _ENERGY),
        ("mev", 1e-3, _ENERGY),
        ("ha eh hartree", units.Hartree, _ENERGY),
        ("ry ryd rydberg", units.Rydberg, _ENERGY),
        ("kcal", units.kcal, _ENERGY),
        ("kj", units.kJ, _ENERGY),
        ("mol mole", units.mol, (0, 0)),
        ("a aa ang angs angstrom angstroem", 1.0, _LENGTH),
        ("bohr", units.Bohr, _LENGTH),
        ("nm nanometer nanometre", units.nm, _LENGTH),
        ("pa pascal", units.Pascal, _STRESS),
        ("mpa", 1e-3 * units.GPa, _STRESS),
        ("gpa", units.GPa, _STRESS),
        ("bar", units.bar, _STRESS),
        ("kb kbar kilobar", 1e3 * units.bar, _STRESS),
        ("atm", 101325 * units.Pascal, _STRESS),
    )
    for name in names.split()
}
_FACTOR = re.compile(r"(/?)([a-z]+)\^?\(?(-?\d)?\)?")
ATOMIC = "au", "a.u.", "a.u", "atomic"


def size_of(unit: str, quantity: str) -> float:
    """In eV and Angstrom. The quantity is energy, length, forces or stress."""
    if unit.strip().lower() in ATOMIC:
        return derived_size(quantity, units.Hartree, units.Bohr)
    size, powers = _parsed(unit)
    if powers != _POWERS[quantity]:
        raise ValueError(f"'{unit}' is no unit of {quantity} that pybop knows")
    return size


def quantity_of(unit: str) -> str:
    """What the unit measures; empty if that is not known."""
    return next((name for name, powers in _POWERS.items() if powers == _parsed(unit)[1]), "")


def derived_size(quantity: str, energy: float, length: float) -> float:
    """Of the unit that follows from those of energy and length."""
    return float(energy ** _POWERS[quantity][0] * length ** _POWERS[quantity][1])


def _parsed(unit: str) -> tuple[float, tuple[int, int] | None]:
    # The decomposition takes the ring off an A, and lowers the digit of a cube.
    text = unicodedata.normalize("NFKD", unit).replace("\u2212", "-").lower()
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = text.replace("**", "^").replace("kcal_mol", "kcal/mol").replace("kj_mol", "kj/mol")
    text = re.sub(r"[\s_]*(per|/)[\s_]*", " /", text).replace("*", " ")
    size, energy, length = 1.0, 0, 0
    for word in text.split():
        factor = _FACTOR.fullmatch(word)
        named = factor and (_NAMED.get(factor[2]) or _NAMED.get(factor[2].removesuffix("s")))
        if not factor or not named:
            return size, None
        power = int(factor[3] or 1) * (-1 if factor[1] else 1)
        size *= named[0] ** power
        energy, length = energy + power * named[1][0], length + power * named[1][1]
    return size, (energy, length)
