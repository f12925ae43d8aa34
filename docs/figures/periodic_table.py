"""The picture of docs/metals.md: a periodic table for each property and each potential."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from .metal_crystals import MISSES, PERIODS, flaws, miss
from .rivals import CONTENDERS, covers
from .store import Results

_FIRST_GROUPS = 3, 3, 4  # of the three periods of transition metals
# The group and the period.
PLACES = {"Mg": (2, 3), "Al": (13, 3)} | {
    symbol: (first + k, period)
    for period, first, symbols in zip((4, 5, 6), _FIRST_GROUPS, PERIODS, strict=False)
    for k, symbol in enumerate(symbols.split())
}
_COLOURS = {
    "within the limit": "#cfe5f2",
    "up to twice the limit": "#fdd58c",
    "beyond that": "#ee8866",
    "not covered, or no DFT value": "#f2f2f2",
}
_GOOD, _NEAR, _FAR, _BLANK = _COLOURS.values()
_STABILITY = "ground state and phonons"


def _tile(results: Results, title: str, name: str, symbol: str) -> tuple[str, str]:
    """Its colour and its text."""
    if not covers(name, [symbol]):
        return _BLANK, ""
    if title == _STABILITY:
        found = flaws(results, name, symbol)
        return (_FAR, found[-1]) if found else (_GOOD, "")
    if (found := miss(results, title, name, symbol)) is None:
        return _BLANK, ""
    _, allowed, decimals = MISSES[title]
    colour = _GOOD if abs(found) <= allowed else _NEAR if abs(found) <= 2 * allowed else _FAR
    return colour, f"{round(found, decimals) + 0:.{decimals}f}".replace("inf", "?")


def _draw_table(axes: Axes, results: Results, title: str, name: str) -> None:
    for symbol, (group, period) in PLACES.items():
        colour, text = _tile(results, title, name, symbol)
        axes.add_patch(Rectangle((group - 0.5, period - 0.5), 1, 1, fc=colour, ec="white"))
        shade = "0.6" if colour == _BLANK else "0.1"
        style = {"ha": "center", "va": "center", "color": shade}
        axes.text(group, period - 0.2, symbol, fontsize=8, fontweight="bold", **style)
        axes.text(group, period + 0.24, text, fontsize=6.5, **style)
    axes.set(xlim=(1.4, 13.6), ylim=(6.6, 2.4), aspect=1)
    axes.set_axis_off()


def draw_periodic_table(results: Results, path: Path) -> None:
    titles = [_STABILITY, *MISSES]
    figure = Figure(figsize=(12.5, 9.6), layout="constrained")
    for title, row in zip(titles, figure.subplots(len(titles), len(CONTENDERS)), strict=True):
        limit = f"; limit {MISSES[title][1]:g}" if title in MISSES else ""
        for name, axes in zip(CONTENDERS, row, strict=True):
            _draw_table(axes, results, title, name)
            axes.text(7.5, 3, title + limit, ha="center", va="center", fontsize=9)
            if title == titles[0]:
                axes.set_title(name, fontweight="bold")
    keys = [Patch(color=colour, label=label) for label, colour in _COLOURS.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    figure.savefig(path, dpi=110)
