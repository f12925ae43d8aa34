"""Parts of the loss, packed into arrays whose shapes never change, so that JAX compiles once."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model import Floats
from .._loss.loss import Offset, WeightedCell
from .._loss.observables import FIRST_FORCE, places_of
from .draws import Part, Sum
from .prepared import ATOM, FAR, LINK, ROW, Prepared, Store, Table

Batch = dict[str, NDArray[Any]]  # a name starts with what its array has one entry for
Counts = NDArray[np.int64]  # of atoms, rows, links and cells

BLOCK = 16  # atoms of one element, which go through its layers together
_LEAST_ATOMS = 6  # of a cell, on average over a full batch
_PATIENCE = 8  # parts that may wait for the next batch, before this one is closed


def counts_of(parts: Sequence[Part], store: Store) -> Counts:
    """(parts, 4)"""
    return np.array([np.sum([(*store.sizes[key], 1) for key in p.keys], axis=0) for p in parts])


def capacity_for(counts: Counts, chances: Floats, atoms: int) -> Counts:
    """For about so many atoms of the parts that are drawn, and for the largest of them."""
    usual = chances @ counts
    wanted = np.append(1.05 * atoms * usual[:3] / usual[0], atoms / _LEAST_ATOMS)
    wanted[3] = max(wanted[3], 1.5 * atoms * usual[3] / usual[0])
    capacity: Counts = BLOCK * (np.maximum(wanted, counts.max(axis=0)).astype(int) // BLOCK + 1)
    return capacity


def filled(order: Iterable[int], counts: Counts, capacity: Counts) -> Iterator[list[int]]:
    """The parts in about that order, in as few batches as may be."""
    coming, waiting = iter(order), list[int]()
    while True:
        taken, room, earlier, waiting = [], capacity.copy(), waiting, []
        while earlier or len(waiting) < _PATIENCE:
            if (part := earlier.pop(0) if earlier else next(coming, None)) is None:
                break
            if (counts[part] <= room).all():
                taken.append(part)
                room -= counts[part]
            else:
                waiting.append(part)
        if not taken:
            return
        yield taken


class Packer:
    """An index that fills an array up lies beyond what it points into."""

    def __init__(
        self, store: Store, capacity: Counts, elements: int, offsets: Mapping[Offset, float]
    ) -> None:
        """`offsets` are those that the trained ones are added to, in their order."""
        self._store, self._capacity, self._elements = store, capacity, elements
        self._offsets = offsets
        self._columns = {offset: column for column, offset in enumerate(offsets)}

    def pack(self, parts: Sequence[Part], factors: Iterable[float]) -> Batch:
        """`factors` multiply the parts' losses."""
        cells = [self._store[key] for part in parts for key in part.keys]
        batch = self._geometry(cells)
        count = self._capacity[3]
        batch |= {name: np.zeros(shape, "f4") for name, shape in self._label_shapes().items()}
        batch["atom_knee"] = np.ones(self._capacity[0], "f4")
        batch["cell_part"] = np.full(count, count, "i4")
        batch["part_is_bound"] = np.zeros(count, bool)
        cell = atom = 0
        for number, (part, factor) in enumerate(zip(parts, factors, strict=True)):
            own = cells[cell : cell + len(part.keys)]
            batch["cell_part"][cell : cell + len(own)] = number
            batch["part_factor"][number], batch["part_is_bound"][number] = factor, bool(part.bound)
            if isinstance(part.aim, Sum):
                self._write_sum(batch, part.aim, own, cell, number)
            else:
                self._write_labels(batch, part.aim, own[0], cell, atom)
            cell, atom = cell + len(own), atom + sum(len(one.atoms) for one in own)
        return batch

    def _label_shapes(self) -> dict[str, tuple[int, ...]]:
        atoms, cells = self._capacity[[0, 3]]
        return {
            # The labels are less the floor and the offsets, which single precision could not carry.
            "atom_label": (atoms, 3),
            "atom_weight": (atoms,),
            "cell_label": (cells, FIRST_FORCE),
            "cell_weight": (cells, FIRST_FORCE),
            "cell_offsets": (cells, len(self._offsets)),
            "cell_coefficients": (cells, FIRST_FORCE),  # in the sum of its part
            "part_value": (cells,),
            "part_factor": (cells,),
        }

    def _write_labels(
        self, batch: Batch, aim: WeightedCell, own: Prepared, cell: int, atom: int
    ) -> None:
        places, atoms = places_of(len(own.atoms)), slice(atom, atom + len(own.atoms))
        for quantity in aim.weights:
            label = getattr(aim.sample, quantity) - own.floor[places[quantity]]
            if quantity == "forces":
                batch["atom_label"][atoms] = label.reshape(-1, 3)
                batch["atom_weight"][atoms] = aim.factors(quantity)[::3]
                batch["atom_knee"][atoms] = aim.force_knee
                continue
            if quantity == "energy":
                for offset, times in aim.offsets.items():
                    label -= times * self._offsets[offset]
                    batch["cell_offsets"][cell, self._columns[offset]] = times
            batch["cell_label"][cell, places[quantity]] = label
            batch["cell_weight"][cell, places[quantity]] = aim.factors(quantity)

    def _write_sum(
        self, batch: Batch, aim: Sum, own: Sequence[Prepared], cell: int, number: int
    ) -> None:
        value = aim.value
        for k, observable, coefficient in aim.terms:
            batch["cell_coefficients"][cell + k, observable] += aim.weight * coefficient
            value -= coefficient * own[k].floor[observable]
        batch["part_value"][number] = aim.weight * value

    def _geometry(self, cells: Sequence[Prepared]) -> Batch:
        room = self._capacity
        sizes = [len(cell.atoms) for cell in cells]
        starts = np.cumsum([0, *sizes])[:-1]
        atoms = _joined([cell.atoms for cell in cells], ATOM, room[0])
        rows = _joined([cell.rows for cell in cells], ROW, room[1])
        links = _joined([cell.links for cell in cells], LINK, room[2])
        row_starts = _repeated(starts, [len(cell.rows) for cell in cells], room[1], room[0])
        link_starts = _repeated(starts, [len(cell.links) for cell in cells], room[2], room[0])
        rows["vectors"][row_starts == room[0], 0] = FAR
        volumes = np.full(room[3], np.inf, "f4")
        volumes[: len(cells)] = [cell.volume for cell in cells]
        return {
            "atom_element": atoms["element"],
            "atom_chain": atoms["chain"],
            "atom_by_strain": atoms["by_strain"],
            "atom_cell": _repeated(np.arange(len(cells)), sizes, room[0], room[3]),
            "row_atom": rows["atom"] + row_starts,
            "row_element": rows["element"],
            "row_neighbours": rows["neighbours"] + row_starts[:, None],
            "row_vectors": rows["vectors"],
            "link_atom": links["atom"] + link_starts,
            "link_moved": links["moved"] + link_starts,
            "link_slopes": links["slopes"],
            "cell_volume": volumes,
            **self._blocks(atoms["element"][: sum(sizes)]),
        }

    def _blocks(self, elements: NDArray[np.int32]) -> Batch:
        """Each atom's slot, in blocks of one element."""
        room = self._capacity[0]
        blocks = room // BLOCK + self._elements - 1
        order, counts = np.argsort(elements, kind="stable"), np.bincount(elements)
        own = -(-counts // BLOCK)
        gaps = BLOCK * (np.cumsum(own) - own) - (np.cumsum(counts) - counts)
        slot_atom = np.full(BLOCK * blocks, room, "i4")
        slot_atom[np.arange(len(order)) + gaps[elements[order]]] = order
        return {
            "block_atoms": slot_atom.reshape(blocks, BLOCK),
            "block_element": _repeated(np.arange(len(own)), own, blocks, 0),
        }


def _joined(tables: Sequence[Table], kind: np.dtype[Any], length: int) -> Table:
    content = bytearray().join(table.data for table in tables)
    return np.frombuffer(content.ljust(length * kind.itemsize, b"\0"), kind)


def _repeated(values: NDArray[Any], times: Any, length: int, rest: int) -> NDArray[np.int32]:
    found = np.full(length, rest, "i4")
    found[: np.sum(times)] = np.repeat(values, times)
    return found
