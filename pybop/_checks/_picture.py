"""The checks as panels of a figure. A red cross marks each fault."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._findings import Findings

# By the unit of a panel's values: it shows none above this, unless a fault lies there.
_SHOWN_UP_TO = {"(eV)": 5, "(eV/atom)": 3, "(GPa)": 300}


def _titles(findings: Findings) -> list[str]:
    return list(dict.fromkeys(trace.panel for trace in findings.traces))


def panel_count(findings: Findings) -> int:
    return len(_titles(findings))


def draw(findings: Findings, panels: Sequence[Any]) -> None:
    for title, axes in zip(_titles(findings), panels, strict=True):
        traces = [trace for trace in findings.traces if trace.panel == title]
        for trace in traces:
            axes.plot(trace.x, trace.y, "-" if trace.joined else ".", label=trace.label)
            axes.plot(trace.x[trace.faulty], trace.y[trace.faulty], "x", color="red", zorder=3)
        x_title, y_title = traces[0].axes
        axes.set(title=title, xlabel=x_title, ylabel=y_title)
        values = np.hstack([trace.y for trace in traces])
        faults = np.hstack([trace.y[trace.faulty] for trace in traces])
        top = max(_SHOWN_UP_TO[y_title.split()[-1]], 1.3 * faults.max(initial=0))
        if (values > top).any():
            axes.set_ylim(min(np.nanmin(values), 0) - 0.05 * top, top)
        axes.legend(fontsize="small")
