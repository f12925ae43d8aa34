"""The measurements behind a page of the manual, each kept until one of its potentials changes."""

import argparse
import os
from collections.abc import Callable, Sequence
from pathlib import Path

from potential_measurements import Found

from pybop._output import NewFolder, open_journal, plain_name
from pybop.calculator import unwarned
from pybop.model import load_model


def page_options(description: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of DFT data")
    parser.add_argument("--folder", type=Path, default=Path("build/potentials"))
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--only", metavar="PATTERN", help="just print these, such as 'faults'")
    return parser.parse_args()


def remembered(
    options: argparse.Namespace,
    job: tuple[str, ...],
    potentials: Sequence[str],
    work: Callable[[], Found],
) -> Found:
    identity = [(repr(model), repr(model.scope)) for model in map(load_model, potentials)]
    folder = NewFolder(options.folder / plain_name("-".join(job[:3])))
    with unwarned():
        found = open_journal(folder, False, identity).once(job[0], work)
    print(*job, found if options.only else "", flush=True)
    return found
