"""What a potential is: immutable descriptions of its elements and of the bonds between them."""

import inspect
import math
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from . import _forms  # noqa: F401  (fills the register)
from ._catalogue import PlainName
from ._cutoffs import Cutoff
from ._errors import FieldError, ModelError, suggestion
from ._learned.network import NetworkTerms
from ._learned.terms import LearnedTerms
from ._registry import Form, Kind, find_form
from ._scope import MAGMOM_TAG, Scope
from ._settings import Settings
from ._values import MAX_CUTOFF, Floats

CUTOFF_KEYS = ("rcut", "dcut", "r2cut", "d2cut")  # the lengths of a bond, named as in a file
SHELL_LETTERS = "spd"
SHELLS_BY_ORBITALS = {1: "s", 3: "p", 5: "d", 4: "sp", 6: "sd", 8: "pd", 9: "spd"}
# name -> (l on the first atom, l on the second, |m|)
INTEGRALS = {
    f"{first}{second}{symmetry}": (l1, l2, m)
    for l1, first in enumerate(SHELL_LETTERS)
    for l2, second in enumerate(SHELL_LETTERS)
    for m, symmetry in enumerate(("Sigma", "Pi", "Delta")[: min(l1, l2) + 1])
}
# The fields of a Bond that hold two-centre integrals, and what follows an integral's name in a key.
INTEGRAL_FAMILIES = {"integrals": "", "overlaps": "Overlap", "crystal_fields": "CrystalField"}
SCREENING_INTEGRALS = "sdSigma", "dsSigma"  # to an s orbital that only screens


@dataclass(frozen=True)
class Function:
    """A functional form with its parameters, as on one line of a file.

    Args:
        name: The form, such as "powerlaw".
        parameters: Its numbers, in eV and Angstrom.
    """

    name: str
    parameters: tuple[float, ...]

    def __post_init__(self) -> None:
        form = self._form
        object.__setattr__(self, "name", form.name)
        object.__setattr__(self, "parameters", tuple(map(float, self.parameters)))
        if len(self.parameters) not in form.counts:
            listed = [*form.counts[:2], "...", form.counts[-1]] if form.counts[7:] else form.counts
            counts = " or ".join(map(str, listed))
            raise ModelError(f"{form.name} takes {counts} parameters, not {len(self.parameters)}")
        try:
            if not all(map(math.isfinite, self.parameters)):
                raise ModelError("a parameter is not finite")
            form.check(self.parameters)
        except ModelError as error:
            raise ModelError(f"{form.name}: {error}") from None

    @property
    def _form(self) -> Form:
        return find_form(self.name)

    def _scaled(self, factor: float) -> "Function":
        parameters = list(self.parameters)
        for index in self._form.linear(self.parameters):
            parameters[index] *= factor
        return Function(self.name, tuple(parameters))

    def _mean_with(self, other: "Function") -> "Function":
        """Of two lines of one form, in the way that the form names."""
        form = self._form
        parameters = form.mean(self.parameters, other.parameters)
        if form.longer and len(parameters) not in form.counts:
            return Function(form.longer, parameters)
        return Function(form.name, parameters)

    def __call__(self, r: ArrayLike) -> Floats:
        """Values at the distances `r` in A, without the cut-off; one row for each part."""
        code = self._form.radial.__code__
        # Files carry surplus parameters, which the form's check has passed.
        used = None if code.co_flags & inspect.CO_VARARGS else code.co_argcount - 1
        parameters = np.array(self.parameters[:used])
        with np.errstate(all="ignore"):
            return np.array(self._form.radial(np.asarray(r, dtype=np.float64), *parameters))


