"""Records the folders that a release's command leaves: python record_folders.py OUTPUT.json

Run it with that release. Each report is cut short once it has the properties named here.
"""

import json
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

from ase.build import bulk

from pybop.cli import main
from pybop.materials import _properties, build_crystal

DYNAMICS = "--task md --steps 4 --every 2 --temperature 300"
SCREW = "--burgers 1/2[111] --line 111 --plane 1-10 --boundary fixed --radius 7"
COMMANDS = [
    "properties W",
    "properties Ti_v2",
    "properties Fe_v2_spin",
    "properties TiAl_v2 --structure shifted.xyz",
    "properties W_v2_light --structure primitive.xyz",
    "properties Mo Mo_v2",
    f"dislocation W_v2_light --structure cubic.xyz {SCREW}",
    f"run W cubic.xyz {DYNAMICS}",
    f"run Fe_v2_spin iron.xyz {DYNAMICS}",
]


def write_structures():
    bulk("W", a=3.185).write("primitive.xyz")
    bulk("W", a=3.185, cubic=True).write("cubic.xyz")
    bulk("Fe", a=2.834, cubic=True).write("iron.xyz", columns=["symbols", "positions"])
    shifted = build_crystal("L10", ("Ti", "Al"))
    shifted.positions += 0.3
    shifted.write("shifted.xyz")


def few_properties(crystal, also):
    return ["lattice", "elastic constants", *["expansion"] * (crystal.structure == "hcp")]


def record():
    write_structures()
    with mock.patch.object(_properties, "selected", few_properties):
        for command in COMMANDS:
            main(command.split())
    kept = "checkpoint.json", "run.json", "final.extxyz", "trajectory.extxyz", "dislocation.json"
    return {str(path): path.read_text() for path in sorted(Path().rglob("*")) if path.name in kept}


if __name__ == "__main__":
    output = Path(sys.argv[1]).resolve()
    with TemporaryDirectory() as folder:
        os.chdir(folder)
        output.write_text(json.dumps(record(), indent=0) + "\n")
