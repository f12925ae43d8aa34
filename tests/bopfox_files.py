"""Just enough of BOPfox's structure files and logs to compare with its runs."""

import re

import numpy as np
from ase import Atoms
from helpers import REFERENCE

RUNS = REFERENCE / "bopfox"


def read_structure(path):
    text = path.read_text()
    keys = {key.lower(): value for key, value in re.findall(r"^ *(\w+) *=(.*)", text, re.M)}
    cell = float(keys["alat"]) * np.array([keys[f"a{k}"].split() for k in "123"], dtype=float)
    rows = re.findall(r"^ *([A-Z][a-z]?) +([-\d.]+) +([-\d.]+) +([-\d.]+)", text, re.M)
    positions = np.array([row[1:] for row in rows], dtype=float)
    if "direct" in keys["coord"]:
        positions = positions @ cell
    return Atoms([row[0] for row in rows], positions, cell=cell, pbc=True)


class Log:
    """The first geometry of a log."""

    def __init__(self, folder):
        self.text = (folder / "log.bx").read_text().split("Output for")[1]

    def rows(self, label):
        """The numbers after each `label ( ... )`, one row a line."""
        lines = re.findall(rf"^ *{label} *\([^)\n]*\)(.*)", self.text, re.M)
        return np.array([line.split() for line in lines], dtype=float)

    def value(self, label):
        return float(re.search(rf"^ *{label} +(\S+)", self.text, re.M)[1])

    def forces(self):
        return self.rows(r"FBOP(?= \(total)")[:, 1:4]