@dataclass(frozen=True, kw_only=True)
class Element:
    """The electrons of one element, as in one `atom` block of a file.

    Args:
        symbol: The chemical symbol.
        shells: The valence shells, such as "d" or "sp".
        electrons: The valence electrons of the free atom.
        levels: The free atom's level of each shell, in eV.
        mass: In atomic mass units. Only `pybop run` uses it.
        jii: The cost of charging the atom, in eV. None means 2 eV, or 8 eV with spin.
        stoner: Stoner's exchange integral, in eV.
        magmom: The starting moment of atoms that are given none, in Bohr magnetons.
    """

    symbol: str
    shells: str
    electrons: float
    levels: tuple[float, ...]
    mass: float | None = None
    jii: float | None = None
    stoner: float = 0.0
    magmom: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "levels", tuple(map(float, self.levels)))
        if self.shells not in SHELLS_BY_ORBITALS.values():
            raise FieldError(
                "valenceOrbitals", f"'{self.shells}' is not a set of s, p and d shells"
            )
        if len(self.levels) != len(self.shells) or not all(map(math.isfinite, self.levels)):
            raise FieldError("onsiteLevels", f"needs one number for each shell of '{self.shells}'")
        if not 0 <= self.electrons <= 2 * self.orbitals:
            complaint = f"{self.electrons} do not fit into {self.orbitals} orbitals"
            raise FieldError("valenceElectrons", complaint)
        for key, value in ("mass", self.mass), ("Jii", self.jii), ("StonerIntegral", self.stoner):
            if value is not None and not 0 <= value < math.inf:
                raise FieldError(key, f"{value} is negative or not finite")
        if not abs(self.magmom) <= self.orbitals:
            complaint = f"{self.symbol} cannot hold {self.magmom:g} in {self.orbitals} orbitals"
            raise FieldError(MAGMOM_TAG, complaint)

    @property
    def angular_momenta(self) -> tuple[int, ...]:
        """The l of each shell."""
        return tuple(map(SHELL_LETTERS.index, self.shells))

    @property
    def orbitals(self) -> int:
        """The number of valence orbitals."""
        return sum(2 * momentum + 1 for momentum in self.angular_momenta)


