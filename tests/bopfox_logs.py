"""Just enough of BOPfox's logs to compare with its runs."""

import re

import numpy as np
from helpers import REFERENCE

RUNS = REFERENCE / "bopfox"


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
