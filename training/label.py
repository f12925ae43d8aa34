"""Fills a folder with packs of labelled cells, from which a training can draw as they come.

python -m training.label FOLDER --dft DATA --teacher MODULE:CALLABLE ARGUMENT
"""

import argparse
import os
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import islice
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from .dft import cells_at, drawn_cells, table_of
from .graph import Arrays
from .packs import packed
from .teacher import load_teacher, taught_cells

TABLE = "dft.npz"
KINDS = "teacher", "dft", "validation"  # each is a folder of packs
_TEACHER_PACKS_PER_DFT = 2
_VALIDATION_PACKS = 32  # of the teacher, over all workers


def _store(path: Path, arrays: Arrays) -> None:
    """A reader never sees half a file."""
    with open(unfinished := path.with_suffix(".part"), "wb") as file:
        np.savez(file, **arrays)
    unfinished.replace(path)


def _work(options: argparse.Namespace, worker: int) -> None:
    """A pack's number seeds it, so a second run goes on with those that are missing."""
    deadline, teacher = time.monotonic() + options.seconds, load_teacher(options.teacher)
    with np.load(options.folder / TABLE) as file:
        table = dict(file)

    def fill(kind: str, number: int) -> None:
        path = options.folder / kind / f"{number}.npz"
        if not path.exists():
            rng = np.random.default_rng([options.seed, KINDS.index(kind), number])
            is_dft = kind == "dft"
            cells = drawn_cells(rng, table) if is_dft else taught_cells(rng, teacher, options.apart)
            _store(path, next(packed(cells)))

    def jobs() -> Iterator[tuple[str, int]]:
        yield from (("validation", number) for number in range(_VALIDATION_PACKS))
        for number in range(options.packs):
            yield "teacher", number
            if number % _TEACHER_PACKS_PER_DFT == 0 and number < options.packs / 2:
                yield "dft", number

    rows = np.flatnonzero(table["validates"])[worker :: options.workers]
    for number, arrays in enumerate(packed(cells_at(table, rows))):
        _store(options.folder / "validation" / f"dft-{worker}-{number}.npz", arrays)
    for job in islice(jobs(), worker, None, options.workers):
        if time.monotonic() > deadline:
            return
        fill(*job)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--teacher", nargs="+", required=True, help="an ASE calculator's maker")
    parser.add_argument("--dft", type=Path, help=f"the files, unless the folder has its {TABLE}")
    parser.add_argument("--packs", type=int, default=13000, help="of the teacher, 3 MB each")
    parser.add_argument("--seconds", type=float, default=np.inf, help="stop after so long")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--apart", nargs="*", default=[], help="pairs to hold out, such as Al-Ni")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    for kind in KINDS:
        (options.folder / kind).mkdir(parents=True, exist_ok=True)
    if not (options.folder / TABLE).exists():
        if options.dft is None:
            parser.error(f"{options.folder} has no {TABLE}, so give --dft")
        table = table_of(options.dft, load_teacher(options.teacher), options.seed)
        _store(options.folder / TABLE, table)
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        list(pool.map(partial(_work, options), range(options.workers)))


if __name__ == "__main__":
    main()
