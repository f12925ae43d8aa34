"""Tables in Markdown, as the manual has them."""

import re
from collections.abc import Iterator, Sequence

Rows = Iterator[Sequence[object]]  # the first one is the head


def _lines(rows: Rows) -> Iterator[str]:
    for index, row in enumerate(rows):
        yield "| " + " | ".join(map(str, row)).replace("<", "\\<") + " |\n"
        if not index:
            yield "|" + "---|" * len(row) + "\n"


def with_table(page: str, name: str, rows: Rows) -> str:
    """The page's text, with these rows in the table that follows a comment with its name."""
    before, mark, after = page.partition(f"<!-- table: {name} -->\n\n")
    if not mark:
        raise ValueError(f"the page has no table named {name}")
    return before + mark + "".join(_lines(rows)) + re.sub(r"^(\|.*\n)*", "", after)