@dataclass(frozen=True, kw_only=True)
class Bond:
    """The interactions of two elements, as in one `bond` block of a file.

    Args:
        symbols: The two elements.
        integrals: Pairs of a name, such as "ddSigma", and its function in eV.
        repulsions: Pairs of the N of a key `repN` and its function.
        rcut: The distance at which the integrals end, in A.
        dcut: The width over which they are taken to zero, in A.
        r2cut: The distance at which the repulsions end, in A.
        d2cut: The width over which those are taken to zero, in A.
        cutoffversion: The shape of the integrals' cut-off.
        cutoff2version: The shape of the repulsions' cut-off.
        overlaps: The overlap integrals, in the form of `integrals`.
        crystal_fields: The crystal-field integrals in eV, in the same form.
    """

    symbols: tuple[str, str]
    integrals: tuple[tuple[str, Function], ...] = ()
    repulsions: tuple[tuple[int, Function], ...] = ()
    rcut: float = 0.0
    dcut: float = 0.0
    r2cut: float = 0.0
    d2cut: float = 0.0
    cutoffversion: Cutoff = field(default_factory=Cutoff)
    cutoff2version: Cutoff = field(default_factory=Cutoff)
    # Named like the integrals. They are for band structures, and overlaps also for screening.
    overlaps: tuple[tuple[str, Function], ...] = ()
    crystal_fields: tuple[tuple[str, Function], ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "symbols", tuple(self.symbols))
        object.__setattr__(self, "repulsions", tuple(sorted(dict(self.repulsions).items())))
        for family in INTEGRAL_FAMILIES:
            object.__setattr__(self, family, tuple(dict(getattr(self, family)).items()))
        _check_cutoff(self, "rcut", "dcut", "cutoffversion", bool(self._two_centre_lines))
        _check_cutoff(self, "r2cut", "d2cut", "cutoff2version", bool(self.repulsions))
        for name, suffix, function in self._two_centre_lines:
            if name not in INTEGRALS:
                raise FieldError(name, f"not a bond integral{suggestion(name, INTEGRALS)}")
            if function._form.kind is not Kind.INTEGRAL:
                complaint = f"{function.name} is a repulsion, not a bond integral"
                raise FieldError(name + suffix, complaint)
            _check_finite(name + suffix, function, self.rcut)
        if self.crystal_fields and self.symbols[0] != self.symbols[1]:
            key = self.crystal_fields[0][0] + INTEGRAL_FAMILIES["crystal_fields"]
            raise FieldError(key, "a crystal field between different elements is not supported")
        for slot, function in self.repulsions:
            if slot < 1:
                raise FieldError(f"rep{slot}", "the repulsions are numbered from 1")
            if function._form.kind is Kind.OWN_EMBEDDING and self.symbols[0] != self.symbols[1]:
                raise FieldError(f"rep{slot}", f"{function.name} belongs in an element's own bond")
            if function._form.kind is Kind.INTEGRAL:
                raise FieldError(f"rep{slot}", f"{function.name} is not a repulsion")
            if function.name == "env_Yukawa" and function.parameters[7] < self.r2cut:
                complaint = "an eighth parameter of env_Yukawa below r2cut has no known meaning"
                raise FieldError(f"rep{slot}", complaint)
            if self.symbols[0] == self.symbols[1] and not function._form.outer(function.parameters):
                complaint = f"{function.name} needs its factor and power in an element's own bond"
                raise FieldError(f"rep{slot}", complaint)
            _check_finite(f"rep{slot}", function, self.r2cut)

    @property
    def _two_centre_lines(self) -> list[tuple[str, str, Function]]:
        """The integral's name, the family's suffix and the function."""
        families = INTEGRAL_FAMILIES.items()
        return [(name, end, f) for family, end in families for name, f in getattr(self, family)]

    @property
    def _own_densities(self) -> tuple[tuple[int, Function], ...]:
        return tuple(line for line in self.repulsions if line[1]._form.kind is Kind.OWN_EMBEDDING)

    def _oriented_integrals(
        self, first: str, family: str = "integrals"
    ) -> dict[tuple[int, int, int], tuple[int, Function]]:
        """(l on `first`, l on the other atom, |m|) -> (sign, function), with both orders filled."""
        given = {INTEGRALS[name]: (1, function) for name, function in getattr(self, family)}
        # Both orbitals of a crystal field are on one atom, so swapping them turns no bond round.
        parity = 1 if family == "crystal_fields" else -1
        swapped = {(b, a, m): (parity ** (a + b), f) for (a, b, m), (_, f) in given.items()}
        if self.symbols[0] == self.symbols[1]:
            return swapped | given
        return given if first == self.symbols[0] else swapped

    def _between(self, first: str, second: str) -> "Bond":
        """The same bond for other elements. Two elements need both of sp and ps written out."""
        families: dict[str, Any] = {}
        for family in "integrals", "overlaps":
            lines = families[family] = dict(getattr(self, family))
            if self.symbols[0] == self.symbols[1] and first != second:
                oriented = self._oriented_integrals(self.symbols[0], family)
                for name, key in INTEGRALS.items():
                    if key in oriented and name not in lines:
                        sign, function = oriented[key]
                        lines[name] = function._scaled(sign)
        kept = [
            line for line in self.repulsions if first == second or line not in self._own_densities
        ]
        return replace(self, symbols=(first, second), repulsions=tuple(kept), **families)

    def _integral_at(self, function: Function, r: Floats) -> Floats:
        return self.cutoffversion.apply(function, r, self.rcut, self.dcut)


def _check_cutoff(bond: Bond, key: str, width_key: str, version_key: str, needed: bool) -> None:
    cutoff, width, version = (getattr(bond, name) for name in (key, width_key, version_key))
    if not 0 <= cutoff <= MAX_CUTOFF or (needed and cutoff == 0):
        raise FieldError(key, f"needs a length above 0 and up to {MAX_CUTOFF:g} A, not {cutoff}")
    if not 0 <= width <= cutoff or (version.name == "augmentative" and width == cutoff > 0):
        raise FieldError(width_key, f"{width} is outside the range 0 to {key} = {cutoff}")
    if not all(0 < distance < cutoff for distance in version.parameters[2:]):
        raise FieldError(version_key, f"its distance of value 1 must lie between 0 and {key}")


