"""A fit's search for its own holes, and what it keeps of them from round to round."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from ase import Atoms

from ..._checks import CURVES, PARTS, Bench, Bounds, Findings, examine
from ..._output import Journal, progress
from ...model import Model
from .._recipe.schema import HardenSection
from .candidates import most_in_need


class Searches:
    def __init__(
        self, section: HardenSection, seed: int, cells: Sequence[Atoms], journal: Journal
    ) -> None:
        """`cells` are those of the training data."""
        self._section, self._seed, self._cells, self._journal = section, seed, cells, journal
        self._parts = [part for part in PARTS if part not in section.skip]
        self._holes: list[Bounds] = []
        self.history: list[list[dict[str, str]]] = []  # the faults that each search found

    def search(self, model: Model) -> list[dict[str, str]]:
        """The model's faults. Each search starts from other random cells."""
        number = len(self.history) + 1
        work, message = partial(self._search, model), f"hardening: search {number}"
        found = self._journal.once(f"search/{number}", work, message)
        self._holes += [Bounds(**hole) for hole in found["holes"]]
        self._found = found
        self.history.append(found["faults"])
        for fault in found["faults"]:
            progress.info("  %(name)s: %(text)s", fault)
        return self.history[-1]

    def _search(self, model: Model) -> dict[str, Any]:
        seed = self._seed, len(self.history)
        found: Findings = examine(Bench(model), self._parts, self._section.searches, seed)
        return {
            "faults": [{"name": fault.name, "text": fault.text} for fault in found.faults],
            "holes": [vars(hole) for hole in found.holes],
            "faulty": [fault.cells[0] for fault in found.faults if fault.cells],
            "visited": found.visited,
        }

    def bounds(self, model: Model) -> list[Bounds]:
        """The holes of all searches so far, and the curves' shapes about this model's wells."""
        curves = [part for part in self._parts if part in CURVES]
        return self._holes + examine(Bench(model), curves).shapes

    def wanted_cells(self, model: Model) -> list[Atoms]:
        """Those that most need labels, after a search of the same model."""
        number = len(self.history)
        rng = np.random.default_rng([self._seed, number])
        seen = self._found["faulty"], self._found["visited"], self._cells
        work = partial(most_in_need, model, *seen, self._section, rng)
        return list(self._journal.once(f"search/{number}/wanted", work, "choosing cells to label"))
