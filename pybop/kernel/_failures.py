"""The kernel's statuses in words, the same for every host."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any


class Status(IntEnum):
    """`pybop_status` of core/kernel.h. A test compares the two."""

    OK = 0
    NOT_CONVERGED = 1
    NOT_FINITE = 2
    OUTSIDE_BAND = 3
    OVERSCREENED = 4
    TOO_DENSE = 5
    TOO_CLOSE = 6
    BAD_POSITION = 7
    INTERRUPTED = 8
    NO_MEMORY = 9


_MESSAGES = {
    Status.NOT_CONVERGED: (
        "self-consistency failed: the residual is {measured:.3g} electrons at {atoms}, above "
        "scftol = {limit:g}; {advice}"
    ),
    Status.NOT_FINITE: "the energy or force of {atoms} is not finite; are atoms too close?",
    Status.OUTSIDE_BAND: (
        "the expansion diverges at {atoms}: the band estimate does not contain the atom's "
        "spectrum; 'bandwidth = beerpettifor' always does"
    ),
    Status.OVERSCREENED: (
        "the bond between {atoms} cannot be screened: its denominator is {measured:.3g}, and must "
        "be positive; the overlaps are too large for so dense a structure"
    ),
    Status.TOO_DENSE: (
        "too many neighbours around {atoms}: a count of {measured:.0f} is over the limit of "
        "{limit:.0f}; are lengths in Angstrom, and are the cut-offs and moments as meant?"
    ),
    Status.TOO_CLOSE: (
        "{atoms} are too close: {measured:.4g} A apart, and the potential holds only above "
        "{limit:.4g} A"
    ),
    Status.BAD_POSITION: "the position of {atoms} is not finite",
    Status.INTERRUPTED: "the evaluation was interrupted",
    Status.NO_MEMORY: "there is not enough memory for this system",
}
_NEARLY_CONVERGED = 0.01  # electrons
_ADVICE_IF_NEAR = "the search was nearly done, so raise scfsteps or scftol"
_ADVICE_IF_FAR = (
    "check the structure there, and any starting moments; unless scfsteps was set low, a higher "
    "one will not help, but 'bandwidth = smooth' or a larger Jii may"
)

COLLAPSED_MOMENT = 0.1  # Bohr magnetons
COLLAPSE_WARNING = (
    f"the starting moments have collapsed: none is above {COLLAPSED_MOMENT} Bohr magnetons, so the "
    "result is non-magnetic. If a magnetic state should exist here, start from larger moments"
)
CANTING_WARNING = (
    "a bond-order potential is inaccurate between spins less than some 40 degrees apart, and can "
    "put a canted state below the ferromagnet; for magnons and exchange constants, use TightBinding"
)


def describe(status: int, atoms: Sequence[int], measured: float, limit: float) -> str:
    """The message for a status, with `atoms` numbered as the host's user numbers them."""
    numbers = " and ".join(map(str, sorted(atoms)))
    named = f"atoms {numbers}" if len(atoms) > 1 else f"atom {numbers}"
    advice = _ADVICE_IF_NEAR if measured < _NEARLY_CONVERGED else _ADVICE_IF_FAR
    message = _MESSAGES[Status(status)]
    return message.format(atoms=named, measured=measured, limit=limit, advice=advice)


def describe_result(status: int, result: dict[str, Any]) -> str:
    """The same for what `Engine.evaluate` returns."""
    culprits = [atom for atom in result["culprits"] if atom >= 0]
    return describe(status, culprits, result["measured"], result["limit"])


def describe_extrapolation(atom: int, grade: float, command: str) -> str:
    """The warning for the atom with the highest grade. `command` shows all grades in this host."""
    return (
        f"atom {atom} is outside the data that the potential was fitted to: its extrapolation "
        f"grade is {grade:.3g}, and the data ends at 1. The learned terms fade out there, and "
        f"results are less accurate; {command} shows which atoms are affected"
    )