_PROBED = np.linspace(1 / 4, 1, 16)  # shares of a cut-off, at which a function is tried


def _check_finite(key: str, function: Function, cutoff: float) -> None:
    if not np.isfinite(function(cutoff * _PROBED)).all():
        raise FieldError(key, f"{function.name} is not finite with these parameters")


def check_integrals(bond: Bond, first: Element, second: Element, screened: bool = False) -> None:
    """Require all integrals between the shells of two elements, or none, and a symmetric H. The
    lines that screening adds are required only on use, so that a recipe can set them in turn."""
    needed = {
        name: key
        for name, key in INTEGRALS.items()
        if key[0] in first.angular_momenta and key[1] in second.angular_momenta
    }
    if screened and (first.shells, second.shells) != ("d", "d"):
        raise FieldError("screening", "'s' is for elements with d orbitals alone")
    allowed = needed | {name: INTEGRALS[name] for name in SCREENING_INTEGRALS if screened}
    r = bond.rcut * _PROBED[5::2]
    shells = f"{first.symbol} has '{first.shells}' and {second.symbol} '{second.shells}'"
    for family, suffix in INTEGRAL_FAMILIES.items():
        present = bond._oriented_integrals(first.symbol, family)
        for name, function in getattr(bond, family):
            if name not in allowed:
                raise FieldError(name + suffix, f"no such orbitals: {shells}")
            l1, l2, m = allowed[name]
            if first.symbol == second.symbol:
                sign, mirror = present[l2, l1, m]
                parity = 1 if family == "crystal_fields" else (-1) ** (l1 + l2)
                if not np.allclose(function(r), parity * sign * mirror(r), 1e-9, 1e-12):
                    twin = f"{name[1]}{name[0]}{name[2:]}{suffix}"
                    if parity < 0:
                        twin = f"minus {twin}"
                    raise FieldError(name + suffix, f"must equal {twin}")
        missing = [name + suffix for name, key in needed.items() if key not in present]
        if present and missing and not (screened and family == "overlaps"):
            raise FieldError(missing[0], "is missing; write 'exponential 0 0' for a zero integral")


