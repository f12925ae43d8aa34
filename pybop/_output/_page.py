"""Figures, and reports as one self-contained HTML page."""

import base64
import io
import re
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._files import replacing, write_text

# Matplotlib is slow to import, so it is loaded by the first figure.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 76rem; margin: 2rem auto; padding: 0 1rem;
  color: #222; background: #fff; overflow-wrap: anywhere }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 13px }
th, td { padding: .2rem .5rem; border-bottom: 1px solid #ddd; text-align: right;
  white-space: nowrap }
sub, sup { font-style: normal; line-height: 0 }
.wide { overflow-x: auto }
th:first-child, td:first-child { text-align: left; white-space: normal; overflow-wrap: normal }
.warnings { border-left: 4px solid #c60; background: #fff6ea; padding: .5rem 1rem .5rem 2rem }
img { max-width: 100% }
"""


def panels(count: int = 1, columns: int = 3, size: tuple[float, float] = (4.2, 3.3)) -> Any:
    """A figure with `count` panels, and their axes."""
    from matplotlib.figure import Figure

    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def save_figure(figure: "Figure", target: Path | io.BytesIO) -> None:
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        text.set_parse_math(False)  # a name from a user's file is not a formula
    if isinstance(target, Path):
        with replacing(target) as draft:
            figure.savefig(draft, dpi=100, format=target.suffix[1:] or "png", bbox_inches="tight")
    else:
        figure.savefig(target, dpi=100)


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.5g}"
    return "-" if value is None else str(value)


class Symbol(str):
    """A table's cell in which _{...} is a subscript and ^{...} a superscript."""


def _cell_html(value: object) -> str:
    text = escape(cell_text(value))
    if not isinstance(value, Symbol):
        return text
    text = re.sub(r"_\{(.*?)\}", r"<sub>\1</sub>", text)
    return "<var>" + re.sub(r"\^\{(.*?)\}", r"<sup>\1</sup>", text) + "</var>"


class Page:
    """Everything given to it is escaped, and stays text."""

    def __init__(self, title: str) -> None:
        self._parts = [
            '<!DOCTYPE html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width">',
            f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>",
        ]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def warnings(self, texts: Sequence[str]) -> None:
        if texts:
            items = "".join(f"<li>{escape(text)}</li>" for text in texts)
            self._parts.append(f"<ul class='warnings'>{items}</ul>")

    def table(self, rows: Iterable[Sequence[object]]) -> None:
        """The first row is the head."""
        self._parts.append("<div class='wide'><table>")
        for index, row in enumerate(rows):
            tag = "td" if index else "th"
            cells = "".join(f"<{tag}>{_cell_html(cell)}</{tag}>" for cell in row)
            self._parts.append(f"<tr>{cells}</tr>")
        self._parts.append("</table></div>")

    def figure(self, title: str, figure: "Figure") -> None:
        self.heading(title)
        save_figure(figure, picture := io.BytesIO())
        encoded = base64.b64encode(picture.getvalue()).decode()
        self._parts.append(f'<img alt="{escape(title)}" src="data:image/png;base64,{encoded}">')

    def write(self, path: Path) -> None:
        write_text(path, "\n".join([*self._parts, "</html>\n"]))
