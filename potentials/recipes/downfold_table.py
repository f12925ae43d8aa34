"""Downfold every transition metal, and rewrite the table of integrals that pybop ships.

It takes about ten minutes on one core, and goes on where it stopped.
"""

import argparse
from pathlib import Path

from ase.data import chemical_symbols

from pybop._checkpoints import Work, open_journal
from pybop._downfold import METALS, METHOD, fitted_integrals, integral_curves, write_table

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=Path("build/downfold"))
    journal = open_journal(parser.parse_args().folder, False, Work("table", {"method": METHOD}))
    curves = {s: integral_curves(s, s, journal) for s in (chemical_symbols[z] for z in METALS)}
    write_table({symbol: fitted_integrals(own) for symbol, own in curves.items()})
