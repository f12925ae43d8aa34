"""Rewrite the manual's tables and pictures from the results in docs/figures/results.

Whatever is missing there is measured and stored, so a second run goes on where the first stopped.
Some measurements are timings, so nothing else may be running.
"""

import argparse
import re
from pathlib import Path

from .pages import DOCS, PICTURES, TABLES
from .store import Measuring
from .tables import with_table

parser = argparse.ArgumentParser("python -m docs.figures", description=__doc__)
parser.add_argument("only", nargs="?", default="", help="a pattern, such as 'iron.md errors'")
parser.add_argument("--data", type=Path, help="the folder of DFT data")
parser.add_argument("--peers", type=Path, help="the folder with the files of the NEPs and the ACE")
parser.add_argument("--again", metavar="PATTERN", help="measure these anew, such as 'faults W_v2'")
options = parser.parse_args()

results = Measuring(options.data, options.again, options.peers)
for page, tables in TABLES.items():
    for table in tables:
        if re.search(options.only, f"{page} {table.__name__}"):
            rows = list(table(results))  # first, since the page may change while this takes hours
            path = DOCS / page
            path.write_text(with_table(path.read_text(), table.__name__, iter(rows)))
for name, draw in PICTURES.items():
    if re.search(options.only, name):
        draw(results, DOCS / name)
