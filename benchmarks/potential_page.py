"""Measure the recommended potentials, and rewrite the tables of docs/potentials.md.

It takes about 45 minutes on two cores. A second run measures only the potentials that have changed.
"""

import argparse
import os
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = "1"  # the measurements run side by side

import potential_measurements as measurements
from potential_tables import ALL, BCC, PHASES, TABLES
from tables import markdown

from pybop import ExtrapolationWarning
from pybop._output import NewFolder, open_journal, plain_name
from pybop.model import load_model

PAGE = Path(__file__).parent.parent / "docs" / "potentials.md"
JOBS = [
    *(("properties", name) for name in (*BCC, "Ti_v2")),
    *(("compound", "TiAl_v2", phase) for phase in PHASES),
    *((kind, name) for kind in ("faults", "errors", "heat", "cascade") for name in ALL),
]


def measure(options: argparse.Namespace, job: tuple[str, ...]) -> measurements.Found:
    warnings.simplefilter("ignore", ExtrapolationWarning)
    kind, *arguments = job
    models = [load_model(name) for name in arguments if name in ALL]
    folder = NewFolder(options.folder / plain_name("-".join(job[:3])))
    journal = open_journal(folder, False, [(repr(model), repr(model.scope)) for model in models])
    work = partial(getattr(measurements, kind), *arguments, *[options.data] * (kind == "errors"))
    found = journal.once(kind, work)
    print(*job, found if options.only else "", flush=True)
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of DFT data")
    parser.add_argument("--folder", type=Path, default=Path("build/potentials"))
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--only", metavar="PATTERN", help="just print these, such as 'heat Ti'")
    options = parser.parse_args()
    jobs = [job for job in JOBS if re.search(options.only or "", " ".join(job))]
    with ProcessPoolExecutor(options.processes) as pool:
        results = dict(zip(jobs, pool.map(partial(measure, options), jobs), strict=True))
    if not options.only:
        results["costs", *ALL] = measure(options, ("costs", *ALL))  # with nothing else running
        page = PAGE.read_text()
        for table in TABLES:
            mark = f"<!-- table: {table.__name__} -->\n\n"
            before, _, after = page.partition(mark)
            page = before + mark + markdown(table(results)) + re.sub(r"^(\|.*\n)*", "", after)
        PAGE.write_text(page)
