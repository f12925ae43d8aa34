"""Tables in Markdown, as the manual has them."""

from collections.abc import Iterable, Sequence


def bold(text: str, missed: bool) -> str:
    return f"**{text}**" if missed else text


def print_table(rows: Iterable[Sequence[object]]) -> None:
    for index, row in enumerate(rows):
        print("| " + " | ".join(map(str, row)).replace("<", "\\<") + " |", flush=True)
        if not index:
            print("|" + "---|" * len(row))
    print()
