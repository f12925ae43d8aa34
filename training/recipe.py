"""What a training takes its labels from, as metals.toml states it."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from .elements import SYMBOLS

RECIPE: dict[str, Any] = tomllib.loads(Path(__file__).with_name("metals.toml").read_text())

# The teacher and the collisions come first, and their zeros of energy are fixed.
TEACHER, COLLISIONS = 0, 1
SOURCES = ["teacher", "collisions", *RECIPE["dft"]]
FREE_ATOMS = np.array([RECIPE["teacher"]["free_atoms"][symbol] for symbol in SYMBOLS])