@dataclass(frozen=True, kw_only=True)
class Model:
    """A whole potential, as in one `model` of a `.bx` file.

    Args:
        name: What reports and files call it.
        elements: One description for each element.
        bonds: One description for each pair of elements.
        settings: The global keys.
        citation: What to cite for it.
        validity: What it is good for.
        learned: Its learned terms, if it has any.
        scope: Where it holds, and what it was fitted to.
    """

    name: str
    elements: tuple[Element, ...]
    bonds: tuple[Bond, ...]
    settings: Settings = field(default_factory=Settings)
    citation: str = ""
    validity: str = ""
    learned: LearnedTerms | NetworkTerms | None = None
    scope: Scope = field(default=Scope(), compare=False)  # it changes no number
    # How it was found. They are no fields, so that `replace` drops them with the old numbers.
    _file_checksum: ClassVar[str] = ""
    _plain_name: ClassVar[PlainName | None] = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "elements", tuple(self.elements))
        object.__setattr__(self, "bonds", tuple(self.bonds))
        pairs = self._bonds_by_pair
        if len(set(self.symbols)) < len(self.elements) or len(pairs) < len(self.bonds):
            raise ModelError(f"model '{self.name}' has an element or a bond twice")
        for bond in self.bonds:
            first, second = map(self.element, bond.symbols)
            check_integrals(bond, first, second, self._is_screened)
        if self.learned:
            self._check_learned(self.learned)

    def _check_learned(self, learned: LearnedTerms | NetworkTerms) -> None:
        if learned.symbols != self.symbols:
            complaint = f"are for {', '.join(learned.symbols) or 'no element'}"
            raise FieldError(
                "learned", f"the terms {complaint}, but the atoms are {', '.join(self.symbols)}"
            )
        if (moments := learned.descriptors.moments) != self.settings.moments:
            complaint = f"were fitted to chains of {moments} moments"
            raise FieldError(
                "moments",
                f"the learned terms of '{self.name}' {complaint}, and cannot take "
                f"{self.settings.moments}",
            )
        if isinstance(learned, NetworkTerms) and self.settings.filling != "local":
            raise FieldError("filling", f"the network of '{self.name}' holds only for 'local'")
        if self._is_screened:
            raise FieldError("screening", "learned terms do not go with it")
        if self.bands_only:
            raise FieldError("learned", "a model with overlaps or crystal fields has no energy")

    @cached_property
    def symbols(self) -> tuple[str, ...]:
        """The chemical symbols, in the file's order."""
        return tuple(element.symbol for element in self.elements)

    @cached_property
    def _bonds_by_pair(self) -> dict[frozenset[str], Bond]:
        return {frozenset(bond.symbols): bond for bond in self.bonds}

    @property
    def bands_only(self) -> bool:
        """Whether the model has overlap or crystal fields, and so gives no total energy."""
        overlaps = not self._is_screened and any(bond.overlaps for bond in self.bonds)
        return overlaps or any(bond.crystal_fields for bond in self.bonds)

    @property
    def _is_screened(self) -> bool:
        return self.settings.screening == "s"

    def _found_as(self, checksum: str, plain_name: PlainName | None) -> "Model":
        """For a model that has just been made, and that nobody else holds yet."""
        object.__setattr__(self, "_file_checksum", checksum)
        object.__setattr__(self, "_plain_name", plain_name)
        return self

    def _repulsion_alone(self) -> "Model":
        bonds = tuple(replace(bond, integrals=(), overlaps=()) for bond in self.bonds)
        settings = self.settings.updated({"jijversion": "diagonal", "screening": "none"})
        return replace(self, bonds=bonds, settings=settings, scope=Scope())

    def element(self, symbol: str) -> Element:
        """The description of an element.

        Args:
            symbol: Its chemical symbol.
        """
        if symbol not in self.symbols:
            known = ", ".join(self.symbols)
            if (plain := self._plain_name) and plain.symbols:
                known += f" under the name '{plain.name}', and 'Metals' has the most elements"
            raise ModelError(f"model '{self.name}' has no element {symbol}; it has {known}")
        return self.elements[self.symbols.index(symbol)]

    def bond(self, first: str, second: str) -> Bond:
        """The description of a pair of elements.

        Args:
            first: The chemical symbol of one.
            second: That of the other.
        """
        if bond := self._bonds_by_pair.get(frozenset((first, second))):
            return bond
        raise ModelError(f"model '{self.name}' has no bond for the pair {first}-{second}")

    def subset(self, symbols: Iterable[str]) -> "Model":
        """The model of some elements alone, in the file's order.

        Args:
            symbols: Those elements. The model must have a bond for each pair of them.
        """
        wanted = {self.element(symbol) for symbol in symbols}
        elements = tuple(element for element in self.elements if element in wanted)
        pairs = combinations_with_replacement(elements, 2)
        bonds = tuple(self.bond(first.symbol, second.symbol) for first, second in pairs)
        kept = [element.symbol for element in elements]
        learned = self.learned._subset(kept) if self.learned else None
        part = replace(self, elements=elements, bonds=bonds, learned=learned)
        return part._found_as(self._file_checksum, self._plain_name)

    def with_settings(self, **overrides: object) -> "Model":
        """A copy with other settings.

        Args:
            **overrides: Global keys of the `.bx` file, such as `moments=7`.
        """
        if self._plain_name and self.settings.filling == "local":
            self._plain_name.check_overrides(self.settings, overrides)
        settings = self.settings.updated(overrides)
        if settings == self.settings:
            return copy(self)
        return replace(self, settings=settings)._found_as("", self._plain_name)
