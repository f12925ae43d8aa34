"""The account of what a source holds and a fit does not use."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

_EXAMPLES = 3  # in a warning; fit.json has them all


@dataclass
class Omissions:
    counts: Counter[str] = field(default_factory=Counter)  # cells, by words that follow the count
    placeholders: list[str] = field(default_factory=list)  # cells whose energy is one
    # By cause and cell: what is wrong with those that the user would not expect to lose.
    faults: dict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))

    def add(self, cell: str, cause: str, fault: str) -> None:
        self.counts[cause] += 1
        self.faults[cause][cell] = fault

    def warnings(self) -> Iterator[str]:
        for cause, faults in self.faults.items():
            yield f"{len(faults)} cells {cause} are left out: {some_of(list(faults.values()))}"
        if self.placeholders:
            yield (
                f"{len(self.placeholders)} cells have forces and an energy of 0, which is taken "
                f"for a placeholder: {some_of(self.placeholders)}"
            )


def some_of(texts: list[str]) -> str:
    more = f"; and {len(texts) - _EXAMPLES} more" if texts[_EXAMPLES:] else ""
    return "; ".join(texts[:_EXAMPLES]) + more
