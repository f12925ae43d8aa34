"""Attempts to break a potential, for `pybop check` and for a fit that hardens itself."""

from ._bench import Bench
from ._charges import charge_stiffnesses
from ._elements import usual_crystal, usual_volume
from ._examine import CURVES, PARTS, SEARCHES, examine, trust_of
from ._findings import Bounds, Findings
from ._picture import draw, panel_count

__all__ = [
    "CURVES",
    "PARTS",
    "SEARCHES",
    "Bench",
    "Bounds",
    "Findings",
    "charge_stiffnesses",
    "draw",
    "examine",
    "panel_count",
    "trust_of",
    "usual_crystal",
    "usual_volume",
]
