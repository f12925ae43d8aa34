"""What the log of a LAMMPS run says of how far the run can be trusted."""

import re
from pathlib import Path

from ..._output import Evidence

_GRADE = re.compile(r"^Pair bop/analytic: .*largest extrapolation grade ([^\s,]+)", re.M)
# Without the step, so that each text stands once, and without the place in the source.
_WARNING = re.compile(
    r"^WARNING: Pair style bop/analytic: (?:at step \d+, )?(.*) \(\S+:\d+\)$", re.M
)
# Those of the grade and the range, which are judged from the numbers instead.
_JUDGED = re.compile("outside the (data|stated range)")


def evidence_in(log: Path) -> Evidence:
    """Of all the runs that it holds. The style takes the highest grade over every step."""
    text = log.read_text(errors="replace")
    warnings = [warning for warning in _WARNING.findall(text) if not _JUDGED.search(warning)]
    grade = max(map(float, _GRADE.findall(text)), default=None)
    return Evidence(grade=grade, warnings=tuple(dict.fromkeys(warnings)))
