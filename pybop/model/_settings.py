"""The global keys of a model: their defaults, their limits and their spelling."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

from ._errors import ModelError, suggestion
from ._values import integer, number, switch

MAX_MOMENTS = 20
MAX_EXPANSION_MOMENTS = 2000
BANDWIDTHS = (
    "findeminemax",
    "averaged",
    "gershgorin",
    "azero",
    "lowest",
    "highest",
    "avgan_maxbn",
    "smooth",
    "beerpettifor",
)
LEAST_KT = 1e-3  # eV
COULOMB_RANGE, MAX_COULOMB_RANGE = 10.0, 16.0  # A


def _word(value: object) -> str:
    return str(value).strip().lower()


def one_of(*choices: str, **synonyms: str) -> Callable[[object], str]:
    def parse(value: object) -> str:
        word = synonyms.get(_word(value), _word(value))
        if word not in choices:
            raise ModelError(f"'{value}' is not supported; choose from {', '.join(choices)}")
        return word

    return parse


def _whole(lowest: int, highest: int) -> Callable[[object], int]:
    def parse(value: object) -> int:
        if not lowest <= integer(value) <= highest:
            raise ModelError(f"{value} is outside the range {lowest} to {highest}")
        return integer(value)

    return parse


def _positive(value: object) -> float:
    if number(value) <= 0:
        raise ModelError(f"{value} is not positive")
    return number(value)


def _not_negative(value: object) -> float:
    if number(value) < 0:
        raise ModelError(f"{value} is negative")
    return number(value)


def _screening(value: object) -> str:
    if _word(value) in ("s", "none"):
        return _word(value)
    with suppress(ModelError):
        if not switch(value):
            return "none"
    raise ModelError(
        f"'{value}' is not supported; BOPfox's own formula is not public, and pybop's is 's'"
    )


def _coulomb_range(value: object) -> float:
    if not 1 <= number(value) <= MAX_COULOMB_RANGE:
        raise ModelError(f"{value} is outside the range 1 to {MAX_COULOMB_RANGE:g} A")
    return number(value)


def electronic_temperature(value: object) -> float:
    if not LEAST_KT <= number(value) <= 10:
        raise ModelError(f"{value} is outside the range {LEAST_KT} to 10; it is an energy, in eV")
    return number(value)


_PARSERS: dict[str, Callable[[object], Any]] = {
    "method": one_of("analytic", "numerical"),
    "kt": electronic_temperature,
    "chargeneutrality": switch,
    "moments": _whole(2, MAX_MOMENTS),
    "nexpmoments": _whole(2, MAX_EXPANSION_MOMENTS),
    "terminator": one_of("constantabn", "weighted"),
    "bandwidth": one_of(*BANDWIDTHS, gershogorin="gershgorin"),
    "bopkernel": one_of("jackson", "none"),
    "magconfig": one_of("nm", "cm", "ncm"),
    "scfsteps": _whole(0, 10**6),
    "scftol": _positive,
    "rmin": _positive,
    "filling": one_of("global", "local"),
    "stonerwindow": _not_negative,
    "screening": _screening,
    "jijversion": one_of("diagonal", "gamma", "ewald"),
    "jijcut": _coulomb_range,
}

# Keys that change the energy, and whose other values have no known meaning.
_FIXED: dict[str, tuple[Callable[[object], object], object]] = {
    "version": (_word, "bop"),
    "orthogonal": (switch, True),
    "globalbandwidth": (switch, False),
    "maxpathradius": (number, 0.0),
    "ecut": (number, 0.01),
    "decut": (number, 0.01),
    "scffixmagcom": (switch, False),
    "scffixmagdiff": (switch, False),
}

# Keys that steer BOPfox's own solvers and output, and leave a converged result as it is.
_WITHOUT_EFFECT = frozenset(
    """
    efermitol efermisteps efermimixer scfmixer scflinearmixpara scfbroydenmixpara scfonsitemddtsq
    scfonsitemdmass scfonsitemddamping scffirenmin scffirefinc scffirefdec scffirefalpha
    scffirealphastart scffiredtinitial scffiredtmax scfdamping scfdampinglimit scfreusehii
    scfrigidhiishift scfrestart scfsaveonsite scftraj forces numfdisp numfinc rskin rthickskin
    fastbop verbose verbosetime verboseatom ioutput dosgrid dosvsn partialdos neighbourhistogram
    screeningversion global_a_inf global_b_inf tbnbandstotal tbnsmear tbdsmear tbkpointmesh
    tbkpointfolding tbintegration tbsolver tbkpointfile
    """.split()  # noqa: SIM905
)

GLOBAL_KEYS = frozenset(_PARSERS) | frozenset(_FIXED) | _WITHOUT_EFFECT


def has_effect(key: str) -> bool:
    return key.lower() not in _WITHOUT_EFFECT and not key.lower().startswith("print")


def parse_setting(key: str, value: object) -> dict[str, Any]:
    """The field of `Settings` that a global key sets; empty if the key has no effect."""
    name = key.lower()
    if not has_effect(name):
        return {}
    if name not in GLOBAL_KEYS:
        raise ModelError(f"unknown keyword '{key}'{suggestion(key, [*GLOBAL_KEYS, 'mode'])}")
    try:
        if name in _PARSERS:
            return {name: _PARSERS[name](value)}
        parse, only = _FIXED[name]
        if parse(value) != only:
            raise ModelError(f"'{value}' is not supported, only {only}")
    except ModelError as error:
        raise ModelError(f"{key}: {error}") from None
    return {}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How the electronic energy of a model is expanded and converged.

    These are the global keys of a file. The defaults are BOPfox's, except that self-consistency is
    tighter.

    Args:
        moments: How many moments of each density of states are computed.
        nexpmoments: The order of the expansion. None means 100, or `moments` without damping.
        terminator: How the chain is continued, "constantabn" or "weighted".
        bandwidth: The name of the estimate of the band's centre and width.
        bopkernel: The damping of the expansion, "jackson" or "none".
        magconfig: "nm", "cm" or "ncm". None means spin exactly when starting moments are given.
        scfsteps: The most steps towards self-consistency. 0 or 1 keeps the starting levels.
        scftol: The largest derivative of the energy by a level, in electrons. In `TightBinding`
            and `EmbeddedRegion` it is the largest step of a level, in eV.
        rmin: The closest approach allowed, in A. None means the edge of any hole.
        method: "analytic", or "numerical" for the continued fraction.
        kt: The electronic temperature of the numerical method, in eV.
        chargeneutrality: Whether every atom is held neutral.
        filling: "global", or "local" for fixed levels and atoms that keep their own electrons.
        stonerwindow: By how much a splitting may stray from I m at no cost, in eV.
        screening: "none", or "s" for bonds that the other atoms screen.
        jijversion: The Coulomb energy between atoms; "diagonal" for none, "gamma" or "ewald".
        jijcut: The range of "gamma", in A. None means 10.
    """

    moments: int = 9
    nexpmoments: int | None = None
    terminator: str = "constantabn"
    bandwidth: str = "gershgorin"
    bopkernel: str = "jackson"
    magconfig: str | None = None
    scfsteps: int = 500
    scftol: float = 1e-6
    rmin: float | None = None
    method: str = "analytic"
    kt: float | None = None
    chargeneutrality: bool = False
    filling: str = "global"
    stonerwindow: float = 0.5
    screening: str = "none"
    jijversion: str = "diagonal"
    jijcut: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, parse_setting(field.name, value)[field.name])
        if self.expansion_order < self.moments:
            raise ModelError(f"nexpmoments: {self.nexpmoments} is below moments = {self.moments}")
        if (self.method == "numerical") != (self.kt is not None):
            raise ModelError("kt: 'method = numerical' needs it, and no other method takes it")
        if self.filling == "local":
            self._check_local()
        if self.chargeneutrality and not self._self_consistent:
            raise ModelError("chargeneutrality: needs self-consistency, so scfsteps above 1")
        if self.bandwidth == "lowest" and self.moments < 3:
            raise ModelError("bandwidth: 'lowest' needs at least 3 moments")
        if self.jijcut is not None and self.jijversion != "gamma":
            raise ModelError("jijcut: only 'jijversion = gamma' takes it")
        if self.terminator == "weighted" and (self.moments % 2 == 0 or self.kt):
            raise ModelError(
                "terminator: 'weighted' needs an odd number of moments, and 'method = analytic'"
            )

    def _check_local(self) -> None:
        if self.magconfig in ("cm", "ncm"):
            raise ModelError(
                f"magconfig: '{self.magconfig}' needs 'filling = global'; a local model has no spin"
            )
        if self.chargeneutrality:
            raise ModelError(
                "chargeneutrality: needs 'filling = global'; a local model's atoms are neutral "
                "without it"
            )
        if self.bopkernel == "none":
            raise ModelError(
                "bopkernel: 'none' needs 'filling = global'; its density of states can be "
                "negative, which gives an atom several Fermi levels"
            )
        if self.jijversion != "diagonal":
            raise ModelError("jijversion: needs 'filling = global'; a local model has no charges")
        if self.method == "numerical":
            raise ModelError("method: 'numerical' needs 'filling = global'")

    @property
    def _self_consistent(self) -> bool:
        """As in BOPfox, 0 or 1 steps keep the starting levels."""
        return self.scfsteps > 1 and self.filling == "global"

    @property
    def _coulomb(self) -> str | None:
        """The sum between atoms that is in use. Neutral atoms need none."""
        return None if self.chargeneutrality or self.jijversion == "diagonal" else self.jijversion

    @property
    def _coulomb_range(self) -> float:
        return (self.jijcut or COULOMB_RANGE) if self._coulomb == "gamma" else 0.0

    @property
    def expansion_order(self) -> int:
        """`nexpmoments`, or its default for this kernel."""
        if self.nexpmoments is not None:
            return self.nexpmoments
        return self.moments if self.bopkernel == "none" else 100

    def updated(self, overrides: Mapping[str, object]) -> "Settings":
        """A copy with other values.

        Args:
            overrides: The values by their keys, as numbers or as the text of a file.
        """
        changes: dict[str, Any] = {}
        for key, value in overrides.items():
            changes |= parse_setting(key, value)
        if changes.get("method") == "analytic":
            changes.setdefault("kt", None)
        if changes.get("jijversion", "gamma") != "gamma":
            changes.setdefault("jijcut", None)
        return replace(self, **changes)
