"""Tables in Markdown, as the manual has them."""

from collections.abc import Iterable, Iterator, Sequence

Table = Iterable[Sequence[object]]


def bold(text: str, missed: bool) -> str:
    return f"**{text}**" if missed else text


def _lines(rows: Table) -> Iterator[str]:
    for index, row in enumerate(rows):
        yield "| " + " | ".join(map(str, row)).replace("<", "\\<") + " |"
        if not index:
            yield "|" + "---|" * len(row)


def markdown(rows: Table) -> str:
    return "".join(f"{line}\n" for line in _lines(rows))


def print_table(rows: Table) -> None:
    for line in _lines(rows):
        print(line, flush=True)
    print()
