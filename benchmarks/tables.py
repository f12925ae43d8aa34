"""Tables in Markdown, as the manual has them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

Table = Iterable[Sequence[object]]


def _lines(rows: Table) -> Iterator[str]:
    for index, row in enumerate(rows):
        yield "| " + " | ".join(map(str, row)).replace("<", "\\<") + " |"
        if not index:
            yield "|" + "---|" * len(row)


def markdown(rows: Table) -> str:
    return "".join(f"{line}\n" for line in _lines(rows))


def rewrite_table(page: Path, name: str, rows: Table) -> None:
    """The one that follows a comment with its name."""
    before, mark, after = page.read_text().partition(f"<!-- table: {name} -->\n\n")
    if not mark:
        raise ValueError(f"{page} has no table named {name}")
    page.write_text(before + mark + markdown(rows) + re.sub(r"^(\|.*\n)*", "", after))


def print_table(rows: Table) -> None:
    for line in _lines(rows):
        print(line, flush=True)
    print()
