"""Measure the recommended potentials, and rewrite the tables of docs/potentials.md.

It takes about 45 minutes on two cores. A second run measures only the potentials that have changed.
"""

import argparse
import os
import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = "1"  # the measurements run side by side

import potential_measurements as measurements
from page_jobs import page_options, remembered
from potential_tables import ALL, BCC, PHASES, TABLES
from tables import rewrite_table

PAGE = Path(__file__).parent.parent / "docs" / "potentials.md"
JOBS = [
    *(("properties", name) for name in (*BCC, "Ti_v2")),
    *(("compound", "TiAl_v2", phase) for phase in PHASES),
    *((kind, name) for kind in ("faults", "errors", "heat", "cascade") for name in ALL),
]


def measure(options: argparse.Namespace, job: tuple[str, ...]) -> measurements.Found:
    kind, *arguments = job
    work = partial(getattr(measurements, kind), *arguments, *[options.data] * (kind == "errors"))
    return remembered(options, job, [name for name in arguments if name in ALL], work)


if __name__ == "__main__":
    options = page_options(__doc__)
    jobs = [job for job in JOBS if re.search(options.only or "", " ".join(job))]
    with ProcessPoolExecutor(options.processes) as pool:
        results = dict(zip(jobs, pool.map(partial(measure, options), jobs), strict=True))
    if not options.only:
        results["costs", *ALL] = measure(options, ("costs", *ALL))  # with nothing else running
        for table in TABLES:
            rewrite_table(PAGE, table.__name__, table(results))
